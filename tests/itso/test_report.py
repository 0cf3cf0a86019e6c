"""What `itso show` prints, worked out from each card's profile."""

import json
import re

import pytest

from tapsim.itso.terminal.contents import facts, json_value, report, unwrapped_report
from tests.itso.taps import NOW, flip, issued, terminal_at
from tests.support import h, load_text

CARD = """
chip: desfire-ev1-4k
uid: 04 11 22 33 44 55 66
itso:
  cmd: 7
  card_number: 633597 0001 0010007
  expiry: 2040-12-31
  products:
    - {type: purse, balance: 2505, maximum: 10000, value_extension: CAFE0102}
    - {type: id, forename: Sample, surname: Holder, born: 1990-01-01, concession: adult}
    - {type: journey, rides: 3, operator: 9, subtype: 4, expiry: 2030-06-01}
"""


def lines(terminal):
    return list(unwrapped_report(terminal.read()))


def test_a_card_that_has_been_used():
    terminal = terminal_at(load_text(CARD))
    terminal.record_journey(NOW, origin="zone 3", fare=250)
    terminal.block(entry=3)
    assert "\n".join(report(terminal.read())) == (
        """\
ITSO CMD7, MIFARE DESFire
  card number  633597 0001 0010007 9
  MID          00 04 11 22 33 44 55 66
  expiry       2040-12-31
  shell        revision 1, KSC 4, KVC 1, B 64, S 16, E 8
  last use     time 2026-01-01 12:00, product 1

Product 1: purse, in use
  type         TYP 2, PTYP 0, OID 1
  expiry       2040-12-31
  balance      22.55 GBP
  details      maximum 10000
  value        event debit, sequence 1, time 2026-01-01 12:00
  extension    CA FE 01 02

Product 2: id, unused
  type         TYP 16, PTYP 0, OID 1
  expiry       2040-12-31
  details      born 1990-01-01, concession adult, forename Sample, surname
               Holder

Product 3: journey, blocked
  type         TYP 23, PTYP 4, OID 9
  expiry       2030-06-01
  balance      3 rides
  value        event unspecified, time 2025-01-01 00:00

Journeys
  event check-in, time 2026-01-01 12:00, payment stored-rights, fare 250,
               product 1, origin zone 3

Seals
  good  directory
  good  product 1
  good  product 1 values
  good  product 2
  good  product 3
  good  product 3 values
  good  log record 1"""
    )


def test_a_tag_shows_its_count_and_both_copies():
    shown = lines(terminal_at("itso-cmd9"))
    assert shown[5] == "  abacus       1"
    assert shown[-8:] == [
        *("Journeys: none", "", "Seals", "  good  directory A", "  good  directory B"),
        "  good  product 1",
        "  good  product 1 current values",
        "  good  product 1 previous values",
    ]
    assert lines(terminal_at("itso-cmd10"))[5].startswith("  counter      ")


@pytest.mark.parametrize(("tap", "state"), [("block", "blocked"), ("retire", "retired")])
def test_the_state_of_a_card_that_is_out_of_use(tap, state):
    terminal = terminal_at("itso-cmd9")
    getattr(terminal, tap)()
    assert lines(terminal)[6] == f"  state        {state}"


@pytest.mark.parametrize(
    ("chip", "rides", "is_retired", "notes"),
    [
        ("ntag215", 14, False, 0),
        ("ntag215", 15, False, 1),
        ("ntag215", 15, True, 0),
        ("ultralight-ev1-51", 15, False, 0),
    ],
)
def test_only_a_live_cmd9_is_noted_for_more_rides_than_it_counts(chip, rides, is_retired, notes):
    terminal = terminal_at(issued(chip, products=f"{{type: journey, rides: {rides}}}"))
    if is_retired:
        terminal.retire()
    assert sum(line.startswith("  note         ") for line in lines(terminal)) == notes


@pytest.mark.parametrize(
    ("product", "balance"),
    [
        ("type: purse, balance: -5, currency: EUR", "-0.05 EUR"),
        ("type: purse, balance: 250, currency: 5", "250"),
        ("type: period, passes: 3", "3 passes"),
    ],
)
def test_a_balance_is_shown_once_and_in_its_unit(product, balance):
    shown = lines(terminal_at(issued("iso7816", "cmd: 11", f"{{{product}}}")))
    assert [line for line in shown if re.search("balance|passes", line)] == [
        f"  balance      {balance}"
    ]


def test_a_damaged_ticket():
    terminal = terminal_at(card := load_text("from: itso-cmd4"))
    flip(card, 14)
    shown = lines(terminal)
    assert "  refund       64 rides" in shown
    assert shown[-4:] == [
        "  fault        its seal is wrong: a write was torn, or another ISAM sealed it; "
        "the OTP backup gives a refund of 64 rides",
        *("", "Seals", "  BAD   product 1"),
    ]


def test_the_json():
    terminal = terminal_at(load_text(CARD))
    terminal.record_journey(NOW, entry=3)
    found = json.loads(json.dumps(facts(terminal.read()), default=json_value))
    purse, journeys, seals = found.pop("products")[0], found.pop("journeys"), found.pop("seals")
    assert found == {
        **{"cmd": 7, "card_number": "633597000100100079", "mid": "0004112233445566"},
        **{"expiry": "2040-12-31", "last_use": {"time": "2026-01-01 12:00", "product": 3}},
        "shell": {
            **{"mcrn": "", "revision": 1, "ksc": 4, "kvc": 1},
            **{"sector_size": 64, "sectors": 16, "entries": 8, "chain_size": 7},
        },
        **{"faults": [], "is_blocked": False, "is_retired": False, "is_checked_in": True},
        "count": None,
    }
    assert (purse["name"], purse["balance"], h(purse["extension"])) == (
        "purse",
        2505,
        h("CAFE0102"),
    )
    assert [(each["event"], each["product"]) for each in journeys] == [("check-in", 3)]
    assert set(seals.values()) == {True}
