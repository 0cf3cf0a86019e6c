"""What every Type 2 chip does: READ, WRITE, OTP and locks. Ultralight and NTAG203 do no more."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from tapsim.cards.air.type_a import FramePort, standard_frame
from tapsim.cards.assumptions import assume
from tapsim.cards.card import ACK, EepromNak, FrameCard, Nak
from tapsim.cards.identity import TypeA
from tapsim.cards.memory.counter import OneWayCounter
from tapsim.cards.memory.eeprom import WriteFailed
from tapsim.cards.type2.chips import OTP_PAGE, PAGE_SIZE, Type2Chip
from tapsim.codec.bits import Bits
from tapsim.wording import counted

READ = 0x30
WRITE = 0xA2
COMPATIBILITY_WRITE = 0xA0

INVALID_ARGUMENT = 0x0

Commands = dict[int, tuple[int, Callable[[Any, bytes], bytes]]]
"""By code: the number of argument bytes, and the method that takes them."""

_READ_PAGE_0 = standard_frame(bytes((READ, 0)))


class Type2Port(FramePort):
    card: "Ultralight"

    def _receive_ready(self, stream: Bits) -> Bits | None:
        """MF0ULx1, clause 8.4.2: a READ of page 0 skips the anticollision."""
        if stream != _READ_PAGE_0:
            return super()._receive_ready(stream)
        self._become_active()
        return self._receive_active(stream)


class Ultralight(FrameCard):
    """Its cells are its pages, by number."""

    chip: Type2Chip
    port_class = Type2Port
    storage_kind = "type2"

    @property
    def uid(self) -> bytes:
        return self.memory[0][:3] + self.memory[1]

    def identity(self) -> TypeA:
        return TypeA(self.uid, atqa=b"\x44\x00", sak=0x00)

    def transmission_error_code(self) -> int:
        return 0x1

    def power_up(self) -> None:
        self._shown_pages: dict[int, bytes] = {}
        """Pages that do not read as they are stored."""
        super().power_up()

    def deselect(self) -> None:
        """Locks and protection are read again on activation, so a change waits until then."""
        self._second_part: Callable[[bytes], bytes | None] | None = None
        self._latch_locks()
        self._readable_pages = self._writable_pages = self.chip.pages

    def command(self, frame: bytes) -> bytes | None:
        try:
            if self._second_part is not None:
                finish, self._second_part = self._second_part, None
                return finish(frame)
            row = self.COMMANDS.get(frame[0]) if frame else None
            if row is None:
                reason = f"{self.chip.name} has no command {frame[:1].hex().upper()}"
                raise Nak(self.chip.unknown_command_error, reason)
            size, handler = row
            if len(frame) - 1 != size:
                more = counted(size, "more byte")
                raise Nak(None, f"command {frame[0]:02X} takes {more}, not {len(frame) - 1}")
            return handler(self, frame[1:])
        except WriteFailed as failure:
            raise EepromNak(self.chip.write_error, str(failure)) from None

    def _read(self, arguments: bytes) -> bytes:
        """Four pages, rolling over to page 0 after the last one that can be read."""
        first, end = arguments[0], self._readable_pages
        if first >= end:
            raise self._out_of_reach(first, "read")
        return self._pages([first, (first + 1) % end, (first + 2) % end, (first + 3) % end])

    def _pages(self, pages: list[int]) -> bytes:
        shown, stored = self._shown_pages, self.memory
        if shown.keys().isdisjoint(pages):
            return stored.joined(pages)
        return b"".join([shown[page] if page in shown else stored[page] for page in pages])

    def _write(self, arguments: bytes) -> bytes:
        self._check_writable(arguments[0])
        self._store(arguments[0], arguments[1:])
        return ACK

    def _begin_compatibility_write(self, arguments: bytes) -> bytes:
        self._check_writable(arguments[0])
        self._second_part = partial(self._finish_compatibility_write, arguments[0])
        return ACK

    def _finish_compatibility_write(self, page: int, data: bytes) -> bytes:
        if len(data) != 16:
            raise Nak(None, f"COMPATIBILITY_WRITE takes 16 bytes, not {len(data)}")
        self._store(page, data[:PAGE_SIZE])
        return ACK

    def _check_writable(self, page: int) -> None:
        if page < 2:
            raise Nak(INVALID_ARGUMENT, f"page {page} holds the UID and is read-only")
        if page >= self._writable_pages:
            raise self._out_of_reach(page, "write")
        if page in self._locked_pages:
            raise Nak(INVALID_ARGUMENT, f"page {page} is locked")

    def _out_of_reach(self, page: int, action: str) -> Nak:
        if page >= self.chip.pages:
            return Nak(INVALID_ARGUMENT, f"there is no page {page}")
        return Nak(INVALID_ARGUMENT, f"it takes an authentication to {action} page {page}")

    def _store(self, page: int, data: bytes) -> None:
        if self.memory.tear is not None and self._is_taken_to_survive_a_tear(page):
            assume(f"a tear leaves page {page} old or new, which its data sheet does not promise")
        if page in self._settable_lock_bits:
            if self._asks_for_a_frozen_bit(page, data):
                assume("a write that asks for a frozen lock bit is acknowledged")
            self.memory.set_bits(page, data, self._settable_lock_bits[page])
        elif page == OTP_PAGE:
            self.memory.set_bits(page, data)
        elif page == self.chip.counter_page:
            self._count(page, int.from_bytes(data[:2], "little"))
        else:
            self.memory.write(page, data)

    def _is_taken_to_survive_a_tear(self, page: int) -> bool:
        holds_bits = page == OTP_PAGE or page in self._settable_lock_bits
        is_early_chip = self.chip.command_set == "ultralight"
        return page == self.chip.counter_page or (holds_bits and is_early_chip)

    def _asks_for_a_frozen_bit(self, page: int, data: bytes) -> bool:
        mask = next(locks.mask for locks in self.chip.lock_bits if locks.page == page)
        new = int.from_bytes(data, "little") & ~int.from_bytes(self.memory[page], "little")
        return bool(new & mask & ~self._settable_lock_bits[page])

    def _count(self, page: int, written: int) -> None:
        """The first write sets the counter. Later ones add, and show after the next power-up."""
        counter = OneWayCounter(page, size=2)
        if counter.value(self.memory):
            written = self._counter_step(written)
            self._shown_pages.setdefault(page, self.memory[page])
        if not counter.add(self.memory, written):
            raise Nak(INVALID_ARGUMENT, "the counter would overflow")

    def _counter_step(self, written: int) -> int:
        """NTAG203, clause 8.6."""
        if written > 0x0F:
            raise Nak(INVALID_ARGUMENT, f"the counter goes up by 15 at most, not by {written}")
        return written

    def _latch_locks(self) -> None:
        self._locked_pages: set[int] = set()
        self._settable_lock_bits: dict[int, int] = {}
        for locks in self.chip.lock_bits:
            self._locked_pages |= locks.locked_pages(self.memory[locks.page])
            self._settable_lock_bits[locks.page] = locks.settable(self.memory[locks.page])

    COMMANDS: ClassVar[Commands] = {
        READ: (1, _read),
        WRITE: (1 + PAGE_SIZE, _write),
        COMPATIBILITY_WRITE: (1, _begin_compatibility_write),
    }
