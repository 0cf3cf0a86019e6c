"""Whatever is refused, the trace can say why.

Many rules share one status word, so only the reason shows that a test has met the right rule.
"""

import re
from contextlib import contextmanager
from functools import partial

import pytest

from tapsim.cards.card import Nak
from tapsim.codec.status import Refusal
from tests.support import converse


@pytest.fixture(autouse=True)
def refusals_have_reasons(monkeypatch):
    """Under every test of cards and readers."""
    reasons = set()

    def noting(init):
        def __init__(self, *arguments):
            init(self, *arguments)
            reasons.add(self.reason)

        return __init__

    for kind in Nak, Refusal:
        monkeypatch.setattr(kind, "__init__", noting(kind.__init__))
    yield
    for reason in reasons:
        assert len(reason.split()) > 1, f"{reason!r} is no sentence"
        assert "None" not in reason, f"{reason!r} has a hole in it"


def explained(reader, transcript, run=None):
    """Lines of `COMMAND -> RESPONSE | reason`, each through `run`, or else as APDUs.

    The reason may have the next line to itself. A command without one must be traced without one.
    Returns the details of all: frames and writes.
    """
    run, events = run or partial(converse, reader), []
    reader.trace = events.append
    text = re.sub(r"\n\s*\|", " |", re.sub(r"#.*", "", transcript))
    for line in filter(str.strip, text.splitlines()):
        exchange, _, reason = line.partition("|")
        run(exchange)
        traced = [event.reason for event in events if event.command is not None][-1]
        assert traced == (reason.strip() or None), f"{exchange.strip()}: {traced}"
    return [detail for event in events for detail in event.details]


@contextmanager
def assuming(reader, *sentences):
    """What happens inside must warn of just these guesses, in this order."""
    events = []
    reader.trace = events.append
    yield
    warned = [line for event in events for line in event.details if line.startswith("assumed: ")]
    assert warned == [f"assumed: {sentence}" for sentence in sentences], warned
