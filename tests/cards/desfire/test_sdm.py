"""Secure Dynamic Messaging: an EV3's captures from the dfc-core project, and table 71's rules."""

import pytest

from tests.cards.desfire.terminal import Terminal
from tests.reasons import explained
from tests.support import converse, h, reader_with

CREATE = """
    90CA00000FE8E8E80FB1043812D276000085010400 -> 9100
    905A000003E8E8E800 -> 9100
"""


def ev3(random=""):
    reader = reader_with(f"chip: desfire-ev3-4k\nuid: 0483B4F2CF1890\nrandom: '{random}'")
    converse(reader, CREATE)
    return reader


def ntag424(sdm="''", access="EEEE"):
    reader = reader_with(f"chip: ntag424\nfiles: {{2: {{access: {access}, sdm: {sdm}}}}}")
    converse(reader, "00A4040C07D276000085010100 -> 9000")
    return reader


def ascii_hex(text):
    return text.encode().hex()


def change(settings, number=2):
    data = h(f"{number:02X} 40 EEEE {settings}")
    return f"905F0000 {len(data):02X} {data.hex()} 00"


def test_ev3_4k_sdm_counter():
    converse(
        ev3(),
        f"""
        90CD00000901010140EEEE80000000 -> 9100
        905F0000100140EEEE41FEE000000000000006000000 -> 9100
        90F60000010100 -> 0000000000 9100
        90BD0000070100000016000000 -> {ascii_hex("0000010796C78B228C2593")} 9100
        90F60000010100 -> 0100000000 9100
        """,
    )


def test_ev3_sdm_picc_native_iso():
    converse(
        ev3("A3CCC80D86 980FAD25BF"),
        f"""
        90CD00000902030140EEEE80000000 -> 9100
        905F0000100240EEEEC1FE0000000000000020000000 -> 9100
        90BD0000070200000030000000 ->
            {ascii_hex("342FFCCF91C2B0730E2F4735A009A666A63259C3FD050C6E")} 9100
        00A4040007D276000085010400 -> 9000
        00A4020002010300 -> 9000
        00B0000030 -> {ascii_hex("11E3D1226F5D3E38FA7B0318AE007487434DA23B2E58F256")} 9000
        """,
    )


def test_ev3_sdm_encrypted_file_native_iso():
    whole = "0483B4F2CF1890000001163F0AC4319102F37F4B61FE6BFDE1469CF53E287D682A2E"
    converse(
        ev3(),
        f"""
        90CD00000904050140EEEE60000000 -> 9100
        903D0000170414000010000000112233445566778899AABBCCDDEEFF00 -> 9100
        905F0000190440EEEED1FEE00000000E000014000014000020000034000000 -> 9100
        00A4040007D276000085010400 -> 9000
        00A4020002010500 -> 9000
        00B0000044 -> {ascii_hex(whole)} 9000
        905A000003E8E8E800 -> 9100
        90BD0000070400000014000000 -> {ascii_hex("0483B4F2CF1890000002")} 9100
        90BD0000070414000014000000 -> {ascii_hex("5CF14A34181529AE5493")} 9100
        90BD0000070428000014000000 -> {ascii_hex("939E52C8F91B0DCCA6F2")} 9100
        90BD000007043C000008000000 -> {ascii_hex("F77B9A57")} 9100
        """,
    )


def test_ev3_sdm_hidden_counter_limit():
    read = f"90BD0000070500000010000000 -> {ascii_hex('BB1523545B718C07')} 9100"
    converse(
        ev3(),
        f"""
        90CD00000905060140EEEE20000000 -> 9100
        905F0000130540EEEE61FEE0FFFFFF00000000000002000000 -> 9100
        90F60000010500 -> 0000000000 9100
        {read}
        {read}
        90F60000010500 -> 0100000000 9100
        {read}
        90F60000010500 -> 0200000000 9100
        90BD0000070500000010000000 -> 919D
        """,
    )


def test_an12752_creates_an_ndef_file_for_it():
    converse(
        reader_with("desfire-ev3-4k"),
        """
        90CA00000E0100000FA510E1D276000085010100 -> 9100
        905A00000301000000 -> 9100
        90CD0000090204E140EEEE00010000 -> 9100
        """,
    )


def test_reads_count_when_the_command_changes():
    reader = ntag424("41FEEF000000")
    reads = ["00B0840006", "00B0840006", "90AD0000070200000006000000", "00B0840006"]
    assert [int(reader.transmit(h(read))[:6]) for read in reads] == [1, 1, 2, 3]


def test_a_reply_in_several_frames_is_one_read():
    reader = ev3()
    converse(reader, f"90CD00000901010140EEEE80000000 -> 9100\n{change('41FEEF000000', 1)} -> 9100")
    terminal = Terminal(reader)
    assert [terminal.command("BD01000000000000")[:6] for _ in range(2)] == [b"000001"] * 2


@pytest.mark.parametrize("scheme", ["aes", "ev2"])
@pytest.mark.parametrize("settings", ["01FFFF", "81FFEF000000", "C1F000200000430000430000"])
def test_an_ev3_takes_the_settings_enciphered(scheme, settings):
    terminal = Terminal(ev3())
    terminal.command("CD 01 0101 40 E0EE 800000")
    terminal.authenticate(scheme, 0)
    terminal.command("5F01", h(f"40 E0EE {settings}"), "enciphered")
    assert terminal.command("F501") == h(f"00 40 E0EE 800000 {settings}")
    assert terminal.command("BD01000000800000", mode="plain") == bytes(128)
    terminal.command("5F01", h("00 E0EE"), "enciphered")
    assert terminal.command("F501") == h("00 00 E0EE 800000")


def test_which_files_of_which_chips_have_it():
    explained(
        ev3(),
        f"""
        90CB00000901010140EEEE80000000 -> 919E | only a standard file can have SDM
        90CD00000901010140EEEE80000000 -> 9100
        90F60000010100 -> 919D | SDM is off for file 1
        {change("01FFFF", 1)} -> 9100
        90DF0000010100 -> 9100
        90CD00000901010100EEEE80000000 -> 9100
        {change("01FFFF", 1)} -> 919D | file 1 was not created for SDM
        """,
    )
    converse(reader_with("desfire-ev2-4k"), f"{CREATE}90CD00000901010140EEEE80000000 -> 919E")


def test_an_ev3_needs_aes_keys_for_it():
    explained(
        reader_with("desfire-ev3-4k"),
        """
        90CA0000050100000F0100 -> 9100
        905A00000301000000 -> 9100
        90CD0000070140EEEE80000000 -> 919D | SDM needs an application with AES keys
        """,
    )


@pytest.mark.parametrize(
    ("settings", "status", "reason"),
    [
        ("", "7E", "calls for SDM options"),
        ("C1FF0F", "7E", "call for picc_data: 3 bytes, not 0"),
        ("01FFFF000000", "7E", "call for nothing more"),
        ("00FFFF", "9E", "ASCII"),
        ("03FFFF", "9E", "reserved bit"),
        ("010FFF", "9E", "reserved digit"),
        ("C1FF5F000000", "9E", "key 5"),
        ("C1F50F000000", "9E", "key 5"),
        ("01FFFE000000000000", "9E", "never E"),
        ("01FFEF", "9E", "neither UID nor counter"),
        ("81FFFF", "9E", "cannot be F"),
        ("81FEEF000000", "9E", "needs the counter on"),
        ("A1FFEF000000010000", "9E", "needs the counter on"),
        ("61FFFF000000", "9E", "not above the read counter"),
        ("D1FF0F000000", "9E", "file data needs"),
        ("91FF00 000000 200000 200000 200000 400000", "9E", "file data needs"),
        ("D1FFE0 000000 FFFFFF 200000 200000 200000 400000", "9E", "file data needs"),
        ("81FFEF F30000", "9E", "uid mirror would end at 257"),
        ("41FFEF FB0000", "9E", "counter mirror would end at 257"),
        ("C1FF0F E10000", "9E", "picc_data mirror would end at 257"),
        ("01FFF0 000000 F10000", "9E", "mac mirror would end at 257"),
        ("C1FFEF 000000 0D0000", "9E", "uid and counter mirrors overlap"),
        ("C1FF00 000000 000000 1F0000", "9E", "picc_data and mac mirrors overlap"),
        ("D1FF00 000000 000000 1F0000 200000 400000", "9E", "picc_data and file_data"),
        ("01FFF0 010000 000000", "9E", "starts after the MAC"),
        ("D1FF00 000000 200000 200000 100000 400000", "9E", "multiple of 32"),
        ("D1FF00 000000 200000 200000 000000 400000", "9E", "multiple of 32"),
        ("D1FF00 000000 210000 200000 200000 400000", "9E", "must cover"),
        ("D1FF00 000000 200000 400000 200000 200000", "9E", "must cover"),
    ],
)
def test_bad_settings(settings, status, reason):
    card = ntag424().card
    assert card.exchange(h(change(settings))) == h(f"91{status}")
    assert reason in card.reason


@pytest.mark.parametrize(
    "settings", ["81FFEF F20000", "C1FFEF 000000 0E0000", "C1FF00 D00000 000000 F00000"]
)
def test_mirrors_may_touch_each_other_and_the_end(settings):
    converse(ntag424(), f"{change(settings)} -> 9100")


def test_the_counter_does_not_wrap():
    converse(
        ntag424("{settings: 41FEEF000000, counter: 0xFFFFFE}"),
        f"""
        00B0840006 -> {ascii_hex("FFFFFF")} 9000
        90AD0000070200000006000000 -> 911E
        00B0840006 -> 6982
        """,
    )


def test_a_refused_read_is_not_counted():
    converse(
        ntag424("41FEEF000000"),
        "90AD0000070200010001000000 -> 91BE\n90F60000010200 -> 0000000000 9100",
    )


@pytest.mark.parametrize("between", ["905F0000040200EEEE00", change("81FFEF000000")])
def test_the_counter_restarts_when_it_is_turned_on_again(between):
    converse(
        ntag424("{settings: 41FEEF000000, counter: 7}"),
        f"""
        {between} -> 9100
        {change("41FEEF000000")} -> 9100
        90F60000010200 -> 0000000000 9100
        """,
    )


def test_only_a_mac_opens_a_closed_file():
    converse(ntag424("41FFEF000000", "FFF0"), "00B0840006 -> 6982")
    converse(
        ntag424("41FFE0000000000000100000", "FFF0"), f"00B0840006 -> {ascii_hex('000001')} 9000"
    )
