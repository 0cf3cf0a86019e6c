"""ISO 15693-3, card side: the states of clause 7.5, addressing, and the inventory of clause 8."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from tapsim.cards.air.port import Port, Technology
from tapsim.cards.air.type_b import afi_matches, checked_crc_b, crc_b_frame
from tapsim.cards.card import BlockCard, Chip, Nak
from tapsim.cards.identity import Vicinity
from tapsim.codec.bits import Bits
from tapsim.wording import counted

READ_SINGLE_BLOCK, WRITE_SINGLE_BLOCK = 0x20, 0x21
_INVENTORY, _STAY_QUIET, SELECT, RESET_TO_READY = 0x01, 0x02, 0x25, 0x26
CUSTOM_COMMANDS = range(0xA0, 0xE0)
"""Clause 10.5: their first parameter is the maker's code, which comes before the UID."""

# Request flags (clause 7.3.1). Two bits change their meaning with the inventory flag.
_TWO_SUBCARRIERS_FLAG, _INVENTORY_FLAG, _EXTENSION_FLAG, _OPTION_FLAG = 0x01, 0x04, 0x08, 0x40
_SELECT_FLAG, _ADDRESS_FLAG = 0x10, 0x20
_AFI_FLAG, _ONE_SLOT_FLAG = 0x10, 0x20

NO_ERROR, _ERROR = b"\x00", b"\x01"


@dataclass(frozen=True, kw_only=True)
class VicinityChip(Chip):
    """A label with blocks of one size."""

    blocks: int
    block_size: int


class VicinityCard(BlockCard):
    chip: VicinityChip

    @property
    def blocks(self) -> int:
        return self.chip.blocks

    @property
    def block_size(self) -> int:
        return self.chip.block_size

    @property
    @abstractmethod
    def afi(self) -> int: ...

    @property
    @abstractmethod
    def dsfid(self) -> int: ...

    @abstractmethod
    def command(self, code: int, parameters: bytes, option: bool = False) -> bytes:
        """The reply, less its flags. Raises Nak with the error code."""

    def identity(self) -> Vicinity:
        return Vicinity(self.uid)

    def read_block(self, block: int) -> bytes:
        return self.command(READ_SINGLE_BLOCK, bytes((block,)))

    def write_block(self, block: int, data: bytes) -> None:
        self.command(WRITE_SINGLE_BLOCK, bytes((block,)) + data)


class State(Enum):
    READY = auto()
    QUIET = auto()
    SELECTED = auto()


class Request(NamedTuple):
    flags: int
    code: int
    parameters: bytes

    @property
    def asks_for_two_subcarriers(self) -> bool:
        return bool(self.flags & _TWO_SUBCARRIERS_FLAG)

    @property
    def has_option(self) -> bool:
        return bool(self.flags & _OPTION_FLAG)

    @property
    def is_inventory(self) -> bool:
        return bool(self.flags & _INVENTORY_FLAG)

    @property
    def has_afi(self) -> bool:
        return self.is_inventory and bool(self.flags & _AFI_FLAG)

    @property
    def slot_bits(self) -> int:
        """How many bits of the UID, after the mask, give a card's slot."""
        return 4 if self.is_inventory and not self.flags & _ONE_SLOT_FLAG else 0

    @property
    def is_addressed(self) -> bool:
        return not self.is_inventory and bool(self.flags & _ADDRESS_FLAG)

    @property
    def is_for_selected(self) -> bool:
        return not self.is_inventory and bool(self.flags & _SELECT_FLAG)

    @property
    def is_for_one_card(self) -> bool:
        return self.is_addressed or self.is_for_selected


class VicinityPort(Port):
    """Its steps raise Nak: with a code for an error, and with none to ignore the request."""

    technology = Technology.VICINITY
    card: VicinityCard

    def __init__(self, card: VicinityCard, identity: Vicinity) -> None:
        super().__init__(card, identity)
        self.rest()

    @property
    def is_selected(self) -> bool:
        return self.state is State.SELECTED

    def activate(self) -> None:
        """The reader addresses the card by its UID, which works in any state."""
        self.rest()
        self.is_ready = True

    def rest(self) -> None:
        self._leave()
        self.state = State.READY
        self._eofs_to_wait = 0

    def receive(self, stream: Bits) -> Bits | None:
        """An empty frame is a lone EOF, such as ends an inventory's slot."""
        reply = self._answer(checked_crc_b(stream)) if stream.length else self._count_eof()
        return None if reply is None else crc_b_frame(reply)

    def _answer(self, frame: bytes | None) -> bytes | None:
        self._eofs_to_wait = 0
        if frame is None or len(frame) < 2 or frame[0] & _EXTENSION_FLAG:
            self.card.reason = "the request is damaged, or asks for the protocol extension"
            return None
        request = Request(frame[0], frame[1], frame[2:])
        try:
            return self._take(request)
        except Nak as nak:
            return self._refuse(request, nak)

    def _refuse(self, request: Request, nak: Nak) -> bytes | None:
        """A request to every card gets no error replies, which would only collide."""
        self.card.reason = nak.reason
        return _ERROR + bytes((nak.code,)) if nak.code and request.is_for_one_card else None

    def _take(self, request: Request) -> bytes | None:
        self._check_state(request)
        if request.is_inventory:
            return self._inventory(request)
        if request.is_addressed:
            request = self._without_uid(request)
        return self._execute(request)

    def _check_state(self, request: Request) -> None:
        if request.is_addressed and request.is_for_selected:
            raise Nak(None, "a request cannot be both addressed and for the selected card")
        is_quiet = self.state is State.QUIET and not request.is_addressed
        if is_quiet or (request.is_for_selected and not self.is_selected):
            raise Nak(None, f"the card is in the {self.state.name} state")

    def _without_uid(self, request: Request) -> Request:
        parameters, start = request.parameters, 1 if request.code in CUSTOM_COMMANDS else 0
        if parameters[start : start + 8] != self.identity.uid:
            if request.code == SELECT and self.is_selected:
                self.state = State.READY
            raise Nak(None, "the request is not addressed to this card")
        return request._replace(parameters=parameters[:start] + parameters[start + 8 :])

    def _execute(self, request: Request) -> bytes | None:
        _, code, parameters = request
        if code == _STAY_QUIET and request.is_addressed and not parameters:
            self.state = State.QUIET
            raise Nak(None, "STAY QUIET has no reply")
        if code == SELECT and request.is_addressed and not parameters:
            self.state = State.SELECTED
            return NO_ERROR
        if code == RESET_TO_READY and not parameters:
            self.state = State.READY
            return NO_ERROR
        self.work = self.card.processing_time(bytes((code,)) + parameters)
        return NO_ERROR + self.card.command(code, parameters, request.has_option)

    def _inventory(self, request: Request) -> bytes | None:
        if request.code != _INVENTORY:
            raise Nak(None, f"command {request.code:02X} does not take the inventory flag")
        mask_length, mask = self._after_afi(request, request.parameters)
        slot = self._slot(request, mask_length, mask)
        return self._after_eofs(
            slot, lambda: NO_ERROR + bytes((self.card.dsfid,)) + self.identity.uid
        )

    def _after_afi(self, request: Request, parameters: bytes) -> tuple[int, bytes]:
        """The mask's length and what follows it, if the card is of the family asked for."""
        start = 1 if request.has_afi else 0
        if len(parameters) <= start:
            raise Nak(None, "the inventory request ends before its mask length")
        if request.has_afi and not afi_matches(parameters[0], self.card.afi):
            raise Nak(
                None, f"the card's AFI is {self.card.afi:02X}, not of family {parameters[0]:02X}"
            )
        return parameters[start], parameters[start + 1 :]

    def _slot(self, request: Request, mask_length: int, mask: bytes) -> int:
        if mask_length + request.slot_bits > 64 or len(mask) != (mask_length + 7) // 8:
            raise Nak(None, f"a mask of {counted(mask_length, 'bit')} does not fit this request")
        uid = Bits.of(self.identity.uid)
        if Bits.of(mask).first(mask_length) != uid.first(mask_length):
            raise Nak(None, "the mask is not that of this card's UID")
        return uid.after(mask_length).first(request.slot_bits).value

    def _after_eofs(self, count: int, reply: Callable[[], bytes]) -> bytes | None:
        """Any other frame before then ends the wait."""
        self._eofs_to_wait, self._late_reply = count + 1, reply
        return self._count_eof()

    def _count_eof(self) -> bytes | None:
        self._eofs_to_wait -= 1
        return None if self._eofs_to_wait else self._late_reply()


VicinityCard.port_class = VicinityPort
