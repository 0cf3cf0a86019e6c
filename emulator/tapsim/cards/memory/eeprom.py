"""A chip's non-volatile memory, and the one door through which it changes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType

from tapsim.cards.memory.tearing import Tear, Torn
from tapsim.codec.slices import overwritten
from tapsim.wording import counted

Address = int | str
"""A block or page number, or the name of a cell outside the chip's address space."""

Changes = Mapping[Address, bytes | None]
"""New contents by address. None deletes the cell."""


class WriteFailed(Exception):
    """Nothing was stored: the cell is worn out, or the journal could not keep the write.

    The chip answers with its EEPROM error.
    """


class Memory:
    """Cells of bytes. With the chip's name they are the whole card, as saved state holds it."""

    def __init__(self, cells: Mapping[Address, bytes] | None = None) -> None:
        self._cells = dict(cells or {})
        self.cells: Mapping[Address, bytes] = MappingProxyType(self._cells)
        self.writes = 0
        """How many writes were begun: the points at which the card could have been torn."""
        self.wear: Counter[Address] = Counter()
        self.endurance: Callable[[Address], int] | None = None
        """How many writes a cell takes. None: it never wears out."""
        self.tear: Tear | None = None
        self.journal: Callable[[Changes], None] | None = None
        """Makes a write durable before it counts, or raises WriteFailed."""
        self.observer: Callable[[Changes], None] | None = None
        self.touched: dict[Address, bool] | None = None
        """While a trace collects them: the cells that were used, and whether each was written."""

    def __getitem__(self, address: Address) -> bytes:
        if self.touched is not None:
            self.touched.setdefault(address, False)
        return self._cells[address]

    def joined(self, addresses: Iterable[Address]) -> bytes:
        """Several cells, one after another."""
        cells, content = self._cells if self.touched is None else self, b""
        for address in addresses:
            content += cells[address]
        return content

    def copy(self) -> "Memory":
        """The same contents and wear, with no fault armed and nobody watching."""
        twin = Memory(self._cells)
        twin.wear.update(self.wear)
        return twin

    def preset(self, changes: Changes) -> None:
        """Set cells as the factory or a profile does. No rule applies, and it is not a write."""
        for address, content in changes.items():
            if content is None:
                self._cells.pop(address, None)
            else:
                self._cells[address] = content

    def write(self, address: Address, content: bytes) -> None:
        """Store one cell that the chip does not protect: a tear can leave it half written."""
        self._store({address: content}, erased={address: bytes(len(content))})

    def write_at(self, address: Address, offset: int, data: bytes) -> None:
        """`write` for a part of a cell, such as a file. No tear touches the rest."""
        old = self._cells[address]
        erased = overwritten(old, offset, bytes(len(data)))
        self._store({address: overwritten(old, offset, data)}, erased={address: erased})

    def commit(self, changes: Changes, *, if_torn: Changes | None = None) -> None:
        """Store cells as one write with anti-tearing support: they end up all old or all new.

        `if_torn` is what the chip notes about a tear that it had to roll back.
        """
        self._store(changes, erased=if_torn or {}, is_protected=True)

    def set_bits(self, address: Address, data: bytes, settable: int = -1) -> None:
        """OR `data` into OTP or lock bytes. Bit n of `settable` admits bit n, little-endian."""
        bits = int.from_bytes(self[address], "little") | int.from_bytes(data, "little") & settable
        self.commit({address: bits.to_bytes(len(data), "little")})

    def _store(self, changes: Changes, *, erased: Changes, is_protected: bool = False) -> None:
        """`erased` is what a tear leaves between the erasing and the programming."""
        if self.endurance is not None:
            self._check_wear(changes, self.endurance)
        self.writes += 1
        tear = self.tear
        if tear is None or not tear.is_due():
            self._apply(changes)
            return
        self.tear = None
        if tear.outcome == "kept":
            self._apply(changes)
        elif tear.outcome == "partial" and not is_protected:
            self._apply(self._half_written(changes))
        elif tear.outcome != "lost":
            self._apply(erased)
        raise Torn(f"torn during the write to {', '.join(map(str, changes))} ({tear.outcome})")

    def _check_wear(self, changes: Changes, endurance: Callable[[Address], int]) -> None:
        for address in changes:
            if self.wear[address] >= endurance(address):
                writes = counted(self.wear[address], "write")
                raise WriteFailed(f"the memory at {address} is worn out: {writes}")

    def _half_written(self, changes: Changes) -> Changes:
        return {
            address: Tear.half_written(self._cells.get(address, b""), content or b"")
            for address, content in changes.items()
        }

    def _apply(self, changes: Changes) -> None:
        if self.journal is not None:
            self.journal(changes)
        self.preset(changes)
        for address in changes:
            self.wear[address] += 1
        if self.observer is not None:
            self.observer(changes)
