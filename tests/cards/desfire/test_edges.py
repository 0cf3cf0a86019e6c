"""The later chips' features where they meet each other, or a limit. See docs/desfire-ev2.md."""

import pytest

from tests.cards.desfire.steps import logged_in, refusal
from tests.cards.desfire.terminal import Key, crc32, span, xor
from tests.cards.desfire.test_ev2_features import (
    AES_CARD,
    SECRET,
    WITH_PROXIMITY_KEY,
    ZEROS,
    application,
    proximity_check,
)
from tests.cards.desfire.test_transaction_mac import card_with, receipt
from tests.reasons import explained
from tests.support import converse, h, reader_with

SELECTION_KEYS = f"select_mac: {SECRET.hex()}, select_encryption: {SECRET[::-1].hex()}"


def test_a_proximity_check_takes_eight_bytes_and_a_mac_of_eight():
    left = "a round has a count and that many bytes, of the {} that are left".format
    explained(
        reader_with("chip: desfire-ev2-2k\nrandom: A1A2A3A4A5A6A7A8"),
        f"""
        F0 -> 90 01032000
        F2 07 01020304050607 -> A1A2A3A4A5A6A7
        F2 02 0809 -> 0C  | {left(1)}
        F0 -> 90 01032000
        F2 09 010203040506070809 -> 0C  | {left(8)}
        F0 -> 90 01032000
        F2 08 0102030405060708 -> {"??" * 8}
        FD 01020304050607 -> 7E  | it takes a MAC of 8 bytes
        F0 -> 90 01032000
        00A4000C -> 9000
        F2 01 00 -> 0C  | it must follow PreparePC, with no other command
        6A -> 00
        """,
    )


def test_a_check_that_passed_cannot_be_verified_again():
    reader = reader_with(WITH_PROXIMITY_KEY)
    assert proximity_check(reader, Key(SECRET, True))
    explained(reader, f"FD {'00' * 8} -> 0C | it must follow PreparePC, with no other command")


def test_a_des_session_lends_the_check_no_key():
    profile = f"chip: desfire-ev2-2k\ncard_keys: {{proximity: {SECRET.hex()}}}"
    reader, terminal = logged_in(profile, scheme="iso")
    assert proximity_check(reader, Key(SECRET, True))
    assert terminal.command("45") == h("0F01")


def select_virtual_card(reader):
    """The challenge and what follows it, from the FCI."""
    fci = reader.transmit(h("00A4040007 D2760000850100 00"))
    assert (fci[:4], fci[36:]) == (h("6F22 8520"), h("9000"))
    return Key(SECRET[::-1], True).decrypt(fci[4:36])


def test_a_selection_and_then_a_check():
    keys = f"card_keys: {{proximity: {ZEROS.hex()}, {SELECTION_KEYS}}}"
    reader, terminal = logged_in(f"{AES_CARD}{keys}\napplications: {{EEE000: {{}}}}")
    terminal.command("5C00", h("08"), "enciphered")
    terminal.command("5C00", h("04"), "enciphered")
    reader.reset()
    explained(
        reader, "00A4040003 EEE000 00 -> 6985 | the card demands an authenticated selection first"
    )
    mac = Key(SECRET, True).cmac(select_virtual_card(reader))[1::2].hex()
    explained(reader, f"0082000108 {mac} -> 6A86 | P1 and P2 are zero")
    plain = select_virtual_card(reader)
    assert plain[16:] == h("04 000B") + reader.card.uid + bytes(6)
    explained(
        reader,
        f"""
        0082000008 {Key(SECRET, True).cmac(plain)[1::2].hex()} -> 9000
        6A -> 0B  | the card demands a proximity check first
        """,
    )
    assert proximity_check(reader, Key(ZEROS, True))
    converse(reader, "6A -> 00 00E0EE")


def test_a_failed_check_rules_out_a_new_selection():
    reader = reader_with(f"{AES_CARD}card_keys: {{{SELECTION_KEYS}}}\nauthenticated_selection: on")
    mac = Key(SECRET, True).cmac(select_virtual_card(reader))[1::2].hex()
    converse(reader, f"0082000008 {mac} -> 9000")
    assert not proximity_check(reader, Key(SECRET, True))
    explained(
        reader,
        "00A4040007 D2760000850100 00 -> 6985 | the proximity check failed: its MAC was wrong",
    )


def test_the_selection_needs_both_of_its_keys():
    profile = f"{AES_CARD}card_keys: {{select_mac: {ZEROS.hex()}}}"
    assert refusal(*logged_in(profile), "5C00", h("08"), "enciphered") == (
        "9D key 23 (select_encryption) is disabled until ChangeKey sets it"
    )


def test_a_dam_key_takes_the_master_keys_cipher_and_the_others_are_aes():
    reader, terminal = logged_in("desfire-ev2-2k", scheme="iso")
    terminal.change_key(0x12, SECRET, old=ZEROS)
    terminal.change_key(0x12, SECRET[::-1], old=SECRET)
    terminal.change_key(0x20, SECRET, b"\x01", old=ZEROS)
    terminal.authenticate("iso", 0x12, SECRET[::-1])
    terminal.authenticate("aes", 0x20, SECRET)
    change = xor(SECRET, ZEROS) + b"\x01", "enciphered"
    assert refusal(reader, terminal, "C4 11", *change, tail=crc32(SECRET)) == (
        "AE this needs key 0 of the card level, but key 32 is authenticated"
    )
    terminal.authenticate("iso", 0)
    assert refusal(reader, terminal, "C4 04", *change) == "9D an originality key cannot be changed"


def test_an_application_has_none_of_the_card_levels_further_keys():
    explained(
        reader_with(application("key_count: 2")),
        """
        5A 010000 -> 00
        64 02 -> 40  | application 000001 has no key 2
        AA 10 -> 40  | application 000001 has no key 16
        77 01 -> 9D  | it must follow AuthenticateEV2First
        """,
    )


@pytest.mark.parametrize(
    ("chip", "data", "expected"),
    [
        ("ev2", "00000000 000100000000", "9E only an EV3's application has a transaction timer"),
        *(
            (
                "ev3",
                "00" * at + "01" + "00" * (9 - at),
                "1C tapsim does not model capability data other than bytes 2, 5 and 6 of PDcap2",
            )
            for at in (0, 4, 6, 7)
        ),
        ("ev3", "00" * 11, "7E the option takes 10 bytes, not 11"),
    ],
)
def test_capabilities_that_are_refused(chip, data, expected):
    profile = application("capabilities: 0000", chip)
    assert refusal(*logged_in(profile, 1), "5C05", h(data), "enciphered") == expected


@pytest.mark.parametrize(("options", "shown"), [("00", "A5B6"), ("04", "0000")])
def test_an_application_reports_the_cards_capabilities_unless_it_has_its_own(options, shown):
    reader, terminal = logged_in(f"{AES_CARD}random: {'00' * 36}")
    terminal.command("5C05", h("00000000 00000000A5B6"), "enciphered")
    terminal.command(f"CA 010000 0F 91 {options}")
    terminal.select(1)
    key = Key(ZEROS, True)
    converse(reader, f"71 00 07 01020304050607 -> AF {key.encrypt(ZEROS).hex()}")
    proof = key.decrypt(reader.transmit(b"\xaf" + key.encrypt(bytes(32)))[1:])
    assert proof[20:] == h(f"00000000{shown} 010203040506")


def test_each_bit_of_option_04_adds_to_those_before():
    reader, terminal = logged_in(application(), 1)
    for bits in "0001", "0002":
        terminal.command("5C04", h(bits), "enciphered")
    disabled = "SetConfiguration has disabled this authentication here, for good"
    explained(
        reader,
        f"""
        AA 00 -> 9D  | {disabled}
        0A 00 -> 9D  | {disabled}
        0084000010 -> {"??" * 16} 9000
        0082008020 {"00" * 32} -> 6982  | {disabled}
        """,
    )


@pytest.mark.parametrize(
    ("ats", "expected"),
    [
        ("05 78", "9E not an ATS: its first byte must be its length, 02"),
        ("02 09", "9E an ATS has at most 20 bytes, and frames of at most 256"),
    ],
)
def test_an_ats_that_is_refused(ats, expected):
    assert refusal(*logged_in(AES_CARD), "5C02", h(ats), "enciphered") == expected


def test_bits_of_the_third_key_setting_that_are_left_out():
    left_out = "an application's own virtual card keys, or bits 3 to 7 beside them"
    explained(
        reader_with("desfire-ev2-2k"),
        f"""
        CA 010000 0F 91 02 -> 1C  | tapsim does not model {left_out}
        CA 010000 0F 91 08 -> 1C  | tapsim does not model {left_out}
        CA 010000 0F 9F 00 -> 9E  | at most 14 keys fit, not 15
        """,
    )


def test_deleting_the_mac_file_ends_the_transaction_and_deleting_another_does_not():
    explained(
        reader_with(card_with()),
        f"""
        5A 010000 -> 00
        DC 01 01000000 -> 00
        DF 00 -> 00
        C7 01 -> 00 {receipt(1, "DC 01 01000000").hex()}
        DC 01 01000000 -> 00
        DF 09 -> 00
        C7 -> 0C  | no change is pending
        6C 01 -> 00 09000000
        """,
    )


def test_a_reader_identifier_lasts_for_one_transaction():
    explained(
        reader_with(card_with("access: EFEE")),
        f"""
        C8 {"11" * 16} -> 9D  | no application is selected
        5A 010000 -> 00
        C8 {"11" * 15} -> 7E  | it needs 16 bytes of parameters, not 15
        C8 {"11" * 16} -> 00
        A7 -> 00
        EB 02 -> 00
        C7 -> 9D  | file 9 demands CommitReaderID first
        """,
    )


def test_a_mac_file_keeps_its_keys_version_and_takes_96_bytes():
    reader, terminal = logged_in(application("key_count: 2"), 1)
    free = int.from_bytes(terminal.command("6E"), "little")
    terminal.command("CE 03 03 F01F 02", SECRET + b"\x2a", "enciphered")
    assert terminal.command("F5 03") == h("05 03 F01F 02 2A")
    assert int.from_bytes(terminal.command("6E"), "little") == free - 96 - 32
    terminal.authenticate("ev2", 1)
    assert terminal.command(b"\xbd" + span(3, 3, 2), mode="enciphered") == bytes(2)
    terminal.select(0)
    explained(reader, f"CE 03 00 F0EF 02 {'00' * 17} -> 9D | no application is selected")


@pytest.mark.parametrize(
    ("right", "allowed"),
    [("2FFF", {"read"}), ("F2FF", {"write"}), ("FF2F", {"read", "write", "clear"})],
)
def test_each_right_of_a_further_set(right, allowed):
    file = f"{{type: linear, record_size: 1, max_records: 3, records: [0A], more_access: [{right}]"
    profile = application(f"key_count: 3, files: {{0: {file}, access: 0000}}}}")
    commands = {
        "read": ("BB 00 000000 010000", b"", "plain"),
        "write": ("3B 00 000000 010000", b"\x0b", "plain"),
        "clear": ("EB 00",),
    }
    for name, command in commands.items():
        reader, terminal = logged_in(profile, 1, key=2)
        if name in allowed:
            terminal.command(*command)
        else:
            assert refusal(reader, terminal, *command).startswith("AE this needs key 0,")


def test_a_file_takes_seven_more_sets_of_rights():
    converse(
        reader_with(application("files: {0: {size: 1, more_access: []}}")),
        f"""
        5A 010000 -> 00
        5F 00 83 EEEE 07 {"FF0F" * 7} -> 00
        F5 00 -> 00 00 83 EEEE 010000 07 {"FF0F" * 7}
        """,
    )


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ("DB 00 000000 000000 010000 FF", "3B 00 000000 010000 FF", "has an updated record"),
        ("EB 00", "3B 00 000000 010000 FF", "is being cleared"),
        ("EB 00", "DB 00 000000 000000 010000 FF", "is being cleared"),
    ],
)
def test_a_transaction_makes_one_kind_of_change_to_a_record_file(first, second, reason):
    file = "{type: linear, record_size: 1, max_records: 3, records: [0A]}"
    explained(
        reader_with(application(f"files: {{0: {file}}}")),
        f"5A 010000 -> 00 \n {first} -> 00 \n {second} -> 9D | file 0 {reason} in this transaction",
    )


def test_select_by_each_p1():
    files = "files: {1: {iso_id: E103, data: 2A}, 31: {iso_id: E11F, data: 6F0102}}"
    not_found = "names nothing that can be selected here"
    explained(
        reader_with(application(f"iso_id: E110, name: {'A1' * 16}, {files}")),
        f"""
        00A4020C02 E110 -> 6A82  | E110 {not_found}
        00A4010C02 3F00 -> 6A82  | 3F00 {not_found}
        00A4010C -> 6A87         | P1 01 does not go with 0 bytes of data
        00A4020C03 E10300 -> 6A87  | P1 02 does not go with 3 bytes of data
        00A4030C02 3F00 -> 6A87  | P1 03 does not go with 2 bytes of data
        00A4040C11 {"A1" * 17} -> 6A87  | P1 04 does not go with 17 bytes of data
        00A4040C01 A1 -> 6A82    | A1 {not_found}
        00A4040010 {"A1" * 16} 02 -> 6F01 9000
        00A4010C02 E103 -> 6A82  | E103 {not_found}
        00A4000C02 E103 -> 9000
        00B0800001 -> 2A 9000
        DF 01 -> 00
        00B0000001 -> 6985       | no file is selected
        00A4030C -> 9000
        6A -> 00 010000
        00A4010002 E110 00 -> 6F0102 9000
        00A4000C02 3F00 -> 9000
        6A -> 00 010000
        """,
    )


@pytest.mark.parametrize(
    ("scheme", "length", "sizes"), [("ev2", 60, [59, 1]), ("iso", 51, [59]), ("iso", 52, [52, 8])]
)
def test_a_plain_reply_fills_its_frame(scheme, length, sizes):
    kind = "aes" if scheme == "ev2" else "des"
    profile = application("files: {0: {size: 200}}").replace("aes", kind)
    _, terminal = logged_in(profile, 1, scheme)
    assert terminal.command(b"\xbd" + span(0, 0, length), mode="plain") == bytes(length)
    assert terminal.frame_sizes == sizes


def test_an_application_that_may_not_delete_itself_is_told_why():
    profile = f"{application()}\nmaster_key: {{settings: 0B}}"
    assert refusal(*logged_in(profile, 1), "DA 010000") == (
        "AE the card's key settings demand the card's master key"
    )


def test_an_ats_with_no_end_mark():
    assert refusal(*logged_in(AES_CARD, scheme="aes"), "5C02", h("0200"), "enciphered") == (
        "1E the command's padding is wrong"
    )


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("8B 00 000000 C80000", "00"),
        ("BA 00 000000 000000 C80000", "00"),
        ("3B 00 000000 C80000", "7E"),
    ],
)
def test_only_the_iso_chained_forms_take_a_long_record_in_one_frame(command, answer):
    file = "{type: linear, record_size: 200, max_records: 2, records: [0A]}"
    converse(
        reader_with(application(f"files: {{0: {file}}}")),
        f"""
        5A 010000 -> 00
        {command} {"AB" * 200} -> {answer}
        A7 -> {"00" if answer == "00" else "0C"}
        AB 00 000000 000000 -> 00 0A {"00" * 199}
        """,
    )
