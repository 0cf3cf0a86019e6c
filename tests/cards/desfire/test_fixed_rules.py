"""The NTAG 424 DNA's and the DESFire Light's rules at their edges, each with its reason."""

import pytest

from conformance.models.desfire_terminal import ENCIPHERED, MACED, PLAIN
from conformance.models.lrp import NON_FIRST, ShortApduTerminal
from tests.cards.desfire.steps import refusal
from tests.cards.desfire.test_light import NAME, NO_READER_ID, configure, light, logged_in
from tests.cards.desfire.test_ntag424 import OTHER_KEY, ZEROS, Tag, refused
from tests.reasons import explained
from tests.support import converse, h

RESERVED = "9E a reserved bit of the option is set"
CHALLENGE = f"01 {'??' * 16} 91AF"


def test_key_numbers():
    explained(
        Tag().reader,
        """
        9071000002400000 -> 919E  | 40 has bits that no key number has
        90710000023F0000 -> 9140  | application 000001 has no key 63
        90640000011000 -> 919E    | 10 has bits that no key number has
        90640000010F00 -> 9140    | application 000001 has no key 15
        90640000010400 -> 00 9100
        9064000002000000 -> 917E  | it takes 1 byte, not 2
        9077000002000000 -> 917E  | it takes one key number
        90770000010000 -> 919D    | it must follow AuthenticateEV2First
        """,
    )


def test_a_tag_in_lrp_mode_takes_nothing_else():  # table 19
    only_lrp = "takes only LRP, which bit 1 of the first capability byte asks for"
    explained(
        Tag("lrp: true").reader,
        f"""
        9071000002030000 -> 919D      | key 3 {only_lrp}
        9071000003 0301FD 00 -> 919D  | key 3 {only_lrp}
        9071000003 030102 00 -> {CHALLENGE}
        90AF000010 {"00" * 16} 00 -> 917E  | the answer takes 32 bytes
        9071000003 030102 00 -> {CHALLENGE}
        90AF000020 {"00" * 32} 00 -> 91AE  | the answer was not made with key 3
        00A4040C07D2760000850100 -> 9000
        9071000002010000 -> 919D      | key 1 {only_lrp}
        9071000003 010102 00 -> {CHALLENGE}
        90AF000020 {"00" * 32} 00 -> 91AE  | key 1 is NXP's secret
        """,
    )


@pytest.mark.parametrize("lrp", [False, True])
def test_a_later_authentication_changes_the_key_and_keeps_the_count(lrp):
    tag = Tag(f"{'lrp: true' * lrp}\nkeys: {{3: {OTHER_KEY.hex()}}}", key=2)
    assert tag.read_data(3, 0, 20, ENCIPHERED) == bytes(20)
    tag.log_in(3, OTHER_KEY, lrp=lrp, code=NON_FIRST)
    tag.write_data(3, 1, b"\xab" * 40, ENCIPHERED)
    assert tag.read_data(3, 0, 42, ENCIPHERED) == b"\x00" + b"\xab" * 40 + b"\x00"
    tag.log_in(2, ZEROS, lrp=lrp, code=NON_FIRST)
    with refused("AE"):
        tag.write_data(3, 0, b"\xab", ENCIPHERED)


@pytest.mark.parametrize("lrp", [False, True])
def test_a_later_authentication_counts_its_failures_too(lrp):
    tag = Tag(f"{'lrp: true' * lrp}\nfailures: {{1: 999}}", key=0)
    with refused("AE"):
        tag.log_in(1, OTHER_KEY, lrp=lrp, code=NON_FIRST)
    tag.log_in(0, ZEROS, lrp=lrp)
    explained(
        tag.reader, "90770000010100 -> 919D | key 1 is locked after 1,000 failed authentications"
    )


def test_a_success_takes_ten_failures_off():  # table 50
    tag = Tag("failures: {1: 999}", key=1)
    for _ in range(10):
        converse(tag.reader, f"9071000002010000 -> {'??' * 16} 91AF \n 00A4000C02E110 -> 6985")
    converse(tag.reader, "9071000002010000 -> 919D")


@pytest.mark.parametrize(
    ("profile", "command", "is_delayed"),
    [
        ("failures: {1: {total: 50, in_a_row: 50}}", "90770000010100", True),
        ("failures: {1: {total: 50, in_a_row: 50}}", "9071000002020000", False),
        ("failures: {1: {total: 50, in_a_row: 50}}", "90640000010100", False),
        ("failures: {1: {total: 50, in_a_row: 50}}", "9071000002090000", False),
        ("failures: {1: {total: 50, in_a_row: 50}}", "9071000000", False),
        ("failures: {1: {total: 1000, in_a_row: 50}}", "9071000002010000", False),  # it is locked
        ("failures: {1: {total: 50, in_a_row: 49}}", "9071000002010000", False),
    ],
)
def test_only_the_answer_ad_is_slow(profile, command, is_delayed):
    assert (Tag(profile).card.processing_time(h(command)) > 0.02) is is_delayed


def test_read_sig_has_statuses_of_its_own():  # table 95
    explained(
        Tag("random_id: true").reader,
        """
        903C0000010000 -> 910B  | this needs an authentication, but no key is authenticated
        903C0000010100 -> 910C  | the signature is at address 00
        """,
    )
    explained(Tag(key=0).reader, "903C0000010000 -> 910B | in a session it needs a MAC")


def test_what_a_session_or_a_long_reply_rules_out():
    explained(
        Tag(key=0).reader, "00B0840001 -> 6982 | a session allows only ReadData and WriteData"
    )
    tag = Tag("files: {2: {communication: maced, access: 0000}}", key=0)
    assert tag.read_data(2, 0, 248, MACED) == bytes(248)
    with refused("7E"):
        tag.read_data(2, 0, 249, MACED)
    assert tag.card.reason == "a reply has at most 256 bytes, and this one needs 257"


def test_a_file_that_only_sdm_opens_is_closed_in_a_session():  # section 8.2.3.4
    tag = Tag("files: {2: {access: FFF0, sdm: 41FFE0000000000000100000}}", key=0)
    with refused("AE"):
        tag.read_data(2, 0, 6)
    assert tag.card.reason == "only SDM opens the file, outside a session"


def test_the_first_frame_of_a_chain_lands_at_its_offset():
    tag = Tag("files: {2: {communication: maced, access: 0000}}", key=0)
    with refused("1E"):
        tag.write_data(2, 3, b"\xab" * 240, MACED, damage=0)
    assert tag.card.file(1, 2) == bytes(3) + b"\xab" * 238 + bytes(15)
    tag.log_in(0, ZEROS)
    with refused("1E"):  # only the MAC's end is in the second frame
        tag.write_data(2, 0, b"\xcd" * 110, MACED, damage=0)
    assert tag.card.file(1, 2)[:112] == b"\xcd" * 110 + b"\xab" * 2


def test_chained_writes_that_are_off_say_how_much_fits():
    tag = Tag("chained_writes: false\nfiles: {3: {communication: maced}}", key=3)
    with refused("9D"):
        tag.write_data(3, 0, bytes(105), MACED)
    assert tag.card.reason == (
        "chained writes with a MAC are off, and one frame holds 125 bytes of an APDU"
    )
    tag.write_data(2, 0, bytes(200), PLAIN)


@pytest.mark.parametrize(
    ("option", "data", "expected"),
    [
        (0x00, "04", RESERVED),
        (0x04, "0005", RESERVED),
        *((0x05, "00" * at + "01" + "00" * (9 - at), RESERVED) for at in range(8)),
        (0x0A, "01 0000 0100", "9E the limit of failed authentications is at least 1"),
        (0x0C, "00", "9E there is no option 0C"),
        (0x0B, "0000", "7E option 0B does not take 2 bytes"),
    ],
)
def test_why_an_option_is_refused(option, data, expected):  # table 50
    tag = Tag(key=0)
    with refused(expected[:2]):
        tag.configure(option, h(data))
    assert tag.card.reason == expected[3:]


def test_options_that_show_at_the_next_activation():
    tag = Tag(key=0)
    tag.configure(0x05, h("00000000 00 000000 FFFF"))
    tag.configure(0x00, b"\x02")
    tag.log_in(0, ZEROS)
    identity = tag.card.identity()
    assert tag.capabilities == h("00000000 FFFF")
    assert (identity.uid[0], len(identity.uid), identity.atqa) == (0x08, 4, h("0403"))


def test_the_files_of_a_new_ntag424():  # tables 5 and 8
    converse(
        Tag().reader,
        """
        90F50000010100 -> 00 00 00E0 200000 9100
        90F50000010200 -> 00 00 E0EE 000100 9100
        90F50000010300 -> 00 03 3023 800000 9100
        00A4020C02E105 -> 9000
        00B0840002 -> 0000 9000
        00B0810002 -> 6A82
        00B2010C00 -> 6D00
        """,
    )


def test_the_files_of_a_new_light():  # tables 5 and 8
    converse(
        light(),
        """
        90F50000010000 -> 00 03 301F 000100 9100
        90F50000010400 -> 00 03 3012 000100 9100
        90F50000010300 -> 02 03 3012 00000000 FFFFFF7F 00000000 03 9100
        9061000000 -> 1FEF 00EF 01EF 04EF 9100
        """,
    )


@pytest.mark.parametrize("ats", ["0575007102", "0577FF8102", f"1477778102 {'AB' * 15}"])
def test_each_ats_that_a_light_takes(ats):  # table 47
    reader, terminal = logged_in()
    configure(terminal, "02", ats)
    assert reader.card.identity().ats == h(ats)


@pytest.mark.parametrize(
    ("option", "data", "expected"),
    [
        ("00", "20", "9E bit 5 goes with bit 1, the random ID"),
        ("02", f"1577778102 {'AB' * 16}", "7E option 02 does not take 21 bytes"),
        (
            "02",
            "0577777103",
            "9E the ATS is its length, 75 or 77, any TA, 71 or 81, 02, and historical bytes",
        ),
        ("06", f"04 {NAME} 10E1", "7E bit 7 says whether an ISO identifier follows the name"),
        ("06", f"11 {NAME}", "9E a name has 1 to 16 bytes, not 17"),
        ("06", f"24 {NAME}", RESERVED),
        ("08", "04 04 05", RESERVED),
        ("08", "03 04 05 05EF", "7E its first byte calls for 9 bytes, not 5"),
        ("08", "00 04 03", "DE two files would have one number or ISO identifier"),
        ("09", "03 00000000 01000000 00000000 04", RESERVED),
        ("09", "03 01000000 02000000 00000000 00", "9E 0 is not between 1 and 2"),
    ],
)
def test_why_a_light_refuses_an_option(option, data, expected):  # table 49
    assert refusal(*logged_in(), f"5C {option}", h(data), "enciphered") == expected


@pytest.mark.parametrize("size", [1, 16])
def test_a_lights_name_has_1_to_16_bytes(size):
    reader, terminal = logged_in()
    name = bytes(range(0xA0, 0xB0))
    configure(terminal, "06", f"{size:02X} {name.hex()}")
    converse(reader, f"00A4040C {size:02X} {name[:size].hex()} -> 9000 \n 00A4000C02DF01 -> 9000")


@pytest.mark.parametrize("value", ["FBFFFFFF", "05000000"])
def test_a_lights_value_file_starts_at_either_limit_with_no_credit_to_give_back(value):
    reader, terminal = logged_in(f"files: {{3: {{limited_credit_value: 4}}, {NO_READER_ID}}}")
    configure(terminal, "09", f"03 FBFFFFFF 05000000 {value} 02")
    assert terminal.command("F5 03") == h("02 03 3012 FBFFFFFF 05000000 00000000 02")
    assert terminal.command("6C 03", mode="plain") == h(value)
    assert refusal(reader, terminal, "5C 09", h("03" + "00" * 13), "enciphered") == (
        "9D the value file was configured before, which works only once"
    )


@pytest.mark.parametrize(
    ("head", "data", "aborts"),
    [
        ("5C 08", "00 04 05", True),
        ("5C 09", "03 00000000 09000000 00000000 00", True),
        ("5F 0F", "10 F0EF", True),
        ("5F 0F", "00 F0EF", False),
        ("5C 00", "02", False),
    ],
)
def test_what_aborts_a_lights_transaction(head, data, aborts):  # section 10.2.2
    reader, terminal = logged_in(f"files: {{1: {{access: EEE0}}, {NO_READER_ID}}}")
    terminal.command("8B 01 000000 010000", b"\xaa", "plain")
    terminal.command(head, h(data), "enciphered")
    if aborts:
        assert refusal(reader, terminal, "C7") == "0C no change is pending"
    else:
        terminal.command("C7")
    assert len(reader.card.file(1, 1)) == (not aborts)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("20 F0EF", "7E the settings have 7 bytes, not 3"),
        ("00 F0EF 09000000", "7E the settings have 3 bytes, not 7"),
        ("04 F0EF", "9E 04 is no communication setting"),
        (
            "10 E0EF",
            "9E a free reader identifier cannot go with leaving out what is unauthenticated",
        ),
    ],
)
def test_settings_that_a_lights_mac_file_refuses(settings, expected):  # table 66
    assert refusal(*logged_in(), "5F 0F", h(settings), "enciphered") == expected


@pytest.mark.parametrize(
    ("settings", "shown"),
    [
        ("33 102F 09000001", "33 102F 02 00 09000001"),
        ("11 102F", "11 102F 02 00"),
        ("00 E0EF", "00 E0EF 02 00"),
    ],
)
def test_settings_that_a_lights_mac_file_takes(settings, shown):
    _, terminal = logged_in("files: {15: {counter_limit: 5, excludes_unauthenticated: true}}")
    terminal.command("5F 0F", h(settings), "enciphered")
    assert terminal.command("F5 0F") == h(f"05 {shown}")


def test_a_mac_file_that_is_created_in_lrp_mode_has_the_short_counter():
    tag = ShortApduTerminal(light("lrp: true\ntransaction_mac_file: none"))
    tag.log_in(0, ZEROS, lrp=True)
    tag.call(0xCE, h("07 00 F0EF 02"), bytes(17), ENCIPHERED)
    tag.call(0x6C, b"\x03", mode=PLAIN)
    assert tag.call(0xC7, b"\x01")[:4] == h("0100 0100")


def test_a_light_updates_a_record_in_one_apdu_or_not_at_all():
    explained(
        light(f"files: {{1: {{records: [01], access: EEEE}}, {NO_READER_ID}}}"),
        "90BA00000B 01 000000 000000 020000 AA00 -> 917E | it takes 12 bytes in plain mode, not 11",
    )


def test_the_limit_of_failures_and_its_decrement_are_unsigned():
    tag = Tag("failures: {1: 40000}", key=0)
    tag.configure(0x0A, h("01 419C 409C"))  # 40,001 and 40,000
    tag.log_in(1, ZEROS)
    tag.log_in(0, ZEROS)
    tag.configure(0x0A, h("01 0100 0000"))
    explained(tag.reader, "90770000010100 -> 919D | key 1 is locked after 1 failed authentication")
