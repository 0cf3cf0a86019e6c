"""Each rule at its edge, with the reason that names it. Clauses are the D40 data sheet's."""

import pytest

from tests.cards.desfire.terminal import Refused, Terminal, span
from tests.reasons import explained
from tests.support import converse, h, reader_with

ZEROS = "00" * 16


def in_application(files, chip="desfire-ev2-2k", more=""):
    application = f"{{key_count: 5, {more} files: {{{files}}}}}"
    reader = reader_with(f"chip: {chip}\napplications: {{000001: {application}}}")
    converse(reader, "5A 010000 -> 00")
    return reader


def status(terminal, *command, **options):
    try:
        terminal.command(*command, **options)
    except Refused as refused:
        return str(refused)
    return "00"


VALUE = "type: value, value: 5, limited_credit: true, limited_credit_value: 5"
RECORDS = "type: cyclic, record_size: 1, max_records: 4, records: [0A]"
READ, WRITE, BOTH = 1, 2, 3


@pytest.mark.parametrize(
    ("file", "head", "data", "keys"),
    [
        ("size: 1", "BD 00 000000 010000", "", {READ, BOTH}),
        ("size: 1", "3D 00 000000 010000", "AA", {WRITE, BOTH}),
        (VALUE, "6C 00", "", {READ, WRITE, BOTH}),
        (VALUE, "DC 00", "01000000", {READ, WRITE, BOTH}),
        (VALUE, "1C 00", "01000000", {WRITE, BOTH}),
        (VALUE, "0C 00", "01000000", {BOTH}),
        (RECORDS, "BB 00 000000 000000", "", {READ, BOTH}),
        (RECORDS, "3B 00 000000 010000", "AA", {WRITE, BOTH}),
        (RECORDS, "DB 00 000000 000000 010000", "AA", {BOTH}),
        (RECORDS, "EB 00", "", {BOTH}),
    ],
)
def test_the_rights_that_admit_each_command(file, head, data, keys):  # clause 3.3
    terminal = Terminal(in_application(f"0: {{{file}, access: 1234, communication: maced}}"))
    mode = "management" if head.startswith("EB") else "maced"
    for key in range(5):
        terminal.select(1)
        terminal.authenticate("legacy", key)
        assert status(terminal, head, h(data), mode) == ("00" if key in keys else "AE"), key


def test_free_get_value_frees_nothing_else():
    explained(
        in_application(
            "0: {type: value, value: 5, access: 1234, free_get_value: true}, 1: {type: value, "
            "access: 1234, limited_credit: true}, 2: {type: value, access: FFFF}"
        ),
        """
        6C 00 -> 00 05000000
        DC 00 01000000 -> AE  | this needs key 1 or 2 or 3, but no key is authenticated
        6C 01 -> AE           | this needs key 1 or 2 or 3, but no key is authenticated
        6C 02 -> 9D           | the file's access rights never allow this
        """,
    )


def test_a_value_reaches_its_limits_and_no_further():  # clauses 4.6.4 and 4.6.5
    explained(
        in_application(""),
        """
        CC 00 00 EEEE FBFFFFFF 05000000 FBFFFFFF 00 -> 00
        F5 00 -> 00 02 00 EEEE FBFFFFFF 05000000 00000000 00
        DC 00 01000000 -> BE  | the value would be -6, outside -5 to 5
        0C 00 0A000000 -> 00
        0C 00 01000000 -> BE  | the value would be 6, outside -5 to 5
        0C 00 0A000000 -> 00
        DC 00 0A000000 -> 00
        0C 00 FFFFFFFF -> 9E  | the amount is negative: -1
        DC 09 010000 -> 7E    | it needs 5 bytes of parameters, not 4
        1C 09 010000 -> 7E    | it needs 5 bytes of parameters, not 4
        0C 00 0100000000 -> 7E  | it takes 5 bytes in plain mode, not 6
        """,
    )


@pytest.mark.parametrize("chip", ["desfire-d40", "desfire-ev1-2k"])
def test_limited_credit_gives_the_last_debits_back_once(chip):  # clause 4.6.6
    explained(
        in_application("0: {type: value, value: 10, limited_credit: true}", chip),
        """
        DC 00 03000000 -> 00
        DC 00 04000000 -> 00
        C7 -> 00
        1C 00 08000000 -> BE  | at most 7 may be given back, not 8
        1C 00 01000000 -> 00
        1C 00 01000000 -> BE  | at most 0 may be given back, not 1
        1C 00 07000000 -> 00
        C7 -> 00
        6C 00 -> 00 0A000000
        F5 00 -> 00 02 00 EEEE 00000000 FFFFFF7F 00000000 01
        """,
    )


def test_records_count_back_from_the_newest():  # clauses 4.6.8 and 4.6.9
    explained(
        in_application("1: {type: linear, record_size: 1, max_records: 4, records: [0A, 0B, 0C]}"),
        """
        BB 01 000000 020000 -> 00 0B0C
        BB 01 010000 030000 -> BE  | it reaches 4 records in, but the end is at 3
        DB 01 030000 000000 010000 FF -> BE  | it reaches 4 records in, but the end is at 3
        DB 01 020000 000000 020000 FFFF -> BE  | it reaches 2 bytes in, but the end is at 1
        DB 01 020000 000000 000000 -> 9E  | a write has at least one byte
        DB 01 020000 000000 010000 FF -> 00
        C7 -> 00
        00B2000C00 -> 0C 9000
        00B2000D00 -> 0C 9000
        00B2010D00 -> FF0B0C 9000
        00B2040C00 -> 6985  | it reaches 4 records in, but the end is at 3
        3B 01 000000 010000 0D -> 00
        DB 01 000000 000000 010000 FF -> 9D  | file 1 has a new record in this transaction
        EB 01 -> 00
        C7 -> 00
        BB 01 000000 000000 -> BE  | it reaches 1 record in, but the end is at 0
        BD 01 000000 000000 -> 9D  | file 1 is a linear file
        """,
    )


def test_managing_files():
    explained(
        in_application("", "desfire-ev1-2k"),
        """
        61 -> F0                        | no file has an ISO identifier
        CD 20 00 EEEE 010000 -> 9E      | file numbers end at 31, so there is no file 32
        CD 00 04 EEEE 010000 -> 9E      | 04 is no communication setting
        CD 00 00 5EEE 010000 -> 9E      | the rights name key 5, which the application lacks
        CD 00 00 EEEE 000000 -> 9E      | a file has at least one byte
        C0 00 00 EEEE 010000 010000 -> 9E  | the file would have room for no record
        C0 00 00 EEEE 010000 020000 -> 00
        5F 00 00 EE -> 7E               | the settings have 3 bytes, not 2
        C7 00 -> 7E                     | it takes 0 bytes, not 1
        C7 -> 0C                        | no change is pending
        6C 01 -> F0                     | application 000001 has no file 1
        64 05 -> 40                     | application 000001 has no key 5
        6A -> 9D     | this needs the card level, but application 000001 is selected
        54 00 -> AE  | this needs key 0 of application 000001, but no key is authenticated
        51 -> AE     | this needs an authentication, but no key is authenticated
        5A 000000 -> 00
        6F -> 9D                        | no application is selected
        64 01 -> 40                     | the card level has no key 1
        """,
    )


def test_creating_applications():
    explained(
        reader_with("desfire-ev1-2k"),
        """
        CA 000000 0F 01 -> 9E  | the AID 000000 stands for the card level
        CA 010000 EF C0 -> 9E  | the bits 11 are no key type
        CA 010000 1F 00 -> 9E  | the key settings name a key, and there is none
        CA 010000 FF 20 0100 AA -> 00
        CA 020000 FF 20 0100 BB -> DE  | application 000001 has this ISO identifier already
        CA 020000 FF 20 0200 AA -> DE  | application 000001 has this name already
        5A 010000 -> 00
        45 -> 00 FF 00
        CD 00 FF3F 00 EEEE 010000 -> 9E  | the ISO identifier 3FFF is reserved
        CD 00 03E1 00 EEEE 010000 -> 00
        """,
    )
    converse(reader_with("desfire-d40"), "CA 010000 0F 01 0100 -> 7E")


@pytest.mark.parametrize(
    ("setup", "creation", "cost"),
    [
        ("", "CA 010000 0F 01", 64 + 32),
        ("", "CA 010000 0F 81", 96 + 32),
        ("", "CA 010000 0F 01 0100", 64 + 32 + 32),
        ("5A 020000", "CD 00 00 EEEE 210000", 64 + 32),
        ("5A 020000", "CB 00 00 EEEE 210000", 128 + 32),
        ("5A 020000", "C1 00 00 EEEE 0B0000 030000", 64 + 32 + 32),
    ],
)
def test_what_each_item_costs(setup, creation, cost):  # by the table in docs/desfire.md
    reader = reader_with("desfire-ev1-2k")
    if setup:
        converse(reader, f"CA 020000 0F 01 -> 00 \n {setup} -> 00")
    free = int.from_bytes(reader.transmit(h("6E"))[1:], "little")
    converse(reader, f"{creation} -> 00 \n 6E -> 00 {(free - cost).to_bytes(3, 'little').hex()}")


def test_what_is_deleted_leaves_no_cell_behind():
    reader = reader_with("desfire-ev1-2k")
    cells, terminal = reader.card.memory.cells, Terminal(reader)
    blank = dict(cells)
    converse(reader, "CA 010000 0F 01 -> 00 \n CA 020000 0F 01 -> 00 \n CA 030000 0F 01 -> 00")
    converse(reader, "5A 010000 -> 00 \n CD 00 00 EEEE 010000 -> 00 \n DF 00 -> 00 \n F5 00 -> F0")
    terminal.select(0)
    terminal.authenticate("legacy", 0)
    explained(
        reader,
        """
        DA 000000 -> 9E  | the card level cannot be deleted
        DA 030000 -> 00
        5A 030000 -> A0  | there is no application 000003 (an AID is sent low byte first)
        """,
    )
    terminal.authenticate("legacy", 0)
    terminal.command("FC")
    assert cells == blank


def test_a_later_chip_starts_in_its_default_application():
    profile = "chip: desfire-ev1-2k\napplications: {EEE000: {files: {7: {data: 42}}}}"
    converse(reader_with(profile), "6F -> 00 07")


def test_framing():
    explained(
        in_application("0: {size: 100}", "desfire-ev1-2k"),
        f"""
        906F000000 -> 1C    | a card that began with a native frame takes no APDU
        AF -> 1C            | no additional frame is due
        60 -> AF ??????????????
        AF 00 -> 7E         | a request for the next frame has no data
        60 -> AF ??????????????
        6F -> CA            | an additional frame (AF) was due
        3D 00 000000 010000 -> AF
        AF -> 7E            | the additional frame brings no data
        3D 00 000000 340000 {"AA" * 52} -> 00
        3D 00 000000 350000 {"AA" * 53} -> 7E
            | a frame holds 59 bytes after the command byte, not 60
        BD 00 000000 3B0000 -> 00 {"AA" * 52} {"00" * 7}
        """,
    )
    explained(
        reader_with("desfire-ev1-2k"),
        """
        906F010000 -> 6A86  | P1 and P2 of a wrapped command are zero
        906F000100 -> 6A86  | P1 and P2 of a wrapped command are zero
        906F0000 -> 917E    | a wrapped command ends with Le 00
        6F -> 6E00          | a card that began with an APDU takes no native frame
        """,
    )
    card = reader_with("desfire-ev1-2k").card
    assert (card.exchange(b""), card.reason) == (h("7E"), "the frame is empty")


@pytest.mark.parametrize(("chip", "most"), [("desfire-ev1-2k", 59), ("desfire-ev2-2k", 123)])
def test_only_an_ev2_takes_the_frame_size_of_its_ats(chip, most):
    reader = in_application("0: {size: 200}", f"{chip}\nats: 06 77 77 81 02 80")
    for size, answer in (most - 7, "00"), (most - 6, "7E"):
        converse(reader, f"3D {span(0, 0, size).hex()} {'AA' * size} -> {answer}")


def test_handshakes():
    explained(
        reader_with("chip: desfire-ev2-2k\nmaster_key: {type: aes}"),
        f"""
        0A 00 -> AE       | key 0 is AES, which takes another command
        AA 00 00 -> 7E    | it takes one key number
        AA 00 -> AF {"??" * 16}
        AF {ZEROS} -> 7E  | the answer takes 32 bytes
        71 00 01 -> 7E    | it announces 1 byte of capabilities
        71 00 02 0102 -> AF {"??" * 16}
        AF {ZEROS * 2} -> AE  | the answer was not made with key 0
        77 00 -> 9D       | it must follow AuthenticateEV2First
        """,
    )


def test_the_iso_handshake():
    """With a zero key, DES turns 8CA64DE9C1B123A7 into zeros, and so CBC a second one into it."""
    block = "8CA64DE9C1B123A7"
    challenge, answer = f"0084000008 -> {block} 9000", f"0082000010 {block * 2} -> 9000"
    explained(
        reader_with(f"chip: desfire-ev1-2k\nrandom: [{block * 7}]"),
        f"""
        0084010008 -> 6A86  | P1 and P2 are zero
        0084000004 -> 6C00  | a challenge has 8 or 16 bytes
        0088000008 {block} 00 -> 6D00
            | the order is GET CHALLENGE, EXTERNAL AUTHENTICATE, INTERNAL AUTHENTICATE
        {challenge}
        0082000008 {block} -> 6700  | the answer takes 16 bytes
        {challenge}
        0082000110 {block * 2} -> 6982  | P2 01 names no key here
        {challenge}
        0082090010 {block * 2} -> 6982  | key 0 is 2K3DES
        {challenge}
        {answer}
        0088000001 00 00 -> 6700  | the reader's challenge takes 8 bytes
        {challenge}
        {answer}
        0088000008 {block} 00 -> {"??" * 16} 9000
        90FC000000 -> ???????????????? 9100
        """,
    )


def test_the_iso_handshake_keeps_to_one_key():
    block = "8CA64DE9C1B123A7"
    explained(
        in_application("", f"desfire-ev3-2k\nrandom: [{block}]"),
        f"""
        0084000008 -> {block} 9000
        0082008110 {block * 2} -> 9000
        0088008208 {block} 00 -> 6982  | the reader began with key 1
        """,
    )


def test_iso_file_commands():
    files = f"1: {{data: 0102}}, 2: {{{RECORDS}, access: EFFF}}, 3: {{{RECORDS}, access: FEFF}}"
    explained(
        in_application(files),
        """
        00B0000001 -> 6985     | no file is selected
        00B0810101 -> 02 9000
        00B0810201 -> 6985     | it reaches 3 bytes in, but the end is at 2
        00B09F0001 -> 6A86     | the short identifier 31 is reserved
        00B0A00001 -> 6A86     | 32 is no short identifier
        00B0820001 -> 6985     | file 2 is a cyclic file
        00B20014 -> 6700       | Lc or Le does not suit the command
        00B2001600 -> 6A86     | the low bits of P2 are 100 or 101
        00B2001400 -> 0A 9000
        00B2001C00 -> 6982     | the file's access rights never allow this
        00E2001001 0B -> 6982  | the file's access rights never allow this
        00E2011801 0B -> 6A86  | P1 and the low bits of P2 are zero
        00E2001801 0B -> 9000
        00A4050000 -> 6A86     | P1 is 00 to 04, and P2 is 00 or 0C
        """,
    )


def test_a_d40s_iso_commands_at_their_limits():  # clauses 4.7.4 and 4.7.5
    reader = in_application("0: {size: 100}, 1: {type: value}", "desfire-d40")
    reader.reset()
    explained(
        reader,
        f"""
        00A4040003 010000 -> 9000
        00D6800034 {"AA" * 52} -> 9000
        00D6800035 {"AA" * 53} -> 6700  | Lc or Le does not suit the command
        00B080003B -> {"AA" * 52} {"00" * 7} 9000
        00B0810001 -> 6982  | file 1 is a value file
        00A4010002 0000 -> 6A86  | P1 is 00 or 04, and P2 is 00
        6F -> 6E00          | a card that began with an APDU takes no native frame
        """,
    )


@pytest.mark.parametrize(
    ("chip", "head", "data", "answer", "reason"),
    [
        ("ev1", "5C 03", "00", "9E", "there is no option 03"),
        ("ev2", "5C 06", "00", "1C", "tapsim does not model configuration option 06"),
        ("ev1", "5C 00", "04", "9E", "only configuration bits 0 and 1 exist"),
        ("ev2", "5C 00", "10", "1C", "tapsim does not model configuration bits 4 to 7"),
        ("ev1", "54", "1F", "9E", "the card's key settings have only four bits"),
    ],
)
def test_configurations_that_are_refused(chip, head, data, answer, reason):
    reader = reader_with(f"desfire-{chip}-2k")
    terminal = Terminal(reader)
    terminal.authenticate("iso", 0)
    assert (status(terminal, head, h(data), "enciphered"), reader.card.reason) == (answer, reason)


def test_new_applications_get_the_default_key_and_its_version():
    key = bytes(range(0x10, 0x40, 2))
    terminal = Terminal(reader_with("desfire-ev1-2k"))
    terminal.authenticate("iso", 0)
    terminal.command("5C 01", key + b"\x87", "enciphered")
    terminal.command("CA 010000 0F 81")
    terminal.command("CA 020000 0F 01")
    for aid, scheme, version in (1, "aes", b"\x87"), (2, "iso", b"\0"):  # DES: in the low bits
        terminal.select(aid)
        terminal.authenticate(scheme, 0, key[:16])
        assert terminal.command("64 00") == version


@pytest.mark.parametrize(
    ("scheme", "mode", "extra", "reason"),
    [
        ("legacy", "maced", 0, "the command's MAC is wrong"),
        ("iso", "maced", 0, "the command's MAC is wrong"),
        ("ev2", "maced", 0, "the command's MAC is wrong"),
        ("legacy", "enciphered", 0, "the command's padding is wrong"),
        ("iso", "enciphered", 3, "the command's CRC is wrong"),
    ],
)
def test_a_damaged_write_says_what_is_wrong(scheme, mode, extra, reason):
    file = f"0: {{size: 8, access: 0000, communication: {mode}}}"
    reader = in_application(file, more="key_type: aes," * (scheme == "ev2"))
    terminal = Terminal(reader)
    terminal.authenticate(scheme, 0)
    sent = terminal.session.protect(b"\x3d" + span(0, 0, 1 + extra), bytes(1 + extra), mode, b"")
    explained(reader, f"{sent[:-1].hex()} {sent[-1] ^ 2:02X} -> 1E | {reason}")


def test_an_ev2_write_whose_padding_disagrees_with_its_length():
    file = "0: {size: 8, access: 0000, communication: enciphered}"
    terminal = Terminal(in_application(file, more="key_type: aes,"))
    terminal.authenticate("ev2", 0)
    assert status(terminal, b"\x3d" + span(0, 0, 2), bytes(3), "enciphered") == "1E"


def test_a_standard_file_costs_its_size_once_and_iso_names_a_block():
    reader = in_application("", "desfire-ev1-2k")
    free = int.from_bytes(reader.transmit(h("6E"))[1:], "little")
    converse(reader, "CD 00 00 EEEE 600000 -> 00 \n 5A 000000 -> 00 \n CA 020000 0F 01 0100 -> 00")
    assert reader.transmit(h("6E"))[1:] == (free - 96 - 32 - 64 - 32).to_bytes(3, "little")


def test_the_change_key_is_itself_changed_by_the_master_key():  # clause 4.3.4
    terminal = Terminal(in_application("", more="key_settings: 2F,"))
    for changer, number, answer in (2, 2, "AE"), (0, 1, "AE"), (2, 1, "00"), (0, 2, "00"):
        terminal.authenticate("legacy", changer)
        cryptogram = bytes((0xC4, number)), bytes(16), "enciphered"
        assert status(terminal, *cryptogram, tail=terminal.session.crc(bytes(16))) == answer


def test_what_the_key_settings_freeze():  # clause 4.3.2
    reader = in_application("", more="key_settings: F6,")
    terminal = Terminal(reader)
    terminal.authenticate("legacy", 0)
    for head, data, reason in (
        ("54", bytes(1), "the key settings are frozen"),
        ("C4 00", bytes(16), "the key settings freeze key 0"),
        ("C4 03", bytes(16), "the key settings freeze key 3"),
    ):
        assert (status(terminal, head, data, "enciphered"), reader.card.reason) == ("9D", reason)


def test_a_refusal_names_the_key_that_is_authenticated():
    reader = in_application("0: {size: 1, access: 1111}")
    Terminal(reader).authenticate("legacy", 2)
    explained(reader, "BD 00 000000 000000 -> AE | this needs key 1, but key 2 is authenticated")


def test_an_enciphered_command_comes_in_whole_blocks():
    reader = reader_with("desfire-ev1-2k")
    Terminal(reader).authenticate("iso", 0)
    explained(reader, "5C 02 000000 -> 7E | a cryptogram of 3 bytes is not whole blocks of 8")


def test_an_ats_of_20_bytes_is_the_longest():
    terminal = Terminal(reader_with("desfire-ev1-2k"))
    for size, answer in (20, "00"), (21, "9E"):
        terminal.authenticate("iso", 0)
        ats = bytes((size, 0x05)).ljust(size, b"\1")
        assert status(terminal, "5C 02", ats, "enciphered", tail=b"\x80") == answer


def test_an_update_changes_part_of_the_record_that_it_names():
    records = "0: {type: linear, record_size: 2, max_records: 5, records: [0A0A, 0B0B, 0C0C]}"
    converse(
        in_application(records),
        """
        DB 00 010000 000000 020000 FF -> AF
        AF FE -> 00
        DB 00 020000 010000 010000 FD -> 00
        C7 -> 00
        BB 00 000000 000000 -> 00 0AFD FFFE 0C0C
        """,
    )
