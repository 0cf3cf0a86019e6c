"""EV2's scheme, after AuthenticateEV2First (AN12196). A counter binds each message to its place."""

from tapsim.cards.desfire.messaging.session import (
    CMAC_SIZE,
    FRAME_SIZE,
    Mode,
    Session,
    check_blocks,
    unpadded,
    verify,
    whole_blocks,
)
from tapsim.cards.desfire.status import Status
from tapsim.codec.status import Refusal
from tapsim.crypto.ciphers import BlockCipher, aes, pad_80, xor

_BLOCK = 16
_LAST_COUNT = 0xFFFF
# The labels tell the two session keys apart, and the IVs of the two directions.
_LABEL_A = b"\xa5\x5a"
_LABEL_B = b"\x5a\xa5"


def session_keys(key: BlockCipher, rnd_a: bytes, rnd_b: bytes) -> tuple[bytes, bytes]:
    """The key that enciphers, and the key that MACs."""
    mixed = rnd_a[:2] + xor(rnd_a[2:8], rnd_b[:6]) + rnd_b[6:] + rnd_a[8:]
    context = b"\x00\x01\x00\x80" + mixed
    return key.cmac(_LABEL_A + context), key.cmac(_LABEL_B + context)


class Ev2Session(Session):
    survives_errors = False

    def __init__(
        self, key_number: int, keys: tuple[bytes, bytes], transaction_id: bytes, counter: int = 0
    ) -> None:
        self.key_number = key_number
        self.transaction_id = transaction_id
        self.counter = counter
        self._cipher, self._mac_cipher = map(aes, keys)

    def protected_size(self, mode: Mode, size: int) -> int:
        if size and mode is Mode.ENCIPHERED:
            size = whole_blocks(size + 1, _BLOCK)
        return size if mode is Mode.PLAIN else size + CMAC_SIZE

    def shows_size(self, mode: Mode) -> bool:
        return True

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        if self.counter == _LAST_COUNT:
            raise Refusal(Status.AUTHENTICATION_ERROR, "the session's command counter has run out")
        if mode is not Mode.PLAIN:
            body, mac = body[:-CMAC_SIZE], body[-CMAC_SIZE:]
            verify(mac, self._mac(head[:1], head[1:] + body), "MAC")
        if size != 0 and mode is Mode.ENCIPHERED:
            check_blocks(body, _BLOCK)
            body = unpadded(self._cipher.decrypt_cbc(body, self._iv(_LABEL_A)), None)
            if size not in (None, len(body)):
                reason = f"the padding ends the data after {len(body)} bytes, not {size}"
                raise Refusal(Status.INTEGRITY_ERROR, reason)
        self.counter += 1
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        if data and mode is Mode.ENCIPHERED:
            data = self._cipher.encrypt_cbc(pad_80(data, _BLOCK), self._iv(_LABEL_B))
        return data, b"" if mode is Mode.PLAIN else self._mac(status, data)

    def frame_size(self, mode: Mode) -> int:
        return FRAME_SIZE - FRAME_SIZE % _BLOCK * (mode is not Mode.PLAIN)

    def _iv(self, label: bytes) -> bytes:
        count = self.counter.to_bytes(2, "little")
        return self._cipher.encrypt(label + self.transaction_id + count + bytes(8))

    def _mac(self, code: bytes, data: bytes) -> bytes:
        count = self.counter.to_bytes(2, "little")
        return self._mac_cipher.cmac(code + count + self.transaction_id + data)[1::2]
