"""Talking to CMD9 and CMD10 (clauses 10.24 and 11.26)."""

from tapsim.cards.type2.chips import OTP_PAGE
from tapsim.cards.type2.ev1 import INCR_CNT
from tapsim.cards.type2.password import PWD_AUTH, READ_CNT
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
from tapsim.itso.terminal.pages import read_pages, write_changes

_OTP = range(OTP_PAGE, OTP_PAGE + 1)


class TagMedium(SectorMedium):
    def __init__(
        self, equipment: Equipment, definition: Definition, shell: Shell, mid: bytes
    ) -> None:
        super().__init__(equipment, definition, shell, mid, "des")
        self._has_given_password = False

    def authenticate(self) -> None:
        """Not yet. Wrong passwords lock the chip, so the directory is verified first (10.25)."""

    def read_sector(self, sector: int) -> bytes:
        return read_pages(self.link, tag_pages(sector, self.geometry))

    def write_sector(self, sector: int, data: bytes) -> None:
        if not self._has_given_password:
            key = self.isam.password(self.binding, 0)
            if self.link.frame("the password", bytes((PWD_AUTH,)) + key[:4], 2) != key[4:6]:
                raise ItsoError("the card's PACK is wrong")
            self._has_given_password = True
        pages = tag_pages(sector, self.geometry)
        write_changes(self.link, pages, read_pages(self.link, pages), data)


class AbacusMedium(TagMedium):
    last_sequence = ABACUS_LAST_USE

    def __init__(self, equipment: Equipment, shell: Shell, mid: bytes) -> None:
        super().__init__(equipment, CMD9, shell, mid)

    def read_count(self) -> tuple[int, bool]:
        count = abacus_value(read_pages(self.link, _OTP))
        return count, count == ABACUS_RETIRED

    def advance_count(self, value: int | None) -> None:
        wanted = ABACUS_RETIRED if value is None else value
        otp = read_pages(self.link, _OTP)
        write_changes(self.link, _OTP, otp, advanced_abacus(otp, wanted))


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
