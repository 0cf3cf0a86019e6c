"""The five native three-pass authentications. Each ends the session before it."""

from collections.abc import Callable

from tapsim.cards.desfire.keys import Key, KeyType
from tapsim.cards.desfire.messaging import legacy
from tapsim.cards.desfire.messaging.ev1 import Ev1Session
from tapsim.cards.desfire.messaging.ev2 import Ev2Session, session_keys
from tapsim.cards.desfire.messaging.session import NO_SESSION
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.request import Reply, Request
from tapsim.cards.desfire.status import Status
from tapsim.cards.desfire.store import Configuration
from tapsim.codec.status import Refusal
from tapsim.crypto.ciphers import rotated_left

_CAPABILITIES_SIZE = 6
_TRANSACTION_ID_SIZE = 4


class _Handshake:
    """The card's challenge, and the check of the reader's answer, which all five share."""

    def __init__(self, picc: Picc, parameters: bytes, *key_types: KeyType) -> None:
        picc.session = NO_SESSION
        if len(parameters) != 1:
            raise Refusal(Status.LENGTH_ERROR, "it takes one key number")
        self.number = parameters[0]
        self.key: Key = picc.key(self.number)
        if self.key.type not in key_types:
            reason = f"key {self.number} is {self.key.type.label}, which takes another command"
            raise Refusal(Status.AUTHENTICATION_ERROR, reason)
        self.cipher = self.key.cipher()
        self.rnd_b = picc.random.draw(self.key.type.challenge_size)
        self.challenge = self.cipher.encrypt_cbc(self.rnd_b)

    def start(self, then: Callable[[bytes], Reply]) -> Reply:
        return Reply(self.challenge, status=Status.ADDITIONAL_FRAME, then=then)

    def rnd_a(self, answer: bytes, decipher: Callable[[bytes], bytes]) -> bytes:
        size = len(self.rnd_b)
        if len(answer) != 2 * size:
            raise Refusal(Status.LENGTH_ERROR, f"the answer takes {2 * size} bytes")
        plain = decipher(answer)
        if plain[size:] != rotated_left(self.rnd_b):
            reason = f"the answer was not made with key {self.number}"
            raise Refusal(Status.AUTHENTICATION_ERROR, reason)
        return plain[:size]


def authenticate_legacy(picc: Picc, request: Request) -> Reply:
    """Clause 2.6."""
    handshake = _Handshake(picc, request.frame[1:], KeyType.DES)

    def finish(answer: bytes) -> Reply:
        rnd_a = handshake.rnd_a(answer, lambda data: legacy.received(handshake.cipher, data))
        cipher = handshake.key.session_cipher(rnd_a, handshake.rnd_b)
        padded_mac = picc.store.is_configured(Configuration.PADDED_MAC)
        picc.session = legacy.LegacySession(handshake.number, cipher, padded_mac=padded_mac)
        return Reply(handshake.cipher.encrypt_cbc(rotated_left(rnd_a)))

    return handshake.start(finish)


def authenticate_iso(picc: Picc, request: Request) -> Reply:
    return _ev1(picc, _Handshake(picc, request.frame[1:], KeyType.DES, KeyType.TRIPLE_DES_3K))


def authenticate_aes(picc: Picc, request: Request) -> Reply:
    return _ev1(picc, _Handshake(picc, request.frame[1:], KeyType.AES))


def _ev1(picc: Picc, handshake: _Handshake) -> Reply:
    """One CBC chain runs through the three messages."""
    cipher, block = handshake.cipher, handshake.cipher.block_size

    def finish(answer: bytes) -> Reply:
        iv = handshake.challenge[-block:]
        rnd_a = handshake.rnd_a(answer, lambda data: cipher.decrypt_cbc(data, iv))
        session_cipher = handshake.key.session_cipher(rnd_a, handshake.rnd_b)
        picc.session = Ev1Session(handshake.number, session_cipher)
        return Reply(cipher.encrypt_cbc(rotated_left(rnd_a), answer[-block:]))

    return handshake.start(finish)


def authenticate_ev2_first(picc: Picc, request: Request) -> Reply:
    number, size = request.header(2)
    if len(request.frame) != 3 + size:
        raise Refusal(Status.LENGTH_ERROR, f"it announces {size} bytes of capabilities")
    reader_capabilities = (request.frame[3:] + bytes(_CAPABILITIES_SIZE))[:_CAPABILITIES_SIZE]
    handshake = _Handshake(picc, bytes((number,)), KeyType.AES)

    def finish(answer: bytes) -> Reply:
        rnd_a = handshake.rnd_a(answer, handshake.cipher.decrypt_cbc)
        transaction_id = picc.random.draw(_TRANSACTION_ID_SIZE)
        keys = session_keys(handshake.cipher, rnd_a, handshake.rnd_b)
        picc.session = Ev2Session(number, keys, transaction_id)
        capabilities = bytes(_CAPABILITIES_SIZE) + reader_capabilities
        proof = transaction_id + rotated_left(rnd_a) + capabilities
        return Reply(handshake.cipher.encrypt_cbc(proof))

    return handshake.start(finish)


def authenticate_ev2_non_first(picc: Picc, request: Request) -> Reply:
    """New keys, with the transaction identifier and the counter carried on (AN12196)."""
    first = request.session
    if not isinstance(first, Ev2Session):
        raise Refusal(Status.PERMISSION_DENIED, "it must follow AuthenticateEV2First")
    handshake = _Handshake(picc, request.frame[1:], KeyType.AES)

    def finish(answer: bytes) -> Reply:
        rnd_a = handshake.rnd_a(answer, handshake.cipher.decrypt_cbc)
        keys = session_keys(handshake.cipher, rnd_a, handshake.rnd_b)
        picc.session = Ev2Session(handshake.number, keys, first.transaction_id, first.counter)
        return Reply(handshake.cipher.encrypt_cbc(rotated_left(rnd_a)))

    return handshake.start(finish)
