"""A memory of equal blocks, for chips that are modelled at the PC/SC level only."""

from collections.abc import Iterator
from contextlib import contextmanager

from tapsim.cards.card import Card, EepromNak
from tapsim.cards.memory.eeprom import WriteFailed


class BlockCard(Card):
    """Its cells include the blocks, by number. A family adds its rules, which raise Nak."""

    @property
    def block_size(self) -> int:
        return len(self.memory[0])

    @property
    def blocks(self) -> int:
        return sum(isinstance(address, int) for address in self.memory.cells)

    def read(self, block: int) -> bytes:
        return self.memory[block]

    def write(self, block: int, data: bytes) -> None:
        with self._storing():
            self.memory.write(block, data)

    @contextmanager
    def _storing(self) -> Iterator[None]:
        try:
            yield
        except WriteFailed as failure:
            raise EepromNak(None, str(failure)) from None
