"""The items of `products` and `journeys`. Their keys come from the layouts of the data groups."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from tapsim.families.document import Node
from tapsim.families.keys import (
    Choice,
    Converted,
    Either,
    Flag,
    Given,
    Hex,
    Kind,
    Later,
    List,
    Number,
    Record,
    Text,
)
from tapsim.itso.applets.processor import LARGEST_FILE
from tapsim.itso.definitions import Definition
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups import kinds
from tapsim.itso.groups.directory import ENTRY, State
from tapsim.itso.groups.layout import Field, Values
from tapsim.itso.groups.operators import checked_oid
from tapsim.itso.groups.products import PRIVATE_TYPE, TYPE_NUMBERS, TYPES, ProductType
from tapsim.itso.groups.shell import Shell
from tapsim.itso.groups.values import CHECK_IN, JOURNEY_FIELDS, TAIL_SIZE
from tapsim.itso.issuing.products import VALUE_RECORDS, ProductOrder

_MOMENT = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:[ T]+(\d\d?):(\d\d)(?::00)?)?", re.ASCII)

_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d)", re.ASCII)


def field_key(field: Field) -> Kind:
    """It reads as a value that the field is sure to hold."""

    def checked(value: Any) -> Any:
        if isinstance(field.kind, kinds.Text):
            field.kind.to_bytes(value)
        else:
            field.kind.encode(value, field.width)
        return value

    return Converted(_form_of(field), checked)


def _form_of(field: Field) -> Kind:
    match field.kind:
        case kinds.Location() | kinds.ShortLocation():
            return Text("A location, such as `nlc 1072`")
        case kinds.Text():
            return Text("ASCII text")
        case kinds.Flag():
            return Flag("A flag")
        case kinds.Raw():
            return Hex(f"{field.width // 8} bytes", field.width // 8)
        case kinds.Date() | kinds.BirthDate():
            return Converted(Text("A date, such as 2030-12-31"), _date)
        case kinds.Timestamp():
            return Converted(Text("A time, such as 2030-12-31 23:59"), _moment)
        case kinds.TimeOfDay():
            return _TimeOfDay("A time of day, such as 23:59, or minutes after midnight")
    number = Number("A number", *field.kind.limits(field.width))
    if isinstance(field.kind, kinds.Code):
        names = {name: name for name in field.kind.names.values()}
        return Either("A name or its code", Choice("A name", names), number)
    return number


class _TimeOfDay(Text):
    def read(self, node: Node) -> int:
        parts = _TIME_OF_DAY.fullmatch(node.word())
        return 60 * int(parts[1]) + int(parts[2]) if parts else node.integer(0, 0xFFFF)


def _date(text: str) -> date:
    moment = _moment(text)
    if moment.hour or moment.minute:
        raise ValueError("takes a date with no time of day")
    return moment.date()


def _moment(text: str) -> datetime:
    parts = _MOMENT.fullmatch(text := text.strip())
    if parts is None:
        advice = "write 2030-12-31, or 2030-12-31 23:59 for a time"
        raise ValueError(f"{text[:40]!r} is not a date; {advice}")
    year, month, day, hour, minute = map(int, parts.groups("0"))
    try:
        return datetime(year, month, day, hour, minute)
    except ValueError as error:
        raise ValueError(f"{text}: {error}") from None


_TYPE = Either(
    "The product's type", Choice("A name", TYPE_NUMBERS), field_key(ENTRY.fields["type"])
)
_COMMON_KEYS = {
    **{key: field_key(ENTRY.fields[key]) for key in ("subtype", "expiry")},
    "operator": Converted(Number("Its owner's OID", 0, 0xFFFF), checked_oid),
    "state": Choice("unused by default", {state.value: state for state in State}),
    "value_records": Number(
        "In each copy of its value group", VALUE_RECORDS[0], VALUE_RECORDS[-1], "A.3.2.2, 12.4.9"
    ),
    "value_extension": Hex("The value group extension, which follows the records", least=1),
}
_AS_BYTES = Record(
    "A product in bytes",
    {
        "data": Hex("The whole dataset with its header", least=1),
        "value": Hex("A value record's last 5 bytes", TAIL_SIZE),
        "type": _TYPE,
        **_COMMON_KEYS,
    },
    required=["data", "type"],
)


def _by_fields(product_type: int, revision: int) -> Record:
    known = TYPES[product_type]
    fields = {**known.formats[revision].fields, **(known.tail.fields if known.tail else {})}
    name, number = {known.name: product_type}, Number("", product_type, product_type)
    keys = {
        "revision": Choice("Of the dataset", {str(revision): revision}),
        **{key: field_key(field) for key, field in fields.items()},
        "type": Either(_TYPE.help, Choice("", name), number),
        **_COMMON_KEYS,
    }
    is_usual = revision == next(iter(known.formats))
    required = ["type"] if is_usual else ["type", "revision"]
    return Record(f"A product of type {known.name}", keys, required=required)


def _any_product() -> Kind:
    forms = (_by_fields(n, revision) for n, known in TYPES.items() for revision in known.formats)
    return Either("", *forms, _AS_BYTES)


PRODUCTS = List("In the order of the directory", Later("A product", "product", _any_product))


JOURNEYS = List(
    "Past journeys, for the log",
    Record(
        "A transient ticket record",
        {name: field_key(field) for name, field in JOURNEY_FIELDS.items()},
        required=["time"],
    ),
)


def read_journeys(journeys: Mapping[int, Given], products: int) -> list[Values]:
    """Oldest first. Of two in one minute, the one that is listed first is the earlier."""
    for journey in journeys.values():
        if not 1 <= (entry := journey.get("product", 1)) <= products:
            journey.nodes.get("product", journey.node).fail(f"the card has no product {entry}")
    whole = ({"event": CHECK_IN, "product": 1, **journey} for journey in journeys.values())
    return sorted(whole, key=lambda journey: journey["time"])


def product_values(node: Node) -> Given:
    if not node.is_mapping:
        node.fail("a product is written as {type: purse, balance: 500}")
    product_type = _TYPE.read(node.get("type") or node.fail("`type` is missing"))
    is_known = product_type in TYPES and node.get("data") is None
    return (_from_fields if is_known else _from_bytes)(node, product_type)


def read_product(
    node: Node, definition: Definition, shell: Shell, *, is_used: bool
) -> ProductOrder:
    given = product_values(node)
    try:
        product = ProductOrder.of({"state": State.IN_USE, **given} if is_used else given, shell)
        product.check(definition)
    except (ItsoError, ValueError) as error:
        node.fail(str(error))
    return product


def _from_fields(node: Node, product_type: int) -> Given:
    known, stated = TYPES[product_type], node.get("revision")
    revisions = {str(revision): revision for revision in sorted(known.formats)}
    revision = stated.choice(revisions) if stated else next(iter(known.formats))
    _refuse_fields_of_other_revisions(node, known, revision)
    return _by_fields(product_type, revision).read(node)


def _refuse_fields_of_other_revisions(product: Node, known: ProductType, revision: int) -> None:
    for other, its_format in known.formats.items():
        for name in its_format.fields:
            if name not in known.formats[revision].fields and (node := product.get(name)):
                node.fail(f"revision {revision} has no such field; add `revision: {other}`")


def _from_bytes(node: Node, product_type: int) -> Given:
    given = _AS_BYTES.read(node)
    if product_type == PRIVATE_TYPE:
        if "value" in given:
            given.nodes["value"].fail("a private application has no value group")
        given.nodes["data"].hex(at_most=LARGEST_FILE)
    return given
