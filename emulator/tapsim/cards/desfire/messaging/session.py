"""What a secure-messaging scheme does, and the state in which there is none."""

import zlib
from enum import Enum, auto

from tapsim.cards.desfire.status import Status
from tapsim.codec.status import Refusal

FRAME_SIZE = 59
"""The most data that a frame carries beside its command or status byte."""
CMAC_SIZE = 8


class Mode(Enum):
    PLAIN = auto()
    MACED = auto()
    ENCIPHERED = auto()
    MANAGEMENT = auto()
    """For commands that no file's settings govern: plain, but MACed under EV2."""


class Session:
    """Nobody is authenticated, and everything is plain.

    A command is a head (its code and the parameters that are never enciphered), then a payload.
    """

    key_number: int | None = None
    survives_errors = True
    mac_padding = b""
    """Bytes that are ignored after a command's MAC."""

    def protected_size(self, mode: Mode, size: int) -> int:
        """How many bytes follow the head, for a payload of this size."""
        return size

    def shows_size(self, mode: Mode) -> bool:
        """Whether every payload in this mode can be opened without knowing its size."""
        return mode is Mode.PLAIN

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        """Verify a command and return its payload. With no `size`, padding marks the end.

        The last `tail` bytes of an enciphered payload come after its CRC, as in ChangeKey.
        """
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        """A reply's data as sent, and its MAC. `open_ended`: the reader cannot know the size."""
        return data, b""

    def frame_size(self, mode: Mode) -> int:
        """Where a long reply is cut."""
        return FRAME_SIZE

    def checksum(self, data: bytes) -> bytes:
        """CRC32 with no final inversion."""
        return (zlib.crc32(data) ^ 0xFFFFFFFF).to_bytes(4, "little")


NO_SESSION = Session()


def whole_blocks(size: int, block_size: int) -> int:
    return size + -size % block_size


def padded(data: bytes, block_size: int, marked: bool = False) -> bytes:
    """With zeros, after an 80 if the end is to be `marked` (clause 2.7)."""
    data += b"\x80" * marked
    return data + bytes(-len(data) % block_size)


def check_blocks(cryptogram: bytes, block_size: int) -> None:
    if not cryptogram or len(cryptogram) % block_size:
        reason = f"{len(cryptogram)} enciphered bytes are not whole blocks of {block_size}"
        raise Refusal(Status.LENGTH_ERROR, reason)


def unpadded(plain: bytes, size: int | None) -> bytes:
    """`size` bytes followed by zeros or, with no size, whatever is followed by 80 and zeros."""
    if size is None:
        marked = plain.rstrip(b"\x00")
        verify(marked[-1:], b"\x80", "padding")
        return marked[:-1]
    verify(plain[size:], bytes(len(plain) - size), "padding")
    return plain[:size]


def without_crc(session: Session, head: bytes, plain: bytes, size: int | None, tail: int) -> bytes:
    """The payload of a deciphered legacy or EV1 command. Its CRC also covers `head`."""
    crc_size = len(session.checksum(b""))
    content = unpadded(plain, None if size is None else size + crc_size)
    end = max(len(content) - tail - crc_size, 0)
    verify(content[end : end + crc_size], session.checksum(head + content[:end]), "CRC")
    return content[:end] + content[end + crc_size :]


def verify(received: bytes, expected: bytes, what: str) -> None:
    if received != expected:
        raise Refusal(Status.INTEGRITY_ERROR, f"the command's {what} is wrong")
