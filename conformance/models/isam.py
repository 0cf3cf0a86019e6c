"""tapsim's test ISAM, after docs/itso-isam.md. ITSO's own algorithms are not public."""

from conformance.models.ciphers import Cipher

MASTER_KEY = b"tapsim test ISAM"


class Key:
    def __init__(self, secret, is_aes):
        self.secret, self._is_aes, self._cipher = secret, is_aes, Cipher(secret, is_aes)

    def encipher(self, block):
        return self._cipher.forward(block.ljust(self._cipher.size, b"\x00"))[:8]

    def mac(self, data):
        return self._cipher.cmac(data)[:8]

    def derive(self, context):
        return Key(self.mac(b"\x01" + context) + self.mac(b"\x02" + context), self._is_aes)


class Isam:
    """The secrets of one card."""

    def __init__(self, mid, shell, is_aes=False):
        self._master, self._binding = Key(MASTER_KEY, is_aes), mid.rjust(8, b"\x00") + shell.isrn

    def key(self, number):
        return self._master.derive(b"K" + bytes([number]) + self._binding)

    def password(self, number):
        return self._master.derive(b"P" + bytes([number]) + self._binding).secret[:8]

    def is_sealed(self, group, entry=b""):
        """Whether the group's last 8 bytes seal the rest, and the directory entry before it."""
        return group[-8:] == self._master.derive(b"S\x00" + self._binding).mac(entry + group[:-8])
