"""The readers' own rules at their edges, and what the trace calls each command."""

import pytest

import tapsim
from tapsim.reader.control import ESCAPE_CODES
from tests.reasons import explained
from tests.support import converse, h, reader_with

BLOCK = "00" * 16
OPEN_SECTOR_1 = "FF82000006 FFFFFFFFFFFF -> 9000 \n FF86000005 0100046000 -> 9000"
NOT_AN_OPERATION = "an operation is A0 or A1, with destinations (80) and one value (81)"


def test_part_3():
    explained(
        reader_with("chip: classic-1k\nuid: 01020304"),
        f"""
        FFCA020000 -> 6B00     | P1-P2 is 0000 for the UID, or 0100 for historical bytes
        FFCA010000 -> 6A81     | the card has no ATS, so it has no historical bytes
        FFCA000001 00 -> 6700  | this command takes no data
        FFCA0000 000200 -> 01020304 {"00" * 252} 6282
        FF820000 -> 6700       | the key is missing
        FF82800001 00 -> 6983  | the reader stores only card keys
        FF82400001 00 -> 6985  | the reader takes keys only in plain
        FF82010001 00 -> 6B00  | P1 is 00 for a volatile key, or 20 for a non-volatile one
        FF82002001 00 -> 6988  | the last key slot is 31
        FF86010005 0100046000 -> 6B00  | P1-P2 must be 0000
        FF86000001 01 -> 6700  | the data is version, block (2), key type and key slot
        FF86000005 0200046000 -> 6983  | the version is 01, not 02
        FF880004 -> 6700       | key type and key slot follow the header, with no Lc
        FF20000004 00000000 -> 6A81  | classic-1k does not support Verify
        FFB0004010 -> 6A82     | there is no block 64; the last is 63
        00A4000C -> 6A81       | a storage card takes only commands of class FF
        FFC20003 -> 6700       | there is no operation in the command
        FFC200030B A209 800104 810401000000 -> 6981  | {NOT_AN_OPERATION}
        FFC2000305 A003 800104 -> 6981               | {NOT_AN_OPERATION}
        FFC200030D A00B 800104 810401000000 8200 -> 6981  | {NOT_AN_OPERATION}
        FFC2000308 A006 810401000000 -> 6981
            | a Classic needs destinations of 1 byte, and a value of 4
        """,
    )


def test_storage_commands_that_a_card_lacks():
    explained(
        reader_with("ultralight"),
        f"""
        FFB0000B14 -> {"00" * 20} 9000
        FFB0000B18 -> {"00" * 20} 6282  | the memory ends with block 15
        FF20000004 00000000 -> 6A81     | ultralight does not support Verify
        FF8800046000 -> 6A81            | ultralight does not support authentication by key
        FFC2000306 A00481020100 -> 6A81 | ultralight does not support Increment and Decrement
        """,
    )
    lacks = "em4102 does not support Read Binary and Update Binary"
    explained(reader_with("em4102"), f"FFB0000000 -> 6A81 | {lacks}")


def test_acr122u():  # API manual, clauses 5.4, 5.5 and 6.2
    explained(
        reader_with("classic-1k", "acr122u"),
        f"""
        FFCA000001 -> 6C04     | Le is 1, but there are 4 bytes
        FFCA010000 -> 6A81     | the card has no ATS
        {OPEN_SECTOR_1}
        FFD6000410 {"5A" * 16} -> 9000
        FFB0000410 -> {"5A" * 16} 9000
        FFD7000505 00 80000001 -> 9000
        FFB1000504 -> 80000001 9000
        FFB1000502 -> 6300     | Read Value Block takes Le 04 or 00
        FFD7000501 04 -> 6300  | the data is 00, 01 or 02 and a value, or 03 and a block
        FF00400001 00 -> 6300  | the data is T1, T2, repetitions and the buzzer's link
        FF00400004 00000000 00 -> 9000
        """,
    )
    explained(
        reader_with("ntag213", "acr122u"),
        """
        FFB1000404 -> 6300  | only a Classic has value blocks
        FFD6010004 00000000 -> 6300  | there is no block 256; the last is 255
        FFD6000004 00000000 -> 9000
            | page 0 holds the UID and is read-only, but this reader overlooks a NAK to a write
        FFB0000404 -> 6300  | the tag has dropped out; FF CA 00 00 00 selects it again
        """,
    )


def test_acr122u_passes_two_bytes_on_as_they_are_and_names_other_cards():
    converse(reader_with("iso7816", "acr122u"), "00A4000C -> 9000")
    assert reader_with("icode-sli", "acr122u").atr[12:15] == h("0B 0014")


def test_acr1252u():
    explained(
        reader_with("ntag213", "acr1252u"),
        f"""
        FFB0000810 -> {BLOCK} 9000
        FFB0000800 -> {BLOCK} 9000
        FFD6000804 01020304 -> 9000
        FF000000 -> 6300                   | there is no frame for the card
        FF00000006 A2 08 00000000 -> 6300  | the card sent no data
        FF00000002 30 2D -> 6300           | there is no page 45
        """,
    )


def test_omnikey_5022():
    header = "1F080000000000000000"
    explained(
        reader_with("ntag213", "omnikey-5022"),
        f"""
        FF680E020B {header} 60 -> 6B00  | FF 68 takes P1-P2 0E03
        FF680E030B {header} 61 -> 6400  | ntag213 has no command 61
        FF680E030C {header} 5000 -> 6400  | the card did not answer
        FF70076B08 A206A004A0028B00 00 -> BD03 8B0100 9000
        FF70076B08 A206A004A0029E00 00 -> 9E020204 9000
            | the request names data that the reader lacks, or cannot set so
        FF70076B03 9F0100 00 -> 6A80  | reader data has tags of one byte, 5 deep at most
        """,
    )


def test_the_objects_of_a_session():  # supplement 2, tables 3 and 33
    explained(
        reader_with("chip: iso7816\nats: 05 78 77 A0 03"),
        f"""
        FFC20000 -> C003 00 6700 9000  | the command needs at least one data object
        FFC20000 02 8300 -> C003 01 6986 9000
            | that takes a transparent session, which object 81 starts
        FFC20000 02 8100 05 -> C003 00 9000 9000
        FFC20000 07 FF6D04 0100 0600 -> C003 01 6282 FF6D03 010108 9000
            | parameter 06 has no value now
        FFC20000 000202 {"8100" * 256} 8500 -> C003 FF 6A81 9000
            | this command has no data object 85
        FFC20001 03 910108 -> C003 01 6A80 9000  | the last byte has 1 to 7 valid bits, or 0, not 8
        FFC20001 02 9400 -> C003 01 6401 9000    | no card answered
        FFC20001 06 930400A4000C -> C003 00 9000 9000
        FFC20002 04 8F020040 -> C003 00 9000 5F5105 3B80800101 9000
        FFC20002 04 8F020020 -> C003 01 6A81 9000  | the reader has no proprietary protocol
        FFC20002 04 8F02003F -> C003 01 6A81 9000  | the reader has no proprietary protocol
        FFC20002 04 8F020803 -> C003 01 6A80 9000  | table 33 has no standard 08, layer 03
        FFC20002 04 8F020103 -> C003 01 6401 9000
            | no card of that protocol is powered by the field
        FFC20000 02 8300 -> C003 00 9000 9000
        FFCA000000 -> 6401  | the field is off
        """,
    )


def test_layer_4_on_a_card_that_lacks_it():
    silent = "FFC20002 04 8F020004 -> C003 01 6401 9000 | the card did not answer RATS"
    explained(reader_with("ntag213"), f"FFC20000 02 8100 -> C003 00 9000 9000 \n {silent}")


def test_an_empty_field():
    explained(
        tapsim.Reader("twn4"),
        """
        FF82000006 FFFFFFFFFFFF -> 9000
        FF82200006 FFFFFFFFFFFF -> 6987  | the reader has only volatile key slots: P1 is 00
        FFC20000 02 8100 -> C003 00 9000 9000
        00A4000C -> 6401  | there is no card in the field
        """,
    )


@pytest.mark.parametrize(
    ("model", "command", "name"),
    [
        ("generic", "FFCA010000", "Get Data: historical bytes"),
        ("generic", "FFCA020000", "Get Data"),
        ("generic", "FF86000001 01", "Authenticate"),
        ("generic", "FF86000005 0101046201", "Authenticate block 260 with key type 62 from slot 1"),
        ("generic", "FFC20003", "Increment/Decrement"),
        ("generic", "FFC20004", "Unknown command"),
        ("generic", "FFC20000 04 8100 8500", "Manage Session: start, ?"),
        ("generic", "FF01000000", "Unknown command"),
        ("generic", "00A4000C", "Command to the card"),
        ("acr122u", "FF00000002 D402", "PN532 GetFirmwareVersion"),
        ("acr122u", "FF00000002 D403", "PN532 unknown command"),
        ("acr122u", "FF00400004 00000000", "LED and buzzer control"),
        ("acr122u", "FF00410000", "Set timeout"),
        ("acr122u", "FF00480000", "Get firmware version"),
        ("acr122u", "FF00500000", "Get PICC operating parameter"),
        ("acr122u", "FF0051FF00", "Set PICC operating parameter"),
        ("acr122u", "FF0052FF00", "Set beep on card detection"),
        ("acr122u", "FF00530000", "Unknown command"),
        ("acr122u", "FFB1000504", "Read Value Block 5"),
        ("acr122u", "FFD7000502 0306", "Value Block Operation on block 5"),
        ("acr122u", "FFCA000000", "Get Data: UID"),
        ("acr122u", "FFCA010000", "Get Data: ATS"),
    ],
)
def test_the_names_of_commands(model, command, name):
    events = []
    reader_with("classic-1k", model, trace=events.append).transmit(h(command))
    assert events[-1].text == name


def test_escapes_are_traced_and_need_no_card():
    events = []
    reader = tapsim.Reader("acr1252u", trace=events.append)
    for escape in "FFCA000000", "FF0052FF00", "E0000019 00":
        reader.control(ESCAPE_CODES[0], h(escape))
    assert [(event.kind, event.text, event.reason) for event in events] == [
        ("control", "Get Data: UID", "there is no card on the reader"),
        ("signal", "beep on detection on", None),
        ("control", "Set beep on card detection", None),
        (
            "control",
            "Unknown escape",
            "that is neither a command of class FF nor an escape of this reader",
        ),
    ]


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda reader: reader.atr, tapsim.NoCardError, "there is no card on the reader"),
        (
            lambda reader: reader.insert(),
            tapsim.NoCardError,
            "no card has been on this reader, so none can be put back",
        ),
        (
            lambda reader: reader.insert("ntag213"),
            TypeError,
            "insert takes a card from tapsim.load(), not 'ntag213'",
        ),
        (
            lambda reader: reader.transmit("FFCA000000"),
            TypeError,
            "a command is bytes; bytes.fromhex() makes them from hex",
        ),
        (lambda reader: reader.control(1), ValueError, "the reader has no control code 0x1"),
        (lambda reader: reader.tear(), ValueError, "a tear needs either `write` or `command`"),
    ],
)
def test_misuse_says_what_is_wrong(misuse, error, message):
    with pytest.raises(error) as raised:
        misuse(tapsim.Reader())
    assert str(raised.value) == message
