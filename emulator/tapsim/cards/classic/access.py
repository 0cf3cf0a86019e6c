"""Sector trailers and their access conditions (MF1S50yyX, clause 8.7).

A right is the string of the keys that hold it: "A", "B", "AB", or "" for never.
"""

from functools import lru_cache
from typing import NamedTuple

KEY_A = slice(0, 6)
ACCESS_BITS = slice(6, 9)
ACCESS_AND_USER_BYTE = slice(6, 10)
KEY_B = slice(10, 16)


class DataRights(NamedTuple):
    read: str
    write: str
    increment: str
    decrement: str
    """Also transfer and restore."""


class TrailerRights(NamedTuple):
    """Key A can never be read."""

    write_key_a: str
    read_access: str
    write_access: str
    read_key_b: str
    write_key_b: str


# By C1 C2 C3.
DATA_RIGHTS = {
    0b000: DataRights("AB", "AB", "AB", "AB"),
    0b010: DataRights("AB", "", "", ""),
    0b100: DataRights("AB", "B", "", ""),
    0b110: DataRights("AB", "B", "B", "AB"),
    0b001: DataRights("AB", "", "", "AB"),
    0b011: DataRights("B", "B", "", ""),
    0b101: DataRights("B", "", "", ""),
    0b111: DataRights("", "", "", ""),
}
TRAILER_RIGHTS = {
    0b000: TrailerRights("A", "A", "", "A", "A"),
    0b010: TrailerRights("", "A", "", "A", ""),
    0b100: TrailerRights("B", "AB", "", "", "B"),
    0b110: TrailerRights("", "AB", "", "", ""),
    0b001: TrailerRights("A", "A", "A", "A", "A"),
    0b011: TrailerRights("B", "AB", "B", "", "B"),
    0b101: TrailerRights("", "AB", "B", "", ""),
    0b111: TrailerRights("", "AB", "", "", ""),
}


class SectorRights(NamedTuple):
    data: tuple[DataRights, ...]
    """One for each of the three groups of blocks."""
    trailer: TrailerRights


@lru_cache(maxsize=256)
def sector_rights(access_bits: bytes) -> SectorRights | None:
    """None if the bits and their inverted copies disagree, which blocks the sector."""
    c1, c2, c3 = access_bits[1] >> 4, access_bits[2] & 0x0F, access_bits[2] >> 4
    if (access_bits[0] ^ 0xFF, ~access_bits[1] & 0x0F) != (c2 << 4 | c1, c3):
        return None
    *data, trailer = ((c1 >> n & 1) << 2 | (c2 >> n & 1) << 1 | c3 >> n & 1 for n in range(4))
    return SectorRights(tuple(DATA_RIGHTS[each] for each in data), TRAILER_RIGHTS[trailer])
