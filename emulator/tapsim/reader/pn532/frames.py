"""The frames that carry messages between a host and the chip."""

from collections.abc import Iterator
from enum import Enum

_START = b"\x00\xff"
_EXTENDED = b"\xff\xff"
_LONGEST_MESSAGE = 265


class Handshake(Enum):
    """By the two bytes that stand in place of a length."""

    ACK = b"\x00\xff"
    NACK = b"\xff\x00"

    def __bytes__(self) -> bytes:
        return b"\x00" + _START + self.value + b"\x00"


_HANDSHAKES = {handshake.value: handshake for handshake in Handshake}


def framed(message: bytes) -> bytes:
    is_extended = len(message) > 0xFF
    length = _summed(len(message).to_bytes(1 + is_extended))
    return b"\x00" + _START + _EXTENDED * is_extended + length + _summed(message) + b"\x00"


def _summed(data: bytes) -> bytes:
    return data + bytes((-sum(data) & 0xFF,))


class FrameReader:
    """Bytes arrive in any pieces. What is not a whole, intact frame is passed over."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[bytes | Handshake]:
        buffer = self._buffer
        buffer += data
        while (start := buffer.find(_START)) >= 0:
            del buffer[:start]
            size, frame = _first_frame(buffer)
            if size > len(buffer):
                return
            del buffer[: len(_START) if frame is None else size]
            if frame is not None:
                yield frame
        del buffer[:-1]


def _first_frame(buffer: bytearray) -> tuple[int, bytes | Handshake | None]:
    """How many bytes it takes to judge the frame at the start, and the frame if it is intact."""
    head = bytes(buffer[2:4])
    if head in _HANDSHAKES:
        return 4, _HANDSHAKES[head]
    length, start = (buffer[4:7], 7) if head == _EXTENDED else (buffer[2:4], 4)
    size = int.from_bytes(length[:-1])
    if len(buffer) < start or sum(length) & 0xFF or not 0 < size <= _LONGEST_MESSAGE:
        return start, None
    end = start + size + 1
    return end, None if sum(buffer[start:end]) & 0xFF else bytes(buffer[start : end - 1])
