"""ISO 14443-3 type B."""

import pytest

from tests.air import RAW_BYTES, Air, crc
from tests.support import converse, h, load_text

PUPI = "820DE174"
ATQB = f"50 {PUPI} 20381922 002185"
CARD = f"chip: iso7816\ntype: B\nuid: {PUPI}\napplication_data: 20381922\nprotocol_info: 002185\n"


def idle(*profiles):
    air = Air(*map(load_text, profiles))
    air.cycle_field()
    air.switch(1, 2)
    return air


def test_crc_b_on_the_air():
    atqb = (h(ATQB) + crc(h(ATQB), 0xFFFF, 0xFFFF)).hex().upper()
    idle(CARD).script(
        f"05 00 08 3972 -> - \n 05 00 08 3973 -> {atqb} \n 05 00 00 71FF -> {atqb}", RAW_BYTES
    )


def test_the_states():
    idle(CARD + "mbli: 2").script(f"""
        1D {PUPI} 00080100      -> -
        50 {PUPI}               -> -
        05 00 00                -> {ATQB}
        50 00000000             -> -
        50 {PUPI}               -> 00
        05 00 00                -> -
        1D {PUPI} 00080100      -> -
        05 00 08                -> {ATQB}
        1D 00000000 00080100    -> -
        1D {PUPI} 00080103 F4   -> 23
        05 00 08                -> -
        02 00A4000C             -> -
        0A 03 00A4000C          -> 0A 03 9000
        CA 03                   -> CA 03
        05 00 00                -> -
        05 00 08                -> {ATQB}
        1D {PUPI} 00080100      -> 20
        50 {PUPI}               -> 00
        02 00A4000C             -> -
    """)


@pytest.mark.parametrize("params", ["000801", "00081100", "0008010F", "00180100", "00480100"])
def test_an_attrib_that_is_ignored(params):
    idle(CARD).script(f"05 00 00 -> {ATQB} \n 1D {PUPI} {params} -> - \n 1D {PUPI} 00080100 -> 00")


@pytest.mark.parametrize(
    ("own", "options", "asked", "answers"),
    [
        ("21", "85", "20", True),
        ("21", "85", "21", True),
        ("21", "85", "22", False),
        ("21", "85", "01", False),
        ("21", "81", "21", False),
    ],
)
def test_application_families(own, options, asked, answers):
    air = idle(
        f"chip: iso7816\ntype: B\napplication_data: {own}000000\nprotocol_info: 0021{options}"
    )
    assert (air.frame(f"05 {asked} 00") != "-") == answers


def test_slots_part_two_cards():
    air = idle(CARD + "random: 06", "chip: iso7816\ntype: B\nuid: 01020304\nrandom: 04")
    assert air.transceive(h("050000")).errors == 0x03
    air.script(f"""
        05 00 02    -> 50 01020304 00000000 7781A3
        15          -> -
        25          -> {ATQB}
        25          -> -
        35          -> -
    """)


@pytest.mark.parametrize(("slots", "marker"), [(1, "15"), (4, "F5"), (7, "F5")])
def test_the_number_of_slots(slots, marker):
    idle(CARD + "random: FF").script(f"05 00 0{slots} -> - \n {marker} -> {ATQB}")


def test_the_atr_is_built_from_the_atqb():
    air = Air(
        "chip: iso7816\ntype: B\nuid: 01020304\napplication_data: 1C2D9411\nprotocol_info: F77185"
    )
    assert air.reader.atr == h("3B 88 80 01 1C 2D 94 11 F7 71 85 00 BE")
    assert Air(CARD + "mbli: 3").reader.atr[-2] == 0x30
    converse(air.reader, "FFCA000000 -> 01020304 9000 \n FFCA010000 -> 6A81 \n 00A4000C -> 9000")


def test_each_technology_hears_only_its_own_frames():
    air = idle(CARD, "chip: ntag213")
    air.script(f"REQA -> - \n 05 00 00 -> {ATQB}")
    air.switch(0, 2)
    air.script("05 00 00 -> - \n REQA -> 4400")
