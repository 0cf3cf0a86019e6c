"""The inside of a reader: what its commands work on, and their dispatch."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from tapsim.cards.card import ProcessorCard
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal
from tapsim.reader.field import Field
from tapsim.reader.model import Instruction, Model
from tapsim.reader.storage.base import Storage
from tapsim.reader.transparent.session import Session

if TYPE_CHECKING:
    from tapsim.reader.pn532.chip import Pn532

_READER_CLASS = 0xFF


class Device:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.field = Field()
        self.session = Session(self.field)
        self.keys = dict(model.preset_keys)
        self.settings = dict(model.settings)
        self.reason: str | None = None
        """Why the reader last refused a command. The trace collects it."""
        self.signal: Callable[[str], None] = lambda _: None
        """Reports what a person at the reader would see or hear."""
        self._storage: Storage | None = None

    @cached_property
    def pn532(self) -> "Pn532":
        """The one chip behind the pass-through and the serial port."""
        from tapsim.reader.pn532.chip import Pn532  # most readers never use it

        return Pn532(self)

    def execute(self, apdu: bytes) -> bytes:
        try:
            if not apdu:
                raise Refusal(SW.WRONG_LENGTH, "the command is empty")
            if apdu[0] != _READER_CLASS:
                return self.model.exchange(self.field, apdu)
            command = self.model.parse(apdu)
            return self._instruction(command).run(self, command)
        except Refusal as refusal:
            return self.refuse(refusal)

    def refuse(self, refusal: Refusal) -> bytes:
        self.reason = refusal.reason
        return self.model.status(refusal.status)

    def describe(self, apdu: bytes) -> str:
        if apdu and apdu[0] != _READER_CLASS:
            card = self.field.target.card if self.field.target else None
            return card.describe(apdu) if isinstance(card, ProcessorCard) else "Command to the card"
        try:
            command = self.model.parse(apdu)
            return self._instruction(command).describe(command)
        except Refusal:
            return "Unknown command"

    def storage(self) -> Storage:
        port = self.field.selected()
        if self._storage is None or self._storage.port is not port:
            self._storage = self.model.storage(self.field, port)
        return self._storage

    def _instruction(self, command: Command) -> Instruction:
        instruction = self.model.instructions.get(command.ins)
        if instruction is None:
            raise Refusal(SW.NOT_SUPPORTED, f"the reader has no instruction {command.ins:02X}")
        return instruction
