"""A target sends nothing that could do more to the card than is allowed."""

import random

import pytest

import tapsim
from conformance import hostile
from conformance.targets.effects import IRREVERSIBLE, READ, WRITE, effect_of
from conformance.targets.in_process import InProcess
from conformance.targets.target import ESCAPE, Forbidden
from tests.support import h, reader_with

BLOCK = "10" + "00" * 16


@pytest.mark.parametrize(
    ("card", "command", "effect"),
    [
        ("classic-1k", "FF B0 00 04 10", READ),
        ("classic-1k", "FF 86 00 00 05 01 00 04 60 00", READ),
        ("classic-1k", "FF 82 20 00 06 FFFFFFFFFFFF", IRREVERSIBLE),  # the reader's stored key
        ("classic-1k", f"FF D6 00 04 {BLOCK}", WRITE),
        ("classic-1k", f"FF D6 00 00 {BLOCK}", IRREVERSIBLE),
        ("classic-1k", f"FF D6 00 07 {BLOCK}", IRREVERSIBLE),
        ("classic-1k", "FF D6 00 06 20" + "00" * 32, IRREVERSIBLE),  # it runs into the trailer
        ("classic-4k", f"FF D6 00 83 {BLOCK}", WRITE),
        ("classic-4k", f"FF D6 00 8F {BLOCK}", IRREVERSIBLE),
        ("classic-1k", "FF C2 00 03 0B A1 09 80 01 05 81 04 01000000", WRITE),
        ("classic-1k", "FF C2 00 03 0E A1 0C 80 01 05 80 01 07 81 04 01000000", IRREVERSIBLE),
        ("ntag213", "FF D6 00 04 04 01020304", WRITE),
        ("ntag213", "FF D6 00 03 04 01020304", IRREVERSIBLE),
        ("ntag213", "FF D6 00 0F 08 0102030405060708", IRREVERSIBLE),
        ("ntag213", "FF 86 00 00 05 01 00 04 60 00", IRREVERSIBLE),  # it may count as an attempt
        ("ntag213", "FF C2 00 01 04 95 02 30 04", READ),
        ("ntag213", "FF C2 00 01 08 95 06 A2 04 01020304", WRITE),
        ("ntag213", "FF C2 00 01 0C 95 02 30 04 93 06 A2 02 0000FFFF", IRREVERSIBLE),
        ("ntag213", "FF C2 00 01 07 95 05 1B 01020304", IRREVERSIBLE),
        ("ntag213", "FF C2 00 01 04 90 02 00 0C", IRREVERSIBLE),
        ("ntag213", "FF C2 00 01 03 95 06 A2", IRREVERSIBLE),
        ("ntag213", "FF 00 00 00 08 D4 42 A2 04 01020304", IRREVERSIBLE),
        ("icode-sli", "FF C2 00 01 06 95 04 30 22 00 00", IRREVERSIBLE),
        ("desfire-ev1-4k", "90 60 00 00 00", READ),
        ("desfire-ev1-4k", "90 FC 00 00 00", IRREVERSIBLE),
        ("iso7816", "00 20 00 01 04 31323334", IRREVERSIBLE),
        ("iso7816", "", IRREVERSIBLE),
    ],
)
def test_the_effect_of_a_command(card, command, effect):
    assert effect_of(h(command), reader_with(card).atr) == effect


def test_a_test_cannot_raise_the_owners_limit():
    target = InProcess("generic", permitted=READ)
    target.allow(IRREVERSIBLE)
    target.insert("ntag213")
    before = target.transmit(h("FF B0 00 04 10"))
    with pytest.raises(Forbidden):
        target.transmit(h("FF D6 00 04 04 01020304"))
    with pytest.raises(Forbidden):
        target.control(ESCAPE, h("FF C2 00 01 0A 81 00 95 06 A2 04 01020304"))
    with pytest.raises(Forbidden):
        target.control(ESCAPE, h("FF B0 00 04 10"))
    assert target.transmit(h("FF B0 00 04 10")) == before


@pytest.mark.parametrize("limit", [READ, WRITE])
@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("classic-1k", {block for block in range(1, 64) if block % 4 != 3}),
        ("ultralight-ev1-11", set(range(4, 16))),
        ("example-password", set(range(4, 16))),
        ("example-type4", set()),
        ("example-desfire-ndef", set()),
        ("icode-sli", set()),
    ],
)
def test_what_gets_past_a_limit_changes_only_what_it_may(name, plain, limit):
    card, chance = tapsim.load(name), random.Random(1)
    reader, before = reader_with(card), dict(card.memory.cells)
    atr = reader.atr
    for _ in range(150):
        for command in hostile.commands(chance, 20):
            if effect_of(command, atr) <= limit:
                reader.transmit(command)
        reader.reset()
    changed = {cell for cell, _ in card.memory.cells.items() ^ before.items()}
    assert changed <= (plain if limit == WRITE else set())
