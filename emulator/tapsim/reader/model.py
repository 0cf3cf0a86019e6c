"""A reader model: a row of data, and a table of commands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

from tapsim.cards.air.port import Port
from tapsim.codec.apdu import Command, parse_command
from tapsim.reader.field import Field
from tapsim.reader.storage.base import Storage
from tapsim.reader.storage.selection import storage_for

if TYPE_CHECKING:
    from tapsim.reader.device import Device

OBSOLETE_AUTHENTICATE = 0x88

Run = Callable[["Device", Command], bytes]
"""Returns the whole response. Raises Refusal."""


class Instruction(NamedTuple):
    """One of the reader's own commands."""

    run: Run
    describe: Callable[[Command], str]
    """For the trace."""


def parse_part3(apdu: bytes) -> Command:
    if len(apdu) == 6 and apdu[1] == OBSOLETE_AUTHENTICATE:  # its fifth byte is no Lc
        return Command(apdu[0], apdu[1], apdu[2], apdu[3], apdu[4:])
    return parse_command(apdu)


@dataclass(frozen=True, kw_only=True)
class Model:
    """The defaults are the generic reader's."""

    name: str
    reader_name: str
    """What PC/SC lists, before pcscd appends its two numbers."""
    instructions: Mapping[int, Instruction]
    """The commands of class FF, by INS."""
    escapes: Mapping[bytes, Instruction] = field(default_factory=dict)
    """The commands that only `SCardControl` carries, by their first four bytes."""
    atr: Callable[[Port], bytes]
    key_slots: int = 32
    key_lengths: tuple[int, ...] = (6, 8, 16)
    has_non_volatile_keys: bool = True
    preset_keys: Mapping[int, bytes] = field(default_factory=dict)
    settings: Mapping[int, bytes] = field(default_factory=dict)
    """What the vendor's commands can read and change, as it is at power-on."""
    parse: Callable[[bytes], Command] = parse_part3
    status: Callable[[bytes], bytes] = lambda status: status
    """From the generic reader's status word for a refusal to this one's."""
    storage: Callable[[Field, Port], Storage] = storage_for
    exchange: Callable[[Field, bytes], bytes] = Field.exchange
    """Passes an APDU to the card itself."""
