"""Each data object of supplement 2: its name in the trace, its length, its need of a session."""

import pytest

from tests.air import Air, ber, objects_in
from tests.support import h, reader_with

MANAGE, EXCHANGE, SWITCH = "Manage Session", "Transparent Exchange", "Switch Protocol"
FUNCTIONS = [MANAGE, EXCHANGE, SWITCH]
IN_EVERY_COMMAND = [("5F46", "00000000", "timer"), ("FF6D", "0100", "get parameters")]
IN_EVERY_COMMAND += [("FF6E", "010108", "set parameters")]
OBJECTS = [
    (MANAGE, "80", "000000", "version"),
    (MANAGE, "81", "", "start"),
    (MANAGE, "82", "", "end"),
    (MANAGE, "83", "", "RF off"),
    (MANAGE, "84", "", "RF on"),
    (EXCHANGE, "90", "0000", "flags"),
    (EXCHANGE, "91", "00", "bits to send"),
    (EXCHANGE, "92", "00", "bits to receive"),
    (EXCHANGE, "93", "3000", "transmit"),
    (EXCHANGE, "94", "", "receive"),
    (EXCHANGE, "95", "3000", "transceive"),
    (SWITCH, "8F", "0003", "switch"),
    *((function, *each) for function in FUNCTIONS for each in IN_EVERY_COMMAND),
]


def sent(reader, function, data):
    """The status of the data objects, and the event."""
    events = []
    reader.trace = events.append
    response = reader.transmit(h("FFC200") + bytes((FUNCTIONS.index(function), len(data))) + data)
    return dict(objects_in(response[:-2]))["C0"].hex().upper(), events[-1]


@pytest.mark.parametrize(("function", "tag", "value", "name"), OBJECTS)
def test_its_name_and_whether_it_works_outside_a_session(function, tag, value, name):
    status, event = sent(reader_with("ntag213"), function, ber(tag, h(value)))
    assert event.text == f"{function}: {name}"
    is_free = function != SWITCH and tag in ("80", "81", "82", "5F46", "FF6D", "FF6E")
    assert (status == "009000") is is_free


@pytest.mark.parametrize(
    ("function", "tag", "value", "name"),
    [each for each in OBJECTS if each[1] not in ("93", "95", "FF6D", "FF6E")],
)
def test_a_byte_too_many(function, tag, value, name):
    status, event = sent(Air("ntag213").reader, function, ber(tag, h(value + "00")))
    assert (status, event.reason) == ("016700", f"object {tag} ({name}) has length {len(h(value))}")


LAYERS = {0: (2, 3, 4), 1: (2, 3, 4), 2: (0, 2, 3)} | dict.fromkeys(range(3, 8), range(5))


@pytest.mark.parametrize("standard", range(9))
def test_the_layers_of_each_standard(standard):  # table 33
    reader = Air("ntag213").reader
    for layer in range(6):
        status, event = sent(reader, SWITCH, ber("8F", bytes((standard, layer))))
        unknown = "016A80", f"table 33 has no standard {standard:02X}, layer {layer:02X}"
        assert ((status, event.reason) == unknown) is (layer not in LAYERS.get(standard, ()))


def test_the_trace_names_twelve_objects_at_most():
    _, event = sent(reader_with("ntag213"), MANAGE, h("8100") * 13)
    assert event.text == f"{MANAGE}: {', '.join(['start'] * 12)}"
