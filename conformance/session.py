"""The application's side of supplement 2."""

from contextlib import contextmanager
from typing import NamedTuple

from conformance.expect import accepted
from conformance.wire import OK, apdu, h, objects, show, tlv

MANAGE, EXCHANGE, SWITCH = "FF C2 00 00", "FF C2 00 01", "FF C2 00 02"
START, END, RF_OFF, RF_ON = h("81 00"), h("82 00"), h("83 00"), h("84 00")
LAYER_3_A, LAYER_4_A = h("8F 02 00 03"), h("8F 02 00 04")
NO_CRC_SENT, CRC_KEPT, NO_PARITY, NO_PROLOGUE = 0x01, 0x02, 0x0C, 0x10  # table 22
SILENT = h("64 01")
ACK = 0xA


class Reply(NamedTuple):
    position: int  # of the object that failed
    status: bytes
    found: list  # the objects besides C0

    def __getitem__(self, tag):
        (value,) = (value for each, value in self.found if each == tag)
        return value

    @property
    def outcome(self):
        return show(bytes([self.position]) + self.status)

    @property
    def last_bits(self):
        """Clause 5.3: with no object 92, all bits are valid."""
        return dict(self.found).get(0x92, b"\x00")[0]

    @property
    def errors(self):
        """Clause 5.7: with no object 96, there were none."""
        return dict(self.found).get(0x96, b"\x00")[0]


def flags(value):
    return tlv(0x90, value.to_bytes(2))


def parse(data):
    """Clause 4.1 lets a response with nothing to tell leave C0 out."""
    found = objects(data)
    (status,) = [value for tag, value in found if tag == 0xC0] or [b"\x00" + OK]
    assert len(status) == 3
    return Reply(status[0], status[1:], [item for item in found if item[0] != 0xC0])


def attempt(reader, function, *items):
    return parse(accepted(reader, apdu(function, b"".join(items), "00")))


def perform(reader, function, *items):
    reply = attempt(reader, function, *items)
    assert reply.outcome == "00 90 00"
    return reply


def is_supported(reader):
    return reader.transmit(apdu(MANAGE, START + END, "00")).endswith(OK)


@contextmanager
def transparent(reader):
    perform(reader, MANAGE, START)
    yield
    perform(reader, MANAGE, END)


def transceive(reader, frame, *settings):
    """The card's bytes; a number for a 4-bit ACK or NAK; or None if it is silent."""
    reply = attempt(reader, EXCHANGE, *settings, tlv(0x95, frame))
    if reply.status == SILENT:
        assert reply.position == len(settings) + 1
        return None
    assert reply.outcome == "00 90 00"
    if reply.last_bits == 4 and len(reply[0x97]) == 1:
        return reply[0x97][0]
    assert (reply.last_bits, reply.errors) == (0, 0)
    return reply[0x97]


def is_nak(answer):
    return isinstance(answer, int) and answer != ACK
