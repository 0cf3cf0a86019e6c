"""What the terminal says when a card answers badly, or cannot give what is asked of it."""

from dataclasses import replace
from datetime import datetime

import pytest

from tapsim.itso import ItsoError, Terminal
from tests.itso.taps import NOW, PURSE, issued, terminal_at
from tests.support import h, reader_with

RIDES = "{type: journey, rides: 5}"


def failure(name, start, change, model="generic"):
    """Of a tap, in which `change` alters the response to each command with that start."""
    reader = reader_with(f"itso-{name}", model=model)

    def transmit(apdu):
        response = reader.transmit(apdu)
        return change(response) if apdu.startswith(h(start)) else response

    terminal = Terminal(transmit)
    with pytest.raises(ItsoError) as error:
        terminal.spend(NOW) if name == "cmd4" else terminal.record_journey(NOW, entry=1, fare=1)
    return str(error.value).removeprefix("product 1 (purse) cannot be used: ")


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("cmd2", "FFCA", "Get Data"),
        ("cmd2", "00B08F", "reading the Parameter EF"),
        ("cmd2", "00A4000002 0100", "selecting sector 0"),
        ("cmd2", "00B081", "reading sector 0"),
        ("cmd2", "0084", "GET CHALLENGE"),
        ("cmd2", "0082", "the ISAM's key"),
        ("cmd2", "0088", "INTERNAL AUTHENTICATE"),
        ("cmd2", "0020", "the key of sector 11"),
        ("cmd2", "04D6", "writing sector 11"),
        ("cmd4", "FFD60004", "writing page 4"),
        ("cmd4", "FFB00004", "reading page 4"),
        ("cmd7", "90BD", "reading file 15"),
        ("cmd7", "900A", "Authenticate"),
        ("cmd7", "90AF", "the ISAM's key"),
        ("cmd7", "90BD000007 00", "reading file 0"),
        ("cmd7", "90F5", "GetFileSettings of the log"),
        ("cmd7", "903D", "writing sector 8"),
        ("cmd7", "90C7", "CommitTransaction"),
        ("cmd9", "FFC2000107 95051B", "the password"),
        ("cmd10", "FFC2000104 950239", "READ_CNT"),
        ("cmd10", "FFC2000108 9506A5", "INCR_CNT"),
        ("cmd11", "9010", "the ISAM's key"),
        ("cmd11", "9012", "ReadIPE"),
        ("cmd11", "9014", "ReadVRG"),
        ("cmd11", "9016", "ReadLog"),
        ("cmd11", "901A", "UpdateVRG"),
        ("cmd11", "901C", "UpdateLog"),
        ("cmd11", "901E", "UpdateDir"),
        ("cmd11", "9020", "EndSession"),
        ("cmd11-random", "9022", "Reselect"),
        ("cmd12", "901A", "Authenticate"),
        ("cmd12", "90AD", "reading file 15"),
        ("cmd12", "908D", "writing sector 8"),
        ("cmd12", "90C7", "CommitTransaction"),
        ("cmd12-anonymous", "9051", "Recover MID"),
    ],
)
def test_a_refusal_names_its_step(name, start, step):
    assert failure(name, start, lambda _: h("6F00")) == f"{step} was refused with 6F 00"


def shortened(response):
    return response[1:]


def flipped(response):
    return bytes([response[0] ^ 1]) + response[1:]


def saying(response):
    return lambda _: h(response)


def replacing(old, new):
    return lambda response: response.replace(h(old), h(new))


@pytest.mark.parametrize(
    ("name", "start", "change", "message"),
    [
        ("cmd2", "FFCA", saying(""), "Get Data was refused with an empty response"),
        ("cmd2", "0084", shortened, "GET CHALLENGE gave 7 bytes, not 8"),
        ("cmd2", "04B0", flipped, "sector 30 came with a wrong MAC"),
        ("cmd2", "00B08F", saying("9000"), "the card's answer lacks object C3"),
        ("cmd2", "00B08F", replacing("C30101", "C300"), "object C3 gave 0 bytes, not 1"),
        ("cmd2", "00B08F", replacing("C2020081", "C20181"), "object C2 gave 1 byte, not 2"),
        ("cmd2", "00B08F", replacing("C6024954", "C60149"), "object C6 gave 1 byte, not 2"),
        ("cmd2", "00B08F", replacing("C1040300", "C10303"), "object C1 gave 3 bytes, not 4"),
        (
            *("cmd2", "00B08F", replacing("C10403", "C10401")),
            "the card's algorithm is 01, not 03 (clause 3.7.2.3.1)",
        ),
        ("cmd4", "FFB0000010", shortened, "reading page 0 gave 15 bytes, not 16"),
        ("cmd4", "FFB00004", shortened, "reading page 4 gave 15 bytes, not 16"),
        (
            *("cmd4", "FFB0000040", lambda r: r[:-3] + flipped(r[-3:])),
            "the ticket does not read back as it was written",
        ),
        ("cmd7", "900A", shortened, "Authenticate gave 7 bytes, not 8"),
        ("cmd7", "90AF000010", shortened, "Authenticate gave 7 bytes, not 8"),
        ("cmd7", "90BD000007 00", flipped, "reading file 0 came with a wrong MAC"),
        (
            *("cmd7", "90F5", lambda r: r[:4] + h("5F0000") + r[7:]),
            "the log file has no room for two records (clause 8.7.5.3)",
        ),
        ("cmd9", "FFC20001", saying("C003016401 9000"), "the card did not answer the password"),
        ("cmd9", "FFC20001", saying("9000"), "the card did not answer the password"),
        ("cmd9", "FFC20001", saying("C003009000 9000"), "the card refused the password"),
        ("cmd10", "FFC20001", saying("C003009000 970100 9000"), "READ_CNT gave 1 byte, not 3"),
        ("cmd11", "9016", shortened, "ReadLog gave 239 bytes, not 240"),
        ("cmd11", "9020", flipped, "the card's CCS is wrong, so the commit is not confirmed"),
        ("cmd12", "90AD", flipped, "reading file 15 came with a wrong MAC"),
        ("cmd12-anonymous", "9051", shortened, "Recover MID gave 15 bytes, not 16"),
        ("cmd12-anonymous", "9051", flipped, "Recover MID came with a wrong CRC"),
    ],
)
def test_a_bad_answer_is_named(name, start, change, message):
    assert failure(name, start, change) == message


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("D54301 9000", "the card did not answer READ_CNT"),
        ("D54302 9000", "the card refused READ_CNT"),
        ("6300", "the reader cannot pass READ_CNT on, by FF C2 or by FF 00"),
    ],
)
def test_a_bad_answer_through_a_pn532(response, message):
    assert failure("cmd10", "FF00", saying(response), "acr122u") == message


def test_a_desfire_that_never_sends_its_last_frame():
    reader = reader_with("itso-cmd7")
    terminal = Terminal(lambda a: h("91AF") if a[1] in (0xBD, 0xAF) else reader.transmit(a))
    with pytest.raises(ItsoError, match=r"^reading file 15 does not come to an end$"):
        terminal.read()


@pytest.mark.parametrize(
    ("name", "code"), [("itso-cmd12", 0xAD), ("itso-cmd12-aes-ev1", 0xBD), ("itso-cmd7", 0xBD)]
)
def test_only_an_ev2_is_read_with_iso_framing(name, code):
    reader, sent = reader_with(name), []
    Terminal(lambda apdu: sent.append(apdu[1]) or reader.transmit(apdu)).read()
    assert set(sent) & {0xAD, 0xBD} == {code}


def refusal(card, tap):
    with pytest.raises((ItsoError, ValueError)) as error:
        tap(terminal_at(card))
    return str(error.value)


@pytest.mark.parametrize(
    ("tap", "message"),
    [
        (lambda t: t.record_journey(NOW, fare=-1), "cannot spend -1"),
        (lambda t: t.check_out(NOW, fare=-1), "cannot spend -1"),
        (lambda t: t.spend(NOW, -1), "cannot spend -1"),
        (lambda t: t.top_up(NOW, -1), "cannot add -1"),
        (lambda t: t.check_out(NOW), "the card is not checked in"),
        (lambda t: t.spend(NOW, entry=4), "the card has no product 4"),
        (lambda t: t.block(entry=4), "the card has no product 4"),
        (lambda t: t.retire(), "CMD11 has no one-way count, so it cannot be retired"),
        (
            lambda t: t.spend(NOW, 2501),
            "product 1 (purse) cannot be used: it has 2500 left, which does not cover 2501; "
            "product 2 (id) cannot be used: it has no value to spend; "
            "product 3 (period) cannot be used: it has no value to spend",
        ),
        (
            lambda t: t.top_up(NOW, 7501, entry=1),
            "product 1 (purse) cannot be used: "
            "it has 2500, and 7501 more would pass its maximum of 10000",
        ),
        (
            lambda t: t.top_up(NOW, 1, entry=2),
            "product 2 (id) cannot be used: it has no value to top up",
        ),
    ],
)
def test_what_a_full_shell_refuses(tap, message):
    assert refusal("itso-cmd11", tap) == message


@pytest.mark.parametrize(
    ("tap", "message"),
    [
        (lambda t: t.record_journey(NOW), "CMD4 has no log (clause 5.2.1)"),
        (lambda t: t.check_out(NOW), "CMD4 has no log (clause 5.2.1)"),
        (lambda t: t.spend(NOW, entry=2), "the card has no product 2"),
        (lambda t: t.block(entry=2), "the card has no product 2"),
        (lambda t: t.retire(), "CMD4 has no one-way count, so it cannot be retired"),
        (
            lambda t: t.top_up(NOW, 1),
            "CMD4 cannot be topped up: its OTP page only counts down (clause 5.11)",
        ),
        (
            lambda t: t.add_product(NOW, {}),
            "CMD4 holds one product, whose pages are locked (clause 5.10.2)",
        ),
        (
            lambda t: t.spend(NOW, 65),
            "product 1 (multi-ride) cannot be used: it has 64 left, which does not cover 65",
        ),
    ],
)
def test_what_a_ticket_refuses(tap, message):
    assert refusal("itso-cmd4", tap) == message


def test_the_limits_themselves_are_allowed():
    terminal = terminal_at("itso-cmd11")
    assert terminal.spend(NOW, 0).balance == 2500
    assert terminal.top_up(NOW, 7500).balance == 10000
    assert terminal.spend(NOW, 10000).balance == 0


@pytest.mark.parametrize(
    ("section", "products", "message"),
    [
        ("expiry: 2026-01-01", "{type: purse, balance: 5, expiry: 2030-01-01}", "the card"),
        (
            "",
            "{type: purse, balance: 5, expiry: 2026-01-01}",
            "product 1 (purse) cannot be used: it",
        ),
    ],
)
def test_the_day_of_expiry_is_the_last_good_one(section, products, message):
    card = issued("iso7816", f"cmd: 11, {section}".strip(", "), products)
    assert terminal_at(card).spend(datetime(2026, 1, 1, 23, 59)).balance == 4
    next_day = refusal(card, lambda t: t.spend(datetime(2026, 1, 2)))
    assert next_day == f"{message} expired on 2026-01-01"


def test_a_blocked_product_and_a_blocked_card():
    terminal = terminal_at(card := issued("iso7816", "cmd: 11", PURSE))
    terminal.block(entry=1)
    assert refusal(card, lambda t: t.spend(NOW)).endswith("cannot be used: it is blocked")
    terminal_at(card).block()
    assert refusal(card, lambda t: t.spend(NOW)) == "the card is blocked"


def test_a_top_up_and_a_fare_each_move_a_tags_count():
    terminal = terminal_at(issued("ntag215", products=RIDES))
    before = terminal.read().count
    terminal.top_up(NOW, 1)
    assert terminal.read().count == before + 1
    terminal.record_journey(NOW)
    assert terminal.read().count == before + 1
    terminal.check_out(NOW, fare=1)
    assert terminal.read().count == before + 2


def test_there_is_no_fourth_counter():
    with pytest.raises(ValueError, match=r"^the counters are 0, 1 and 2, not 3$"):
        Terminal(bytes, counter=3)


def test_an_fci_that_cannot_be_followed():
    unknown = replacing("1A0810", "1A0811")
    assert failure("cmd12", "00A4", unknown) == "the FCI asks for an unknown authentication, 1A0811"


def test_a_cmd7_with_more_sectors_than_files():
    card = issued("desfire-ev1-4k", "cmd: 7")
    shell = issued("desfire-ev1-8k", "cmd: 12, geometry: 4").issue.order.shell
    cell = "app/A00216/file/15/content"
    card.memory.preset({cell: replace(shell, fvc=7).stored.ljust(len(card.memory[cell]), b"\0")})
    message = "the shell has more sectors than CMD7 has files (table 60)"
    assert refusal(card, Terminal.read) == message
