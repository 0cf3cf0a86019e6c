"""The product types whose datasets are known, as rows. A field's name is its profile key."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from tapsim.itso.groups.backup import scaled_backup
from tapsim.itso.groups.datasets import Format, Options
from tapsim.itso.groups.kinds import (
    CURRENCY,
    DATE,
    FLAG,
    PAYMENT,
    RAW,
    SIGNED,
    TIMESTAMP,
    BirthDate,
    Code,
    Countdown,
    Scaling,
)
from tapsim.itso.groups.layout import HEADER, Layout, Values, moved, with_header
from tapsim.itso.groups.layout import Field as F
from tapsim.itso.groups.locations import Location, Text, Variable
from tapsim.itso.groups.values import TAIL_SIZE

SPACE_SAVING_TYPES = (27, 28, 29)
SPACE_SAVING_SIZE = 28
OTP_OFFSET = 24
"""Where in a space-saving dataset the OTP page lies."""

_HAS_BACKUP = 1 << 3


@dataclass(frozen=True)
class ProductType:
    name: str
    formats: Mapping[int, Format]
    """By revision. The first is the one that is issued by default."""
    tail: Layout | None = None
    """Its part of a value record."""
    counts: str | None = None
    """The field that a journey runs down."""


_REMOVAL = F("remove_after", 16, 8)
_COMMON = (_REMOVAL, F("retailer", 24, 16))
_ORIGIN, _DESTINATION = Variable("origin", Location()), Variable("destination", Location())
_ROUTE = (Layout(5, F("route", 0, 40, RAW)), _ORIGIN, _DESTINATION)


def _paid(at: int, width: int) -> tuple[F, ...]:
    return (
        *(F("currency", at - 4, 4, CURRENCY), F("paid", at, width)),
        *(F("payment", at + width, 4, PAYMENT), F("vat", at + width + 4, 12)),
    )


def _party(at: int) -> tuple[F, ...]:
    return F("adults", at, 8), F("children", at + 8, 8), F("concessions", at + 16, 8)


_PURSE = ProductType(
    "purse",
    {
        1: Format(
            Layout(
                22,
                *(*_COMMON, F("flags", 40, 8), F("top_up_threshold", 48, 16)),
                *(F("top_up_amount", 64, 16), F("maximum", 80, 16), F("overdraft", 96, 16)),
                *(F("deposit", 112, 16), F("top_up_start", 128, 14, DATE)),
                *(F("deposit_payment", 156, 4, PAYMENT), F("deposit_currency", 160, 4, CURRENCY)),
                F("deposit_vat", 164, 12),
            )
        )
    },
    Layout(
        TAIL_SIZE,
        *(F("balance", 0, 16, SIGNED), F("currency", 16, 4, CURRENCY), F("legs", 20, 4)),
        *(F("cumulative_fare", 24, 13), F("value_flags", 37, 3)),
    ),
    "balance",
)

_ENTITLEMENT = Code(
    {2: "limited-free-ride", 3: "proportional-fare", 5: "flat-fare"}
    | {14: "free-travel", 15: "half-fare"}
)
_CONCESSION = Code(
    {1: "adult", 2: "child", 3: "student", 4: "pensioner", 5: "disabled", 25: "senior"}
)
_HOLDER = (
    *(_REMOVAL, F("cpicc", 24, 16), F("flags", 40, 8), F("rounding", 48, 1, FLAG)),
    *(F("passback", 50, 6), F("born", 56, 32, BirthDate()), F("language", 88, 8)),
    *(F("holder", 96, 32), F("round_up", 128, 1, FLAG), F("round_to_five", 129, 1, FLAG)),
)
_HOLDERS_RIGHTS = (
    *(F("deposit_payment", 144, 4, PAYMENT), F("deposit_vat", 148, 12)),
    *(F("card_deposit_payment", 160, 4, PAYMENT), F("card_deposit_vat", 164, 12)),
    *(F("deposit_currency", 176, 4, CURRENCY), F("card_deposit_currency", 180, 4, CURRENCY)),
    *(F("deposit", 184, 16), F("card_deposit", 200, 16)),
    *(F("entitlement", 216, 8, _ENTITLEMENT), F("concession", 224, 8, _CONCESSION)),
)
_HOLDER_OPTIONS: Options = {
    1: (Layout(4, F("second_holder", 0, 32)),),
    2: (Variable("forename", Text()), Variable("surname", Text())),
    3: (Layout(2, F("half_days", 0, 16)), _ORIGIN),
    4: (_DESTINATION,),
}
_ENTITLED = F("entitled_from", 130, 14, DATE), F("entitled_until", 144, 14, DATE)
_ID = ProductType(
    "id",
    {
        1: Format(
            Layout(29, *_HOLDER, F("entitled_until", 130, 14, DATE), *_HOLDERS_RIGHTS),
            _HOLDER_OPTIONS,
        ),
        2: Format(Layout(31, *_HOLDER, *_ENTITLED, *moved(_HOLDERS_RIGHTS, 16)), _HOLDER_OPTIONS),
    },
)

_PERIOD_HEAD = (
    *(*_COMMON, F("flags", 40, 16), F("passback", 58, 6), F("issued", 64, 14, DATE)),
    *(F("expiry_time", 78, 11), F("renewal_quantity", 90, 6)),
    *(F("class", 96, 3), F("validity_code", 99, 5)),
)
_PERIOD_START = F("start", 104, 24, TIMESTAMP)
_PERIOD_USERS = (F("promotion", 128, 8), F("days", 136, 8), *_party(144))
_CPICC, _PASS_DAYS = (Layout(2, F("cpicc", 0, 16)),), (Layout(1, F("pass_days", 0, 8)),)
_PASS_LENGTH = Layout(4, F("pass_unit", 0, 4), F("pass_length", 4, 12), F("stock_days", 16, 16))
_PERIOD = ProductType(
    "period",
    {
        2: Format(
            Layout(28, *_PERIOD_HEAD, _PERIOD_START, *_PERIOD_USERS, *_paid(176, 32)),
            {4: _CPICC, 3: _PASS_DAYS, 1: _ROUTE},
        ),
        1: Format(
            Layout(26, *_PERIOD_HEAD, _PERIOD_START, *_PERIOD_USERS, *_paid(176, 16)),
            {4: _CPICC, 1: (_ORIGIN,), 2: (_DESTINATION,), 3: _PASS_DAYS},
        ),
        3: Format(
            Layout(
                29,
                *(*_PERIOD_HEAD, F("start_date", 106, 14, DATE), F("start_time", 125, 11)),
                *(*moved(_PERIOD_USERS, 8), *_paid(184, 32)),
            ),
            {4: _CPICC, 3: (_PASS_LENGTH,), 1: _ROUTE},
        ),
    },
    Layout(
        TAIL_SIZE,
        *(F("passes", 0, 6), F("value_flags", 6, 6)),
        *(F("stock_expiry", 12, 14, DATE), F("pass_expiry", 26, 14, DATE)),
    ),
    "passes",
)

_JOURNEY_HEAD = (*_COMMON, F("flags", 40, 8), F("passback", 50, 6), F("issued", 58, 14, DATE))


def _journey_terms(paid_width: int) -> tuple[F, ...]:
    after = F("photocard", 144, 32), F("promotion", 176, 8), F("cpicc", 184, 16)
    return (
        *(F("validity_code", 72, 5), F("expiry_time", 77, 11), F("class", 93, 3)),
        *(*_party(96), *_paid(128, paid_width), *moved(after, paid_width)),
    )


def _ride_rules(value_width: int) -> tuple[Layout]:
    head = F("mode", 4, 4), F("most_transfers", 8, 8), F("time_limit", 16, 8)
    value = F("ride_value", 24, value_width), F("ride_currency", 28 + value_width, 4, CURRENCY)
    return (Layout(4 + value_width // 8, *head, *value),)


_JOURNEY = ProductType(
    "journey",
    {
        1: Format(
            Layout(27, *_JOURNEY_HEAD, *_journey_terms(16)),
            {3: _ride_rules(16), 2: (_ORIGIN,), 1: (_DESTINATION,)},
        ),
        2: Format(Layout(29, *_JOURNEY_HEAD, *_journey_terms(32)), {3: _ride_rules(16), 1: _ROUTE}),
        3: Format(
            Layout(
                33,
                *(*_JOURNEY_HEAD, F("start", 72, 24, TIMESTAMP)),
                *(*moved(_journey_terms(32), 24), F("renewal_quantity", 256, 8)),
            ),
            {3: _ride_rules(32), 1: _ROUTE},
        ),
    },
    Layout(
        TAIL_SIZE,
        *(F("rides", 0, 8), F("transfers", 8, 8), F("value_flags", 16, 8)),
        F("rides_expiry", 26, 14, DATE),
    ),
    "rides",
)


def _space_saving(area_width: int, *fields: F) -> Format:
    shared = F("issued", 16, 14, DATE), F("euro", 30, 1, FLAG), F("flags", 56, 4)
    area = F("area_type", 60, 4), F("area", 64, area_width, RAW)
    return Format(Layout(SPACE_SAVING_SIZE, *shared, *area, *fields))


_PRICE = F("payment", 36, 4, PAYMENT), F("paid", 40, 16)
_LAST_USE = F("last_used", 168, 24, TIMESTAMP)
_SHORT_PERIOD = _space_saving(
    96,
    *(F("child", 31, 1, FLAG), F("passback", 32, 4), *_PRICE),
    *(F("first_event", 160, 4), F("second_event", 164, 4), _LAST_USE),
    *(F("photocard", 192, 24), F("expiry_offset", 216, 8)),
)
_COUPONS = _space_saving(
    64,
    *(F("coupons", 31, 1, FLAG), F("scaling", 32, 4, Scaling()), *_PRICE, F("usage", 144, 3)),
    *(F("rides", 147, 13, Countdown()), F("last_location", 160, 32, RAW)),
)
_RIDES = _space_saving(
    64,
    *(F("passback", 32, 4), F("daily_limit", 36, 4), F("transfer_limit", 40, 4)),
    *(F("scaling", 44, 4, Scaling()), F("journey_start", 128, 24, TIMESTAMP)),
    *(F("rides", 152, 8, Countdown()), F("transfers", 160, 4), F("journeys_today", 164, 4)),
    _LAST_USE,
)

TYPES = {
    2: _PURSE,
    16: _ID,
    22: _PERIOD,
    23: _JOURNEY,
    27: ProductType("short-period", {1: _SHORT_PERIOD}),
    29: ProductType("multi-ride", {1: _COUPONS, 2: _RIDES}, counts="rides"),
}


def pack_product(product_type: int, revision: int, values: Mapping[str, Any]) -> bytes:
    dataset, bitmap = TYPES[product_type].formats[revision].pack({"rides": 0, **values})
    if values.get("scaling"):
        dataset = with_backup(dataset, values.get("rides", 0), values["scaling"])
        bitmap |= _HAS_BACKUP
    return with_header(dataset, bitmap, revision)


def with_backup(dataset: bytes, rides: int, scaling: int) -> bytes:
    """The OTP page takes the new bits, and keeps those that it has."""
    bits = int.from_bytes(dataset[OTP_OFFSET:]) | int.from_bytes(scaled_backup(rides, scaling))
    return dataset[:OTP_OFFSET] + bits.to_bytes(SPACE_SAVING_SIZE - OTP_OFFSET)


def format_of(product_type: int, dataset: bytes) -> Format | None:
    """None for a type or revision that is carried as bytes."""
    known = TYPES.get(product_type)
    return known.formats.get(HEADER.unpack(dataset)["revision"]) if known else None


def parse_product(product_type: int, dataset: bytes) -> Values:
    known = format_of(product_type, dataset)
    if known is None:
        return {"data": dataset}
    return known.unpack(dataset, HEADER.unpack(dataset)["bitmap"])
