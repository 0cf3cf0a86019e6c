"""The inside of a reader: what its commands work on, and their dispatch."""

from collections.abc import Callable

from tapsim.cards.card import ProcessorCard
from tapsim.codec.apdu import Command, parse_command
from tapsim.codec.status import SW, Refusal
from tapsim.reader.field import Field
from tapsim.reader.model import Instruction, Model
from tapsim.reader.storage.base import Storage
from tapsim.reader.storage.selection import storage_for
from tapsim.reader.transparent.session import Session

_READER_CLASS = 0xFF
_OBSOLETE_AUTHENTICATE = 0x88


class Device:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.field = Field()
        self.session = Session(self.field)
        self.keys: dict[int, bytes] = {}
        self.reason: str | None = None
        """Why the reader last refused a command. The trace collects it."""
        self.signal: Callable[[str], None] = lambda _: None
        """Reports what a person at the reader would see or hear."""
        self._storage: Storage | None = None

    def execute(self, apdu: bytes) -> bytes:
        try:
            if not apdu:
                raise Refusal(SW.WRONG_LENGTH, "the command is empty")
            if apdu[0] != _READER_CLASS:
                return self.field.exchange(apdu)
            command = self._parse(apdu)
            return self._instruction(command).run(self, command)
        except Refusal as refusal:
            self.reason = refusal.reason
            return refusal.status

    def describe(self, apdu: bytes) -> str:
        if apdu and apdu[0] != _READER_CLASS:
            card = self.field.target.card if self.field.target else None
            return card.describe(apdu) if isinstance(card, ProcessorCard) else "Command to the card"
        try:
            command = self._parse(apdu)
            return self._instruction(command).describe(command)
        except Refusal:
            return "Unknown command"

    def storage(self) -> Storage:
        port = self.field.selected()
        if self._storage is None or self._storage.port is not port:
            self._storage = storage_for(self.field, port)
        return self._storage

    def _parse(self, apdu: bytes) -> Command:
        if len(apdu) == 6 and apdu[1] == _OBSOLETE_AUTHENTICATE:  # its fifth byte is no Lc
            return Command(apdu[0], apdu[1], apdu[2], apdu[3], apdu[4:])
        return parse_command(apdu)

    def _instruction(self, command: Command) -> Instruction:
        instruction = self.model.instructions.get(command.ins)
        if instruction is None:
            raise Refusal(SW.NOT_SUPPORTED, f"the reader has no instruction {command.ins:02X}")
        return instruction
