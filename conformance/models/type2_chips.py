"""The Type 2 chips, from NXP's data sheets.

Those of NTAG203, 210 and 212 were not at hand: their rows follow nfcpy's and Proxmark3's tables.
MF0UL51 follows ITSO TS 1000-10, clause 11.
"""

from typing import NamedTuple


class Lock(NamedTuple):
    """One bit of a lock page, counted from bit 0 of byte 0."""

    bit: int
    pages: range
    is_block_lock: bool = False  # it freezes the lock bits of those pages


def _evenly(first_bit, pages, size, is_block_lock=False):
    return tuple(
        Lock(first_bit + n, range(start, min(start + size, pages.stop)), is_block_lock)
        for n, start in enumerate(pages[::size])
    )


STATIC_LOCKS = (
    Lock(16, range(3, 4), True),
    Lock(17, range(4, 10), True),
    Lock(18, range(10, 16), True),
    *_evenly(19, range(3, 16), 1),
)
_ULTRALIGHT_C_LOCKS = (
    Lock(0, range(16, 28), True),
    *_evenly(1, range(16, 28), 4),
    Lock(4, range(28, 40), True),
    *_evenly(5, range(28, 40), 4),
    *_evenly(8, range(41, 44), 1, True),
    Lock(11, range(44, 48), True),
    *_evenly(12, range(41, 44), 1),
    Lock(15, range(44, 48)),
)


class Chip(NamedTuple):
    family: str
    pages: int
    user_end: int  # the page after the user's last, which holds the dynamic locks if there are any
    locks: tuple[Lock, ...] = ()
    version: str | None = None

    @property
    def config(self):
        return self.pages - 4 if self.version else None


def _with_password(family, pages, pages_per_bit, version):
    if not pages_per_bit:
        return Chip(family, pages, pages - 4, (), version)
    upper = range(16, pages - 5)
    locks = _evenly(0, upper, pages_per_bit) + _evenly(16, upper, 2 * pages_per_bit, True)
    return Chip(family, pages, upper.stop, locks, version)


CHIPS = {
    "ultralight": Chip("ultralight", 16, 16),
    "ntag203": Chip("ultralight", 42, 40),  # its last two pages are left out of the model
    "ultralight-c": Chip("ultralight-c", 48, 40, _ULTRALIGHT_C_LOCKS),
    "ultralight-ev1-11": _with_password("ev1", 20, 0, "00 04 03 0? 01 00 0B 03"),
    "ultralight-ev1-21": _with_password("ev1", 41, 2, "00 04 03 0? 01 00 0E 03"),
    "ultralight-ev1-51": _with_password("ev1", 231, 16, "00 04 03 0? 01 00 13 03"),
    "ntag210": _with_password("small ntag", 20, 0, "00 04 04 01 01 00 0B 03"),
    "ntag212": _with_password("small ntag", 41, 2, "00 04 04 01 01 00 0E 03"),
    "ntag213": _with_password("ntag", 45, 2, "00 04 04 02 01 00 0F 03"),
    "ntag215": _with_password("ntag", 135, 16, "00 04 04 02 01 00 11 03"),
    "ntag216": _with_password("ntag", 231, 16, "00 04 04 02 01 00 13 03"),
}
