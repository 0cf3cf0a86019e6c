"""Which module knows which chip. A family is imported only when one of its chips is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, Protocol, cast

from tapsim.cards.card import Card, Chip
from tapsim.cards.memory.eeprom import Address, Memory
from tapsim.cards.randomness import Randomness
from tapsim.profiles.document import Fields

Plain = bytes | str | int | bool | list["Plain"] | dict[Any, "Plain"]
"""What a profile is written from. Bytes become hex."""


class Family(Protocol):
    """A module of this package: one chip family's part of the profile format."""

    __name__: str
    CHIPS: Mapping[str, Chip]

    def card_class(self, chip: Any) -> type[Card]: ...

    def keys(self, chip: Any) -> tuple[str, ...]:
        """The top-level keys that this chip takes, beside `chip`, `from`, `uid` and `random`."""

    def uid_lengths(self, chip: Any) -> tuple[int, ...]:
        """The usual one first."""

    def fresh(self, chip: Any) -> dict[Address, bytes]:
        """The memory of a card from the factory, with a fixed UID."""

    def set_uid(self, card: Any, uid: bytes) -> None:
        """Raises ValueError if this card cannot have it."""

    def apply(self, card: Any, fields: Fields) -> None:
        """Preset what the profile gives, and leave the rest of the card as it is."""

    def describe(self, card: Any) -> dict[str, Plain]:
        """The fields that turn a fresh card with this UID into one with the same memory."""


_DESFIRE_SIZES = [f"desfire-ev{n}-{size}k" for n in (1, 2, 3) for size in (2, 4, 8)]

_CHIPS_BY_MODULE = {
    "classic": ["classic-mini", "classic-1k", "classic-2k", "classic-4k"],
    "type2": [
        *("ultralight", "ultralight-c"),
        *("ultralight-ev1-11", "ultralight-ev1-21", "ultralight-ev1-51"),
        *("ntag203", "ntag210", "ntag212", "ntag213", "ntag215", "ntag216"),
    ],
    "desfire": ["desfire-d40", *_DESFIRE_SIZES],
    "iso7816": ["iso7816"],
    "icode": ["icode-sli"],
    "low_frequency": ["em4102", "hitag1", "hitag2", "hitag-s"],
    "legic": ["legic-prime", "legic-advant"],
    "picopass": ["picopass-2k"],
    "storage": ["storage"],
    "itso.processor": ["itso-processor"],
    "itso.pim": ["itso-pim"],
}
_MODULES = {chip: module for module, chips in _CHIPS_BY_MODULE.items() for chip in chips}

CHIP_NAMES = tuple(_MODULES)


def family_of(chip_name: str) -> Family:
    return cast(Family, import_module(f"tapsim.profiles.{_MODULES[chip_name]}"))


def build_card(chip_name: str, cells: Mapping[Address, bytes] | None = None) -> Card:
    """A card with this memory, or one from the factory."""
    family = family_of(chip_name)
    chip = family.CHIPS[chip_name]
    memory = Memory(family.fresh(chip) if cells is None else cells)
    return family.card_class(chip)(chip, memory, Randomness())
