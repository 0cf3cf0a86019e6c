"""Steps that the tests of the later chips share."""

import pytest

import tapsim
from tapsim.families import differences
from tests.cards.desfire.terminal import Refused, Terminal
from tests.support import reader_with


def logged_in(profile, aid=0, scheme="ev2", key=0):
    reader = reader_with(profile)
    terminal = Terminal(reader)
    terminal.select(aid)
    terminal.authenticate(scheme, key)
    return reader, terminal


def wrapping(reader):
    """A terminal that sends its frames in APDUs."""

    def send(frame):
        data = bytes((len(frame) - 1,)) + frame[1:] if frame[1:] else b""
        reply = reader.transmit(bytes((0x90, frame[0], 0, 0)) + data + b"\0")
        return reply[-1:] + reply[:-2]

    return Terminal(send)


def refusal(reader, terminal, *command, **options):
    """The status, and the reason."""
    with pytest.raises(Refused) as refused:
        terminal.command(*command, **options)
    return f"{refused.value} {reader.card.reason}"


def assert_outlasts_saving(card, folder):
    """As a profile. `diff` draws both views, and must find them equal."""
    path = folder / f"{card.memory.writes}.yaml"
    tapsim.save(card, path)
    again = tapsim.load(path)
    assert dict(again.memory.cells) == dict(card.memory.cells)
    assert differences.between(card, again) == []
