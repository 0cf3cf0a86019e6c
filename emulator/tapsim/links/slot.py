"""A reader as threads share it, and the interface of the links that bring it to pcscd."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable

from tapsim.codec.status import SW
from tapsim.reader.reader import Reader

_log = logging.getLogger(__name__)


class Slot:
    """`with slot as reader:` gives one thread the reader, and tells the others what it changed."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.presence = reader.presence
        self._lock = threading.Lock()
        self.changed = threading.Condition()
        """Notified when `presence` changes, and when a link's view of it does."""
        self.is_on_serial = False
        """Whether the serial port spoke last. pcscd must not power down what it takes for idle."""

    def __enter__(self) -> Reader:
        self._lock.acquire()
        return self.reader

    def __exit__(self, *_: object) -> None:
        presence = self.reader.presence
        if presence != self.presence:
            with self.changed:
                self.presence = presence
                self.changed.notify_all()
        self._lock.release()

    def retire(self) -> None:
        """Let the command in progress finish, and start no other: the state is about to close."""
        self._lock.acquire(timeout=1)

    def power(self, on: bool) -> None:
        with self as reader:
            if on or not self.is_on_serial:
                self.is_on_serial = False
                reader.reset()


class Link(ABC):
    """Carries one reader to pcscd, and again whenever pcscd comes back."""

    def __init__(self, slot: Slot, name: str) -> None:
        self.slot = slot
        self.name = name
        """The reader's name in PC/SC."""
        self.shown: int | None = None
        """The presence that pcscd shows to its clients. None while there is no pcscd."""

    @abstractmethod
    def serve(self) -> None:
        """Runs in a thread of its own, for as long as the process does."""

    def wait_until_shown(self, timeout: float) -> bool:
        """Wait until a client would see the reader as it is now."""
        with self.slot.changed:
            return self.slot.changed.wait_for(lambda: self.shown == self.slot.presence, timeout)

    def _show(self, presence: int | None) -> None:
        with self.slot.changed:
            self.shown = presence
            self.slot.changed.notify_all()


def in_background(work: Callable[..., object], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


def report_bug(error: Exception, command: bytes) -> bytes:
    """A fault in one card must not take the other readers down with it."""
    _log.error("internal error on %s: %r", command[:64].hex().upper(), error)
    return SW.NO_DIAGNOSIS
