"""GET CHALLENGE, EXTERNAL and INTERNAL AUTHENTICATE: in that order, they open an EV1 session."""

from functools import partial

from tapsim.cards.desfire.keys import Key, KeyType
from tapsim.cards.desfire.messaging.ev1 import Ev1Session
from tapsim.cards.desfire.messaging.session import NO_SESSION
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.store import CARD_LEVEL
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal, wrong_le

EXTERNAL_AUTHENTICATE = 0x82
INTERNAL_AUTHENTICATE = 0x88

_ALGORITHMS = {KeyType.DES: 0x02, KeyType.TRIPLE_DES_3K: 0x04, KeyType.AES: 0x09}
_IMPLIED_ALGORITHM = 0x00
_APPLICATION_KEY = 0x80


def get_challenge(picc: Picc, command: Command) -> bytes:
    picc.session = NO_SESSION
    if command.p1p2:
        raise Refusal(SW.INCORRECT_P1_P2, "P1 and P2 are zero")
    if command.data or command.le not in (8, 16):
        raise Refusal(wrong_le(0), "a challenge has 8 or 16 bytes")
    challenge = picc.random.draw(command.most_expected)
    picc.iso_step = EXTERNAL_AUTHENTICATE, partial(_external_authenticate, picc, challenge)
    return challenge


def out_of_turn(picc: Picc, command: Command) -> bytes:
    reason = "the order is GET CHALLENGE, EXTERNAL AUTHENTICATE, INTERNAL AUTHENTICATE"
    raise Refusal(SW.UNKNOWN_INSTRUCTION, reason)


def _external_authenticate(picc: Picc, challenge: bytes, command: Command) -> bytes:
    number, key = _key(picc, command)
    size = key.type.challenge_size
    if len(command.data) != 2 * size:
        raise Refusal(SW.WRONG_LENGTH, f"the answer takes {2 * size} bytes")
    cipher = key.cipher()
    plain = cipher.decrypt_cbc(command.data)
    if plain[size:] != challenge:
        raise Refusal(SW.SECURITY_NOT_SATISFIED, f"the answer was not made with key {number}")

    def internal_authenticate(last: Command) -> bytes:
        if _key(picc, last)[0] != number:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, f"the reader began with key {number}")
        if len(last.data) != size:
            raise Refusal(SW.WRONG_LENGTH, f"the reader's challenge takes {size} bytes")
        rnd_b = picc.random.draw(size)
        picc.session = Ev1Session(number, key.session_cipher(plain[:size], rnd_b))
        return cipher.encrypt_cbc(rnd_b + last.data, command.data[-cipher.block_size :])

    picc.iso_step = INTERNAL_AUTHENTICATE, internal_authenticate
    return b""


def _key(picc: Picc, command: Command) -> tuple[int, Key]:
    """P1 names the algorithm. P2 is the key's number, with its top bit set in an application."""
    number = command.p2 ^ _APPLICATION_KEY * (picc.aid != CARD_LEVEL)
    keys = picc.application.keys
    if number >= len(keys):
        raise Refusal(SW.SECURITY_NOT_SATISFIED, f"P2 {command.p2:02X} names no key here")
    key = keys[number]
    if command.p1 not in (_IMPLIED_ALGORITHM, _ALGORITHMS[key.type]):
        raise Refusal(SW.SECURITY_NOT_SATISFIED, f"key {number} is {key.type.label}")
    return number, key
