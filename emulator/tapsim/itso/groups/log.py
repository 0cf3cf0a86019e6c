"""The transient ticket record: one journey in the cyclic log."""

from collections.abc import Mapping
from typing import Any

from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.datasets import Format
from tapsim.itso.groups.kinds import CURRENCY, EVENT, PAYMENT, SIGNED, TIMESTAMP
from tapsim.itso.groups.layout import Field, Layout, Values, with_header
from tapsim.itso.groups.locations import ShortLocation
from tapsim.itso.groups.sizes import LOG_RECORD_SIZE, TRAILER_SIZE

SLOTS_IN_USE = 2
"""Clause 8.7.5.3: terminals use two records, whatever the file holds."""

_DATASET_SIZE = LOG_RECORD_SIZE - TRAILER_SIZE
_REVISION = 2
_HEAD = Layout(
    7, Field("options", 16, 12), Field("event", 28, 4, EVENT), Field("time", 32, 24, TIMESTAMP)
)
_FARE = Layout(
    5,
    Field("payment", 0, 4, PAYMENT),
    Field("currency", 4, 4, CURRENCY),
    Field("fare", 8, 16, SIGNED),
)
_FORMAT = Format(
    _HEAD,
    {
        0: (_FARE,),
        1: (Layout(7, Field("destination", 0, 56, ShortLocation())),),
        2: (Layout(1, Field("product", 3, 5)),),
        3: (Layout(7, Field("origin", 0, 56, ShortLocation())),),
    },
)


def pack_journey(values: Mapping[str, Any]) -> bytes:
    """A dataset that fills the slot, as the benchmark's "sealed 48-byte" record does."""
    data, options = _FORMAT.pack(values)
    dataset = _HEAD.update(data, {"options": options}).ljust(_DATASET_SIZE, b"\x00")
    return with_header(dataset, 0, _REVISION)


def parse_journey(dataset: bytes) -> Values | None:
    """None if these bytes are no record."""
    try:
        values = _FORMAT.unpack(dataset, _HEAD.unpack(dataset)["options"])
    except ItsoError:
        return None
    del values["options"]
    return values
