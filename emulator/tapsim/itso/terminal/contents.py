"""What the terminal finds on a card."""

from dataclasses import dataclass, field
from datetime import date, datetime

from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import ENTRY, State
from tapsim.itso.groups.layout import Values
from tapsim.itso.groups.products import PRIVATE_TYPE, TYPES
from tapsim.itso.groups.shell import Shell


@dataclass(kw_only=True)
class Product:
    entry: int
    type: int
    subtype: int
    operator: int
    expiry: date | None
    has_values: bool
    state: State = State.IN_USE
    fields: Values = field(default_factory=dict)
    """Of its dataset, by profile key."""
    value: Values | None = None
    """Its latest value record."""
    refund: int | None = None
    """The rides that annex C gives back for a damaged CMD4 ticket."""
    fault: str | None = None

    @classmethod
    def listed(cls, number: int, entry: bytes) -> "Product":
        return cls(entry=number, **ENTRY.unpack(entry))

    @property
    def is_private(self) -> bool:
        return self.type == PRIVATE_TYPE

    @property
    def name(self) -> str:
        if self.is_private:
            return "private application"
        return TYPES[self.type].name if self.type in TYPES else f"TYP {self.type}"

    @property
    def counted_field(self) -> str | None:
        return TYPES[self.type].counts if self.type in TYPES else None

    @property
    def balance(self) -> int | None:
        """Pence, passes or rides. None if it counts nothing, or if the count cannot be trusted."""
        return None if self.fault else (self.value or self.fields).get(self.counted_field or "")

    def why_unusable(self, now: datetime) -> str | None:
        if self.is_private:
            return "it is not ITSO's"
        if self.state is State.BLOCKED:
            return "it is blocked"
        if self.expiry is not None and self.expiry < now.date():
            return f"it expired on {self.expiry}"
        return self.fault

    def why_short_of(self, amount: int) -> str | None:
        if self.balance is not None and amount > self.balance + self.fields.get("overdraft", 0):
            return f"it has {self.balance} left, which does not cover {amount}"
        return None

    def after_spending(self, amount: int) -> Values:
        """The field that changes."""
        if self.balance is None or self.counted_field is None:
            return {}
        return {self.counted_field: self.balance - amount}

    def __str__(self) -> str:
        return f"product {self.entry} ({self.name})"


@dataclass(kw_only=True)
class Contents:
    shell: Shell
    mid: bytes
    products: list[Product] = field(default_factory=list)
    journeys: list[Values] = field(default_factory=list)
    """Newest first."""
    seals: dict[str, bool] = field(default_factory=dict)
    """Whether each verifies. One that a tear broke is no fault while its other copy is good."""
    has_log: bool = False
    last_use: Values = field(default_factory=dict)
    """The `time` and `product` of the log's directory entry."""
    is_blocked: bool = False
    is_retired: bool = False
    count: int | None = None
    """CMD9's abacus, or CMD10's counter."""
    fault: str | None = None
    """Why nothing on the card can be trusted."""

    @property
    def cmd(self) -> int:
        return self.shell.fvc

    @property
    def card_number(self) -> str:
        return self.shell.card_number

    @property
    def faults(self) -> list[str]:
        of_products = [f"{product}: {product.fault}" for product in self.products if product.fault]
        return [self.fault, *of_products] if self.fault else of_products

    def check_usable(self, now: datetime) -> None:
        if self.fault:
            raise ItsoError(self.fault)
        if self.is_blocked or self.is_retired:
            raise ItsoError(f"the card is {'blocked' if self.is_blocked else 'retired'}")
        if self.shell.expiry is not None and self.shell.expiry < now.date():
            raise ItsoError(f"the card expired on {self.shell.expiry}")
