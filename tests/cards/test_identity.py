"""The ATS (ISO 14443-4, clause 5.2) and the ATQB's protocol info (ISO 14443-3, clause 7.9.4)."""

import pytest

from tapsim.cards.identity import Ats, BlockProtocol, TypeB, frame_size, parse_ats
from tests.support import h


@pytest.mark.parametrize(
    ("ats", "fsci", "fwi", "cid", "nad", "rates", "historical"),
    [
        ("01", 2, 4, True, False, 0x00, ""),  # every default
        ("02 05", 5, 4, True, False, 0x00, ""),
        ("03 05 AA", 5, 4, True, False, 0x00, "AA"),
        ("04 15 77 AA", 5, 4, True, False, 0x77, "AA"),
        ("04 25 81 AA", 5, 8, True, False, 0x00, "AA"),
        ("04 45 01 AA", 5, 4, False, True, 0x00, "AA"),
        ("05 78 80 E0 00", 8, 14, False, False, 0x80, ""),
    ],
)
def test_an_ats_has_the_interface_bytes_that_t0_announces(
    ats, fsci, fwi, cid, nad, rates, historical
):
    assert parse_ats(h(ats)) == Ats(BlockProtocol(fsci, fwi, cid, nad, rates), h(historical))


def test_an_ats_that_is_cut_off():
    with pytest.raises(ValueError, match=r"^it lacks an interface byte that T0 announces$"):
        parse_ats(h("03 35 77"))


@pytest.mark.parametrize(
    ("info", "expected"),
    [
        ("77 81 A1", BlockProtocol(8, 10, True, False, 0x77)),
        ("00 21 72", BlockProtocol(2, 7, False, True, 0x00)),
    ],
)
def test_protocol_info(info, expected):
    assert TypeB(bytes(4), bytes(4), h(info)).protocol == expected


def test_frame_sizes_and_reserved_values():
    assert [frame_size(n) for n in range(16)] == [16, 24, 32, 40, 48, 64, 96, 128] + [256] * 8
