"""A reader model: a row of data, and a table of commands."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from tapsim.cards.air.port import Port
from tapsim.codec.apdu import Command

if TYPE_CHECKING:
    from tapsim.reader.device import Device


class Instruction(NamedTuple):
    """One command of class FF."""

    run: Callable[["Device", Command], bytes]
    """Returns the whole response. Raises Refusal."""
    describe: Callable[[Command], str]
    """For the trace."""


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    reader_name: str
    """What PC/SC lists, before pcscd appends its two numbers."""
    instructions: Mapping[int, Instruction]
    atr: Callable[[Port], bytes]
    key_slots: int = 32
    key_lengths: tuple[int, ...] = (6, 8, 16)
