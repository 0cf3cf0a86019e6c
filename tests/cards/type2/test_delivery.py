"""Each chip's pages at delivery and its dynamic lock bits, as its data sheet draws them."""

import pytest

import tapsim
from tests.air import Air
from tests.cards.type2.test_type2 import locked_pages
from tests.support import h

_PASSWORD = "00050000 FFFFFFFF 00000000"  # real NTAG21x have the 05, which their sheet leaves out
_NTAG = f"000000BD 040000FF {_PASSWORD}"


@pytest.mark.parametrize(
    ("chip", "from_page_3", "page", "to_the_end"),
    [
        ("ultralight", "00000000 FFFFFFFF 00000000", 15, "00000000"),
        ("ultralight-c", "00000000", 40, f"{'00' * 8} 30{'00' * 7} {b'BREAKMEIFYOUCAN!'.hex()}"),
        ("ultralight-ev1-11", "00000000", 16, f"000000FF {_PASSWORD}"),
        ("ultralight-ev1-21", "00000000", 36, f"000000BD 000000FF {_PASSWORD}"),
        ("ntag210", "E1100600 0300FE00 00000000", 16, f"000000FF {_PASSWORD}"),
        ("ntag212", "E1101000 0103900A 340300FE", 37, f"000000FF {_PASSWORD}"),
        ("ntag213", "E1101200 0103A00C 340300FE", 40, _NTAG),
        ("ntag215", "E1103E00 0300FE00 00000000", 130, _NTAG),
        ("ntag216", "E1106D00 0300FE00 00000000", 226, _NTAG),
    ],
)
def test_the_pages_at_delivery(chip, from_page_3, page, to_the_end):
    cells = tapsim.load(chip).memory.cells
    image = b"".join(cells[number] for number in range(256) if number in cells)
    assert image[12:].startswith(h(from_page_3))
    assert image[4 * page :] == h(to_the_end)


def _runs(length, end):
    return [(first, min(first + length, end) - 1) for first in range(16, end, length)]


def _evenly(page, length):
    """Each lock bit has `length` pages, and each block-lock bit, in byte 2, two lock bits."""
    return page, dict(enumerate(_runs(length, page))), dict(enumerate(_runs(2 * length, page), 16))


_SPECIAL = [(41, 41), (42, 42), (43, 43), (44, 47)]
LOCKS = {  # the page; then each lock bit and each block-lock bit, with its first and last page
    "ultralight-c": (
        40,
        dict(zip((1, 2, 3, 5, 6, 7, 12, 13, 14, 15), _runs(4, 40) + _SPECIAL, strict=True)),
        {0: (16, 27), 4: (28, 39)} | dict(enumerate(_SPECIAL, 8)),
    ),
    "ntag203": (
        40,
        dict(zip((1, 2, 3, 5, 6, 7, 12), _runs(4, 40) + _SPECIAL[:1], strict=True)),
        {0: (16, 27), 4: (28, 39), 8: (41, 41)},
    ),
    "ultralight-ev1-21": _evenly(36, 2),
    "ntag212": _evenly(36, 2),
    "ntag213": _evenly(40, 2),
    "ntag215": _evenly(130, 16),
    "ntag216": _evenly(226, 16),
}


def _content(*bits):
    return sum(1 << bit for bit in bits).to_bytes(4, "little").hex().upper()


@pytest.mark.parametrize("chip", LOCKS)
def test_each_lock_bit_locks_just_its_pages(chip):
    page, locks, _ = LOCKS[chip]
    for bit, (first, last) in locks.items():
        air = Air(chip)
        air.script(f"A2 {page:02X} {_content(bit)} -> A")
        near = {first - 1, first, last, last + 1} & air.reader.card.memory.cells.keys()
        tried = sorted(near, key=lambda number: number == 42)  # AUTH0 would close the others
        assert set(locked_pages(air, tried)) == {first, last}


@pytest.mark.parametrize("chip", LOCKS)
def test_each_block_lock_bit_freezes_just_its_lock_bits(chip):
    page, locks, block_locks = LOCKS[chip]
    for bit, (first, last) in block_locks.items():
        free = [each for each, (start, _) in locks.items() if not first <= start <= last]
        Air(chip).script(f"""
            A2 {page:02X} {_content(bit)}     -> A
            select
            A2 {page:02X} {_content(*locks)}  -> A
            30 {page:02X}                     -> {_content(bit, *free)[:6]} {"??" * 13}
        """)
