"""What the part 3 commands ask of a storage card."""

from tapsim.cards.air.port import Port
from tapsim.cards.card import EepromNak, Nak
from tapsim.codec.status import SW, Refusal
from tapsim.reader.field import Field


class Storage:
    """A card that supports no storage command. Each family overrides those that it does."""

    block_size = 1
    blocks = 0
    """What the reader knows from the card's type."""
    takes_keys = False

    def __init__(self, field: Field, port: Port) -> None:
        self.field = field
        self.port = port

    def read(self, block: int) -> bytes:
        """As much as one of the chip's reads gives, from this block on."""
        raise self._unsupported("Read Binary")

    def write(self, block: int, data: bytes) -> None:
        raise self._unsupported("Update Binary")

    def authenticate(self, block: int, key_type: int, key: bytes) -> None:
        raise self._unsupported("authentication by key")

    def verify(self, pin: bytes) -> None:
        raise self._unsupported("Verify")

    def change_value(self, increments: bool, destinations: list[bytes], value: bytes) -> None:
        raise self._unsupported("Increment and Decrement")

    def check_takes_keys(self) -> None:
        """Run before an authentication."""
        if not self.takes_keys:
            raise self._unsupported("authentication by key")

    def check_block(self, block: int) -> None:
        """Run before a read or write."""
        if not self.blocks:
            raise self._unsupported("Read Binary and Update Binary")
        if block >= self.blocks:
            raise Refusal(SW.NOT_FOUND, f"there is no block {block}; the last is {self.blocks - 1}")

    def _refused(self, nak: Nak, status: bytes = SW.SECURITY_NOT_SATISFIED) -> Refusal:
        """The card has dropped out. Select it again, so that the next command can succeed."""
        self.field.activate(self.port)
        return Refusal(SW.MEMORY_FAILURE if isinstance(nak, EepromNak) else status, nak.reason)

    def _unsupported(self, what: str) -> Refusal:
        return Refusal(SW.NOT_SUPPORTED, f"{self.port.card.chip.name} does not support {what}")
