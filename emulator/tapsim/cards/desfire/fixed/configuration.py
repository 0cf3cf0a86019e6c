"""SetConfiguration, which these chips take inside their application (table 50)."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

from tapsim.cards.desfire import sdm
from tapsim.cards.desfire.fixed.failures import Limit
from tapsim.cards.desfire.lrp import LRP_BIT, uses_lrp
from tapsim.cards.desfire.native import DONE, NativeCommand, Reply, Request
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.session import NO_SESSION, Mode
from tapsim.cards.desfire.status import Status
from tapsim.cards.desfire.store import Cells, Configuration
from tapsim.codec.status import Refusal
from tapsim.wording import in_bytes

NO_CHAINED_WRITES = bytes.fromhex("0004")
"""The `messaging` cell once chained writes are off."""

_STANDARD_MODULATION = 0x80
"""In GetVersion's hardware subtype (table 54)."""


class Option(NamedTuple):
    sizes: Collection[int]
    cells: Callable[[Picc, bytes], Cells]
    """What its data changes."""


def check_reserved(data: bytes, defined: bytes) -> None:
    """`defined` has the bits that mean something."""
    if int.from_bytes(data) & ~int.from_bytes(defined):
        raise Refusal(Status.PARAMETER_ERROR, "a reserved bit of the option is set")


def _random_id(picc: Picc, data: bytes) -> Cells:
    check_reserved(data, bytes((Configuration.RANDOM_ID,)))
    return {"configuration": bytes((picc.memory["configuration"][0] | data[0],))}


def _messaging(picc: Picc, data: bytes) -> Cells:
    check_reserved(data, NO_CHAINED_WRITES)
    return {"messaging": max(data, picc.memory["messaging"])}


def _capabilities(picc: Picc, data: bytes) -> Cells:
    """A switch to LRP turns SDM off (section 9.3.4.2). It ends the session, so has no MAC."""
    check_reserved(data, bytes((0, 0, 0, 0, LRP_BIT, 0, 0, 0, 0xFF, 0xFF)))
    old, new = picc.memory["capabilities"], data[4:]
    cells: Cells = {"capabilities": bytes((old[0] | new[0],)) + new[1:]}
    if uses_lrp(new) and not uses_lrp(old):
        picc.session = NO_SESSION
        for number in picc.store.file_numbers(picc.aid):
            cells |= sdm.turned_off(picc.store, picc.aid, number)
    return cells


def _failure_limit(picc: Picc, data: bytes) -> Cells:
    check_reserved(data[:1], b"\x01")
    limit = Limit.parse(data[1:])
    if not data[0]:
        limit = Limit.parse(picc.memory["failure_limit"])._replace(total=0)
    elif not limit.total:
        raise Refusal(Status.PARAMETER_ERROR, "the limit of failed authentications is at least 1")
    return {"failure_limit": bytes(limit)}


def _modulation(picc: Picc, data: bytes) -> Cells:
    check_reserved(data, b"\x01")
    version = bytearray(picc.memory["version"])
    version[2] &= ~_STANDARD_MODULATION
    if not data[0]:
        version[2] |= _STANDARD_MODULATION
    return {"version": bytes(version)}


OPTIONS = {
    0x00: Option((1,), _random_id),
    0x04: Option((2,), _messaging),
    0x05: Option((10,), _capabilities),
    0x0A: Option((5,), _failure_limit),
    0x0B: Option((1,), _modulation),
}


def set_configuration(options: Mapping[int, Option], picc: Picc, request: Request) -> Reply:
    (number,) = request.header(1)
    picc.require_application()
    picc.require_master_key()
    data = request.payload(Mode.ENCIPHERED, None)
    if number not in options:
        raise Refusal(Status.PARAMETER_ERROR, f"there is no option {number:02X}")
    if len(data) not in options[number].sizes:
        reason = f"option {number:02X} does not take {in_bytes(len(data))}"
        raise Refusal(Status.LENGTH_ERROR, reason)
    picc.memory.commit(options[number].cells(picc, data))
    return DONE


def commands(options: Mapping[int, Option]) -> dict[int, NativeCommand]:
    return {0x5C: NativeCommand("SetConfiguration", partial(set_configuration, options))}
