"""What every FeliCa does (JIS X 6319-4): frames, Polling, addressing by IDm, and block lists."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum
from typing import ClassVar, NamedTuple

from tapsim.cards.air.port import Port, Technology
from tapsim.cards.card import Card, Nak
from tapsim.cards.identity import TypeF
from tapsim.cards.memory.eeprom import Changes, WriteFailed
from tapsim.cards.timing import CYCLE, Timing
from tapsim.codec.bits import Bits
from tapsim.codec.checksums import crc_f
from tapsim.codec.hex import compact
from tapsim.wording import in_bytes

BLOCK_SIZE = 16
NDEF_SYSTEM = 0x12FC
READ_WRITE_SERVICE, READ_ONLY_SERVICE = 0x0009, 0x000B
"""All that a Lite-S has, and where a Type 3 tag keeps its message."""

POLLING, REQUEST_SERVICE, READ, WRITE, AUTHENTICATION_1 = 0x00, 0x02, 0x06, 0x08, 0x10
SUCCESS = b"\x00\x00"
NO_POSITION = 0xFF
"""Status flag 1 for an error that is not about one item of a list."""

_TIME_UNIT = 4096 * CYCLE
_FIRST_SLOT_TIME, _SLOT_TIME = 8 * _TIME_UNIT, 4 * _TIME_UNIT
_SHARE_OF_ANNOUNCED_TIME = 0.9
_PMM_BYTES = {REQUEST_SERVICE: 2, AUTHENTICATION_1: 4, READ: 5, WRITE: 6}
"""Where the PMm announces a command's longest time. Byte 3 is for those of a fixed length."""

_ECHO = b"\xf0\x00"
_WILDCARD = 0xFF
_BOTH_BIT_RATES = b"\x00\x83"
"""212 and 424 kbit/s, told apart by the card itself."""


class Error(IntEnum):
    """Status flag 2."""

    PURSE_OUT_OF_RANGE = 0x01
    CASHBACK_TOO_LARGE = 0x02
    MEMORY = 0x70
    MANY_WRITES = 0x71
    SERVICE_COUNT = 0xA1
    BLOCK_COUNT = 0xA2
    SERVICE_ORDER = 0xA3
    SERVICE_TYPE = 0xA4
    NOT_ALLOWED = 0xA5
    NO_SUCH_SERVICE = 0xA6
    ACCESS_MODE = 0xA7
    BLOCK_NUMBER = 0xA8
    NOT_WRITTEN = 0xA9
    CYCLE_TOO_LONG = 0xAF
    NOT_AUTHENTICATED = 0xB1
    MAC = 0xB2


def refusal(position: int, error: Error, reason: str) -> Nak:
    """Its code is the two status flags."""
    return Nak(position << 8 | error, reason)


class Packet:
    """A command's fields, taken in order. One that is cut off gets silence."""

    def __init__(self, data: bytes, may_trail: bool) -> None:
        self._rest, self._may_trail = data, may_trail

    def take(self, size: int) -> bytes:
        if len(self._rest) < size:
            raise Nak(None, "the packet is cut off")
        field, self._rest = self._rest[:size], self._rest[size:]
        return field

    def number(self, size: int = 1) -> int:
        return int.from_bytes(self.take(size), "little")

    def end(self) -> None:
        if self._rest and not self._may_trail:
            raise Nak(None, f"the packet has {in_bytes(len(self._rest))} too many")


class Element(NamedTuple):
    """One item of a block list."""

    position: int
    """Status flag 1 for an error in it."""
    service: int | None
    """None if it points past the service list."""
    access_mode: int
    block: int

    def refused(self, error: Error, reason: str) -> Nak:
        return refusal(self.position, error, reason)

    def listed_service(self) -> int:
        if self.service is None:
            raise self.refused(Error.SERVICE_ORDER, "the block list points past the service list")
        return self.service


class FelicaPort(Port):
    """A frame is a length byte that counts itself, the packet and a CRC. There is no selection."""

    technology = Technology.FELICA
    card: "FelicaCard"

    def __init__(self, card: "FelicaCard", identity: TypeF) -> None:
        super().__init__(card, identity)
        self._is_addressed = False

    @property
    def is_selected(self) -> bool:
        """Whether the reader has found this card, and has not turned to another IDm since."""
        return self._is_addressed

    def activate(self) -> None:
        self.is_ready = self._is_addressed = True

    def rest(self) -> None:
        self.is_ready = self._is_addressed = False

    def receive(self, stream: Bits) -> Bits | None:
        self.time_slot = 0
        try:
            packet = _packet_in(stream)
            self.work = self.card.processing_time(packet)
            reply = self.card.answer(packet)
        except Nak as nak:
            self.card.reason = nak.reason
            self._is_addressed &= not isinstance(nak, _OtherIdm)
            return None
        if packet[0] == POLLING and (last_slot := packet[4] & 0x0F):
            self.time_slot = self.card.random.draw(1)[0] % (last_slot + 1)
            self.work += self.time_slot * _SLOT_TIME
        self._is_addressed = True
        frame = bytes((1 + len(reply),)) + reply
        return Bits.of(frame + crc_f(frame))


class _OtherIdm(Nak):
    """The packet is for another card."""


def _packet_in(stream: Bits) -> bytes:
    frame, crc = stream.packed()[:-2], stream.packed()[-2:]
    if stream.length % 8 or len(frame) < 2 or crc != crc_f(frame):
        raise Nak(None, "the frame has no command, or its CRC is wrong")
    if frame[0] != len(frame):
        raise Nak(None, f"the length byte counts itself: {len(frame):02X}, not {frame[0]:02X}")
    return frame[1:]


class Limits(NamedTuple):
    """Of one command."""

    services: int
    blocks_read: int
    blocks_written: int
    echoed_bytes: int
    may_trail: bool
    """Whether bytes after a command's last field are overlooked."""


Handler = Callable[[int, Packet], bytes]
"""From a system's index and the fields after the IDm, to the reply after the IDm. Raises Nak."""


class FelicaCard(Card):
    port_class: ClassVar[type[FelicaPort]] = FelicaPort
    timing = Timing(write=0.0)
    """The PMm's time for a write includes the storing."""

    @property
    @abstractmethod
    def pmm(self) -> bytes: ...

    @property
    @abstractmethod
    def limits(self) -> Limits: ...

    @abstractmethod
    def system_codes(self) -> Sequence[int]:
        """In the order in which Polling tries them."""

    @abstractmethod
    def idm_of(self, system: int) -> bytes: ...

    @abstractmethod
    def _position(self, index: int) -> int:
        """Status flag 1 for an item of a block list."""

    @abstractmethod
    def _read(self, system: int, elements: Sequence[Element]) -> bytes: ...

    @abstractmethod
    def _write(self, system: int, elements: Sequence[Element], blocks: Sequence[bytes]) -> None: ...

    def identity(self) -> TypeF:
        return TypeF(self.uid, self.pmm)

    def deselect(self) -> None:
        """It keeps its state for as long as it has power."""

    def processing_time(self, command: bytes) -> float:
        """The PMm gives a time for the command, and for each item."""
        code, least_delay = command[0], Technology.FELICA.air.least_delay
        if code == POLLING:
            return _FIRST_SLOT_TIME - least_delay
        items = int.from_bytes(command[9:10]) if code in _PMM_BYTES else 0
        if code in (READ, WRITE):
            items = int.from_bytes(command[10 + 2 * items :][:1])
        byte = self.pmm[_PMM_BYTES.get(code, 3)]
        units = ((byte >> 3 & 7) + 1) * items + (byte & 7) + 1
        return _SHARE_OF_ANNOUNCED_TIME * units * (1 << 2 * (byte >> 6)) * _TIME_UNIT - least_delay

    def answer(self, packet: bytes) -> bytes:
        """The reply to a packet, less its length byte. Raises Nak for silence."""
        code, fields = packet[0], Packet(packet[1:], self.limits.may_trail)
        if code == POLLING:
            return bytes((POLLING + 1,)) + self._poll(fields)
        if packet.startswith(_ECHO) and len(packet) <= len(_ECHO) + self.limits.echoed_bytes:
            return packet
        handler = self._handlers().get(code)
        if handler is None:
            raise Nak(None, self._why_not(code))
        idm, idms = fields.take(8), [self.idm_of(n) for n in range(len(self.system_codes()))]
        if idm not in idms:
            raise _OtherIdm(None, "the packet is addressed to another IDm")
        try:
            body = handler(idms.index(idm), fields)
        except Nak as nak:
            if nak.code is None:
                raise
            self.reason, body = nak.reason, nak.code.to_bytes(2)
        return bytes((code + 1,)) + idm + body

    def _handlers(self) -> Mapping[int, Handler]:
        return {READ: self._read_blocks, WRITE: self._write_blocks}

    def _why_not(self, code: int) -> str:
        return f"{self.chip.name} has no command {code:02X}"

    def _poll(self, fields: Packet) -> bytes:
        wanted, request, _ = fields.take(2), fields.number(), fields.number()
        fields.end()
        self._check_polling(int.from_bytes(wanted))
        for index, code in enumerate(self.system_codes()):
            own = code.to_bytes(2)
            if all(byte in (_WILDCARD, own[n]) for n, byte in enumerate(wanted)):
                requested = {0x01: own, 0x02: _BOTH_BIT_RATES}.get(request, b"")
                return self.idm_of(index) + self.pmm + requested
        raise Nak(None, f"the card has no system {compact(wanted)}")

    def _check_polling(self, system_code: int) -> None:
        """Raises Nak if the chip has a reason of its own to stay silent."""

    def _read_blocks(self, system: int, fields: Packet) -> bytes:
        elements = self._block_list(fields, self.limits.blocks_read)
        fields.end()
        return SUCCESS + bytes((len(elements),)) + self._read(system, elements)

    def _write_blocks(self, system: int, fields: Packet) -> bytes:
        elements = self._block_list(fields, self.limits.blocks_written)
        blocks = [fields.take(BLOCK_SIZE) for _ in elements]
        fields.end()
        self._write(system, elements, blocks)
        return SUCCESS

    def _block_list(self, fields: Packet, most_blocks: int) -> list[Element]:
        count = _count(fields, self.limits.services, "services", Error.SERVICE_COUNT)
        services = {order: fields.number(2) for order in range(count)}
        elements = []
        for index in range(_count(fields, most_blocks, "blocks", Error.BLOCK_COUNT)):
            head = fields.number()
            block = fields.number(1 if head & 0x80 else 2)
            service = services.get(head & 0x0F)
            elements.append(Element(self._position(index), service, head >> 4 & 7, block))
        return elements

    def _commit(self, changes: Changes) -> None:
        """All the blocks of one command are stored, or none."""
        try:
            self.memory.commit(changes)
        except WriteFailed as failure:
            raise refusal(NO_POSITION, Error.MEMORY, str(failure)) from None


def _count(fields: Packet, most: int, what: str, error: Error) -> int:
    count = fields.number()
    if not 1 <= count <= most:
        raise refusal(NO_POSITION, error, f"the command lists {count} {what}; the limit is {most}")
    return count
