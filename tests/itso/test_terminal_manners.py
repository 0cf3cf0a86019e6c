"""What the terminal sends beside the data: how it reads, selects, and leaves a reader."""

import re

import pytest

import tapsim.itso
from tapsim.itso import ItsoError, Terminal
from tests.itso.taps import NOW, PURSE, issued, terminal_at
from tests.support import ROOT, h, reader_with


def sent_by(tap, card, model="generic", **options):
    reader, sent = reader_with(card, model), []
    tap(Terminal(lambda apdu: sent.append(apdu) or reader.transmit(apdu), **options))
    return sent


def test_the_package_exports_what_the_manual_names():
    manual = " ".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    for name in tapsim.itso.__all__:
        assert getattr(tapsim.itso, name).__name__ == name
        assert re.search(rf"\b{name}\b", manual)
    assert not hasattr(tapsim.itso, "terminals")


def test_a_transparent_session_is_ended():  # supplement 2, clause 4.2
    sent = sent_by(Terminal.read, "itso-cmd10")
    managing = [apdu for apdu in sent if apdu.startswith(h("FFC20000"))]
    assert managing == [h("FFC20000 02 8100 00"), h("FFC20000 02 8200 00")]
    assert sent[-1] == managing[-1]


@pytest.mark.parametrize(("model", "long_reads"), [("generic", range(5, 99)), ("acr122u", [1])])
def test_a_reader_that_refuses_a_long_read_is_not_asked_again(model, long_reads):
    reads = [apdu for apdu in sent_by(Terminal.read, "itso-cmd9", model) if apdu[:2] == h("FFB0")]
    assert sum(apdu[4] > 16 for apdu in reads) in long_reads


@pytest.mark.parametrize(("seed", "repeats"), [(None, False), (7, True)])
def test_only_a_seed_makes_the_challenges_repeat(seed, repeats):
    def challenge():
        sent = sent_by(lambda terminal: terminal.spend(NOW), "itso-cmd2", seed=seed)
        return next(apdu for apdu in sent if apdu[1] == 0x88)

    assert (challenge() == challenge()) is repeats


def test_a_cmd2_is_asked_as_in_clauses_3_9_to_3_11():
    sent = sent_by(lambda terminal: terminal.spend(NOW), "itso-cmd2")
    assert h("00A40000 02 0100 00") in sent
    (internal,) = (apdu for apdu in sent if apdu[1] == 0x88)
    assert (internal[:5], internal[13:]) == (h("00880082 08"), h("08"))


@pytest.mark.parametrize(("ksc", "has_one_key"), [(2, True), (3, False)])
def test_the_key_strategy_says_whether_a_cmd2_has_a_second_key(ksc, has_one_key):  # table 16
    card = issued("iso7816", f"cmd: 2, ksc: {ksc}")
    assert (card.memory["internal key"] == card.memory["external key"]) is has_one_key
    assert terminal_at(card).spend(NOW).balance == 499


def test_a_use_with_no_journey_clears_the_flag_of_the_log_entry():
    terminal = terminal_at(card := issued("iso7816", "cmd: 11, geometry: small"))
    terminal.record_journey(NOW)
    assert card.memory["directory"][17] & 0x80
    terminal.spend(NOW)
    assert not card.memory["directory"][17] & 0x80


@pytest.mark.parametrize(("currency", "shown"), [("EUR", "EUR"), ("5", 5)])
def test_a_fare_is_logged_in_the_purses_currency(currency, shown):
    product = f"{{type: purse, balance: 500, currency: {currency}}}"
    terminal = terminal_at(issued("iso7816", "cmd: 11", product))
    terminal.record_journey(NOW, fare=20)
    assert terminal.read().journeys[0]["currency"] == shown


def test_a_cmd9_is_topped_up_only_while_a_use_is_left_after_it():  # clause 10.24.4
    terminal = terminal_at(issued("ntag215", products=PURSE))
    while terminal.read().count < 13:
        terminal.spend(NOW)
    terminal.top_up(NOW, 1)
    with pytest.raises(ItsoError, match=r"^the card is used up: it cannot count past 15$"):
        terminal.top_up(NOW, 1)


@pytest.mark.parametrize(
    ("product", "reason"),
    [
        ("{type: private, subtype: 1, data: AB}", "it is not ITSO's"),
        ("{type: 5, data: '04010000', value: '01F4000000'}", "it has no value to top up"),
    ],
)
def test_a_product_that_is_carried_as_bytes_is_not_topped_up(product, reason):
    with pytest.raises(ItsoError, match=rf"cannot be used: {reason}$"):
        terminal_at(issued("desfire-ev1-4k", "cmd: 7", product)).top_up(NOW, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"type": "wallet"}, "a product's `type` is a TYP or one of purse, id, period, journey"),
        ({"type": 5}, "TYP 5 is carried as bytes, so it needs `data`"),
        ({"type": 2, "revision": 9}, "a purse has no revision 9"),
        ({"type": 2, "value_records": 1}, "a value group has 2 to 4 records (A.3.2.2, 12.4.9)"),
        ({"type": 2, "value_records": 5}, "a value group has 2 to 4 records (A.3.2.2, 12.4.9)"),
        (
            {"type": 2, "operator": 0x4000},
            "16384 is in none of the ranges of OIDs: 0 to 16383, 24576 to 32767, 57344 to 65535",
        ),
    ],
)
def test_a_product_that_cannot_be_added(given, message):
    with pytest.raises(ValueError, match=f"^{re.escape(message)}"):
        terminal_at("itso-cmd11").add_product(NOW, given)
