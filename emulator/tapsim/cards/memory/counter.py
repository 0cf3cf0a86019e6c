"""One-way counters, with anti-tearing support."""

from dataclasses import dataclass

from tapsim.cards.memory.eeprom import Address, Memory

FLAG_VALID = b"\xbd"
FLAG_TORN = b"\x00"


@dataclass(frozen=True)
class OneWayCounter:
    """A little-endian number at the start of a cell."""

    address: Address
    size: int
    flag: Address | None = None
    """The cell that tells whether the last increment was torn."""

    @property
    def maximum(self) -> int:
        return (1 << 8 * self.size) - 1

    def value(self, memory: Memory) -> int:
        return int.from_bytes(memory[self.address][: self.size], "little")

    def tearing_flag(self, memory: Memory) -> bytes:
        return FLAG_VALID if self.flag is None else memory[self.flag]

    def add(self, memory: Memory, amount: int) -> bool:
        """False, with nothing stored, if the sum does not fit."""
        total = self.value(memory) + amount
        if total > self.maximum:
            return False
        rest_of_cell = memory[self.address][self.size :]
        changes = {self.address: total.to_bytes(self.size, "little") + rest_of_cell}
        if self.flag is None:
            memory.commit(changes)
        else:
            memory.commit({**changes, self.flag: FLAG_VALID}, if_torn={self.flag: FLAG_TORN})
        return True
