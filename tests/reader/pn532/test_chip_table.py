"""Each command of the PN532, by its name and its fewest parameters, and what it spends on time."""

import re

import pytest

from tests.reader.pn532.host import host
from tests.support import converse, h, reader_with

COMMANDS = """
    00 Diagnose 1  02 GetFirmwareVersion 0  04 GetGeneralStatus 0  06 ReadRegister 2
    08 WriteRegister 3  0C ReadGPIO 0  0E WriteGPIO 2  10 SetSerialBaudRate 1  12 SetParameters 1
    14 SAMConfiguration 1  16 PowerDown 1  32 RFConfiguration 2  40 InDataExchange 1
    42 InCommunicateThru 0  44 InDeselect 1  46 InJumpForPSL 3  4A InListPassiveTarget 2
    4E InPSL 3  52 InRelease 1  54 InSelect 1  56 InJumpForDEP 3  60 InAutoPoll 3
"""


def last_event(transcript, card="ntag213"):
    events = []
    converse(host(reader_with(card, trace=events.append)), transcript)
    return events[-1]


@pytest.mark.parametrize(("code", "name", "fewest"), re.findall(r"(\w+) (\w+) (\d)", COMMANDS))
def test_the_name_and_the_fewest_parameters(code, name, fewest):
    events, fewest = [], int(fewest)
    send = host(reader_with("ntag213", trace=events.append))
    too_short = f"{name} takes at least {fewest} byte{'s' * (fewest > 1)}"
    for size in range(fewest + 1):
        send(h(f"D4 {code}") + b"\x01" * size)
        assert events[-1].text == f"PN532 {name}"
        assert (events[-1].reason == too_short) is (size < fewest)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        ("D4 03", "a PN532 message is D4, the code of a command, and its parameters"),
        ("D5 02", "a PN532 message is D4, the code of a command, and its parameters"),
        ("D4 00 03", "Diagnose has no test 03"),
        ("D4 06 6302 63", "each register takes 2 bytes"),
        ("D4 08 630280 63", "each register takes 3 bytes"),
        ("D4 10 09", "the codes of the baud rates end with 08"),
        ("D4 32 02 00 0B", "item 02 has three bytes, and timeouts up to 10"),
        ("D4 32 02 00 0B 11", "item 02 has three bytes, and timeouts up to 10"),
        ("D4 32 05 00 01", "item 05 has three numbers of retries"),
    ],
)
def test_why_a_message_gets_the_error_frame(message, reason):
    assert last_event(f"{message} -> 7F").reason == reason


def test_what_has_no_effect_has_an_empty_response():
    last_event("D4 14 01 -> D5 15 \n D4 32 0A 59 -> D5 33 \n D4 32 02 00 0B 10 -> D5 33")


def test_there_is_no_peer():
    assert last_event("D4 56 010000 -> D5 57 01").reason == "tapsim has no peer-to-peer target"


@pytest.mark.parametrize(
    ("code", "baud"),
    list(enumerate([9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600, 1288000])),
)
def test_each_baud_rate(code, baud):
    """GetFirmwareVersion has 28 characters of ten bits, with its ACK, and 1 ms of firmware."""
    event = last_event(f"D4 10 {code:02X} -> D5 11 \n D4 02 -> D5 03 32010607")
    assert event.duration == pytest.approx(0.001 + 280 / baud)


LISTED = f"D4 4A 01 00 -> D5 4B 01 {'??' * 12}"


@pytest.mark.parametrize(("exchange", "retried"), [("FF -> D5 43 01", 3), ("30 FF -> D5 43 02", 0)])
def test_only_silence_is_retried(exchange, retried):
    def seconds(retries):
        return last_event(f"{LISTED} \n D4 32 04 {retries} -> D5 33 \n D4 42 {exchange}").duration

    assert seconds("03") - seconds("00") == pytest.approx(retried * 0.0512)


def test_each_retry_of_an_activation_takes_5_ms():
    def seconds(retries):
        search = f"D4 32 05 00 01 {retries} -> D5 33 \n D4 4A 01 00 -> D5 4B 00"
        return last_event(search, "icode-sli").duration

    assert seconds("04") - seconds("00") == pytest.approx(0.02)
