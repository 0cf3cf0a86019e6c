"""ISO 15693-3, on an ICODE SLI."""

import pytest

from tests.air import RAW_BYTES, Air
from tests.support import converse, h, load_text, reader_with

UID = "35 12 00 00 00 01 04 E0"
LABEL = f"chip: icode-sli\nuid: {UID}\nafi: 21\ndsfid: 07\nblocks: {{1: 11223344, 27: 55667788}}\n"
FOUND = f"00 07 {UID}"


def test_the_usual_inventory_with_its_crc():
    Air(LABEL).script(f"26 01 00 F60A -> {FOUND} ???? \n 26 01 00 F60B -> -", RAW_BYTES)


@pytest.mark.parametrize(
    ("frame", "answers"),
    [
        ("26 01 08 35", True),
        ("26 01 0C 3502", True),
        ("26 01 0C 3503", False),
        (f"26 01 40 {UID}", True),
        (f"26 01 41 {UID} 00", False),
        ("26 01 08", False),
        ("26 01", False),
        ("36 01 20 00", True),
        ("36 01 22 00", False),
        ("36 01", False),
        ("26 20 00", False),
        ("2E 01 00", False),
        ("06 01 10 3512", True),
        (f"06 01 3D {UID}", False),
    ],
)
def test_inventory_masks_and_families(frame, answers):
    Air(LABEL).script(f"{frame} -> {FOUND if answers else '-'}")


def test_sixteen_slots_part_two_labels():
    air = Air(load_text(LABEL), load_text("chip: icode-sli\nuid: 32 00 00 00 00 01 04 E0"))
    assert air.transceive(h("260100")).errors & 0x02
    slots = [air.frame("06 01 00"), *(air.frame("") for _ in range(15))]
    assert {slot: reply[4:6] for slot, reply in enumerate(slots) if reply != "-"} == {
        2: "32",
        5: "35",
    }
    air.script("06 01 00 -> - \n 12 20 00 -> -")
    assert {air.frame("") for _ in range(15)} == {"-"}


def test_the_states():
    Air(LABEL).script(f"""
        12 20 01                    -> -
        22 25 {UID}                 -> 00
        12 20 01                    -> 00 11223344
        02 20 01                    -> 00 11223344
        32 20 {UID} 01              -> -
        22 20 0000000000000000 01   -> -
        12 20 1C                    -> 01 0F
        22 25 0000000000000000      -> -            # another label is selected
        12 20 01                    -> -
        22 02 {UID}                 -> -
        26 01 00                    -> -
        02 20 01                    -> -
        22 20 {UID} 01              -> 00 11223344
        22 26 {UID}                 -> 00
        26 01 00                    -> {FOUND}
    """)


def test_blocks_and_locks():
    Air(LABEL).script(f"""
        02 21 02 AABBCCDD           -> 00
        02 22 02                    -> 00
        02 23 01 01                 -> 00 11223344 AABBCCDD
        42 23 01 01                 -> 00 00 11223344 01 AABBCCDD
        42 20 02                    -> 00 01 AABBCCDD
        02 2C 01 02                 -> 00 00 01 00
        02 23 1B 05                 -> 00 55667788
        22 21 {UID} 02 00000000     -> 01 0F
        02 21 02 00000000           -> -
        22 22 {UID} 02              -> 01 0F
        22 21 {UID} 1C 00000000     -> 01 0F
        22 21 {UID} 03 000000       -> 01 0F
        62 21 {UID} 03 00000000     -> 01 0F
        22 24 {UID} 03 00 00000000  -> 01 0F
        02 2B                       -> 00 0F {UID} 07 21 1B 03 01
        02 27 30                    -> 00
        02 28                       -> 00
        22 27 {UID} 40              -> 01 0F
        02 29 08                    -> 00
        02 2A                       -> 00
        22 29 {UID} 09              -> 01 0F
        02 2B                       -> 00 0F {UID} 08 30 1B 03 01
    """)


def test_the_flag_byte_of_object_90():
    Air(LABEL).script("20 01 -> 00 00 11223344", flags=0x4240)
    Air(LABEL).script("02 20 01 -> 00 11223344", flags=0x4250)


def test_storage_commands():
    reader = reader_with(LABEL + "locked: [3, afi]")
    assert reader.atr == h("3B 8F 80 01 80 4F 0C A0 00 00 03 06 0B 00 14 00 00 00 00 77")
    reader.card.wear_out(after=1)
    converse(
        reader,
        f"""
        FF CA 00 00 00          -> {UID} 9000
        FF B0 00 01 00          -> 11223344 9000
        FF D6 00 02 04 AABBCCDD -> 9000
        FF B0 00 01 08          -> 11223344 AABBCCDD 9000
        FF D6 00 02 04 00000000 -> 6581
        FF D6 00 03 04 AABBCCDD -> 6982
        FF B0 00 1C 04          -> 6A82
        """,
    )


def test_a_uid_may_be_given_as_it_is_printed():
    assert load_text("chip: icode-sli\nuid: E0 04 01 00 00 00 12 35").uid == h(UID)
