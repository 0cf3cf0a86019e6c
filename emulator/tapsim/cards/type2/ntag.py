"""NTAG21x: the NFC counter, and the ASCII mirror of UID and counter."""

from typing import ClassVar

from tapsim.cards.card import Nak
from tapsim.cards.type2.chips import FIRST_USER_PAGE, PAGE_SIZE
from tapsim.cards.type2.password import COUNTERS, READ_CNT, PasswordTag
from tapsim.cards.type2.ultralight import INVALID_ARGUMENT, Commands
from tapsim.codec.hex import compact

# The ACCESS byte.
NFC_CNT_EN = 0x10
NFC_CNT_PWD_PROT = 0x08
# The MIRROR byte.
MIRROR_UID = 0x40
MIRROR_COUNTER = 0x80

_NFC_COUNTER = COUNTERS[2]


class Ntag(PasswordTag):
    def power_up(self) -> None:
        super().power_up()
        self._has_been_read = False

    def _pages(self, pages: list[int]) -> bytes:
        if not self._has_been_read:
            if self._counter_is_on():  # clause 8.6: once a power-up, until it sticks at FFFFFF
                _NFC_COUNTER.add(self.memory, 1)
            self._has_been_read = True
        content = super()._pages(pages)
        if self.memory[self._config_page][2] < FIRST_USER_PAGE:  # MIRROR_PAGE
            return content
        mirrored = self._mirrored_bytes()
        offsets = (page * PAGE_SIZE + index for page in pages for index in range(PAGE_SIZE))
        return bytes(map(mirrored.get, offsets, content))

    def _mirrored_bytes(self) -> dict[int, int]:
        """Clause 8.7, by offset in memory. A part that would run past user memory is left out."""
        mirror, _, page, _ = self.memory[self._config_page]
        mode = mirror if self.chip.counters else MIRROR_UID  # NTAG210 and 212 have only that mode
        parts = [compact(self.uid)] if mode & MIRROR_UID else []
        if mode & MIRROR_COUNTER and self._why_counter_is_hidden() is None:
            parts.append(f"{'x' * len(parts)}{_NFC_COUNTER.value(self.memory):06X}")
        offset = page * PAGE_SIZE + (mirror >> 4 & 3)
        mirrored: dict[int, int] = {}
        for part in parts:
            if offset + len(part) <= (self.chip.last_user_page + 1) * PAGE_SIZE:
                mirrored.update(enumerate(part.encode(), offset))
            offset += len(part)
        return mirrored

    def _counter_is_on(self) -> bool:
        return bool(self.chip.counters and self._access & NFC_CNT_EN)

    def _why_counter_is_hidden(self) -> str | None:
        if not self._counter_is_on():
            return "the NFC counter is not enabled"
        if self._access & NFC_CNT_PWD_PROT and not self._is_authenticated:
            return "it takes the password to read the NFC counter"
        return None

    def _read_counter(self, arguments: bytes) -> bytes:
        counter = self._counter(arguments[0])
        if reason := self._why_counter_is_hidden():
            raise Nak(INVALID_ARGUMENT, reason)
        return self.memory[counter.address]

    COMMANDS: ClassVar[Commands] = {**PasswordTag.COMMANDS, READ_CNT: (1, _read_counter)}
