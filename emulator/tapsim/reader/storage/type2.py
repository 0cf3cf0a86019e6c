"""Storage commands on an Ultralight or NTAG."""

from tapsim.cards.card import Nak
from tapsim.cards.type2.chips import PAGE_SIZE, SECTOR_PAGES
from tapsim.cards.type2.password import LIMIT_REACHED, PWD_AUTH
from tapsim.cards.type2.ultralight import READ, WRITE, Type2Port
from tapsim.cards.type2.ultralight_c import AUTHENTICATE, MORE
from tapsim.codec.status import SW, Refusal
from tapsim.reader.field import Field
from tapsim.reader.storage import Storage

_READS = [bytes((READ, page)) for page in range(SECTOR_PAGES)]
_RND_A = bytes(8)
"""No client sees it, so it need not be random."""


class Type2Storage(Storage):
    port: Type2Port
    block_size = PAGE_SIZE

    def __init__(self, field: Field, port: Type2Port) -> None:
        super().__init__(field, port)
        self.blocks = SECTOR_PAGES if port.card.chip.has_sectors else port.card.chip.pages
        self.takes_keys = port.card.chip.has_3des_key

    def read(self, block: int) -> bytes:
        return self._send(_READS[block])

    def write(self, block: int, data: bytes) -> None:
        self._send(bytes((WRITE, block)) + data)

    def verify(self, pin: bytes) -> None:
        """The PIN is the password of PWD_AUTH."""
        if not self.port.card.chip.has_password:
            raise self._unsupported("Verify")
        if len(pin) != 4:
            raise Refusal(SW.WRONG_LENGTH, f"a password has 4 bytes, not {len(pin)}")
        try:
            self.port.command(bytes((PWD_AUTH,)) + pin)
        except Nak as nak:
            status = SW.AUTHENTICATION_BLOCKED if nak.code == LIMIT_REACHED else SW.FAILED
            raise self._refused(nak, status) from None

    def authenticate(self, block: int, key_type: int, key: bytes) -> None:
        """Ultralight C has one key for the whole card, so block and key type do not matter."""
        if len(key) != 16:
            raise Refusal(SW.REFERENCE_UNUSABLE, f"a 3DES key has 16 bytes, not {len(key)}")
        from tapsim.crypto import ciphers, three_pass  # slow to import

        challenge = self._send(bytes((AUTHENTICATE, 0)), SW.FAILED)[1:]
        self._send(MORE + three_pass.chained(ciphers.des(key), challenge, _RND_A).answer, SW.FAILED)

    def _send(self, frame: bytes, status: bytes = SW.SECURITY_NOT_SATISFIED) -> bytes:
        try:
            return self.port.command(frame) or b""
        except Nak as nak:
            raise self._refused(nak, status) from None


STORAGE = Type2Storage
