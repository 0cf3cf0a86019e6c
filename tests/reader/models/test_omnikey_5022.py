"""The commands are those of HID's OMNIKEY sample code and of liblogicalaccess."""

from functools import reduce

import pytest

from tests.air import ber, objects_in
from tests.support import converse, h, reader_with


def omnikey(card):
    return reader_with(card, "omnikey-5022")


def test_keys_and_little_endian_values():
    converse(
        omnikey("chip: classic-1k\nblocks: {5: {value: 100}}"),
        """
        FF 82 20 1F 06 FFFFFFFFFFFF -> 90 00
        FF 82 00 01 06 A0A1A2A3A4A5 -> 90 00
        FF 82 20 20 06 FFFFFFFFFFFF -> 69 88
        FF 86 00 00 05 01 00 05 60 01 -> 69 82
        FF 88 00 05 60 1F -> 67 00
        FF D4 00 05 04 01000000 -> 69 82
        FF 86 00 00 05 01 00 05 60 1F -> 90 00
        FF D4 00 05 04 00010000 -> 90 00
        FF D8 00 05 04 02000000 -> 90 00
        FF B0 00 05 00 -> 62010000 9DFEFFFF 62010000 05FA05FA 90 00
        FF D8 00 05 02 0200 -> 69 81
        FF D8 01 05 04 02000000 -> 6A 82
        """,
    )


def test_ultralight_c_key_in_two_halves():
    converse(
        omnikey("chip: ultralight-c\npages: {42: 04000000}"),
        """
        FF B0 00 04 04 -> 69 82
        FF 82 00 00 08 49454D4B41455242 -> 90 00
        FF 86 00 00 05 01 00 01 60 00 -> 69 88
        FF 82 00 01 08 214E4143554F5946 -> 90 00
        FF 86 00 00 05 01 00 01 60 00 -> 90 00
        FF B0 00 04 04 -> ???????? 90 00
        """,
    )


def test_raw_frame():
    converse(
        omnikey("ntag213"),
        """
        FF 68 0E 03 0B 1F 08 00 00 00 00 00 00 00 00 60 -> 00 00 00 04 04 02 01 00 0F 03 90 00
        FF 68 0E 03 0B 1F 08 00 00 00 00 00 00 00 00 99 -> 64 00
        FF 68 0E 03 02 1F 08 -> 67 00
        """,
    )


def test_reader_data():
    converse(
        omnikey("ntag213"),
        """
        FF 70 07 6B 08 A2 06 A0 04 A0 02 80 00 00 -> BD 03 80 01 01 90 00
        FF 70 07 6B 08 A2 06 A0 04 A0 02 81 00 00 -> BD 04 81 02 ???? 90 00
        FF 70 07 6B 08 A2 06 A0 04 A0 02 82 00 00 -> BD 0F 82 0D 4F4D4E494B4559203530323200 90 00
        FF 70 07 6B 0A A2 08 A0 06 A0 04 8B 00 8C 00 00 -> BD 06 8B 01 00 8C 01 01 90 00
        FF 70 07 6B 08 A2 06 A0 04 A0 02 9E 00 00 -> 9E 02 02 04 90 00
        FF 70 07 6B 03 A2 06 A0 00 -> 6A 80
        FF 70 04 E6 02 A2 00 00 -> 6A 81
        """,
    )


def test_settings_are_kept_until_the_factory_defaults_return():
    converse(
        omnikey("ntag213"),
        """
        FF 70 07 6B 0B A2 09 A1 07 A4 05 A2 03 83 01 01 00 -> BD 00 90 00
        FF 70 07 6B 08 A2 06 A1 04 A9 02 80 00 00 -> 9D 00 90 00
        FF 70 07 6B 0A A2 08 A0 06 A4 04 A2 02 83 00 00 -> BD 03 83 01 01 90 00
        FF 70 07 6B 08 A2 06 A1 04 A9 02 81 00 00 -> 9D 00 90 00
        FF 70 07 6B 0A A2 08 A0 06 A4 04 A2 02 83 00 00 -> BD 03 83 01 00 90 00
        FF 70 07 6B 09 A2 07 A1 05 A0 03 80 01 02 00 -> 9E 02 02 04 90 00  # read-only
        """,
    )


def leaf(*tags):
    """The leaf at the end of these tags, by a get."""
    request = reduce(lambda inner, tag: ber(tag, inner), reversed(("A2", "A0", *tags)), b"")
    response = omnikey("ntag213").transmit(h("FF70076B") + bytes([len(request)]) + request + b"\0")
    ((tag, leaves),) = objects_in(response[:-2])
    assert tag == "BD"
    return dict(objects_in(leaves))[tags[-1]]


@pytest.mark.parametrize(
    ("way", "leaves"),
    [  # the table of docs/readers/omnikey-5022.md
        ("A0", "80:01 81:0005 85:020000 94:0400 8A:02 91:04 8B:00 8C:01 8D:01"),
        ("A4 A0", "87:01 89:0203040601 8D:06 8E:01"),
        ("A4 A2", "80:01 81:33 83:00 84:01"),
        ("A4 A3", "80:01 81:33"),
        ("A4 A4", "80:01"),
        ("A4 A5", "80:01 81:11"),
        ("A4 A6", "83:01"),
    ],
)
def test_each_leaf_from_the_factory(way, leaves):
    for tag, value in (each.split(":") for each in leaves.split()):
        assert leaf(*way.split(), tag) == h(value), tag


def test_each_name_in_the_reader_data():
    names = [leaf("A0", tag) for tag in ("82", "83", "8F", "92")]
    assert names == [b"OMNIKEY 5022\0", b"AViatoR\0", b"HID Global\0", b"TAPSIM0001"]
