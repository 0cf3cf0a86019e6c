"""DES and AES in the modes that the cards use. Only the block ciphers come from a library."""

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives import ciphers

from conformance.wire import xor


def rotated(data):
    return data[1:] + data[:1]


def padded(data, size, marker=b""):
    """ISO 9797-1: method 1, or with the marker 80 method 2."""
    data += marker
    return data + bytes(-len(data) % size)


class Cipher:
    def __init__(self, key, is_aes=False):
        self.size = 16 if is_aes else 8
        algorithm = ciphers.algorithms.AES(key) if is_aes else TripleDES((key * 3)[:24])
        ecb = ciphers.Cipher(algorithm, ciphers.modes.ECB())
        self.forward, self.backward = ecb.encryptor().update, ecb.decryptor().update

    def encrypt(self, data, iv=None, step=None):
        """CBC. DESFire's first scheme sends with `step=cipher.backward`."""
        output, previous = b"", iv or bytes(self.size)
        for start in range(0, len(data), self.size):
            previous = (step or self.forward)(xor(previous, data[start : start + self.size]))
            output += previous
        return output

    def decrypt(self, data, iv=None):
        return xor(self.backward(data), ((iv or bytes(self.size)) + data)[: len(data)])

    def cmac(self, data, iv=None):
        """NIST SP 800-38B."""
        subkey = self._doubled(self.forward(bytes(self.size)))
        if not data or len(data) % self.size:
            data, subkey = padded(data, self.size, b"\x80"), self._doubled(subkey)
        return self.encrypt(xor(data, subkey.rjust(len(data), b"\x00")), iv)[-self.size :]

    def _doubled(self, block):
        value = int.from_bytes(block) << 1
        if value >> 8 * self.size:
            value ^= 1 << 8 * self.size | (0x87 if self.size == 16 else 0x1B)
        return value.to_bytes(self.size)
