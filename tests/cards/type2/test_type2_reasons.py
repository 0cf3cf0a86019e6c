"""Why a Type 2 chip refuses, and what the trace warns of."""

import pytest

import tapsim
from tests.air import Air
from tests.cards.type2.test_ntag_i2c import LARGE, SMALL, ZEROS, play, to_sector
from tests.cards.type2.test_type2 import ANY, ULC_RANDOM, locked_pages, tag
from tests.reasons import assuming, explained
from tests.support import converse, reader_with

CHALLENGE = f"1A 00 -> AF {ANY * 2}"


@pytest.mark.parametrize(
    ("chip", "more", "transcript"),
    [
        ("ntag213", "", f"A2 00 {ZEROS} -> 0 | page 0 holds the UID and is read-only"),
        ("ntag213", "", f"A2 02 00001000 -> A \n A2 04 {ZEROS} -> 0 | page 4 is locked"),
        ("ntag213", "", f"A0 04 -> A \n {ZEROS} -> - | COMPATIBILITY_WRITE takes 16 bytes, not 4"),
        ("ntag213", "", "3A 05 04 -> 0 | FAST_READ ends at page 4, before its start"),
        ("ntag213", "", "39 01 -> 0 | there is no counter 1"),
        ("ntag213", "", "26 -> - | ntag213 has no command 26"),
        (
            *("ntag213", "pages: {42: 18050000}"),
            "39 02 -> 0 | it takes the password to read the NFC counter",
        ),
        (
            *("ntag213", "pages: {42: 40050000}"),
            f"A2 2A {ZEROS} -> 0 | CFGLCK has locked configuration page 42",
        ),
        (
            *("ultralight-ev1-11", "counters: [0, 0xFFFFFF]"),
            "A5 01 01000000 -> 4 | counter 1 would overflow",
        ),
        (
            *("ultralight-ev1-11", ""),
            f"1B FFFFFFFF -> 0000 \n 4B {'00' * 20} -> - | VCSL is not allowed after PWD_AUTH",
        ),
        ("ntag203", "pages: {41: FFFF0000}", "A2 29 01000000 -> 0 | the counter would overflow"),
        ("ultralight-c", "", "1A 01 -> 0 | the chip has only key 00"),
        (
            *("ultralight-c", ULC_RANDOM),
            f"{CHALLENGE} \n 30 00 -> - | the authentication goes on with AF and 16 bytes",
        ),
    ],
)
def test_refusals(chip, more, transcript):
    air = tag(chip, more)
    explained(air.reader, transcript, air.script)


def test_the_last_wrong_password_and_the_one_after_it():
    play(
        "chip: ntag213\nprotect: {from: 4, attempts: 1}",
        f"1B {ZEROS} -> 4 | wrong password: failure 1 of 1",
        "1B FFFFFFFF -> 4 | too many wrong passwords have locked the card for good",
    )


def test_a_frame_that_is_no_command():  # ISO 14443-3, clause 6.3
    air = tag("ntag213")
    explained(
        air.reader,
        """
        REQA -> -   | the card is ACTIVE, and that frame is too short for a command
        30 04 -> -  | the card is in the IDLE state, and waits for REQA or WUPA
        """,
        air.script,
    )
    air.select()
    damaged = "30 04 0000 -> 1 | the frame's CRC or parity is wrong"
    explained(air.reader, damaged, lambda line: air.script(line, flags=0x01))
    air.select()
    air.script("50 00 -> -")
    explained(
        air.reader, "REQA -> - | the card is in the HALT state, and waits for WUPA", air.script
    )


@pytest.mark.parametrize(
    ("locks", "written", "warns"),
    [
        ("0100", "0800", True),
        ("0100", "1000", False),
        ("0900", "0800", False),
        ("0400", "0080", True),
    ],
)
def test_a_frozen_lock_bit_is_asked_for(locks, written, warns):
    reader = reader_with("ntag213")
    converse(reader, f"FFD6000204 0000{locks} -> 9000")
    with assuming(reader, *["a write that asks for a frozen lock bit is acknowledged"] * warns):
        converse(reader, f"FFD6000204 FFFF{written} -> 9000")


@pytest.mark.parametrize(
    ("chip", "page", "warns"),
    [
        *(("ultralight", page, page != 4) for page in (2, 3, 4)),
        *(("ntag203", page, True) for page in (40, 41)),
        *(("ultralight-c", page, page == 41) for page in (3, 40, 41)),
        ("ntag213", 3, False),
    ],
)
def test_a_tear_that_no_data_sheet_speaks_of(chip, page, warns):
    reader = reader_with(chip)
    reader.tear(write=1, outcome="partial")
    guess = f"a tear leaves page {page} old or new, which its data sheet does not promise"
    with assuming(reader, *[guess] * warns), pytest.raises(tapsim.NoCardError):
        converse(reader, f"FFD600 {page:02X} 04 01000000 -> 9000")


@pytest.mark.parametrize(
    ("write", "warns"),
    [("10 04 00000013", True), ("10 04 00000014", False), ("0F 04 00000004", False)],
)
def test_a_new_auth0_on_an_ev1(write, warns):
    reader = reader_with("ultralight-ev1-11")
    guess = "a new AUTH0 protects only from the next activation, as on an NTAG215"
    with assuming(reader, *[guess] * warns):
        converse(reader, f"FFD600 {write} -> 9000")


def test_an_i2c_read_that_runs_into_protected_pages():
    reader = reader_with(
        SMALL + "protect: {from: 6, reads: true}\npages: {5: 05050505, 6: 06060606}"
    )
    with assuming(reader, "a read that runs into protected pages gives zeros for them"):
        converse(reader, f"FFB0000510 -> 05050505 {ZEROS * 3} 9000")
    with assuming(reader := reader_with(SMALL)):
        converse(reader, f"FFB000E910 -> 08010000 {ZEROS * 2} 0100F848 9000")


def test_the_reserved_bits_of_an_i2cs_configuration_stay_zero():  # NT3H2x11, tables 10 and 13
    writes = "".join(f"A2 {page} FFFFFFFF -> A \n" for page in ("E3", "E4", "E6", "E7"))
    play(
        SMALL, f"{writes} 3A E3 E7 -> 000000FF A7000000 {ZEROS * 2} 0F000000 \n 1B FFFFFFFF -> FFFF"
    )


def test_what_an_i2cs_password_guards():  # table 10, and clause 8.7.1
    needs = "0 | it takes an authentication to {} page {}".format
    guarded = LARGE + "pages: {227: 000000E6, 228: 80000000, 231: 08000000}"
    play(
        guarded,
        f"A2 E1 {ZEROS} -> A \n A2 E2 {ZEROS} -> A \n 3A E3 E3 -> 000000E6 \n 3A EC EC -> 0100F848",
        f"A2 E3 {ZEROS} -> {needs('write', 227)}",
        f"30 E6 -> {needs('read', 230)}",
        f"A2 E9 {ZEROS} -> {needs('write', 233)}",
        f"{to_sector(1)} 30 00 -> {needs('read', 256)}",
        f"1B FFFFFFFF -> 0000 \n {to_sector(1)} A2 00 {ZEROS} -> A",
    )
    play(
        LARGE + "pages: {227: 000000EC}",
        f"A2 E4 20000000 -> A \n {to_sector(1)} 3A 00 00 -> {ZEROS}",
    )
    closed = "30 00 -> 0 | NFC_DIS_SEC1 has closed sector 1 to the radio"
    play(LARGE + "pages: {228: 20000000}", to_sector(1) + closed)


def locked_in_both_sectors(air, pages):
    locked = locked_pages(air, [page for page in pages if page < 256])
    for page in (page for page in pages if page >= 256):
        air.script("select \n C2 FF -> A \n 01 000000 -> -")
        if air.frame(f"A2 {page - 256:02X} {ZEROS}") != "A":
            locked.append(page)
    return locked


@pytest.mark.parametrize(
    ("profile", "bit", "first", "last"),
    [
        (SMALL, 0, 16, 31),
        (SMALL, 13, 224, 225),
        (LARGE, 0, 16, 47),
        (LARGE, 5, 176, 207),
        (LARGE, 6, 208, 225),
        (LARGE, 7, 256, 271),
        (LARGE, 8, 272, 303),
        (LARGE, 15, 496, 511),
    ],
)
def test_an_i2cs_dynamic_lock_bits(profile, bit, first, last):
    air = Air(profile)
    air.script(f"A2 E2 {(1 << bit).to_bytes(4, 'little').hex()} -> A")
    near = sorted({first - 1, first, last, last + 1} & air.reader.card.memory.cells.keys())
    assert locked_in_both_sectors(air, near) == [first, last]


@pytest.mark.parametrize("bit", range(8))
def test_each_block_lock_bit_of_the_2k_freezes_two_lock_bits(bit):  # figure 10
    free = (0xFFFF ^ 3 << 2 * bit).to_bytes(2, "little").hex()
    Air(LARGE).script(f"""
        A2 E2 0000 {1 << bit:02X} FF  -> A
        A2 E2 FFFF 00 FF              -> A
        3A E2 E2                      -> {free.upper()} {1 << bit:02X} 00
    """)
