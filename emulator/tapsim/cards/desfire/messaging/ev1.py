"""EV1's scheme, after AuthenticateISO or AuthenticateAES. One IV runs through every message."""

from tapsim.cards.desfire.messaging.session import (
    CMAC_SIZE,
    FRAME_SIZE,
    Mode,
    Session,
    check_blocks,
    padded,
    verify,
    whole_blocks,
    without_crc,
)
from tapsim.crypto.ciphers import BlockCipher

_CRC_SIZE = 4


class Ev1Session(Session):
    survives_errors = False

    def __init__(self, key_number: int, cipher: BlockCipher) -> None:
        self.key_number = key_number
        self._cipher = cipher
        self._block = cipher.block_size
        self._iv = bytes(self._block)

    def protected_size(self, mode: Mode, size: int) -> int:
        if size and mode is Mode.ENCIPHERED:
            return whole_blocks(size + _CRC_SIZE, self._block)
        return size + CMAC_SIZE if size and mode is Mode.MACED else size

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        if size != 0 and mode is Mode.ENCIPHERED:
            check_blocks(body, self._block)
            plain = self._cipher.decrypt_cbc(body, self._iv)
            self._iv = body[-self._block :]
            return without_crc(self, head, plain, size, tail)
        if size != 0 and mode is Mode.MACED:
            body, mac = body[:-CMAC_SIZE], body[-CMAC_SIZE:]
            verify(mac, self._mac(head + body), "MAC")
        else:
            self._mac(head + body)  # never sent, but it moves the IV on
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        if not data or mode is not Mode.ENCIPHERED:
            return data, self._mac(data + status)
        plain = padded(data + self.checksum(data + status), self._block, open_ended)
        cryptogram = self._cipher.encrypt_cbc(plain, self._iv)
        self._iv = cryptogram[-self._block :]
        return cryptogram, b""

    def frame_size(self, mode: Mode) -> int:
        return FRAME_SIZE - FRAME_SIZE % self._block

    def _mac(self, message: bytes) -> bytes:
        self._iv = self._cipher.cmac(message, self._iv)
        return self._iv[:CMAC_SIZE]
