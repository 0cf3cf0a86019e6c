"""The ISAM's algorithms. TS 1000-8 is not public, so those of TestIsam are tapsim's own."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

from tapsim.crypto.ciphers import BlockCipher, aes, des
from tapsim.itso.errors import ItsoError

Cipher = Literal["des", "aes"]

BUILT_IN = "test"
ENTRY_POINT_GROUP = "tapsim.isam"
KEY_SIZE, MID_SIZE = 16, 8
DEFAULT_KEY = b"tapsim test ISAM"
DEFAULT_ID = 0x00080001
"""Serial number 1 of operator 1."""

# Key numbers, for Isam.key. They are those of clauses 3.13 and 13.6.
MASTER_KEY, CARD_KEY, SECOND_KEY = 0, 1, 2


@dataclass(frozen=True)
class Binding:
    """What ties keys and seals to one card."""

    mid: bytes
    """8 bytes."""
    isrn: bytes
    """The card number, as 9 bytes of BCD."""
    cipher: Cipher = "des"


def mid_of(uid: bytes) -> bytes:
    """Table 47, and the same for a UID that has not 7 bytes."""
    return uid.rjust(MID_SIZE, b"\x00")[-MID_SIZE:]


class Isam(ABC):
    """All that TS 1000-10 leaves to part 8. The static methods are what a card computes too."""

    def __init__(self, master_key: bytes = DEFAULT_KEY, id: int = DEFAULT_ID) -> None:
        if not 0 <= id < 1 << 32:
            raise ValueError(f"an ISAM's ID has 32 bits, so it cannot be {id}")
        if len(master_key) != KEY_SIZE:
            raise ValueError(f"an ISAM's master key has {KEY_SIZE} bytes, not {len(master_key)}")
        self.master_key = master_key
        self.id = id

    @abstractmethod
    def key(self, card: Binding, number: int) -> bytes:
        """A card's authentication key: 16 bytes."""

    @abstractmethod
    def password(self, card: Binding, sector: int) -> bytes:
        """At least 8 bytes, of which a medium takes the first that it needs."""

    @abstractmethod
    def seal(self, card: Binding, data: bytes) -> bytes:
        """8 bytes."""

    @staticmethod
    @abstractmethod
    def cryptogram(cipher: Cipher, key: bytes, challenge: bytes) -> bytes:
        """The 8-byte answer to an 8-byte challenge."""

    @staticmethod
    @abstractmethod
    def session_key(
        cipher: Cipher, key: bytes, card_challenge: bytes, terminal_challenge: bytes
    ) -> bytes:
        """16 bytes."""

    @staticmethod
    @abstractmethod
    def mac(cipher: Cipher, key: bytes, data: bytes) -> bytes:
        """8 bytes."""


class TestIsam(Isam):
    """As docs/itso-isam.md defines it. A real validator rejects its seals."""

    __test__ = False  # for pytest, which collects by name

    def key(self, card: Binding, number: int) -> bytes:
        return self._diversified(card, b"K", number)

    def password(self, card: Binding, sector: int) -> bytes:
        return self._diversified(card, b"P", sector)

    def seal(self, card: Binding, data: bytes) -> bytes:
        return self.mac(card.cipher, self._diversified(card, b"S", 0), data)

    @staticmethod
    def cryptogram(cipher: Cipher, key: bytes, challenge: bytes) -> bytes:
        keyed = block_cipher(cipher, key)
        return keyed.encrypt(challenge.ljust(keyed.block_size, b"\x00"))[:8]

    @staticmethod
    def session_key(
        cipher: Cipher, key: bytes, card_challenge: bytes, terminal_challenge: bytes
    ) -> bytes:
        return _derived(cipher, key, card_challenge + terminal_challenge)

    @staticmethod
    def mac(cipher: Cipher, key: bytes, data: bytes) -> bytes:
        return block_cipher(cipher, key).cmac(data)[:8]

    def _diversified(self, card: Binding, label: bytes, number: int) -> bytes:
        context = label + bytes((number,)) + card.mid + card.isrn
        return _derived(card.cipher, self.master_key, context)


def block_cipher(cipher: Cipher, key: bytes) -> BlockCipher:
    return aes(key) if cipher == "aes" else des(key)


def _derived(cipher: Cipher, key: bytes, context: bytes) -> bytes:
    keyed = block_cipher(cipher, key)
    return keyed.cmac(b"\x01" + context)[:8] + keyed.cmac(b"\x02" + context)[:8]


def isam_named(name: str) -> type[Isam]:
    """The built-in one, or one that an installed package offers as an entry point."""
    if name == BUILT_IN:
        return TestIsam
    from importlib.metadata import entry_points  # slow to import

    offered = entry_points(group=ENTRY_POINT_GROUP)
    if name not in offered.names:
        known = ", ".join([BUILT_IN, *sorted(offered.names)])
        raise ItsoError(f"no ISAM named {name[:40]!r} is installed; choose from {known}")
    try:
        found = offered[name].load()
    except (ImportError, AttributeError) as error:
        raise ItsoError(f"the ISAM {name!r} cannot be imported: {error}") from None
    if not isinstance(found, type) or not issubclass(found, Isam):
        raise ItsoError(f"the ISAM {name!r} is not a subclass of tapsim.itso.Isam")
    return found
