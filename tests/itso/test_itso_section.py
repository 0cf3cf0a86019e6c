"""Each key of the `itso` section: its default, its effect, and its refusals word for word."""

from datetime import date, datetime

import pytest
import yaml
from jsonschema import Draft7Validator

import tapsim
from tapsim.families.itso.section import any_section
from tapsim.itso import TestIsam
from tests.itso.taps import PURSE, SELECT, issued, terminal_at
from tests.support import converse, h, load_text, reader_with


def contents(chip, section="", products=PURSE, **options):
    return terminal_at(issued(chip, section, products), **options).read()


def refusal(chip, section="", products=PURSE, chip_keys=""):
    with pytest.raises(tapsim.ProfileError) as caught:
        issued(chip, section, products, chip_keys)
    return str(caught.value).partition("card.yaml:3: itso")[2]


def test_the_defaults_of_a_shell():
    found = contents("ntag215")
    shell = found.shell
    assert (shell.card_number[:17], shell.mcrn) == ("63359700010010001", "")
    assert (shell.expiry, shell.revision, shell.ksc) == (date(2041, 11, 9), 1, 1)
    assert (found.has_log, found.is_blocked) == (True, False)
    assert found.products[0].value["time"] == datetime(2025, 1, 1)


@pytest.mark.parametrize(
    ("chip", "section", "field", "value"),
    [
        ("ntag215", "card_number: 633597 0001-0000001", "card_number", "633597000100000014"),
        ("ntag215", "card_number: 633597000100000014", "card_number", "633597000100000014"),
        ("ntag215", "mcrn: 7", "mcrn", "7"),
        ("ntag215", "expiry: ' 2030-1-2 00:00'", "expiry", date(2030, 1, 2)),
        ("desfire-d40", "shell_revision: 2", "revision", 2),
        ("iso7816", "cmd: 2", "ksc", 3),
        ("iso7816", "cmd: 2, ksc: 2", "ksc", 2),
        ("iso7816", "cmd: 11, cipher: des", "ksc", 1),
        ("iso7816", "cmd: 11, cipher: aes", "ksc", 2),
    ],
)
def test_a_key_of_the_shell(chip, section, field, value):
    assert getattr(contents(chip, section).shell, field) == value


@pytest.mark.parametrize(
    ("chip", "section", "geometry"),
    [
        ("ntag215", "", (64, 9, 2)),
        ("ntag216", "", (128, 9, 2)),
        ("iso7816", "cmd: 2", (48, 32, 8)),
        ("iso7816", "cmd: 2, geometry: {sector_size: 64, entries: 4}", (64, 32, 4)),
        ("iso7816", "cmd: 11, geometry: Extra Large", (0, 19, 16)),
    ],
)
def test_what_a_geometry_leaves_out_is_the_usual(chip, section, geometry):
    found = contents(chip, section).shell.geometry
    assert (found.sector_size, found.sectors, found.entries) == geometry


@pytest.mark.parametrize("written", ["2026-03-02 08:15", "2026-3-2T8:15:00"])
def test_the_time_of_issue_is_in_the_first_value_record(written):
    time = contents("ntag215", f"issued: '{written}'").products[0].value["time"]
    assert time == datetime(2026, 3, 2, 8, 15)


def test_the_isams_key_seals_and_its_id_signs():
    section = f"isam: {{name: test, key: {'AB' * 16}, id: 00100002}}"
    found = contents("ntag215", section, isam=TestIsam(b"\xab" * 16))
    assert (found.faults, found.products[0].value["isam"]) == ([], 0x00100002)


@pytest.mark.parametrize(("section", "size"), [("", 96), (", directory_size: 247", 247)])
def test_the_size_of_a_cmd2s_directory_file(section, size):
    assert len(issued("iso7816", f"cmd: 2{section}").memory["sector 31"]) == size


def test_a_cmd2s_short_identifier():
    converse(
        reader_with(issued("iso7816", "cmd: 2, short_id: 30")),
        """
        00A4040C0B A0000002164954534F2D31 -> 9000
        00A4000C02 0100 -> 9000
        00B09E0002 -> 1811 9000
        """,
    )


def test_a_cmd12s_own_aid():
    assert issued("desfire-ev1-4k", "cmd: 12, aid: '000100'").store.aids() == [0x000100]


@pytest.mark.parametrize(
    ("keys", "pseudo_mid"),
    [
        ("card_number: 633597 0042 0010001", "0000006335970042"),
        ("pseudo_mid: 0102030405060708", "0102030405060708"),
    ],
)
def test_the_pseudo_mid_is_the_iin_and_the_oid_unless_it_is_given(keys, pseudo_mid):
    card = issued("iso7816", f"cmd: 11, random_mid: true, {keys}")
    assert h(f"C608 {pseudo_mid}") in reader_with(card).transmit(h(SELECT))


@pytest.mark.parametrize(
    "profile",
    [
        "chip: iso7816\nitso: {cmd: 11, second_aid: A000000001}",
        "chip: itso-pim\nsecond_aid: A000000001\nitso: {}",
    ],
)
def test_a_second_aid_selects_the_application(profile):
    response = reader_with(profile).transmit(h("00A4040005 A000000001 00"))
    assert (response[3:10], response[-2:]) == (h("8405 A000000001"), h("9000"))


def test_a_setting_beside_the_section_is_kept_unless_the_section_has_it():
    card = load_text("chip: itso-pim\ncbc_mac: on\nvrg_without_entry: on\nitso: {cbc_mac: off}")
    assert (card.has("vrg_without_entry"), card.has("cbc_mac")) == (True, False)


@pytest.mark.parametrize(
    ("keys", "field", "value"),
    [
        ("type: period, expiry_time: '23:59'", "expiry_time", 1439),
        ("type: period, expiry_time: '1:05'", "expiry_time", 65),
        ("type: period, expiry_time: 0", "expiry_time", 0),
        ("type: id, born: 1950-02-03", "born", date(1950, 2, 3)),
        ("type: id, concession: senior", "concession", "senior"),
        ("type: id, round_up: true", "round_up", True),
        ("type: period, route: 0102030405", "route", h("0102030405")),
        ("type: 22, revision: 3, start_date: 2030-01-01", "start_date", date(2030, 1, 1)),
    ],
)
def test_a_field_of_a_product(keys, field, value):
    assert contents("ntag216", products=f"{{{keys}}}").products[0].fields[field] == value


@pytest.mark.parametrize("operator", [0, 65535])
def test_a_product_in_bytes_takes_the_common_keys(operator):
    keys = f"type: 14, data: '04010000', value: '01F4000000', subtype: 3, operator: {operator}"
    (product,) = contents("iso7816", "cmd: 11", f"{{{keys}, state: blocked}}").products
    assert (product.type, product.subtype, product.operator) == (14, 3, operator)
    assert (product.state, product.has_values) == ("blocked", True)


@pytest.mark.parametrize("size", [1, 247])
def test_a_private_application_has_up_to_247_bytes(size):
    card = issued("iso7816", "cmd: 2", f"{{type: private, subtype: 1, data: {'AB' * size}}}")
    assert card.memory["private 1"] == b"\xab" * size


def test_a_journey_puts_its_product_in_use_unless_that_has_a_state():
    journeys = "{time: 2026-01-02, product: 3}, {time: 2026-01-01, product: 2}"
    products = f"{PURSE}, {PURSE}, {{type: purse, state: blocked}}"
    found = contents("desfire-d40", f"journeys: [{journeys}]", products)
    assert [product.state for product in found.products] == ["unused", "in use", "blocked"]
    assert [journey["product"] for journey in found.journeys] == [3, 2]


COMPACT = "CMD4 has a compact shell, whose values are fixed (table 42)"
NO_DATE = "is not a date; write 2030-12-31, or 2030-12-31 23:59 for a time"


@pytest.mark.parametrize(
    ("chip", "section", "message"),
    [
        ("classic-1k", "", ": no customer media definition uses classic-1k (clause 1.1)"),
        ("iso7816", "", ": `cmd` is missing; iso7816 can be CMD2 or CMD11"),
        ("ntag213", "cmd: 9", ".cmd: CMD9 runs on ntag215 or ntag216, not on ntag213 (clause 10)"),
        ("ultralight", "mcrn: 1", f".mcrn: {COMPACT}"),
        ("ultralight", "geometry: 1", f".geometry: {COMPACT}"),
        (
            "ntag215",
            "cipher: aes",
            ".cipher: CMD9 has no such choice (clause 10); see CMD11, CMD12",
        ),
        ("ntag215", "geometry: 1", ".geometry: the geometry of CMD9 is fixed (clause 10.11.5)"),
        (
            "ultralight-ev1-51",
            "geometry: 1",
            ".geometry: the geometry of CMD10 is fixed (clause 11.14.5)",
        ),
        (
            "iso7816",
            "cmd: 11, geometry: {entries: 4}",
            ".geometry: CMD11 permits normal, small, large, extra-large (table 114)",
        ),
        (
            "iso7816",
            "cmd: 2, geometry: small",
            ".geometry: CMD2 has no named geometries; "
            "write {sector_size: 48, sectors: 32, entries: 8}",
        ),
        (
            "iso7816",
            "cmd: 2, geometry: {sectors: 10}",
            ".geometry: 10 sectors have starting sectors for 7 entries, not 8 (clause 3.7.6.4.3)",
        ),
        (
            "iso7816",
            "cmd: 2, geometry: {sector_size: 47}",
            ".geometry.sector_size: 47 is not between 48 and 208",
        ),
        (
            "iso7816",
            "cmd: 2, geometry: {sectors: 4}",
            ".geometry.sectors: 4 is not between 5 and 255",
        ),
        (
            "iso7816",
            "cmd: 2, geometry: {entries: 0}",
            ".geometry.entries: 0 is not between 1 and 31",
        ),
        ("iso7816", "cmd: 11, log: false", ": CMD11 always has a log (clause 12.4.10)"),
        ("desfire-d40", "log: false", ": CMD7 always has a log (clause 8.2.1)"),
        ("desfire-ev1-4k", "cmd: 12, log: false", ": CMD12 always has a log (clause 13.7)"),
        (
            "iso7816",
            f"cmd: 11, journeys: [{'{time: 2026-01-01}, ' * 6}]",
            ": CMD11 keeps 5 journeys, not 6 (clause 12.4.10)",
        ),
        (
            "desfire-d40",
            f"journeys: [{'{time: 2026-01-01}, ' * 3}]",
            ": CMD7 keeps 2 journeys, not 3 (clause 8.7.5.3)",
        ),
        ("iso7816", "cmd: 2, ksc: 1", ".ksc: 1 is not between 2 and 3 (table 16)"),
        ("iso7816", "cmd: 2, directory_size: 0", ".directory_size: 0 is not between 1 and 247"),
        (
            "desfire-d40",
            "shell_revision: 0",
            ".shell_revision: 0 is not between 1 and 2 (table 61a)",
        ),
        ("ultralight-ev1-51", "counter: 3", ".counter: 3 is not between 0 and 2"),
        ("iso7816", "cmd: 11, cipher: rsa", ".cipher: unknown value 'rsa'; choose from des, aes"),
        (
            "iso7816",
            f"cmd: 11, second_aid: {'A0' * 17}",
            ".second_aid: takes at most 16 bytes, not 17",
        ),
        ("iso7816", "cmd: 11, pseudo_mid: AB", ".pseudo_mid: needs 8 bytes, not 1"),
        (
            "iso7816",
            f"cmd: 11, pseudo_mid: {'AB' * 8}",
            ".pseudo_mid: only a card with `random_mid` has one (table 113, 13.8.1)",
        ),
        ("desfire-ev1-4k", "cmd: 12, aid: '000000'", ".aid: 000000 is the card itself"),
        ("desfire-ev1-4k", "cmd: 12, aid: ABCD", ".aid: needs 3 bytes, not 2"),
        (
            "ntag215",
            "card_number: 633597000100000015",
            ".card_number: its check digit is 4, not 5; or leave the digit out",
        ),
        ("ntag215", f"mcrn: {'1' * 50}", f".mcrn: needs 1 to 20 digits, not '{'1' * 40}'"),
        ("ntag215", f"expiry: {'1' * 50}", f".expiry: '{'1' * 40}' {NO_DATE}"),
        ("ntag215", "issued: 2030-01-01 12:00:30", f".issued: '2030-01-01 12:00:30' {NO_DATE}"),
        ("ntag215", "expiry: ٢٠٣٠-01-01", f".expiry: '٢٠٣٠-01-01' {NO_DATE}"),
        ("ntag215", "expiry: 2030-01-01 00:01", ".expiry: takes a date with no time of day"),
        ("ntag215", "expiry: 2030-01-01 01:00", ".expiry: takes a date with no time of day"),
        (
            "ntag215",
            "journeys: [{time: 2026-01-01, product: 0}]",
            ".journeys[0].product: the card has no product 0",
        ),
    ],
)
def test_a_key_that_is_refused(chip, section, message):
    assert refusal(chip, section) == message


def test_a_journey_needs_a_product():
    assert refusal("ntag215", "journeys: [{time: 2026-01-01}]", "") == (
        ".journeys[0]: the card has no product 1"
    )


def test_a_geometry_that_is_inherited_must_suit_the_new_medium(tmp_path):
    (first := tmp_path / "first.yaml").write_text(
        "chip: desfire-ev1-8k\nitso: {cmd: 7, geometry: 9}"
    )
    with pytest.raises(
        tapsim.ProfileError, match=r"CMD12 permits 1, 2, 3, 4, 5, 6, 7, 8 \(table 120"
    ):
        load_text(f"from: {first}\nitso: {{cmd: 12}}")


@pytest.mark.parametrize(
    ("product", "message"),
    [
        ("purse", ": a product is written as {type: purse, balance: 500}"),
        ("{balance: 5}", ": `type` is missing"),
        ("{type: 32}", ".type: 32 is not between 0 and 31"),
        ("{type: 2, operator: 65536}", ".operator: 65536 is not between 0 and 65535"),
        (
            "{type: 2, value_records: 5}",
            ".value_records: 5 is not between 2 and 4 (A.3.2.2, 12.4.9)",
        ),
        ("{type: 2, value_extension: ''}", ".value_extension: cannot be empty"),
        ("{type: 2, revision: 7}", ".revision: unknown value '7'; choose from 1"),
        ("{type: 22, route: AB}", ".route: needs 5 bytes, not 1"),
        ("{type: 22, expiry_time: 65536}", ".expiry_time: 65536 is not between 0 and 65535"),
        ("{type: 22, expiry_time: 2048}", ".expiry_time: 2048 is not between 0 and 2047"),
        (
            "{type: 22, start_date: 2030-01-01}",
            ".start_date: revision 2 has no such field; add `revision: 3`",
        ),
        ("{type: 5, data: ''}", ".data: cannot be empty"),
        ("{type: 5, data: '04010000', value: AB}", ".value: needs 5 bytes, not 1"),
        (f"{{type: 0, data: {'AB' * 248}}}", ".data: takes at most 247 bytes, not 248"),
        (
            "{type: 0, data: AB, value: ABABABABAB}",
            ".value: a private application has no value group",
        ),
    ],
    ids=lambda text: text[:40],
)
def test_a_product_that_is_refused(product, message):
    assert refusal("desfire-d40", products=product) == f".products[0]{message}"


@pytest.mark.parametrize("keys", ["pin: 31 32", "files: [{sfi: 1, size: 1}]"])
def test_an_applet_has_the_card_to_itself(keys):
    assert refusal("iso7816", "cmd: 2", chip_keys=keys) == (
        ": the ITSO application cannot share the card with `files` or `pin`"
    )


@pytest.fixture(scope="module")
def is_valid():
    definitions = {}
    schema = any_section("desfire-ev1-4k").schema(definitions) | {"definitions": definitions}
    return lambda section: Draft7Validator(schema).is_valid(yaml.safe_load(section))


@pytest.mark.parametrize(
    ("product", "expected"),
    [
        ("type: purse, balance: 5", True),
        ("type: 2, revision: 1", True),
        ("type: 22, revision: 3, pass_length: 1", True),
        ("type: 5, data: '04010000'", True),
        ("type: 22, pass_length: 1", False),
        ("type: 22, revision: 2, pass_length: 1", False),
        ("type: 3, balance: 5", False),
        ("type: id, balance: 5", False),
        ("revision: 3, pass_length: 1", False),
        ("balance: 5", False),
        ("data: '04010000'", False),
    ],
)
def test_the_schema_knows_the_fields_of_each_type_and_revision(is_valid, product, expected):
    assert is_valid(f"{{cmd: 7, geometry: 2, products: [{{{product}}}]}}") is expected
