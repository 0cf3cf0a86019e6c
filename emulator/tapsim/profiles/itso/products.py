"""One item of the `products` list."""

from collections.abc import Mapping
from typing import Any

from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import ENTRY, State
from tapsim.itso.groups.layout import BLOCK, HEADER, Field
from tapsim.itso.groups.products import TYPES, pack_product
from tapsim.itso.groups.values import TAIL_SIZE
from tapsim.itso.issuing.order import ProductOrder
from tapsim.profiles.document import Fields, Node
from tapsim.profiles.itso.scalars import read_field

_ENTRY_KEYS = ("subtype", "operator", "expiry")
_COMMON_KEYS = (*_ENTRY_KEYS, "state", "value_records")
_PURSE = 2


def read_product(node: Node, defaults: Mapping[str, Any]) -> ProductOrder:
    """`defaults` gives the `operator` and `expiry` of the card."""
    product_type = _type_of(node)
    try:
        if product_type in TYPES and node.get("data") is None:
            fields, dataset, tail = _known(node, product_type)
        else:
            fields, dataset, tail = _as_bytes(node)
        entry = {"subtype": 0, **defaults}
        entry |= _values({key: ENTRY.fields[key] for key in _ENTRY_KEYS}, fields)
        states = {state.value: state for state in State}
        if tail is None and "value_records" in fields:
            fields["value_records"].fail("the product has no value, so it has no value records")
        return ProductOrder(
            type=product_type,
            state=fields["state"].choice(states) if "state" in fields else State.UNUSED,
            dataset=dataset,
            tail=tail,
            records=fields["value_records"].integer(2, 4) if "value_records" in fields else 2,
            **entry,
        )
    except ItsoError as error:
        node.fail(str(error))


def _type_of(product: Node) -> int:
    node = product.get("type") or product.fail("`type` is missing")
    if node.word()[:1].isdigit():
        return node.integer(1, 31)
    return node.choice({known.name: number for number, known in TYPES.items()})


def _known(node: Node, product_type: int) -> tuple[Fields, bytes, bytes | None]:
    known, given = TYPES[product_type], node.get("revision")
    revisions = {str(revision): revision for revision in sorted(known.formats)}
    revision = given.choice(revisions) if given else next(iter(known.formats))
    dataset_fields = known.formats[revision].fields
    tail_fields = known.tail.fields if known.tail else {}
    fields = node.fields("type", "revision", *dataset_fields, *tail_fields, *_COMMON_KEYS)
    dataset = pack_product(product_type, revision, _values(dataset_fields, fields))
    value = _values(tail_fields, fields)
    has_values = value or product_type == _PURSE
    return fields, dataset, known.tail.pack(value) if known.tail and has_values else None


def _as_bytes(node: Node) -> tuple[Fields, bytes, bytes | None]:
    fields = node.fields("type", "value", *_COMMON_KEYS, required=["data"])
    dataset = fields["data"].hex()
    stated = HEADER.unpack(dataset.ljust(HEADER.size))["blocks"] * BLOCK
    if not dataset or stated != len(dataset):
        fields["data"].fail(f"has {len(dataset)} bytes, but its first six bits say {stated}")
    return fields, dataset, fields["value"].hex(TAIL_SIZE) if "value" in fields else None


def _values(known: Mapping[str, Field], fields: Fields) -> dict[str, Any]:
    return {name: read_field(known[name], node) for name, node in fields.items() if name in known}
