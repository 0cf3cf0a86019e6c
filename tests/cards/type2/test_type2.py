"""Expected values are from NXP's data sheets of Ultralight, C, EV1, NTAG203 and NTAG213/215/216."""

import pytest

from tests.air import Air
from tests.support import converse, reader_with

UID = "04E141124C2880"
FIRST_PAGES = "04E1412C 124C2880 F6480000"
ANY = "????????"

# Chip, its last readable page, its last user page, and its version.
CHIPS = [
    ("ultralight", 15, 15, "-"),
    ("ultralight-c", 43, 39, "-"),
    ("ultralight-ev1-11", 19, 15, "0004030101000B03"),
    ("ultralight-ev1-21", 40, 35, "0004030101000E03"),
    ("ultralight-ev1-51", 230, 225, "0004030101001303"),
    ("ntag203", 41, 39, "0"),
    ("ntag210", 19, 15, "0004040101000B03"),
    ("ntag212", 40, 35, "0004040101000E03"),
    ("ntag213", 44, 39, "0004040201000F03"),
    ("ntag215", 134, 129, "0004040201001103"),
    ("ntag216", 230, 225, "0004040201001303"),
]
EVERY_CHIP = pytest.mark.parametrize("chip", [row[0] for row in CHIPS])
WITH_PASSWORD = pytest.mark.parametrize(
    ("chip", "config"), [(row[0], row[1] - 3) for row in CHIPS if len(row[3]) > 1]
)


def tag(chip, more=""):
    return Air(f"chip: {chip}\nuid: {UID}\n{more}")


@pytest.mark.parametrize(("chip", "last", "last_user", "version"), CHIPS)
def test_size_roll_over_and_version(chip, last, last_user, version):
    tag(chip).script(f"""
        30 {last:02X}               -> {ANY} {FIRST_PAGES}
        A2 {last_user:02X} CAFEF00D -> A
        30 {last_user:02X}          -> CAFEF00D {ANY * 3}
        30 {last + 1:02X}           -> 0
        30 00                       -> -
        REQA                        -> 4400
        30 00                       -> {FIRST_PAGES} {ANY}  # it skips the anticollision
        A2 {48 if chip == "ultralight-c" else last + 1:02X} 00000000 -> 0
        select
        60                          -> {version}
    """)


@EVERY_CHIP
def test_uid_pages_are_read_only_and_otp_only_sets_bits(chip):
    tag(chip, "pages: {3: 00000000}").script(f"""
        A2 00 00000000  -> 0
        select
        A2 01 00000000  -> 0
        select
        A2 02 FFFF0000  -> A
        A2 03 FFFC0507  -> A
        A2 03 FF003980  -> A
        30 00           -> {FIRST_PAGES} FFFC3D87
    """)


@EVERY_CHIP
def test_compatibility_write_keeps_four_bytes(chip):
    tag(chip).script(f"""
        A0 08                   -> A
        11223344 {"FF" * 12}    -> A
        30 08                   -> 11223344 {"00" * 12}
        A0 08                   -> A
        55667788                -> -
        select
        A0 01                   -> 0
        select
        A0 08                   -> A
        select
        30 08                   -> 11223344 {"00" * 12}
    """)


@pytest.mark.parametrize("frame", ["30", "30 04 00", "A2 04 000000"])
@EVERY_CHIP
def test_a_command_of_the_wrong_length(chip, frame):
    tag(chip).script(f"{frame} -> - \n 30 04 -> -")


def test_a_transmission_error_is_nak_1():
    tag("ntag213").script("30 00 0000 -> 1 \n REQA -> 4400", flags=0x01)


@pytest.mark.parametrize(("chip", "last", "last_user", "version"), CHIPS)
def test_when_a_lock_starts_to_work(chip, last, last_user, version):
    tag(chip).script(f"""
        A2 02 00001000  -> A
        A2 04 11111111  -> {"A" if len(version) == 1 else "0"}
        select
        A2 04 22222222  -> 0
    """)


def locked_pages(air, pages):
    locked = []
    for page in pages:
        air.select()
        if air.frame(f"A2 {page:02X} 00000000") != "A":
            locked.append(page)
    return locked


@pytest.mark.parametrize("bit", range(16))
def test_each_static_lock_bit(bit):
    air = tag("ultralight")
    air.script(f"A2 02 0000 {(1 << bit).to_bytes(2, 'little').hex()} -> A")
    assert locked_pages(air, range(2, 16)) == ([bit] if bit >= 3 else [])


@pytest.mark.parametrize(("block_lock", "left"), [("01", "F1FF"), ("02", "0AFC"), ("04", "FC03")])
def test_static_block_locks_freeze_lock_bits(block_lock, left):
    tag("ntag213").script(f"""
        A2 02 0000 {block_lock}00   -> A
        A2 02 0000 F8FF             -> A
        30 02                       -> F648 {left} {ANY * 3}
    """)


@pytest.mark.parametrize(
    ("chip", "lock_page", "lock", "pages"),
    [
        ("ultralight-c", 40, "22000000", [*range(16, 20), *range(28, 32)]),
        ("ultralight-c", 40, "8C000000", [*range(20, 28), *range(36, 40)]),
        ("ultralight-c", 40, "51000000", [*range(32, 36)]),
        ("ntag203", 40, "80100000", [*range(36, 40), 41]),
        ("ultralight-ev1-21", 36, "01020000", [16, 17, 34, 35]),
        ("ntag212", 36, "01020000", [16, 17, 34, 35]),
        ("ntag213", 40, "02080000", [18, 19, 38, 39]),
        ("ntag215", 130, "81000000", [*range(16, 32), 128, 129]),
        ("ntag216", 226, "00210000", [*range(144, 160), 224, 225]),
        ("ultralight-ev1-51", 226, "00210000", [*range(144, 160), 224, 225]),
    ],
)
def test_dynamic_locks(chip, lock_page, lock, pages):
    air = tag(chip)
    air.script(f"A2 {lock_page:02X} {lock} -> A")
    assert (
        locked_pages(air, range(15, 42 if lock_page == 40 and "213" not in chip else lock_page + 1))
        == pages
    )


@pytest.mark.parametrize(
    ("chip", "page", "block_lock", "locks", "left"),
    [
        ("ntag213", "28", "00002100", "FF0F00FF", "FC0321BD"),
        ("ntag215", "82", "00000A00", "FF0000FF", "33000ABD"),
        ("ultralight-c", "28", "01050000", "EEF0FFFF", "E1A50000"),
        ("ultralight-c", "28", "100A0000", "EEF0FFFF", "1E5A0000"),
    ],
)
def test_dynamic_block_locks(chip, page, block_lock, locks, left):
    tag(chip).script(f"""
        A2 {page} {block_lock}  -> A
        select
        A2 {page} {locks}       -> A
        30 {page}               -> {left} {ANY * 3}
    """)


@WITH_PASSWORD
def test_a_password_protects_from_the_next_activation(chip, config):
    tag(chip).script(f"""
        A2 {config + 2:02X} 11223344    -> A
        A2 {config + 3:02X} ABCD0000    -> A
        A2 {config:02X} 00000008        -> A
        A2 08 01010101                  -> A
        30 {config:02X}                 -> 00000008 00050000 00000000 00000000
        3A {config + 2:02X} {config + 3:02X} -> 00000000 00000000
        select
        A2 07 07070707                  -> A
        30 07                           -> 07070707 01010101 {ANY * 2}
        A2 08 02020202                  -> 0
        select
        1B 44332211                     -> 0
        select
        1B 11223344                     -> ABCD
        A2 08 02020202                  -> A
        A2 {config + 1:02X} 80050000    -> A  # PROT
        select
        30 07                           -> 07070707 {FIRST_PAGES}
        3A 07 07                        -> 07070707
        3A 07 08                        -> 0
        select
        30 08                           -> 0
        select
        1B 11223344                     -> ABCD
        3A 07 08                        -> 07070707 02020202
    """)


@WITH_PASSWORD
def test_fast_read_and_signature(chip, config):
    air = tag(chip, f"signature: {'5A' * 32}")
    assert len(air.frame(f"3A 00 {config + 3:02X}")) == 8 * (config + 4)
    air.script(f"""
        3C 00                   -> {"5A" * 32}
        3C 01                   -> 0
        select
        3A 05 04                -> 0
        select
        3A 00 {config + 4:02X}  -> 0
    """)


@WITH_PASSWORD
def test_cfglck_starts_after_a_power_cycle(chip, config):
    air = tag(chip)
    air.script(
        f"A2 {config + 1:02X} 40050000 -> A \n select \n A2 {config:02X} 000000FF -> A \n power"
    )
    assert locked_pages(air, range(config - 1, config + 4)) == [config, config + 1]


def test_authlim_counts_failures_in_a_row_and_locks_for_good():
    tag("ntag213", "protect: {from: 44, attempts: 2}").script("""
        1B 00000000     -> 0
        power
        1B FFFFFFFF     -> 0000
        1B 00000000     -> 0
        power
        1B 00000000     -> 4
        power
        A2 2A 00050000  -> A
        power
        1B FFFFFFFF     -> 4
    """)


def test_without_authlim_failures_are_not_counted():
    air = tag("ultralight-ev1-11")
    air.script("1B 00000000 -> 0 \n select \n" * 9 + "1B FFFFFFFF -> 0000")
    assert air.reader.card.memory.writes == 0


@pytest.mark.parametrize("chip", ["ultralight-ev1-11", "ultralight-ev1-21", "ultralight-ev1-51"])
def test_the_three_counters_of_ev1(chip):
    tag(chip, "protect: {from: 0, reads: true}\ncounters: [0, 0x030201, 0xFFFFFE]").script("""
        A5 01 FF0001FF  -> A
        39 01           -> 000304
        39 00           -> 000000
        A5 02 02000000  -> 4
        select
        A5 02 01000000  -> A
        A5 02 00000000  -> A
        39 02           -> FFFFFF
        3E 02           -> BD
        39 03           -> 0
        select
        3E 03           -> 0
        select
        A5 03 00000000  -> 0
    """)


def test_vcsl():
    tag("ultralight-ev1-11").script(f"""
        4B {"00" * 20}  -> 05
        4B {"00" * 19}  -> -
        select
        1B FFFFFFFF     -> 0000
        4B {"00" * 20}  -> -
    """)


@pytest.mark.parametrize("frame", ["A5 02 01000000", "3E 02", "1A 00", "E0 50", "4B" + "00" * 20])
def test_commands_that_ntag_lacks(frame):
    tag("ntag215").script(f"{frame} -> - \n REQA -> 4400")


def test_the_nfc_counter_counts_the_first_read_of_each_power_up():
    tag("ntag213", "counters: 0xFFFFFD").script(f"""
        30 04           -> {ANY * 4}
        39 02           -> 0
        select
        A2 2A 10050000  -> A
        power
        30 2D           -> 0
        select
        39 02           -> FDFFFF
        3A 04 04        -> {ANY}
        select
        30 04           -> {ANY * 4}
        39 02           -> FEFFFF
        power
        30 04           -> {ANY * 4}
        power
        30 04           -> {ANY * 4}
        39 02           -> FFFFFF
        39 00           -> 0
        select
        A2 2A 18050000  -> A
        39 02           -> 0
        select
        1B FFFFFFFF     -> 0000
        39 02           -> FFFFFF
    """)


def test_ntag210_has_no_counter():
    tag("ntag210", "pages: {17: 10050000}").script(f"30 04 -> {ANY * 4} \n 39 02 -> 0")


@pytest.mark.parametrize(
    ("mirror", "page", "access", "text"),
    [
        (0x54, 33, 0x00, f".{UID}"),
        (0x84, 33, 0x10, "003F31"),
        (0xF4, 33, 0x10, f"...{UID}x003F31"),
        (0xF4, 34, 0x10, f".......{UID}x003F31"),  # it ends with the last user byte
        (0xC4, 35, 0x10, f"........{UID}"),  # the counter does not fit
        (0x64, 36, 0x00, f"..............{UID}"),
        (0x74, 36, 0x00, ""),
        (0xC4, 33, 0x18, UID),
        (0x84, 33, 0x00, ""),
        (0x04, 33, 0x10, ""),
    ],
)
def test_the_ascii_mirror(mirror, page, access, text):
    pages = {41: f"{mirror:02X}00{page:02X}FF", 42: f"{access:02X}050000"}
    air = tag("ntag213", f"pages: {pages}\ncounters: 0x3F30")
    shown = text.ljust(28, ".").replace(".", "\0").encode().hex().upper()
    air.script(f"3A 21 28 -> {shown} 000000BD \n 30 22 -> {shown[8:40]}")
    assert not any(air.reader.card.memory[page])


@pytest.mark.parametrize(("page", "shown"), [(3, "0300FE00"), (4, b"04E1".hex())])
def test_the_mirror_starts_at_page_4_and_needs_no_mode_on_ntag210(page, shown):
    tag("ntag210", f"pages: {{16: 0000{page:02X}FF}}").script(f"3A 04 04 -> {shown}")


ULC_HANDSHAKE = """
    1A 00                                   -> AF 577293FD2F34CA51
    AF 0A638559FC7737F9 F15D7862EBBE967A    -> 00 3B884FA07C137CE1
"""
ULC_RANDOM = "random: " + "51E764602678DF2B" * 4 + "\n"


@pytest.mark.parametrize("reads", [True, False])
def test_ultralight_c_protects_pages_as_in_table_9(reads):
    tag("ultralight-c", f"{ULC_RANDOM}protect: {{from: 8, reads: {reads}}}").script(f"""
        A2 07 07070707  -> A
        30 07           -> 07070707 {FIRST_PAGES if reads else "00" * 12}
        A2 08 08080808  -> 0
        select
        {ULC_HANDSHAKE}
        A2 08 08080808  -> A
        30 07           -> 07070707 08080808 {ANY * 2}
        30 2B           -> {"00" if reads else "01"}000000 {FIRST_PAGES}
        A2 2C 00000000  -> A
        {ULC_HANDSHAKE}  # the new key waits for the next activation
        30 2C           -> 0
        select
        1A 00           -> AF {ANY * 2}
        AF 0A638559FC7737F9 F15D7862EBBE967A -> 0
    """)


@pytest.mark.parametrize(
    "script",
    [
        "1A 01 -> 0",
        f"1A 00 -> AF {ANY * 2} \n AF 0A638559FC7737F9 -> -",
        f"1A 00 -> AF {ANY * 2} \n 00 0A638559FC7737F9 F15D7862EBBE967A -> -",
    ],
)
def test_a_broken_ultralight_c_handshake(script):
    tag("ultralight-c", ULC_RANDOM).script(script)


def test_an_ultralight_c_key_is_written_with_each_half_reversed():
    converse(
        reader_with("chip: ultralight-c"),
        """
        FF D6 00 2C 10 07060504 03020100 0F0E0D0C 0B0A0908  -> 9000
        FF D6 00 2A 04 04000000                             -> 9000
        FF 86 00 00 05 01 0000 60 00                        -> 6988
        FF 82 00 00 06 FFFFFFFFFFFF                         -> 9000
        FF 86 00 00 05 01 0000 60 00                        -> 6984
        FF 82 00 00 10 F00102030405060708090A0B0C0D0E0F     -> 9000
        FF 86 00 00 05 01 0000 60 00                        -> 6300
        FF B0 00 04 04                                      -> 6982
        FF 82 00 00 10 010102030405060708090A0B0C0D0E0F     -> 9000  # parity bits do not count
        FF 86 00 00 05 01 0000 60 00                        -> 9000
        FF B0 00 04 04                                      -> 00000000 9000
        FF B0 00 2C 04                                      -> 6982
        """,
    )


@pytest.mark.parametrize(
    ("lock", "pages"), [("10", [41]), ("20", [42]), ("40", [43]), ("80", [44, 45, 46, 47])]
)
def test_ultralight_c_locks_its_special_pages(lock, pages):
    air = tag("ultralight-c", f"pages: {{40: 00{lock}0000}}")
    assert sorted(locked_pages(air, [41, 43, 44, 45, 46, 47, 42])) == pages


@pytest.mark.parametrize(("chip", "big_step"), [("ultralight-c", "A"), ("ntag203", "0")])
def test_the_16_bit_counter(chip, big_step):
    tag(chip).script(f"""
        A2 29 0000FFFF  -> A
        A2 29 EEFF0000  -> A
        30 29           -> EEFF0000 {ANY * 3}
        A2 29 0F000000  -> A
        select
        30 29           -> EEFF0000 {ANY * 3}
        power
        30 29           -> FDFF0000 {ANY * 3}
        A2 29 03000000  -> 0
        select
        A2 29 10000000  -> {big_step}
        select
        A2 29 02000000  -> A
        power
        30 29           -> FFFF0000 {ANY * 3}
    """)


@pytest.mark.parametrize(
    ("chip", "nak"),
    [
        ("ultralight-c", "2"),
        ("ultralight-ev1-11", "5"),
        ("ntag213", "5"),
        ("ultralight", "0"),
        ("ntag203", "0"),
    ],
)
def test_a_worn_page_gives_the_eeprom_error(chip, nak):
    air = tag(chip)
    air.reader.card.wear_out(after=1)
    air.script(f"A2 08 11111111 -> A \n A2 09 11111111 -> A \n A2 08 22222222 -> {nak}")
    converse(air.reader, "FFD6000804 22222222 -> 6581 \n FFB0000804 -> 11111111 9000")
