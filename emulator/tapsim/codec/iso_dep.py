"""The blocks of ISO 14443-4, clause 7.1, less their CRC."""

from dataclasses import dataclass
from enum import Enum

_CID_FOLLOWS = 0x08
_NAD_FOLLOWS = 0x04
_CRC_SIZE = 2


class Kind(Enum):
    """By the PCB's bits, less the block number and the CID and NAD flags."""

    INFORMATION = 0x02
    CHAINED = 0x12
    ACK = 0xA2
    NAK = 0xB2
    DESELECT = 0xC2
    WTX = 0xF2


_KINDS = {kind.value: kind for kind in Kind}
I_BLOCKS = (Kind.INFORMATION, Kind.CHAINED)


@dataclass(frozen=True, slots=True)
class Block:
    kind: Kind
    number: int = 0
    cid: int | None = None
    nad: int | None = None
    inf: bytes = b""

    def __bytes__(self) -> bytes:
        pcb = self.kind.value | self.number
        pcb |= _CID_FOLLOWS * (self.cid is not None) | _NAD_FOLLOWS * (self.nad is not None)
        return bytes(byte for byte in (pcb, self.cid, self.nad) if byte is not None) + self.inf


def parse_block(frame: bytes) -> Block | None:
    """None if the frame is not a valid block."""
    kind = _KINDS.get(frame[0] & 0xF2) if frame else None
    if kind is None:
        return None
    has_cid, has_nad = bool(frame[0] & _CID_FOLLOWS), bool(frame[0] & _NAD_FOLLOWS)
    number, inf = frame[0] & 1, frame[1 + has_cid + has_nad :]
    if len(frame) < 1 + has_cid + has_nad:
        return None
    if kind not in I_BLOCKS and (has_nad or len(inf) != (kind is Kind.WTX)):
        return None
    if kind in (Kind.DESELECT, Kind.WTX) and number:
        return None
    cid = frame[1] & 0x0F if has_cid else None
    return Block(kind, number, cid, frame[1 + has_cid] if has_nad else None, inf)


def room(frame_size: int, cid: int | None, nad: int | None) -> int:
    """How much of a message fits in one block."""
    return frame_size - 1 - (cid is not None) - (nad is not None) - _CRC_SIZE
