"""Clause numbers are those of the TWN4's PC/SC manual, from which the bytes come."""

import pytest

import tapsim
from tests.support import converse, h, load_text, reader_with

STORAGE = "3B 8F 80 01 80 4F 0C A0 00 00 03 06"
LOW_FREQUENCY = f"{STORAGE} 40 00 00 00 00 00 00 28"  # the manual lacks one of these zeros
LEGIC = "3B 88 80 01 45 53 43 4F 53 31 30 30 71"


def twn4(card):
    return reader_with(card, "twn4")


@pytest.mark.parametrize(
    ("card", "atr"),
    [
        ("classic-1k", f"{STORAGE} 03 00 01 00 00 00 00 6A"),
        ("classic-4k", f"{STORAGE} 03 00 02 00 00 00 00 69"),
        ("ultralight", f"{STORAGE} 03 00 03 00 00 00 00 68"),
        *((chip, LOW_FREQUENCY) for chip in ("em4102", "hitag1", "hitag2", "hitag-s")),
        ("legic-prime", LEGIC),
        ("legic-advant", LEGIC),
    ],
)
def test_atr_and_uid_of_clauses_6_1_6_2_1_and_7_1(card, atr):
    reader = twn4(card)
    assert reader.atr == h(atr)
    assert reader.transmit(h("FF CA 00 00 00")) == reader.card.uid + h("90 00")


@pytest.mark.parametrize("card", ["classic-1k", "classic-4k"])
def test_examples_of_clause_6_2(card):
    converse(
        twn4(card),
        """
        FF 82 00 01 06 FF FF FF FF FF FF -> 90 00
        FF 86 00 00 05 01 00 02 60 01 -> 90 00
        FF B0 00 04 00 -> 69 82  # the example opened sector 0, and block 4 is in sector 1
        FF 86 00 00 05 01 00 04 60 01 -> 90 00
        FF D6 00 04 10 00 11 22 33 44 55 66 77 88 99 AA BB CC DD EE FF -> 90 00
        FF B0 00 04 00 -> 00 11 22 33 44 55 66 77 88 99 AA BB CC DD EE FF 90 00
        FF D6 00 04 04 00 11 22 33 -> 67 00  # only entire blocks
        """,
    )


def test_sixteen_volatile_keys():
    converse(
        twn4("classic-1k"),
        """
        FF 82 00 0F 06 FFFFFFFFFFFF -> 90 00
        FF 86 00 00 05 01 00 04 60 0F -> 90 00
        FF 82 00 10 06 FFFFFFFFFFFF -> 69 88
        FF 82 20 00 06 FFFFFFFFFFFF -> 69 87
        """,
    )


@pytest.mark.parametrize(
    ("card", "supported"),
    [
        ("classic-1k", "YYYYY"),
        ("classic-4k", "YYYYY"),
        ("ultralight", "Y--YY"),
        ("em4102", "Y----"),
    ],
)
def test_support_table_of_clause_6_3(card, supported):
    reader = twn4(card)
    commands = (
        "FF CA 00 00 00",
        "FF 82 00 01 06 FFFFFFFFFFFF",
        "FF 86 00 00 05 01 00 04 60 01",
        "FF B0 00 04 00",
        "FF D6 00 04" + ("10" + "AB" * 16 if "classic" in card else "04 ABABABAB"),
    )
    statuses = [reader.transmit(h(command))[-2:] for command in commands]
    assert statuses == [h("90 00" if mark == "Y" else "6A 81") for mark in supported]


def test_processor_card_of_clause_5():
    converse(
        twn4("chip: iso7816\nuid: 04 11 22 33 44 55 66"),
        """
        FF CA 00 00 00 -> 04 11 22 33 44 55 66 90 00
        00 A4 00 0C 02 3F 00 -> 90 00
        FF C2 00 00 02 81 00 -> C0 03 00 90 00 90 00
        """,
    )


def test_contact_card_takes_priority_and_closes_the_field():
    reader = twn4("classic-1k")
    contact = load_text("chip: storage\nstandard: I2C\nblocks: {0: 01020304}")
    before = reader.presence
    reader.insert(contact, beside=True)
    reader.insert(tapsim.load("ultralight"), beside=True)
    assert reader.card is contact and reader.presence != before
    assert reader.atr[12] == 0x0D
    converse(reader, "FF B0 00 00 00 -> 01020304 9000\nFF C2 00 00 02 81 00 -> 6A 81")


@pytest.mark.parametrize("card", ["legic-prime", "legic-advant"])
@pytest.mark.parametrize(
    "selections",
    [
        ["00 A4 00 0C 02 3F00", "00 A4 00 0C 02 0003", "00 A4 00 0C 02 0001"],
        ["00 A4 00 0C", "00 A4 04 0C 05 2700010203", "00 A4 00 0C 02 0001"],
        ["00 A4 08 0C 04 0003 0001"],
        ["00 A4 08 0C 06 3F00 0003 0001"],
    ],
)
def test_each_way_to_segment_3_of_clause_7(card, selections):
    reader = twn4(card)
    converse(reader, "\n".join(f"{command} -> 90 00" for command in selections))
    converse(reader, "00 D6 00 01 02 CA FE -> 90 00")
    assert reader.card.memory["segment 3"][:4] == h("00 CA FE 00")


def test_examples_of_clause_7_2():
    converse(
        twn4("chip: legic-advant\nsegments: [{stamp: 2700010203, size: 5000}]"),
        """
        00 CA 01 82 00 -> ?? ?? 90 00
        00 CA 01 83 00 -> 10 90 00
        80 16 00 00 00 -> 6F 0E 82 01 38 83 02 0001 84 05 2700010203 90 00
        00 A4 00 00 02 0001 00 -> 6F 0E 82 01 38 83 02 0001 84 05 2700010203 90 00
        80 16 00 00 00 -> 6F 0B 80 02 1388 82 01 01 83 02 0001 90 00
        00 A4 00 00 02 0001 00 -> 6F 0B 80 02 1388 82 01 01 83 02 0001 90 00
        00 D6 12 34 04 00 11 22 33 -> 90 00
        00 B0 12 34 0A -> 00 11 22 33 00 00 00 00 00 00 90 00
        FF D6 12 36 02 44 55 -> 90 00  # the class of the table in 7.2.5.1
        00 B0 12 34 04 -> 00 11 44 55 90 00
        00 A4 00 00 00 -> 6F 07 82 01 38 83 02 3F00 90 00
        """,
    )


def test_legic_moves_200_bytes_at_most():
    converse(
        twn4("legic-advant"),
        f"""
        00 A4 08 0C 04 0001 0001 -> 90 00
        00 D6 00 00 C8 {"5A" * 200} -> 90 00
        00 D6 00 00 C9 {"A5" * 201} -> 67 00
        00 B0 00 00 C8 -> {"5A" * 200} 90 00
        00 B0 00 00 00 -> {"5A" * 200} 90 00
        00 B0 00 00 C9 -> 67 00
        """,
    )


def test_legic_refusals():
    reader = twn4("legic-prime")
    converse(
        reader,
        """
        00 B0 00 00 01 -> 69 86
        00 A4 00 0C 02 0004 -> 6A 82
        00 A4 04 0C 04 27000102 -> 6A 82
        00 A4 08 0C 06 0001 0001 0001 -> 6A 82
        00 A4 08 0C 03 0001 00 -> 6A 87
        00 A4 01 0C 02 0001 -> 6A 86
        00 A4 00 04 02 0001 -> 6A 86
        00 A4 00 0C 02 0001 -> 90 00
        00 A4 00 0C 02 0002 -> 6A 82  # not directly below the current DF
        00 A4 00 0C 02 0001 -> 90 00
        00 B0 00 0E 04 -> 00 00 62 82
        00 B0 00 10 01 -> 6B 00
        00 D6 00 0F 02 1122 -> 6A 84
        00 CA 01 84 00 -> 6A 88
        00 84 00 00 08 -> 6D 00
        90 60 00 00 00 -> 6E 00
        """,
    )
    reader.reset()
    converse(reader, "00 B0 00 00 01 -> 69 86")
