"""The basic data types: how a value becomes the bits of a field, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

_EPOCH = datetime(1997, 1, 1)
_MINUTE = timedelta(minutes=1)
_DTS_ZERO = _EPOCH + _MINUTE * (1 << 24)

LAST_DATE = _EPOCH.date() + timedelta(0x3FFF)


class Kind:
    """An unsigned number. Subclasses give the bits another meaning."""

    def limits(self, width: int) -> tuple[int, int]:
        return 0, (1 << width) - 1

    def encode(self, value: Any, width: int) -> int:
        """Raises ValueError if the field cannot hold the value."""
        lowest, highest = self.limits(width)
        if not lowest <= value <= highest:
            raise ValueError(f"{value} is not between {lowest} and {highest}")
        return int(value) % (1 << width)

    def decode(self, bits: int, width: int) -> Any:
        return bits


class Signed(Kind):
    def limits(self, width: int) -> tuple[int, int]:
        return -(1 << width - 1), (1 << width - 1) - 1

    def decode(self, bits: int, width: int) -> int:
        return bits - (bits >> width - 1 << width)


class Countdown(Kind):
    """What remains, stored as the field's maximum less it (annex C.1)."""

    def encode(self, value: int, width: int) -> int:
        return (1 << width) - 1 - super().encode(value, width)

    def decode(self, bits: int, width: int) -> int:
        return (1 << width) - 1 - bits


class Flag(Kind):
    def decode(self, bits: int, width: int) -> bool:
        return bool(bits)


class Raw(Kind):
    def encode(self, value: bytes, width: int) -> int:
        return super().encode(int.from_bytes(value), width)

    def decode(self, bits: int, width: int) -> bytes:
        return bits.to_bytes(width // 8)


@dataclass(frozen=True)
class Code(Kind):
    """A number from a list. One that has no name stays a number."""

    names: Mapping[int, str]

    def encode(self, value: int | str, width: int) -> int:
        codes: dict[int | str, int] = {name: code for code, name in self.names.items()}
        return super().encode(codes.get(value, value), width)

    def decode(self, bits: int, width: int) -> int | str:
        return self.names.get(bits, bits)


class Scaling(Kind):
    """A ScalingFactor of annex C. 0 means that there is no backup."""

    FACTORS = (*range(11), 20, 32, 64, 128, 256)

    def limits(self, width: int) -> tuple[int, int]:
        return 0, self.FACTORS[-1]

    def encode(self, value: int, width: int) -> int:
        if value not in self.FACTORS:
            raise ValueError(f"a scaling factor is 0 to 10, 20, 32, 64, 128 or 256, not {value}")
        return self.FACTORS.index(value)

    def decode(self, bits: int, width: int) -> int:
        return self.FACTORS[bits]


class Date(Kind):
    """DATE: days since 1997. Zero is no date."""

    def encode(self, value: date | None, width: int) -> int:
        if value is not None and not _EPOCH.date() < value <= LAST_DATE:
            raise ValueError(f"{value} is not between 1997-01-02 and {LAST_DATE}")
        return 0 if value is None else (value - _EPOCH.date()).days

    def decode(self, bits: int, width: int) -> date | None:
        return _EPOCH.date() + timedelta(bits) if bits else None


class Timestamp(Kind):
    """DTS: signed minutes from 2028-11-24 20:16, on the terminal's own clock. Zero is no time."""

    def encode(self, value: datetime | None, width: int) -> int:
        if value is None:
            return 0
        minutes = (value.replace(tzinfo=None) - _DTS_ZERO) // _MINUTE
        try:
            return SIGNED.encode(minutes, width)
        except ValueError:
            raise ValueError(f"{value} is not between 2012-12-13 and 2044-11-06") from None

    def decode(self, bits: int, width: int) -> datetime | None:
        return _DTS_ZERO + _MINUTE * SIGNED.decode(bits, width) if bits else None


class TimeOfDay(Kind):
    """Minutes after midnight."""


class BirthDate(Kind):
    """BCD yyyymmdd. What is not a date is none."""

    def encode(self, value: date | None, width: int) -> int:
        return 0 if value is None else int(value.isoformat().replace("-", ""), 16)

    def decode(self, bits: int, width: int) -> date | None:
        try:
            return date.fromisoformat(f"{bits:08X}")
        except ValueError:
            return None


NUMBER, SIGNED, FLAG, RAW = Kind(), Signed(), Flag(), Raw()
DATE, TIMESTAMP = Date(), Timestamp()

CURRENCY = Code({0: "GBP", 1: "EUR"})
PAYMENT = Code(
    {
        1: "cash",
        2: "cheque",
        3: "bank-card",
        5: "account",
        8: "stored-rights",
        12: "auto-renew",
        14: "voucher",
    }
)
EVENT = Code(
    {
        0: "unspecified",
        1: "sale",
        2: "outward",
        3: "undo",
        4: "top-up",
        5: "auto-top-up",
        6: "return",
        7: "debit",
        8: "exchange",
        9: "redeem",
        10: "refund",
        11: "check-in",
        12: "check-out",
        13: "activate",
        14: "multi-leg",
        15: "account-payment",
    }
)
