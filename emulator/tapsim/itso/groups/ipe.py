"""A product's dataset, to and from its named fields."""

from collections.abc import Mapping
from typing import Any

from tapsim.itso.groups.backup import OTP_SIZE, scaled_backup
from tapsim.itso.groups.datasets import Format
from tapsim.itso.groups.layout import HEADER, Values, with_header
from tapsim.itso.groups.products import TYPES

_HAS_BACKUP = 1 << 3


def pack_product(product_type: int, revision: int, values: Mapping[str, Any]) -> bytes:
    values = {"rides": 0, **values}  # zero bits would be the most rides there can be
    dataset, bitmap = TYPES[product_type].formats[revision].pack(values)
    if values.get("scaling"):
        dataset = with_backup(dataset, values["rides"], values["scaling"])
        bitmap |= _HAS_BACKUP
    return with_header(dataset, bitmap, revision)


def backup_in(dataset: bytes) -> bytes:
    """A space-saving dataset ends with the OTP page."""
    return dataset[-OTP_SIZE:]


def with_backup(dataset: bytes, rides: int, scaling: int) -> bytes:
    """The OTP page takes the new bits, and keeps those that it has."""
    bits = int.from_bytes(backup_in(dataset)) | int.from_bytes(scaled_backup(rides, scaling))
    return dataset[:-OTP_SIZE] + bits.to_bytes(OTP_SIZE)


def format_of(product_type: int, dataset: bytes) -> Format | None:
    """None for a type or revision that is carried as bytes."""
    known = TYPES.get(product_type)
    return known.formats.get(HEADER.unpack(dataset)["revision"]) if known else None


def parse_product(product_type: int, dataset: bytes) -> Values:
    known = format_of(product_type, dataset)
    if known is None:
        return {"data": dataset}
    return known.unpack(dataset, HEADER.unpack(dataset)["bitmap"])
