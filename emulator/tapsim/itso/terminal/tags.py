"""Talking to CMD9 and CMD10 (clauses 10.24 and 11.26)."""

from abc import abstractmethod
from typing import ClassVar

from tapsim.cards.type2.chips import OTP_PAGE
from tapsim.cards.type2.ev1 import INCR_CNT
from tapsim.cards.type2.password import PWD_AUTH, READ_CNT
from tapsim.itso.definitions import CMD9, CMD10, Definition
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.backup import ABACUS_LAST_USE, ABACUS_RETIRED, abacus_value, advanced_abacus
from tapsim.itso.groups.shell import Shell
from tapsim.itso.groups.values import TS_MODULUS
from tapsim.itso.isam import mid_of
from tapsim.itso.placement import RETIRED_COUNTER, password_and_pack, tag_pages
from tapsim.itso.terminal.frames import Frames
from tapsim.itso.terminal.medium import Equipment, SectorMedium
from tapsim.itso.terminal.pages import Pages

_OTP = range(OTP_PAGE, OTP_PAGE + 1)
_COUNTER_SIZE, _INCREMENT_SIZE = 3, 4


class TagMedium(SectorMedium):
    """It has a one-way count, which follows the TS# so that an old value cannot be put back."""

    DEFINITION: ClassVar[Definition]
    LAST_USE: ClassVar[int]
    RETIRED: ClassVar[int]

    def __init__(self, equipment: Equipment, pages: Pages, shell: Shell) -> None:
        super().__init__(equipment, self.DEFINITION, shell, mid_of(equipment.uid), "des")
        self._pages, self._frames = pages, Frames(equipment.link)
        self._has_given_password = False

    @abstractmethod
    def read_count(self) -> int: ...

    @abstractmethod
    def _raise_count(self, value: int) -> None: ...

    def advance_count(self, value: int) -> None:
        self._raise_count(value)
        if self.read_count() < value:
            raise ItsoError("the one-way count does not read back as it was advanced")

    def authenticate(self) -> None:
        """Not yet. Wrong passwords lock the chip, so the directory is verified first (10.25)."""

    def read_sector(self, sector: int) -> bytes:
        return self._pages.read(tag_pages(sector, self.geometry))

    def write_sector(self, sector: int, data: bytes) -> None:
        if not self._has_given_password:
            password, pack = password_and_pack(self.isam, self.binding)
            if self._frames.ask("the password", bytes((PWD_AUTH,)) + password, len(pack)) != pack:
                raise ItsoError("the card's PACK is wrong")
            self._has_given_password = True
        self._pages.write_changes(tag_pages(sector, self.geometry), self.read_sector(sector), data)


class AbacusMedium(TagMedium):
    DEFINITION, LAST_USE, RETIRED = CMD9, ABACUS_LAST_USE, ABACUS_RETIRED

    def read_count(self) -> int:
        return abacus_value(self._pages.read(_OTP))

    def _raise_count(self, value: int) -> None:
        otp = self._pages.read(_OTP)
        self._pages.write_changes(_OTP, otp, advanced_abacus(otp, value))


class CounterMedium(TagMedium):
    DEFINITION, LAST_USE, RETIRED = CMD10, TS_MODULUS - 1, RETIRED_COUNTER

    def read_count(self) -> int:
        frame = bytes((READ_CNT, self.equipment.counter))
        return int.from_bytes(self._frames.ask("READ_CNT", frame, _COUNTER_SIZE), "little")

    def _raise_count(self, value: int) -> None:
        step = max(value - self.read_count(), 0).to_bytes(_INCREMENT_SIZE, "little")
        self._frames.tell("INCR_CNT", bytes((INCR_CNT, self.equipment.counter)) + step)
