"""Hex as people type it, and as tapsim prints it."""

import re

_SEPARATORS = re.compile(r"[\s:,\-_]+")
_NOT_A_DIGIT = re.compile(r"[^0-9a-fA-F]")


def parse_hex(text: str) -> bytes:
    """Read hex in any case, with spaces, colons, commas, dashes or `0x`. Raises ValueError."""
    groups = [_without_prefix(group) for group in _SEPARATORS.split(text) if group]
    for group in groups:
        if stray := _NOT_A_DIGIT.search(group):
            raise ValueError(f"{stray[0]!r} is not a hex digit")
        if len(group) % 2:
            shown = group if len(group) <= 40 else f"{group[:37]}..."
            raise ValueError(f"{shown!r} has an odd number of hex digits")
    return bytes.fromhex("".join(groups))


def _without_prefix(group: str) -> str:
    return group[2:] if group[:2] in ("0x", "0X") and group[2:] else group


def spaced(data: bytes) -> str:
    """`FF CA 00`"""
    return data.hex(" ").upper()


def compact(data: bytes) -> str:
    """`FFCA00`"""
    return data.hex().upper()
