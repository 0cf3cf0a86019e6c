"""The vendors' rules at their edges, and what the trace calls their commands."""

from functools import partial

import pytest

from tapsim.reader.device import ESCAPE_CODES
from tests.reasons import explained
from tests.support import converse, h, reader_with

BLOCK = "00" * 16
OPEN_SECTOR_1 = "FF82000006 FFFFFFFFFFFF -> 9000 \n FF86000005 0100046000 -> 9000"


def test_acr122u():
    explained(
        reader_with("classic-1k", "acr122u"),
        f"""
        FFCA000001 -> 6C04     | Le is 1, but the data has 4 bytes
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


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("FF00000002 D402", "PN532 GetFirmwareVersion"),
        ("FF00000002 D403", "PN532 unknown command"),
        ("FF00400004 00000000", "LED and buzzer control"),
        ("FF00410000", "Set timeout"),
        ("FF00480000", "Get firmware version"),
        ("FF00500000", "Get PICC operating parameter"),
        ("FF0051FF00", "Set PICC operating parameter"),
        ("FF0052FF00", "Set beep on card detection"),
        ("FF00530000", "Unknown command"),
        ("FFB1000504", "Read Value Block 5"),
        ("FFD7000502 0306", "Value Block Operation on block 5"),
        ("FFCA000000", "Get Data: UID"),
        ("FFCA010000", "Get Data: ATS"),
    ],
)
def test_the_names_of_an_acr122us_commands(command, name):
    events = []
    reader_with("classic-1k", "acr122u", trace=events.append).transmit(h(command))
    assert events[-1].text == name


@pytest.mark.parametrize(
    ("model", "command", "name"),
    [
        ("generic", "FF20000004 FFFFFFFF", "Verify"),
        ("generic", "FF70076B00", "Vendor command for 076B"),
        ("generic", "FF82000106 FFFFFFFFFFFF", "Load Keys into slot 1"),
        ("omnikey-5022", "FF680E0300", "Raw frame"),
        ("omnikey-5022", "FFD4000504 01000000", "Increment block 5"),
        ("omnikey-5022", "FFD8000504 01000000", "Decrement block 5"),
        ("acr1252u", "FF00000002 3000", "Direct transmit"),
        ("acr1252u", "E000002000", "PICC operating parameter"),
        ("acr1252u", "E000002100", "LED and buzzer behaviour"),
        ("acr1252u", "E000002300", "Automatic PICC polling"),
        ("acr1252u", "E000002800", "Buzzer control"),
        ("acr1252u", "E000002900", "LED control"),
    ],
)
def test_the_names_of_the_other_models_commands(model, command, name):
    events = []
    reader = reader_with("classic-1k", model, trace=events.append)
    send = partial(reader.control, ESCAPE_CODES[0]) if command[0] == "E" else reader.transmit
    send(h(command))
    assert events[-1].text == name


@pytest.mark.parametrize(
    ("link", "signals"),
    [(0, []), (1, ["buzzer 100 ms x2"]), (2, ["buzzer 400 ms x2"]), (3, ["buzzer 500 ms x2"])],
)
def test_the_buzzer_is_linked_to_either_half_of_a_blink(link, signals):
    events = []
    reader_with("ntag213", "acr122u", trace=events.append).transmit(h(f"FF00400004 010402 0{link}"))
    assert [event.text for event in events if event.kind == "signal"] == signals
