"""Value blocks (MF1S50yyX, clause 8.6.2.1): a signed number three times, an address four times."""

from typing import NamedTuple


class ValueBlock(NamedTuple):
    value: int
    address: int

    @classmethod
    def parse(cls, block: bytes) -> "ValueBlock | None":
        """None if the block's copies disagree."""
        candidate = cls(int.from_bytes(block[:4], "little", signed=True), block[12])
        return candidate if bytes(candidate) == block else None

    def __bytes__(self) -> bytes:
        """A value beyond 32 bits wraps around."""
        plain, inverted = (
            (n & 0xFFFFFFFF).to_bytes(4, "little") for n in (self.value, ~self.value)
        )
        return plain + inverted + plain + bytes((self.address, self.address ^ 0xFF)) * 2
