"""What each test says of itself: its clauses, and what it needs on the reader."""

from dataclasses import dataclass

import pytest

from conformance.catalogue import SOURCES
from conformance.targets.effects import READ, Effect

CLASSIC = ("classic-1k", "classic-mini", "classic-4k")
NTAG = ("ntag213", "ntag215", "ntag216")
EV1 = ("ultralight-ev1-11", "ultralight-ev1-21", "ultralight-ev1-51")
PASSWORD = (*NTAG, "ntag210", "ntag212", *EV1)
TYPE_2 = (*PASSWORD, "ultralight", "ultralight-c", "ntag203")
DESFIRE = ("desfire-ev1-4k", "desfire-d40", "desfire-ev2-4k", "desfire-ev3-4k")
PROCESSOR_A = ("iso7816", *DESFIRE)
TYPE_A = (*TYPE_2, *CLASSIC, *PROCESSOR_A)
ANY_CARD = (*TYPE_A, "iso7816-b", "icode-sli")


@dataclass(frozen=True)
class Needs:
    cards: tuple[str, ...]  # it runs on each; through pcscd, on the first
    effect: Effect  # a test that is not IRREVERSIBLE leaves the card as it found it
    models: tuple[str, ...]  # with none, it is for any reader
    simulated: bool
    control: bool
    sessions: bool


def on(*cards, effect=READ, model=(), simulated=False, control=False, sessions=False):
    """`simulated` is for a test that moves the card, or knows its keys or data."""
    models = (model,) if isinstance(model, str) else model
    return pytest.mark.on(Needs(cards, effect, models, simulated, control, sessions))


def clause(source, *numbers):
    unknown = [number for number in numbers if number not in SOURCES[source].clauses]
    if unknown or not numbers:
        raise LookupError(f"clauses.toml has no clause {unknown} under {source}")
    return pytest.mark.clause(source, *numbers)
