"""What sets the chips apart, as the tables of docs/desfire.md give it."""

import pytest

import tapsim
from tests.cards.desfire.steps import wrapping
from tests.reasons import explained
from tests.support import converse, h, load_text, reader_with

D40 = "0A 45 54 64 C4 60 FC CA DA 6A 5A CD CB CC C1 C0 DF 6F F5 5F BD 3D 6C 0C DC 1C BB 3B EB C7 A7"
EV1 = f"{D40} 1A AA 51 6E 6D 61 5C"
EV2 = f"{EV1} 71 77 3C DB AD 8D AB 8B BA CE C8 55 56 57 C6 F0 F2 FD C9 69"
ISO_D40 = "A4 B0 D6"
ISO_EV1 = f"{ISO_D40} B2 E2 84 82 88"


@pytest.mark.parametrize(
    ("chip", "title", "native", "iso"),
    [
        ("desfire-d40", "DESFire D40", D40, ISO_D40),
        ("desfire-ev1-2k", "DESFire EV1", f"{EV1} EE", ISO_EV1),
        ("desfire-ev2-2k", "DESFire EV2", f"{EV2} EE", ISO_EV1),
        ("desfire-ev3-2k", "DESFire EV3", f"{EV2} EE F6", ISO_EV1),
    ],
)
def test_the_commands_of_each_generation(chip, title, native, iso):
    card = tapsim.load(chip)
    classes = (0x90, "command", "911C", f"{native} AF"), (0x00, "instruction", "6D00", iso)
    for cla, noun, status, known in classes:
        lacking = set()
        for code in range(256):
            card.power_up()
            card.reason = None
            response = card.exchange(bytes((cla, code, 0, 0, 0)))
            if (response, card.reason) == (h(status), f"{title} has no {noun} {code:02X}"):
                lacking.add(code)
        assert set(range(256)) - lacking == set(h(known))


@pytest.mark.parametrize(
    ("chip", "description", "hardware", "software", "storage", "free"),
    [
        ("desfire-ev1-2k", "EV1 2K", "0100", "0104", "16", 2304),
        ("desfire-ev1-4k", "EV1 4K", "0100", "0104", "18", 4864),
        ("desfire-ev1-8k", "EV1 8K", "0100", "0104", "1A", 7936),
        ("desfire-ev2-2k", "EV2 2K", "1200", "0201", "16", 2560),
        ("desfire-ev2-4k", "EV2 4K", "1200", "0201", "18", 5120),
        ("desfire-ev2-8k", "EV2 8K", "1200", "0201", "1A", 8192),
        ("desfire-ev3-2k", "EV3 2K", "3300", "0300", "16", 2560),
        ("desfire-ev3-4k", "EV3 4K", "3300", "0300", "18", 5120),
        ("desfire-ev3-8k", "EV3 8K", "3300", "0300", "1A", 8192),
    ],
)
def test_versions_and_sizes(chip, description, hardware, software, storage, free):
    reader = reader_with(chip)
    assert reader.card.chip.description == f"MIFARE DESFire {description}"
    converse(
        reader,
        f"""
        6E -> 00 {free.to_bytes(3, "little").hex()}
        60 -> AF 040101 {hardware} {storage} 05
        AF -> AF 040101 {software} {storage} 05
        """,
    )


def test_a_d40_has_all_of_its_4096_bytes():
    reader = reader_with("desfire-d40")
    converse(reader, "CA 010000 0F 01 -> 00 \n 5A 010000 -> 00")
    explained(
        reader, "CD 00 00 EEEE 001000 -> 0E | it needs 4096 bytes of memory, and 4000 are free"
    )


@pytest.mark.parametrize(
    ("chip", "description", "writes"),
    [
        ("desfire-d40", "MIFARE DESFire D40 4K", 100_000),
        ("desfire-ev1-2k", "MIFARE DESFire EV1 2K", 500_000),
        ("desfire-ev2-2k", "MIFARE DESFire EV2 2K", 500_000),
        ("desfire-ev3-2k", "MIFARE DESFire EV3 2K", 1_000_000),
        ("desfire-light", "MIFARE DESFire Light", 200_000),
        ("ntag424", "NTAG 424 DNA", 200_000),
    ],
)
def test_endurance(chip, description, writes):
    card = tapsim.load(chip)
    assert (card.chip.description, card.endurance("uid")) == (description, writes)


@pytest.mark.parametrize(
    ("chip", "one_more"),
    [
        ("desfire-d40", "CE | the card holds at most 28 applications"),
        ("desfire-ev1-8k", "CE | the card holds at most 28 applications"),
        ("desfire-ev2-8k", "00"),
    ],
)
def test_how_many_applications_fit(chip, one_more):
    reader = reader_with(chip)
    converse(reader, "".join(f"CA {aid:02X}0000 0F 01 -> 00\n" for aid in range(1, 29)))
    explained(reader, f"CA 1D0000 0F 01 -> {one_more}")


def test_a_d40_has_16_files_and_8_with_a_backup():
    explained(
        reader_with("chip: desfire-d40\napplications: {000001: {}}"),
        """
        5A 010000 -> 00
        CD 0F 00 EEEE 010000 -> 00
        CD 10 00 EEEE 010000 -> 9E  | file numbers end at 15, so there is no file 16
        CB 07 00 EEEE 010000 -> 00
        CB 08 00 EEEE 010000 -> 9E  | only files 0 to 7 can have a backup
        CC 01 00 EEEE 00000000 01000000 00000000 02 -> 9E  | 02 is no value file option
        CA 020000 0F 81 -> 9D       | this needs the card level, but application 000001 is selected
        5A 000000 -> 00
        CA 020000 0F 81 -> 9E       | at most 14 keys fit, not 129
        """,
    )


def test_a_later_chip_has_32_files_that_all_may_have_a_backup():
    converse(
        reader_with("chip: desfire-ev1-2k\napplications: {000001: {}}"),
        "5A 010000 -> 00 \n CB 1F 00 EEEE 010000 -> 00",
    )


def test_a_d40_has_status_words_of_its_own():  # clauses 4.7.1 to 4.7.5
    files = "{2: {data: 0102}, 3: {size: 1, access: 0000}}"
    reader = reader_with(f"chip: desfire-d40\napplications: {{EEE000: {{files: {files}}}}}")
    explained(
        reader,
        """
        00B0000001 -> 6A82      | no file is selected
        00B0900001 -> 6B00      | 16 is no short identifier
        00B08F0001 -> 6A82      | there is no file 15
        00B0820101 -> 02 9000
        00B0820201 -> 6B00      | it reaches 3 bytes in, but the end is at 2
        00B082003C -> 6700      | Lc or Le does not suit the command
        00A4000C02 0002 -> 6A86 | P1 is 00 or 04, and P2 is 00
        00A4000000 -> 6A87      | P1 00 does not go with 0 bytes of data
        00A4000005 0EEE000002 -> 6A87  | P1 00 does not go with 5 bytes of data
        00A4000002 0004 -> 6A82 | 0004 names nothing that can be selected here
        00A4000002 0012 -> 6A82 | 0012 names nothing that can be selected here
        00A4040002 00E0 -> 6A82 | 00E0 names nothing that can be selected here
        00A4040007 D2760000850100 -> 9000
        906A000000 -> 00E0EE 9100
        00A4000003 EE0002 -> 9000
        00B0000001 -> 01 9000
        00A4000004 0EEE0002 -> 9000
        00B0000001 -> 01 9000
        00A4040003 00E0EE -> 9000
        00B0000001 -> 6A82      | no file is selected
        """,
    )


@pytest.mark.parametrize(
    ("chip", "answer"),
    [
        ("desfire-d40", "6982 | only a native command can use a key here"),
        ("desfire-ev1-2k", "2A 9000"),
    ],
)
def test_only_on_a_later_chip_does_a_key_open_a_file_to_iso_commands(chip, answer):
    files = "{3: {data: 2A, access: 0000}}"
    reader = reader_with(f"chip: {chip}\napplications: {{000001: {{files: {files}}}}}")
    terminal = wrapping(reader)
    terminal.select(1)
    terminal.authenticate("legacy", 0)
    explained(reader, f"00B0830001 -> {answer}")


@pytest.mark.parametrize(
    ("chip", "answer"),
    [("desfire-d40", "9100"), ("desfire-ev1-2k", "917E"), ("desfire-ev3-2k", "917E")],
)
def test_only_a_d40_takes_any_le(chip, answer):
    converse(reader_with(chip), f"906A000010 -> {answer}")


def test_a_card_names_its_applications_and_files_to_a_test_that_misses():
    files = "{2: {data: 01}, 3: {size: 1}}"
    card = load_text(
        f"chip: desfire-d40\napplications: {{0000A1: {{files: {files}}}, 0000B2: {{}}}}"
    )
    for where, message in (
        ((0xA1, 4), "application 0000A1 has no file 4; it has files 2-3"),
        ((0xB2, 0), "application 0000B2 has no file 0; it has none"),
        ((0xC3, 0), "the card has no application 0000C3; it has 0000A1 and 0000B2"),
    ):
        with pytest.raises(ValueError, match=f"^{message}$"):
            card.file(*where)
    with pytest.raises(ValueError, match=r"application 000001; it has none$"):
        tapsim.load("desfire-d40").file(1, 0)
    for where in ("A1", 2), (0xA1, "2"):
        with pytest.raises(TypeError, match="an AID and a file are numbers"):
            card.file(*where)
