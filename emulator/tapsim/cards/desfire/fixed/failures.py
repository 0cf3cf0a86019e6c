"""The counters of failed authentications, which delay a key and then lock it (AN12196, 7.4)."""

import struct
from typing import NamedTuple, Self

from tapsim.cards.assumptions import assume
from tapsim.cards.desfire.status import Status
from tapsim.cards.memory.eeprom import Memory
from tapsim.codec.status import Refusal
from tapsim.wording import counted

_FAILURES_PER_DELAY = 50
_MOST_IN_A_ROW = 255


class Limit(NamedTuple):
    total: int
    """Zero: nothing is counted."""
    decrement: int

    @classmethod
    def parse(cls, stored: bytes) -> Self:
        return cls(*struct.unpack("<HH", stored))

    def __bytes__(self) -> bytes:
        return struct.pack("<HH", *self)


FACTORY_LIMIT = Limit(1000, 10)


class Failures(NamedTuple):
    total: int = 0
    in_a_row: int = 0
    delays: int = 0
    """How often the key has answered AD since the last attempt."""

    @classmethod
    def of(cls, memory: Memory, number: int) -> Self:
        return cls(*struct.unpack("<HBH", memory[failures_cell(number)]))

    def __bytes__(self) -> bytes:
        return struct.pack("<HBH", *self)

    @property
    def delays_due(self) -> int:
        return max(self.in_a_row // _FAILURES_PER_DELAY - self.delays, 0)


def failures_cell(number: int) -> str:
    return f"failures/{number}"


def is_delayed(memory: Memory, number: int) -> bool:
    if failures_cell(number) not in memory.cells:
        return False
    limit, failures = Limit.parse(memory["failure_limit"]), Failures.of(memory, number)
    return failures.total < limit.total and failures.delays_due > 0


def count_attempt(memory: Memory, number: int) -> None:
    """Figure 11: an attempt counts as failed from its first part on, so that none escapes."""
    limit, failures = Limit.parse(memory["failure_limit"]), Failures.of(memory, number)
    if not limit.total:
        return
    if failures.total >= limit.total:
        reason = f"key {number} is locked after {counted(failures.total, 'failed authentication')}"
        raise Refusal(Status.PERMISSION_DENIED, reason)
    if failures.delays_due:
        assume(f"each {_FAILURES_PER_DELAY} failures in a row add one answer AD to the delay")
        _store(memory, number, failures._replace(delays=failures.delays + 1))
        reason = f"key {number} is delayed after {failures.in_a_row} failures in a row: try again"
        raise Refusal(Status.AUTHENTICATION_DELAY, reason)
    _store(memory, number, Failures(failures.total + 1, min(failures.in_a_row + 1, _MOST_IN_A_ROW)))


def count_success(memory: Memory, number: int) -> None:
    """Figure 12."""
    limit, failures = Limit.parse(memory["failure_limit"]), Failures.of(memory, number)
    if limit.total:
        _store(memory, number, Failures(max(failures.total - limit.decrement, 0)))


def forget_failures(memory: Memory, number: int) -> None:
    if any(Failures.of(memory, number)):
        _store(memory, number, Failures())


def _store(memory: Memory, number: int, failures: Failures) -> None:
    memory.commit({failures_cell(number): bytes(failures)})
