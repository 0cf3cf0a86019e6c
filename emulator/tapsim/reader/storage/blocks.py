"""Storage commands on the cards that are modelled at the PC/SC level, with no air interface."""

from collections.abc import Iterator
from contextlib import contextmanager

from tapsim.cards.air.port import Port
from tapsim.cards.block_card import BlockCard
from tapsim.cards.card import Nak
from tapsim.cards.picopass import PURSE_BLOCK, Key, PicopassCard, PurseExhausted
from tapsim.codec.status import SW, Refusal
from tapsim.reader.field import Field
from tapsim.reader.storage.base import Storage

_KEY_TYPES = {0x00: Key.DEBIT, 0x01: Key.CREDIT}
"""Amendment 1, clause 3.2.2.1.6."""


class BlockStorage(Storage):
    def __init__(self, field: Field, port: Port, card: BlockCard) -> None:
        super().__init__(field, port)
        self._card = card
        self.block_size, self.blocks = card.block_size, card.blocks

    def read(self, block: int) -> bytes:
        with self._nak_gives(SW.SECURITY_NOT_SATISFIED):
            return self._card.read(block)

    def write(self, block: int, data: bytes) -> None:
        with self._nak_gives(SW.SECURITY_NOT_SATISFIED):
            self._card.write(block, data)

    @contextmanager
    def _nak_gives(self, status: bytes) -> Iterator[None]:
        try:
            yield
        except Nak as nak:
            is_exhausted = isinstance(nak, PurseExhausted)
            raise self._refused(nak, SW.NOT_ALLOWED if is_exhausted else status) from None


class PicopassStorage(BlockStorage):
    _card: PicopassCard
    takes_keys = True

    def authenticate(self, block: int, key_type: int, key: bytes) -> None:
        """The key type says which area opens, so the block does not matter."""
        if key_type not in _KEY_TYPES:
            raise Refusal(SW.NOT_ALLOWED, f"key type {key_type:02X} is neither 00 nor 01")
        if len(key) != self.block_size:
            raise Refusal(SW.REFERENCE_UNUSABLE, f"a picopass key has 8 bytes, not {len(key)}")
        with self._nak_gives(SW.FAILED):
            self._card.authenticate(_KEY_TYPES[key_type], key)

    def change_value(self, increments: bool, destinations: list[bytes], value: bytes) -> None:
        """Amendment 1, clause 3.2.2.1.10: the e-purse's block is implicit."""
        if len(value) != 2:
            raise Refusal(SW.INCOMPATIBLE_COMMAND, "an e-purse takes a value of 2 bytes")
        if destinations not in ([], [bytes((PURSE_BLOCK,))]):
            raise Refusal(SW.NOT_FOUND, f"the one e-purse is block {PURSE_BLOCK}")
        change = self._card.credit if increments else self._card.debit
        with self._nak_gives(SW.SECURITY_NOT_SATISFIED):
            change(int.from_bytes(value, "little"))
