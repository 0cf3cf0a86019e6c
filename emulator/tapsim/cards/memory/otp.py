"""Bits that a write can only set: OTP bytes, lock bits and the block-lock bits that freeze them."""

from dataclasses import dataclass

from tapsim.cards.memory.eeprom import Address, Memory


def set_bits(memory: Memory, address: Address, data: bytes, settable: int = -1) -> None:
    """OR `data` into a cell. Bit n of `settable` admits bit n of the cell, read little-endian."""
    bits = int.from_bytes(memory[address], "little") | int.from_bytes(data, "little") & settable
    memory.commit({address: bits.to_bytes(len(data), "little")})


@dataclass(frozen=True)
class LockBits:
    """One page's lock bytes. A bit's number counts through the page, little-endian."""

    page: int
    mask: int
    """The bits of the page that belong to its lock bytes."""
    locks: dict[int, range]
    """Bit, and the pages that it makes read-only."""
    block_locks: dict[int, range]
    """Bit, and the pages whose lock bits it freezes."""

    def locked_pages(self, content: bytes) -> set[int]:
        bits = int.from_bytes(content, "little")
        return {page for bit, pages in self.locks.items() if bits >> bit & 1 for page in pages}

    def settable(self, content: bytes) -> int:
        """The mask of the bits that are not frozen."""
        bits = int.from_bytes(content, "little")
        spans = [pages for bit, pages in self.block_locks.items() if bits >> bit & 1]
        frozen = (bit for bit, pages in self.locks.items() if any(pages[0] in s for s in spans))
        return self.mask & ~sum(1 << bit for bit in frozen)
