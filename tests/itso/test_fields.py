"""Each field and code of each product against literal bytes, which the layouts had no part in."""

from datetime import datetime
from pathlib import Path

import pytest

from tapsim.itso.groups.products import TYPES
from tests.itso.taps import NOW, issued, terminal_at
from tests.support import h

VALUE_RECORD = "value record"


def rows():
    heading = ()
    for line in Path(__file__).with_name("fields.txt").read_text().splitlines():
        if line and not line.startswith("#"):
            keys, spans = map(str.strip, line.split("|"))
            if line.startswith(" "):
                yield (*heading, keys, spans)
            else:
                heading = keys, spans


def overlaid(spans):
    data = bytearray(256)
    for offset, content in (span.split(":") for span in spans.split()):
        data[int(offset) : int(offset) + len(h(content))] = h(content)
    return bytes(data)


def pairs(keys):
    return dict(pair.split(": ") for pair in keys.split(", "))


def as_written(name, value):
    if isinstance(value, bytes):
        return f"'{value.hex().upper()}'"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M}"
    if name.endswith("_time"):
        return f"{value // 60}:{value % 60}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def pim_with(product):
    return issued("iso7816", "cmd: 11, geometry: small", f"{{{product}}}")


@pytest.mark.parametrize(
    ("product", "blank", "keys", "spans"), list(rows()), ids=lambda text: text[:30].replace(" ", "")
)
def test_a_field_is_written_and_read_where_parsers_have_it(product, blank, keys, spans):
    card = pim_with(f"{product}, {keys}")
    found = terminal_at(card).read().products[0]
    if blank == VALUE_RECORD:
        assert card.memory["values 1"][12:17] == overlaid(spans)[:5]
    else:
        expected = overlaid(f"{blank} {spans}")
        assert card.memory["ipe 1"][:-16] == expected[: expected[0] & 0xFC]
    values = found.value if blank == VALUE_RECORD else found.fields
    assert {name: as_written(name, values[name]) for name in pairs(keys)} == pairs(keys)


@pytest.mark.parametrize("known", TYPES.values(), ids=lambda known: known.name)
def test_no_two_fields_of_a_layout_share_a_bit_and_none_reaches_past_its_end(known):
    for layout in filter(None, [known.tail, *(each.fixed for each in known.formats.values())]):
        bits = [bit for f in layout.fields.values() for bit in range(f.at, f.at + f.width)]
        assert len(set(bits)) == len(bits)
        assert max(bits) < 8 * layout.size


def test_no_field_lacks_a_row():
    listed = set()
    for product, blank, keys, _ in rows():
        name, revision = pairs(product).values()
        place = VALUE_RECORD if blank == VALUE_RECORD else int(revision)
        listed |= {(name, place, key) for key in pairs(keys)}
    assert listed == {
        (known.name, place, key)
        for known in TYPES.values()
        for place, layout in {**known.formats, VALUE_RECORD: known.tail}.items()
        for key in (layout.fields if layout else ())
    }


CODES = {
    ("concession", 28): "adult 01 child 02 student 03 pensioner 04 disabled 05 senior 19",
    ("entitlement", 27): "limited-free-ride 02 proportional-fare 03 flat-fare 05 free-travel 0E "
    "half-fare 0F",
    ("deposit_payment", 18): "cash 10 cheque 20 bank-card 30 account 50 stored-rights 80 "
    "auto-renew C0 voucher E0",
    ("card_deposit_currency", 22): "GBP 00 EUR 01",
}
EVENTS = (
    "unspecified sale outward undo top-up auto-top-up return debit exchange redeem refund "
    "check-in check-out activate multi-leg account-payment"
)


@pytest.mark.parametrize(("key", "offset"), CODES)
def test_each_name_has_its_code(key, offset):
    words = CODES[key, offset].split()
    for name, code in zip(words[::2], words[1::2], strict=True):
        card = pim_with(f"type: id, {key}: {name}")
        assert card.memory["ipe 1"][offset] == int(code, 16), name
        assert terminal_at(card).read().products[0].fields[key] == name


def test_each_event_has_its_code():
    for code, name in enumerate(EVENTS.split()):
        card = issued("iso7816", f"cmd: 11, journeys: {{time: 2026-01-01, event: {name}}}")
        assert card.memory["log"][2:4] == bytes((0x00, 0x40 | code)), name
        assert terminal_at(card).read().journeys[0]["event"] == name


def test_each_scaling_factor_has_its_code():
    for code, factor in enumerate([*range(11), 20, 32, 64, 128, 256]):
        assert pim_with(f"type: multi-ride, scaling: {factor}").memory["ipe 1"][4] == code << 4


@pytest.mark.parametrize(
    ("place", "stored"),
    [
        ("nlc 1072", "CB 04 31303732"),
        ("stop 12345678", "CE 04 12345678"),
        ("zone 258", "CF 04 00000102"),
        ("atco 0100B", "D3 05 3031303042"),
        ("204 07", "CC 01 07"),
    ],
)
def test_each_kind_of_location_has_its_type(place, stored):
    assert pim_with(f"type: journey, origin: {place}").memory["ipe 1"][27:].startswith(h(stored))


@pytest.mark.parametrize(
    ("product", "entry"),
    [
        ("type: purse", "000440B081"),
        ("type: id, subtype: 17", "0006113081"),
        ("type: period, operator: 4099", "400EC03081"),
        ("type: journey, operator: 8193", "8006E03081"),
        ("type: short-period", "0007603081"),
        ("type: carnet", "0007803081"),
        ("type: multi-ride", "0007A03081"),
    ],
)
def test_a_directory_entry(product, entry):
    assert pim_with(f"{product}, expiry: 2030-12-31").memory["directory"][2:7] == h(entry)


@pytest.mark.parametrize(
    ("product", "record"),
    [
        ("type: purse, balance: 9", "7001 E8BED0 00080001 00 0008000000"),
        ("type: period, passes: 9", "D001 E8BED0 00080001 00 2000000000"),
        ("type: journey, rides: 9", "2001 E8BED0 00080001 00 0800000000"),
    ],
)
def test_the_value_record_of_a_use(product, record):
    card = pim_with(product)
    terminal_at(card).spend(NOW)
    assert card.memory["values 1"][17:32] == h(record)
    assert card.memory["directory"][17:22] == h("04 E8BED0 00")
