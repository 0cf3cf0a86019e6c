"""The proximity check: timed rounds of random bytes, and a MAC over them all.

Its commands carry no secure messaging, and leave a session's counter and IV alone.
"""

from tapsim.cards.assumptions import assume
from tapsim.cards.desfire.card_keys import PROXIMITY_KEY, stored_key
from tapsim.cards.desfire.native import NativeCommand, Reply, Request
from tapsim.cards.desfire.picc import Gate, Picc, ProximityCheck
from tapsim.cards.desfire.session import CMAC_SIZE, NO_SESSION
from tapsim.cards.desfire.status import Status
from tapsim.codec.status import Refusal
from tapsim.wording import in_bytes

PREPARE, ROUND, VERIFY = 0xF0, 0xF2, 0xFD

_PUBLISHED = bytes.fromhex("01 0320 00")
"""A bit rate follows; the response time is 800 microseconds; the bit rate is 106 kbit/s."""
_RANDOM_SIZE = 8


def prepare(picc: Picc, request: Request) -> Reply:
    if len(request.frame) != 1:
        raise Refusal(Status.LENGTH_ERROR, "it has no parameters, and no MAC")
    picc.proximity_check = ProximityCheck(picc.random.draw(_RANDOM_SIZE), _PUBLISHED)
    return _reply(_PUBLISHED)


def one_round(picc: Picc, request: Request) -> Reply:
    """A count, and that many of the reader's bytes. The card answers as many of its own."""
    check, challenge = _under_way(picc), request.frame[2:]
    size, left = len(challenge), len(check.unsent)
    if not 0 < size <= left or request.frame[1] != size:
        reason = f"a round has a count and that many bytes, of the {left} that are left"
        raise Refusal(Status.FORMAT_ERROR, reason)
    answer, check.unsent = check.unsent[:size], check.unsent[size:]
    check.transcript += answer + challenge
    return _reply(answer)


def verify(picc: Picc, request: Request) -> Reply:
    """A wrong MAC gets random bytes, so that only a reader with the key sees the failure."""
    check = _under_way(picc)
    if check.unsent:
        raise Refusal(Status.FORMAT_ERROR, f"the check has {in_bytes(len(check.unsent))} to go")
    if len(request.frame) != 1 + CMAC_SIZE:
        raise Refusal(Status.LENGTH_ERROR, f"it takes a MAC of {CMAC_SIZE} bytes")
    picc.proximity_check = None
    if picc.gate in (None, Gate.PROXIMITY_CHECK):
        key = stored_key(picc.store, PROXIMITY_KEY)
        cmac = picc.session.aes_cmac() or (key.cipher().cmac if key else None)
        if cmac is None:
            assume("a proximity check fails with no AES session and no proximity key")
        elif request.frame[1:] == cmac(request.frame[:1] + check.transcript)[1::2]:
            picc.gate = None
            return _reply(cmac(Status.SUCCESS + check.transcript)[1::2])
        picc.gate = Gate.FAILED_PROXIMITY_CHECK
    picc.session = NO_SESSION
    picc.transaction.clear()
    return _reply(picc.random.draw(CMAC_SIZE))


def _under_way(picc: Picc) -> ProximityCheck:
    if picc.proximity_check is None:
        raise Refusal(Status.FORMAT_ERROR, "it must follow PreparePC, with no other command")
    return picc.proximity_check


def _reply(data: bytes) -> Reply:
    return Reply(data, status=Status.SUCCESS, is_protected=False)


COMMANDS = {
    PREPARE: NativeCommand("PreparePC", prepare),
    ROUND: NativeCommand("ProximityCheck", one_round),
    VERIFY: NativeCommand("VerifyPC", verify),
}
