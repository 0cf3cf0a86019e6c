"""The D40's scheme, after Authenticate (clauses 2.7 and 2.8). Each message starts from IV zero."""

from tapsim.cards.desfire.messaging.session import (
    FRAME_SIZE,
    Mode,
    Session,
    check_blocks,
    padded,
    verify,
    whole_blocks,
    without_crc,
)
from tapsim.codec.checksums import crc_a
from tapsim.crypto.ciphers import BlockCipher, xor

_BLOCK = 8
_MAC_SIZE = 4
_CRC_SIZE = 2


def received(cipher: BlockCipher, cryptogram: bytes) -> bytes:
    """The card only ever enciphers, so the reader deciphers what it sends."""
    check_blocks(cryptogram, _BLOCK)
    return xor(cipher.encrypt(cryptogram), bytes(_BLOCK) + cryptogram[:-_BLOCK])


class LegacySession(Session):
    def __init__(self, key_number: int, cipher: BlockCipher, *, padded_mac: bool = False) -> None:
        self.key_number = key_number
        self.mac_padding = bytes(_BLOCK - _MAC_SIZE) * padded_mac
        self._cipher = cipher

    def protected_size(self, mode: Mode, size: int) -> int:
        if size and mode is Mode.ENCIPHERED:
            return whole_blocks(size + _CRC_SIZE, _BLOCK)
        return size + _MAC_SIZE if size and mode is Mode.MACED else size

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        if size != 0 and mode is Mode.ENCIPHERED:
            return without_crc(self, b"", received(self._cipher, body), size, tail)
        if size != 0 and mode is Mode.MACED:
            body, mac = body[:-_MAC_SIZE], body[-_MAC_SIZE:]
            verify(mac, self._mac(body), "MAC")
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        if data and mode is Mode.ENCIPHERED:
            return self._cipher.encrypt_cbc(padded(data + crc_a(data), _BLOCK, open_ended)), b""
        return data, self._mac(data) if data and mode is Mode.MACED else b""

    def frame_size(self, mode: Mode) -> int:
        return FRAME_SIZE - FRAME_SIZE % _BLOCK * (mode in (Mode.MACED, Mode.ENCIPHERED))

    def checksum(self, data: bytes) -> bytes:
        return crc_a(data)

    def _mac(self, data: bytes) -> bytes:
        return self._cipher.encrypt_cbc(padded(data, _BLOCK))[-_BLOCK:][:_MAC_SIZE]
