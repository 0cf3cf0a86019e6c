"""Native commands: request, reply, dispatch, and the additional frames of long ones."""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from typing import Literal, NamedTuple, Self

from tapsim.cards.assumptions import assume
from tapsim.cards.desfire.chips import Feature
from tapsim.cards.desfire.files import unsigned
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.session import FRAME_SIZE, NO_SESSION, CardSession, Mode
from tapsim.cards.desfire.status import Status
from tapsim.codec.slices import split
from tapsim.codec.status import Refusal
from tapsim.wording import in_bytes

Answer = tuple[bytes, bytes]
"""A status and its data."""

_ADDITIONAL_FRAME = Status.ADDITIONAL_FRAME[0]
_BLOCK_OVERHEAD = 5
"""PCB, CID, the command byte and the CRC."""


class Incomplete(Refusal):
    """Too few bytes so far. A command that takes additional frames is run again with more."""


class Request:
    """A command as its handler sees it: with the secure messaging taken off.

    A handler calls `parameters` or `payload` once, and changes nothing before it has.
    """

    __slots__ = ("_head_size", "frame", "mode", "session")

    def __init__(self, frame: bytes, session: CardSession) -> None:
        self.frame = frame
        self.session = session
        self.mode = Mode.PLAIN
        """How the command was protected, and so how its reply will be."""
        self._head_size = 1

    def parameters(self, *sizes: int, mode: Mode = Mode.MANAGEMENT) -> bytes:
        """The parameters of a command that has no payload. They have one of `sizes`."""
        size = len(self.frame) - 1 - self.session.protected_size(mode, 0)
        parameters = self.header(size if size in sizes else sizes[0])
        self.payload(mode, 0)
        return parameters

    def header(self, size: int, *, followed_by: int = 0) -> bytes:
        """The parameters before the payload, not yet verified."""
        if len(self.frame) <= size + followed_by:
            needed = in_bytes(size + followed_by)
            reason = f"it needs {needed} of parameters, not {len(self.frame) - 1}"
            raise Refusal(Status.LENGTH_ERROR, reason)
        self._head_size = 1 + size
        return self.frame[1 : 1 + size]

    def payload(self, mode: Mode, size: int | None, tail: int = 0, padded_to: int = 0) -> bytes:
        """What follows the header, verified and deciphered. See `CardSession.open`.

        A cryptogram may also have `padded_to` bytes, if that is more than it needs.
        """
        head, body = self.frame[: self._head_size], self.frame[self._head_size :]
        expected = len(body) if size is None else self.session.protected_size(mode, size)
        if len(body) == padded_to > expected:
            expected = padded_to
        if mode is Mode.MACED and body[expected:] == self.session.mac_padding:
            body = body[:expected]
        if len(body) != expected:
            refusal = Incomplete if len(body) < expected else Refusal
            how = "" if mode is Mode.MANAGEMENT else f" in {mode.name} mode"
            sizes = f"{in_bytes(len(head) - 1 + expected)}{how}, not {len(self.frame) - 1}"
            raise refusal(Status.LENGTH_ERROR, f"it takes {sizes}")
        self.mode = mode
        return self.session.open(head, body, mode, size, tail)


class Reply(NamedTuple):
    data: bytes = b""
    open_ended: bool = False
    """The command asked for all there is, so padding must show where the data ends."""
    frames: Sequence[bytes] = ()
    """The data in pieces, if the command has frames of its own."""
    status: bytes = Status.OK
    then: "Callable[[bytes], Reply] | None" = None
    """Takes the data of the additional frame that must come next."""
    is_protected: bool = True
    """Whether the session's secure messaging applies to it."""

    @classmethod
    def in_frames(cls, frames: Sequence[bytes]) -> Self:
        return cls(b"".join(frames), frames=frames)


DONE = Reply()


class Chaining(Enum):
    REPLY = auto()
    """The command is one frame. Its reply may take additional ones."""
    BOTH = auto()
    ISO = auto()
    """No additional frames: ISO 14443-4 chains command and reply, whatever their length."""


class NativeCommand(NamedTuple):
    name: str
    handler: Callable[[Picc, Request], Reply]
    subject: Literal["key", "file", "application"] | None = None
    """What its first parameter names."""
    chaining: Chaining = Chaining.REPLY

    def describe(self, parameters: bytes) -> str:
        if self.subject == "application" and len(parameters) >= 3:
            return f"{self.name} {unsigned(parameters[:3]):06X}"
        if self.subject in ("key", "file") and parameters:
            return f"{self.name}, {self.subject} {parameters[0] & 0x3F}"
        return self.name


class NativeDispatcher:
    def __init__(self, picc: Picc, commands: Mapping[int, NativeCommand]) -> None:
        self._picc = picc
        self._commands = commands
        self.next_frame: Callable[[bytes], Answer] | None = None
        """Takes the data of the additional frame that is due."""

    @property
    def awaits_second_pass(self) -> bool:
        """Whether the frame that is due finishes an authentication."""
        return isinstance(self.next_frame, partial) and self.next_frame.func is _finish

    def answer(self, frame: bytes) -> Answer:
        """Raises Refusal."""
        due, self.next_frame = self.next_frame, None
        if not frame:
            raise Refusal(Status.LENGTH_ERROR, "the frame is empty")
        code = frame[0]
        if code == _ADDITIONAL_FRAME:
            if due is None:
                raise Refusal(Status.ILLEGAL_COMMAND, "no additional frame is due")
            self._check_size(frame)
            return due(frame[1:])
        if due is not None:
            raise Refusal(Status.COMMAND_ABORTED, "an additional frame (AF) was due")
        generation = self._picc.chip.generation
        if code not in generation.commands:
            raise Refusal(Status.ILLEGAL_COMMAND, f"{generation} has no command {code:02X}")
        command = self._commands[code]
        if len(frame) > FRAME_SIZE and command.chaining is not Chaining.ISO:
            self._check_size(frame)
        return self._run(command, frame)

    def _check_size(self, frame: bytes) -> None:
        size, limit = len(frame) - 1, FRAME_SIZE
        if size > limit and self._picc.chip.has(Feature.LARGE_FRAMES):
            limit = max(limit, self._picc.store.frame_size - _BLOCK_OVERHEAD)
        if size > limit:
            reason = f"a frame holds {limit} bytes after the command byte, not {size}"
            raise Refusal(Status.LENGTH_ERROR, reason)
        if size > FRAME_SIZE:
            assume("a command may be as long as the ATS's frame size allows")

    def _run(self, command: NativeCommand, frame: bytes) -> Answer:
        picc = self._picc
        request = Request(frame, picc.session)
        try:
            reply = command.handler(picc, request)
        except Incomplete:
            if command.chaining is not Chaining.BOTH:
                raise
            self.next_frame = partial(self._resume, command, frame)
            return Status.ADDITIONAL_FRAME, b""
        if reply.then is not None:
            self.next_frame = partial(_finish, reply.then)
        # After a command that ends the session there is none, so that reply is unprotected too.
        session = picc.session if reply.is_protected else NO_SESSION
        data, mac = session.seal(reply.data, request.mode, reply.status, reply.open_ended)
        size = session.frame_size(request.mode)
        fits = not reply.frames and len(data) + len(mac) <= size
        if fits or command.chaining is Chaining.ISO:
            return reply.status, data + mac
        frames = list(reply.frames or split(data, size))
        if len(frames[-1]) + len(mac) <= FRAME_SIZE:
            frames[-1] += mac
        else:
            frames.append(mac)
        return self._send(frames, reply.status, b"")

    def _resume(self, command: NativeCommand, so_far: bytes, more: bytes) -> Answer:
        if not more:
            raise Refusal(Status.LENGTH_ERROR, "the additional frame brings no data")
        return self._run(command, so_far + more)

    def _send(self, frames: list[bytes], status: bytes, unexpected: bytes) -> Answer:
        if unexpected:
            raise Refusal(Status.LENGTH_ERROR, "a request for the next frame has no data")
        if len(frames) == 1:
            return status, frames[0]
        self.next_frame = partial(self._send, frames[1:], status)
        return Status.ADDITIONAL_FRAME, frames[0]


def _finish(step: Callable[[bytes], Reply], data: bytes) -> Answer:
    reply = step(data)
    return reply.status, reply.data


def describe_frame(commands: Mapping[int, NativeCommand], frame: bytes) -> str:
    if frame[:1] == Status.ADDITIONAL_FRAME:
        return "Additional frame"
    if frame and frame[0] in commands:
        return commands[frame[0]].describe(frame[1:])
    return "Unknown DESFire command"
