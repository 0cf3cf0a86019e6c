"""Both FeliCa chips at their limits, and the guesses that the trace warns of."""

import pytest

from tests.air import Air
from tests.cards.felica.packets import talk, tapped, why
from tests.cards.felica.test_lite_s import CHIP, DATA, ONE, with_mac
from tests.cards.felica.test_standard import TRANSIT, A, purse
from tests.reasons import assuming, explained

LATER_CHIPS = ["16", "18", "31", "32", "36", "38", "3B", "44", "46"]


@pytest.mark.parametrize("ic_type", [*LATER_CHIPS, "01", "17", "20", "33", "47"])
def test_the_limits_go_by_the_ic_type(ic_type):
    """As felica-tool measured them."""
    is_later = ic_type in LATER_CHIPS
    read, written = (15, 13) if is_later else (12, 10)
    trailing = "silence | the packet has 1 byte too many"
    why(
        tapped(f"{TRANSIT}\npmm: 01{ic_type}220427674EFF"),
        f"""
        06 @ 01 0F09 {read + 1:02X} -> 07 @ FFA2
            | the command lists {read + 1} blocks; the limit is {read}
        08 @ 01 0D09 {written + 1:02X} -> 09 @ FFA2
            | the command lists {written + 1} blocks; the limit is {written}
        06 @ 11 -> 07 @ FFA1 | the command lists 17 services; the limit is 16
        06 @ 10 {"0F09" * 16} 01 8F01 -> 07 @ 0000 01 _
        F0 00 {"A5" * 252} -> F0 00 {"A5" * 252}
        0C @ 00 -> {"0D @ 02 0003 FE00" if is_later else trailing}
        3E @ 00 -> silence
            | {"the packet is cut off" if is_later else "felica-standard has no command 3E"}
        """,
    )


def test_the_commands_with_keys_are_named_as_left_out():
    reader = tapped(TRANSIT)
    for code in range(0x0E, 0x50, 2):
        reason = f"felica-standard has no command {code:02X}"
        if code in (0x10, 0x12, 0x14, 0x16, 0x40, 0x42, 0x44, 0x46):
            reason = f"command {code:02X} is one of those with keys, which tapsim leaves out"
        why(reader, f"{code:02X} @ -> silence | {reason}")


def test_request_service_takes_32_nodes():
    why(
        tapped(TRANSIT),
        f"""
        02 @ 01 4800 -> 03 @ 01 0100
        02 @ 20 {"4800" * 32} -> 03 @ 20 {"0100" * 32}
        02 @ 21 {"4800" * 33} -> silence | Request Service takes 1 to 32 nodes, not 33
        0A @ 0001 -> 0B @ FFFF
        """,
    )


def test_the_system_number_wraps_in_the_top_nibble_of_the_idm():
    talk(
        tapped(TRANSIT, "F32E4C0102030405"),
        "00 FE00 00 00 -> 01 032E4C0102030405 0120220427674EFF",
    )


def test_a_damaged_frame():
    air = Air("felica-lite-s")
    damaged = "the frame has no command, or its CRC is wrong"
    explained(air.reader, f"06 00 FFFF 00 00 0000 -> - | {damaged}", lambda t: air.script(t, 0x01))
    explained(
        air.reader,
        f"""
        01 -> -                | {damaged}
        05 00 FFFF 00 00 -> -  | the length byte counts itself: 06, not 05
        """,
        air.script,
    )


SERVICES = """
chip: felica-standard
systems:
  0003:
    services:
      0049: {size: 2}
      004B: {}
      008D: {size: 2}
      008F: {}
      00D1: {blocks: {0: "%s"}}
      00D3: {}
      00D5: {}
      00D7: {}
"""


@pytest.mark.parametrize(
    ("service", "mode", "answer"),
    [
        ("4900", 8, "0000"),
        ("4900", 9, "01A5 | service 0049 has no cashback"),
        ("4900", 10, "01A7 | this command has no access mode 2"),
        ("4B00", 8, "01A5 | service 004B is read-only"),
        ("8D00", 8, "0000"),
        ("8F00", 8, "01A5 | service 008F is read-only"),
        ("D100", 8, "0000"),
        ("D100", 9, "01A5 | service 00D1 has no cashback"),
        ("D300", 8, "0101 | the purse holds 5, which is less than 6"),
        ("D300", 9, "0000"),
        ("D500", 8, "0101 | the purse holds 5, which is less than 6"),
        ("D500", 9, "01A5 | service 00D5 has no cashback"),
        ("D700", 8, "01A5 | service 00D7 is read-only"),
        ("D900", 8, "01A4 | 00D9 is not the code of a service"),
    ],
)
def test_what_each_attribute_of_a_service_allows(service, mode, answer):
    write = f"08 @ 01 {service} 01 {mode:X}000 {purse(6, 0, 1)}"
    why(tapped(SERVICES % purse(5, 6)), f"{write} -> 09 @ {answer}")


def test_a_purse_is_emptied_and_filled_to_the_brim_but_no_further():
    full = 0xFFFFFFFF
    why(
        tapped(SERVICES % purse(full - 1, 9)),
        f"""
        08 @ 01 D300 01 9000 {purse(2, 0, 1)} -> 09 @ 0101 | the purse would overflow
        08 @ 01 D300 01 9000 {purse(1, 0, 1)} -> 09 @ 0000
        08 @ 01 D500 01 8000 {purse(full, 0, 2)} -> 09 @ 0000
        06 @ 01 D700 01 8000 -> 07 @ 0000 01 {purse(0, full, 2)}
        08 @ 01 D100 01 8000 {A} -> 09 @ 0000
        08 @ 01 D500 01 8000 {purse(0xAA, 0, 3)} -> 09 @ 0000
        06 @ 01 D700 01 8000 -> 07 @ 0000 01 00AAAAAA AA000000 AAAAAAAA 03000000
        08 @ 01 8D00 02 8000 8000 {A} _ -> 09 @ 0000
        06 @ 01 8F00 01 8002 -> 07 @ 01A8 | service 008F has no block 2; the last is 1
        """,
    )


@pytest.mark.parametrize(
    ("service", "kinds"), [("4900", []), ("8D00", ["cyclic"]), ("D100", ["purse"])]
)
def test_a_write_to_a_cyclic_service_or_a_purse_warns(service, kinds):
    reader = tapped(SERVICES % purse(5))
    with assuming(
        reader, *(f"a {kind} service takes this write; no log shows one" for kind in kinds)
    ):
        talk(reader, f"08 @ 01 {service} 01 8000 {A} -> 09 @ 0000")


MC = "FFFF FF 00 FF 00 0000 0000 0000 00 000000"
WRITE = "08 @ 01 0900 01 80{} {} -> 09 @ 0000\n".format
AUTHENTICATE = WRITE("80", "_") + with_mac("92", ONE, "00FEFF") + " -> 09 @ 0000\n"


@pytest.mark.parametrize(
    ("transcript", "guess"),
    [
        (WRITE("00", DATA) + WRITE("84", "_") + WRITE("92", "_") + WRITE("80", DATA), None),
        (WRITE("84", ONE), "the services stay 0009 and 000B, whatever SER_C holds"),
        (WRITE("92", ONE), "STATE authenticates with no MAC_A, unless byte 12 of MC asks for one"),
        (AUTHENTICATE, None),
        (
            AUTHENTICATE + WRITE("80", DATA),
            "a new challenge does not end the external authentication",
        ),
        (f"06 @ 01 0B00 01 8088 -> 07 @ 0000 01 {MC}", None),
        (WRITE("88", "FE" + MC[2:]) + "06 @ 01 0B00 01 8000 -> 07 @ 0000 01 _", None),
        (
            WRITE("88", "FE" + MC[2:]) + f"06 @ 01 0B00 01 8088 -> 07 @ 0000 01 FE{MC[2:]}",
            "MC reads as it was written, before the power loss that brings it into force",
        ),
    ],
)
def test_what_a_lite_s_warns_of(transcript, guess):
    reader = tapped(CHIP)
    with assuming(reader, *filter(None, [guess])):
        talk(reader, transcript)


@pytest.mark.parametrize(
    "named",
    [
        *("00 S_PAD0", "0D S_PAD13", "0E REG", "81 MAC", "82 ID", "83 D_ID", "84 SER_C"),
        *("85 SYS_C", "86 CKV", "87 CK", "90 WCNT", "91 MAC_A", "A0 CRC_CHECK"),
    ],
)
def test_the_blocks_that_a_locked_lite_s_keeps_go_by_sonys_names(named):
    block, name = named.split()
    why(
        tapped(f"{CHIP}read_only: [0, 13, 14, system]"),
        f"08 @ 01 0900 01 80{block} _ -> 09 @ 01A8 | {name} is read-only",
    )


def test_a_lite_s_keeps_two_bytes_of_state_and_counts_the_write():
    why(
        tapped(f"{CHIP}write_count: 0x0100FF"),
        f"""
        08 @ 01 0900 01 8092 02{"FF" * 7} 02{"FF" * 7} -> 09 @ 0000
        06 @ 01 0B00 02 8092 8090 -> 07 @ 0000 02 02{"00" * 7} 02{"00" * 7} 000101 {"00" * 13}
        00 FFFF 00 00 -> 01 @ 00F1000000014300
        08 @ 01 0900 03 -> 09 @ FFA2 | the command lists 3 blocks; the limit is 2
        08 @ 01 0900 02 8000 9091 _ _ -> 09 @ 02A7 | the only access mode is 0
        06 @ 01 0900 02 8080 8088 -> 07 @ 0000 02 _ {MC}
        """,
    )


def test_a_locked_configuration_keeps_its_rights_but_not_its_system_bytes():
    why(
        tapped(f"{CHIP}read_only: [configuration]"),
        """
        08 @ 01 0900 01 8088 0000 FF 01 07 01 FFFF FFFF FFFF 01 FFFFFF -> 09 @ 0000
            | MC kept the bits that cannot change
        06 @ 01 0B00 01 8088 -> 07 @ 0000 01 FF7F FF 01 07 01 0000 0000 0000 00 000000
        """,
    )


def test_the_end_of_wcnt_is_named():
    why(
        tapped(f"{CHIP}write_count: 0xFFFFFF"),
        WRITE("80", "_")
        + f"{with_mac('00', DATA, 'FFFFFF')} -> 09 @ 02B2"
        + " | WCNT has reached its end, so no MAC_A is taken",
    )
