"""Talking to CMD9 and CMD10 (clauses 10.24 and 11.26)."""

from collections.abc import Iterator, Sequence

from tapsim.cards.type2.chips import OTP_PAGE, PAGE_SIZE
from tapsim.cards.type2.ev1 import INCR_CNT
from tapsim.cards.type2.password import FAST_READ, PWD_AUTH, READ_CNT
from tapsim.cards.type2.ultralight import WRITE
from tapsim.itso.definitions import CMD9, CMD10, RETIRED_COUNTER, Definition, tag_pages
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.backup import (
    ABACUS_LAST_USE,
    ABACUS_RETIRED,
    abacus_value,
    advanced_abacus,
)
from tapsim.itso.groups.shell import Shell
from tapsim.itso.groups.values import TS_MODULUS
from tapsim.itso.terminal.medium import Equipment, SectorMedium


def changed_pages(pages: Sequence[int], old: bytes, new: bytes) -> Iterator[tuple[int, bytes]]:
    """A page that stays the same is not written: each write takes time, and can be torn."""
    new += old[len(new) :]
    for page, start in zip(pages, range(0, len(new), PAGE_SIZE), strict=False):
        if new[start : start + PAGE_SIZE] != old[start : start + PAGE_SIZE]:
            yield page, new[start : start + PAGE_SIZE]


class TagMedium(SectorMedium):
    def __init__(
        self, equipment: Equipment, definition: Definition, shell: Shell, mid: bytes
    ) -> None:
        super().__init__(equipment, definition, shell, mid, "des")
        self._has_given_password = False

    def authenticate(self) -> None:
        """Not yet. Wrong passwords lock the chip, so the directory is verified first (10.25)."""

    def read_sector(self, sector: int) -> bytes:
        return self._read_pages(tag_pages(sector, self.geometry))

    def write_sector(self, sector: int, data: bytes) -> None:
        if not self._has_given_password:
            key = self.isam.password(self.binding, 0)
            if self.link.frame("the password", bytes((PWD_AUTH,)) + key[:4], 2) != key[4:6]:
                raise ItsoError("the card's PACK is wrong")
            self._has_given_password = True
        pages = tag_pages(sector, self.geometry)
        for page, content in changed_pages(pages, self._read_pages(pages), data):
            self._write_page(page, content)

    def _read_pages(self, pages: range) -> bytes:
        frame = bytes((FAST_READ, pages[0], pages[-1]))
        return self.link.frame(f"reading page {pages[0]}", frame, len(pages) * PAGE_SIZE)

    def _write_page(self, page: int, content: bytes) -> None:
        self.link.frame(f"writing page {page}", bytes((WRITE, page)) + content)


class AbacusMedium(TagMedium):
    last_sequence = ABACUS_LAST_USE

    def __init__(self, equipment: Equipment, shell: Shell, mid: bytes) -> None:
        super().__init__(equipment, CMD9, shell, mid)

    def read_count(self) -> tuple[int, bool]:
        count = abacus_value(self._otp())
        return count, count == ABACUS_RETIRED

    def advance_count(self, value: int | None) -> None:
        wanted = ABACUS_RETIRED if value is None else value
        self._write_page(OTP_PAGE, advanced_abacus(self._otp(), wanted))

    def _otp(self) -> bytes:
        return self._read_pages(range(OTP_PAGE, OTP_PAGE + 1))


class CounterMedium(TagMedium):
    last_sequence = TS_MODULUS - 1

    def __init__(self, equipment: Equipment, shell: Shell, mid: bytes) -> None:
        super().__init__(equipment, CMD10, shell, mid)

    def read_count(self) -> tuple[int, bool]:
        reply = self.link.frame("READ_CNT", bytes((READ_CNT, self.equipment.counter)), 3)
        count = int.from_bytes(reply, "little")
        return count, count == RETIRED_COUNTER

    def advance_count(self, value: int | None) -> None:
        step = (RETIRED_COUNTER if value is None else value) - self.read_count()[0]
        head = bytes((INCR_CNT, self.equipment.counter))
        self.link.frame("INCR_CNT", head + max(step, 0).to_bytes(4, "little"))
