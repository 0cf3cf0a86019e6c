"""What ISO 7816-4 cards share: activation as type A or B, dispatch, and answering refusals."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from tapsim.cards.card import ProcessorCard
from tapsim.cards.identity import TypeA, TypeB
from tapsim.cards.memory.eeprom import Memory, WriteFailed
from tapsim.codec.apdu import Command, parse_command
from tapsim.codec.status import SW, Refusal

Commands = Mapping[tuple[int, int], tuple[str, Callable[[Any, Command], bytes]]]
"""By CLA and INS: the command's name, and the method that returns its response."""


def type_b_in(memory: Memory, pupi: bytes) -> TypeB:
    return TypeB(pupi, memory["atqb"][:4], memory["atqb"][4:], memory["mbli"][0])


class ApduCard(ProcessorCard):
    COMMANDS: ClassVar[Commands]

    def describe(self, command: bytes) -> str:
        known = len(command) >= 4 and self.COMMANDS.get((command[0], command[1]))
        return known[0] if known else super().describe(command)

    def respond(self, command: Command) -> bytes:
        """The whole response. Raises Refusal."""
        if known := self.COMMANDS.get((command.cla, command.ins)):
            _name, handler = known
            return handler(self, command)
        if all(command.cla != cla for cla, _ in self.COMMANDS):
            raise Refusal(SW.UNKNOWN_CLASS, f"the card has no class {command.cla:02X}")
        reason = f"the card has no instruction {command.ins:02X} in class {command.cla:02X}"
        raise Refusal(SW.UNKNOWN_INSTRUCTION, reason)

    def exchange(self, command: bytes) -> bytes:
        try:
            return self.respond(parse_command(command))
        except Refusal as refusal:
            self.reason = refusal.reason
            return refusal.status
        except WriteFailed as failure:
            self.reason = str(failure)
            return SW.MEMORY_FAILURE


class ContactlessCard(ApduCard):
    """Its cells: `uid`; for type A `atqa`, `sak` and `ats`; for type B `atqb` and `mbli`.

    A card that asks for more time also has `wtx`.
    """

    @property
    def time_extensions(self) -> int:
        return int.from_bytes(self.memory.cells.get("wtx", b""))

    def identity(self) -> TypeA | TypeB:
        memory = self.memory
        if "atqb" in memory.cells:
            return type_b_in(memory, self.uid)
        return TypeA(self.uid, memory["atqa"], memory["sak"][0], memory["ats"])
