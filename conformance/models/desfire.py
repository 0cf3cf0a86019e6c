"""DESFire's files, after the MF3 IC D40 data sheet. A refused operation raises Refusal."""

from typing import NamedTuple

from conformance.models.desfire_terminal import PLAIN, Refusal
from conformance.wire import little

FREE, NEVER = 0xE, 0xF
NO_CHANGES, INTEGRITY, DENIED, AUTHENTICATION, BOUNDARY = 0x0C, 0x1E, 0x9D, 0xAE, 0xBE


class Rights(NamedTuple):
    read: int
    write: int
    read_write: int
    change: int

    def __bytes__(self):
        return bytes([self.read_write << 4 | self.change, self.read << 4 | self.write])


def require(condition, status=BOUNDARY):
    if not condition:
        raise Refusal(status)


class File:
    """`stored` is what reads show. `pending` replaces it at a commit."""

    def __init__(self, mode, rights, stored):
        self.mode, self.rights, self.stored = mode, rights, stored
        self.abort()

    def mode_for(self, key_number, *names):
        """Clause 3.3."""
        holders = {getattr(self.rights, name) for name in names}
        if key_number in holders:
            return self.mode
        require(FREE in holders, DENIED if holders == {NEVER} else AUTHENTICATION)
        return PLAIN

    @property
    def latest(self):
        return self.stored if self.pending is None else self.pending

    def commit(self):
        self.stored = self.latest
        self.abort()

    def abort(self):
        self.pending = None


class DataFile(File):
    def __init__(self, mode, rights, size, has_backup):
        super().__init__(mode, rights, bytes(size))
        self.has_backup = has_backup
        self.type, self.create_code = (1, 0xCB) if has_backup else (0, 0xCD)
        self.settings = self.created_with = little(size, 3)

    def read(self, offset, length):
        require(offset + (length or 1) <= len(self.stored))
        return self.stored[offset:][: length or None]

    def write(self, offset, data):
        require(offset + len(data) <= len(self.stored))
        self.pending = self.latest[:offset] + data + self.latest[offset + len(data) :]
        if not self.has_backup:
            self.commit()


class ValueFile(File):
    type, create_code = 2, 0xCC

    def __init__(self, mode, rights, lower, upper, value):
        super().__init__(mode, rights, value)
        self.lower, self.upper, self.refundable = lower, upper, 0
        self.created_with = self._with_limits(value)

    def _with_limits(self, value):
        return little(self.lower, 4) + little(self.upper, 4) + little(value, 4) + b"\x01"

    @property
    def settings(self):
        return self._with_limits(self.refundable)

    def credit(self, amount):
        require(self.lower <= self.latest + amount <= self.upper)
        self.pending = self.latest + amount

    def debit(self, amount):
        self.credit(-amount)
        self.debited = (self.debited or 0) + amount

    def limited_credit(self, amount):
        require(amount <= self.refundable)
        self.credit(amount)
        self.is_refunded = True

    def commit(self):
        if self.is_refunded or self.debited is not None:
            self.refundable = self.debited or 0
        super().commit()

    def abort(self):
        super().abort()
        self.debited, self.is_refunded = None, False


class RecordFile(File):
    def __init__(self, mode, rights, size, count, is_cyclic):
        super().__init__(mode, rights, [])
        self.size, self.count, self.is_cyclic = size, count, is_cyclic
        self.type, self.create_code = (4, 0xC0) if is_cyclic else (3, 0xC1)
        self.created_with = little(size, 3) + little(count, 3)

    @property
    def settings(self):
        return self.created_with + little(len(self.stored), 3)

    def read(self, newest, count):
        end = len(self.stored) - newest
        require(end >= (count or 1))
        return b"".join(self.stored[end - count if count else 0 : end])

    def write(self, offset, data):
        require(self.pending != [], DENIED)
        require(offset + len(data) <= self.size)
        if self.pending is None:
            require(self.is_cyclic or len(self.stored) < self.count)
            self.pending = [*self.stored, bytes(self.size)][self.is_cyclic - self.count :]
        record = self.pending[-1]
        self.pending[-1] = record[:offset] + data + record[offset + len(data) :]

    def clear(self):
        self.pending = []
