"""Each chip as `tapsim list` gives it, with its data sheet's size and endurance.

The DESFire's are in desfire/test_generations.py.
"""

import pytest

import tapsim
from tests.support import converse, h, load_text, reader_with

CHIPS = """
    classic-mini       100000  MIFARE Classic Mini, 5 sectors
    classic-1k         100000  MIFARE Classic 1K, 16 sectors
    classic-1k-clone   100000  MIFARE Classic 1K clone, 16 sectors
    classic-2k         100000  MIFARE Classic 2K, 32 sectors
    classic-4k         100000  MIFARE Classic 4K, 40 sectors
    ultralight          10000  MIFARE Ultralight, 48 bytes
    ultralight-c       100000  MIFARE Ultralight C, 144 bytes, 3DES
    ultralight-ev1-11  100000  MIFARE Ultralight EV1 MF0UL11, 48 bytes, password
    ultralight-ev1-21  100000  MIFARE Ultralight EV1 MF0UL21, 128 bytes, password
    ultralight-ev1-51  100000  MIFARE Ultralight EV1 MF0UL51, 888 bytes, password
    ntag203             10000  NTAG203, 144 bytes
    ntag210            100000  NTAG210, 48 bytes, password
    ntag212            100000  NTAG212, 128 bytes, password
    ntag213            100000  NTAG213, 144 bytes, password
    ntag215            100000  NTAG215, 504 bytes, password
    ntag216            100000  NTAG216, 888 bytes, password
    ntag-i2c-plus-1k   500000  NTAG I2C plus 1K, 888 bytes, password
    ntag-i2c-plus-2k   500000  NTAG I2C plus 2K, 1912 bytes, password
    icode-sli          100000  ICODE SLI, ISO 15693, 112 bytes
    icode-slix         100000  ICODE SLIX, ISO 15693, 112 bytes, EAS password
    icode-slix2        100000  ICODE SLIX2, ISO 15693, 316 bytes, passwords, counter
    felica-lite-s       10000  FeliCa Lite-S, 224 bytes
    felica-standard    100000  FeliCa Standard, without its enciphered commands
    iso7816            100000  ISO 14443-4 card with ISO 7816-4 files
    legic-prime        100000  LEGIC prime MIM256, as a TWN4's file tree
    legic-advant       100000  LEGIC advant ATC4096, as a TWN4's file tree
    picopass-2k        100000  picopass 2K, with an e-purse
    em4102             100000  EM4102, 125 kHz, UID only
    hitag1             100000  Hitag 1, 125 kHz, UID only
    hitag2             100000  Hitag 2, 125 kHz, UID only
    hitag-s            100000  Hitag S, 125 kHz, UID only
    storage            100000  Plain memory under any PC/SC card name
    uid-only           100000  Type A card with a UID and no memory
"""


@pytest.mark.parametrize(
    ("name", "writes", "description"),
    [line.split(maxsplit=2) for line in CHIPS.strip().splitlines()],
)
def test_the_description_and_the_endurance(name, writes, description):
    card = tapsim.load(name)
    assert (card.chip.name, card.chip.description) == (name, description)
    assert card.endurance(4) == int(writes)


def test_a_counter_of_an_ev1_takes_a_million_writes():
    card = tapsim.load("ultralight-ev1-11")
    assert [card.endurance(cell) for cell in ("counter 0", "tearing 2")] == [1_000_000] * 2


@pytest.mark.parametrize(
    ("card", "standard_and_name"),
    [
        ("ultralight", "03 0003"),
        ("ultralight-c", "03 003A"),
        ("ultralight-ev1-21", "03 003D"),
        ("ntag203", "03 0003"),
        ("ntag215", "03 0003"),
        ("ntag-i2c-plus-2k", "03 0003"),
        ("icode-slix2", "0B 0014"),
        ("felica-lite-s", "11 003B"),
        ("felica-standard", "11 003B"),
        ("picopass-2k", "0A 0018"),
        ("hitag2", "40 0000"),
        ("chip: uid-only\nsak: 00", "03 0003"),
        ("chip: uid-only\nsak: 88", "03 0001"),
        ("chip: uid-only\nsak: 18", "03 0002"),
        ("chip: uid-only\nsak: 01", "03 0000"),
    ],
)
def test_the_name_in_the_atr(card, standard_and_name):  # supplement 1
    assert reader_with(card).atr[12:15] == h(standard_and_name)


@pytest.mark.parametrize("standard", range(0x0B, 0x13))
def test_which_standards_are_those_of_contact_cards(standard):  # supplement 1: I2C to 3WBP
    card = load_text(f"chip: storage\nstandard: {standard:#x}")
    assert card.identity().contact is (standard in (0x0D, 0x0E, 0x0F, 0x10))


@pytest.mark.parametrize(
    ("chip", "uid", "sizes"),
    [("legic-prime", 4, (16, 32, 128)), ("legic-advant", 7, (256, 512, 2048))],
)
def test_a_legics_segments_when_the_profile_gives_none(chip, uid, sizes):
    reader = reader_with(chip, "twn4")
    assert len(reader.card.uid) == uid
    for segment, size in enumerate(sizes, 1):
        fci = f"6F0B 8002 {size:04X} 820101 83020001"
        converse(reader, f"00A4080004 {segment:04X} 0001 00 -> {fci} 9000")


@pytest.mark.parametrize(
    ("chip", "names"),
    [
        (
            "iso7816",
            "0020 VERIFY, 0084 GET CHALLENGE, 00A4 SELECT, 00B0 READ BINARY, 00B2 READ RECORD, "
            "00D6 UPDATE BINARY, 00DC UPDATE RECORD, 00E2 APPEND RECORD",
        ),
        (
            "legic-prime",  # as the TWN4's manual spells them
            "00A4 Select File, 00B0 Read Binary, 00CA Get Data, 00D6 Update Binary, "
            "8016 List Directory",
        ),
    ],
)
def test_the_commands_that_the_trace_can_name(chip, names):
    card = tapsim.load(chip)
    heads = [bytes((cla, ins)) for cla in (0x00, 0x80) for ins in range(256)]
    found = [f"{head.hex().upper()} {card.describe(head + bytes(2))}" for head in heads]
    assert [each for each in found if "Command to the card" not in each] == names.split(", ")
