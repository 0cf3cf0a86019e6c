"""EV2's authentication and secure messaging (AN12196)."""

from collections.abc import Callable

from tapsim.cards.desfire.authentication import Handshake, is_originality_key
from tapsim.cards.desfire.keys import KeyType
from tapsim.cards.desfire.native import NativeCommand, Reply, Request
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.session import (
    CMAC_SIZE,
    FRAME_SIZE,
    CardSession,
    Mode,
    check_blocks,
    unpadded,
    verify,
    whole_blocks,
)
from tapsim.cards.desfire.status import Status
from tapsim.cards.desfire.store import CAPABILITIES_SIZE, CARD_LEVEL
from tapsim.cards.memory.eeprom import Memory
from tapsim.codec.status import Refusal
from tapsim.crypto.ciphers import BlockCipher, aes, pad_80, rotated_left, xor
from tapsim.wording import in_bytes

TRANSACTION_ID_SIZE = 4
KEY_DERIVATION = bytes.fromhex("0001 0080")
"""The counter and the length of NIST SP 800-108, for one key of 128 bits."""

_BLOCK = 16
_LAST_COUNT = 0xFFFF
# The labels tell the two session keys apart, and the IVs of the two directions.
_LABEL_A = b"\xa5\x5a"
_LABEL_B = b"\x5a\xa5"


def session_context(rnd_a: bytes, rnd_b: bytes) -> bytes:
    return KEY_DERIVATION + rnd_a[:2] + xor(rnd_a[2:8], rnd_b[:6]) + rnd_b[6:] + rnd_a[8:]


def session_keys(key: BlockCipher, rnd_a: bytes, rnd_b: bytes) -> tuple[bytes, bytes]:
    """The key that enciphers, and the key that MACs."""
    context = session_context(rnd_a, rnd_b)
    return key.cmac(_LABEL_A + context), key.cmac(_LABEL_B + context)


class Ev2Session(CardSession):
    """A counter binds each message to its place. Another cipher replaces the last three methods."""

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
            # NT4H2421Gx, section 9.1.2
            raise Refusal(Status.INTEGRITY_ERROR, "the session's command counter has run out")
        if mode is not Mode.PLAIN:
            body, mac = body[:-CMAC_SIZE], body[-CMAC_SIZE:]
            verify(mac, self._mac(head[:1], head[1:] + body), "MAC")
        if size != 0 and mode is Mode.ENCIPHERED:
            check_blocks(body, _BLOCK)
            body = unpadded(self.decipher(body), None)
            if size not in (None, len(body)):
                reason = f"the padding ends the data after {in_bytes(len(body))}, not {size}"
                raise Refusal(Status.INTEGRITY_ERROR, reason)
        self.counter += 1
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        if data and mode is Mode.ENCIPHERED:
            data = self.encipher(pad_80(data, _BLOCK))
        return data, b"" if mode is Mode.PLAIN else self._mac(status, data)

    def frame_size(self, mode: Mode) -> int:
        return FRAME_SIZE if mode is Mode.PLAIN else FRAME_SIZE - FRAME_SIZE % _BLOCK

    def aes_cmac(self) -> Callable[[bytes], bytes]:
        return self.cmac

    def _iv(self, label: bytes) -> bytes:
        count = self.counter.to_bytes(2, "little")
        return self._cipher.encrypt(label + self.transaction_id + count + bytes(8))

    def _mac(self, code: bytes, data: bytes) -> bytes:
        count = self.counter.to_bytes(2, "little")
        return self.cmac(code + count + self.transaction_id + data)[1::2]

    def decipher(self, cryptogram: bytes) -> bytes:
        return self._cipher.decrypt_cbc(cryptogram, self._iv(_LABEL_A))

    def encipher(self, blocks: bytes) -> bytes:
        return self._cipher.encrypt_cbc(blocks, self._iv(_LABEL_B))

    def cmac(self, message: bytes) -> bytes:
        return self._mac_cipher.cmac(message)


def card_capabilities(memory: Memory) -> bytes:
    """PDCap2. Only a chip with one fixed application has the cell."""
    return memory.cells.get("capabilities", bytes(CAPABILITIES_SIZE))


def reader_capabilities(request: Request) -> bytes:
    """PCDCap2 of a first authentication, cut or filled up as the card sends it back."""
    _, size = request.header(2)
    if len(request.frame) != 3 + size:
        raise Refusal(Status.LENGTH_ERROR, f"it announces {in_bytes(size)} of capabilities")
    return (request.frame[3:] + bytes(CAPABILITIES_SIZE))[:CAPABILITIES_SIZE]


def authenticate_ev2_first(picc: Picc, request: Request) -> Reply:
    own = picc.application.capabilities or picc.store.application(CARD_LEVEL).capabilities
    capabilities = (own or card_capabilities(picc.memory)) + reader_capabilities(request)
    number = request.frame[1]
    handshake = Handshake(picc, bytes((number,)), KeyType.AES)

    def finish(answer: bytes) -> Reply:
        rnd_a = handshake.rnd_a(answer, handshake.cipher.decrypt_cbc)
        transaction_id = picc.random.draw(TRANSACTION_ID_SIZE)
        keys = session_keys(handshake.cipher, rnd_a, handshake.rnd_b)
        handshake.open(Ev2Session(number, keys, transaction_id))
        proof = transaction_id + rotated_left(rnd_a) + capabilities
        return Reply(handshake.cipher.encrypt_cbc(proof))

    return handshake.start(finish)


def authenticate_ev2_non_first(picc: Picc, request: Request) -> Reply:
    """New keys, with the transaction identifier and the counter carried on (AN12196)."""
    first = request.session
    needs_no_session = len(request.frame) == 2 and is_originality_key(picc, request.frame[1])
    if not isinstance(first, Ev2Session) and not needs_no_session:
        raise Refusal(Status.PERMISSION_DENIED, "it must follow AuthenticateEV2First")
    handshake = Handshake(picc, request.frame[1:], KeyType.AES)

    def finish(answer: bytes) -> Reply:
        rnd_a = handshake.rnd_a(answer, handshake.cipher.decrypt_cbc)
        keys = session_keys(handshake.cipher, rnd_a, handshake.rnd_b)
        if isinstance(first, Ev2Session):
            handshake.open(Ev2Session(handshake.number, keys, first.transaction_id, first.counter))
        return Reply(handshake.cipher.encrypt_cbc(rotated_left(rnd_a)))

    return handshake.start(finish)


COMMANDS = {
    0x71: NativeCommand("AuthenticateEV2First", authenticate_ev2_first, "key"),
    0x77: NativeCommand("AuthenticateEV2NonFirst", authenticate_ev2_non_first, "key"),
}
