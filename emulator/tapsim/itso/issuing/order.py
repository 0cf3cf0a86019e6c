"""What is to be issued, and the rules on it that hold whatever the chip."""

from dataclasses import dataclass
from datetime import date, datetime

from tapsim.itso.definitions import CMD4, CMD9, CMD10, Definition
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import ENTRY, State
from tapsim.itso.groups.layout import HEADER
from tapsim.itso.groups.products import SPACE_SAVING_TYPES
from tapsim.itso.groups.sealing import DataGroup, Sealer
from tapsim.itso.groups.shell import Shell
from tapsim.itso.groups.values import ValueDataset, value_record
from tapsim.itso.isam import Binding, Cipher, Isam

_ONE_PRODUCT_CLAUSES = {CMD4.number: "5.1", CMD9.number: "10.9.1", CMD10.number: "11.12"}


@dataclass(frozen=True, kw_only=True)
class ProductOrder:
    type: int
    subtype: int
    operator: int
    expiry: date | None
    state: State
    dataset: bytes
    tail: bytes | None
    """Of its first value record. None if it has no value group."""
    records: int

    @property
    def entry(self) -> bytes:
        return ENTRY.pack(vars(self) | {"has_values": self.tail is not None})


@dataclass(frozen=True, kw_only=True)
class Order:
    definition: Definition
    shell: Shell
    products: list[ProductOrder]
    """In the order of their directory entries."""
    isam: Isam
    isam_name: str
    cipher: Cipher
    issued: datetime
    has_log: bool
    is_blocked: bool
    pseudo_mid: bytes | None
    """Given if the card is to hide its MID."""

    def check(self) -> None:
        definition, count = self.definition, len(self.products)
        if definition.log_clause and not self.has_log:
            raise ItsoError(f"{definition} always has a log (clause {definition.log_clause})")
        clause = _ONE_PRODUCT_CLAUSES.get(definition.number)
        if clause and (count > 1 or (definition is CMD4 and not count)):
            raise ItsoError(f"{definition} holds one product, not {count} (clause {clause})")
        if count > (room := self.shell.geometry.entries - self.has_log):
            raise ItsoError(
                f"this geometry has directory entries for {room} products, not {count} "
                f"({definition.geometry_clause})"
            )
        for product in self.products:
            saves_space = product.type in SPACE_SAVING_TYPES
            if definition is CMD4 and not saves_space:
                raise ItsoError(f"CMD4 takes TYP 27, 28 or 29, not {product.type} (clause 5.1)")
            if definition is CMD9 and saves_space:
                raise ItsoError(f"CMD9 must not hold TYP {product.type} (clause 10.1)")

    def sealer(self, mid: bytes) -> Sealer:
        return Sealer(self.isam, Binding(mid, self.shell.isrn, self.cipher))

    def pseudo_binding(self, pseudo_mid: bytes) -> Binding:
        """For the key that all of an operator's anonymous cards share."""
        return Binding(pseudo_mid, self.shell.anonymous().isrn, self.cipher)

    def groups(
        self, number: int, sealer: Sealer, first_sequence: int = 0
    ) -> tuple[DataGroup, DataGroup | None]:
        """The IPE of directory entry `number`, and its value group."""
        product, instance = self.products[number - 1], sealer.instance(number)
        ipe = sealer.group(product.dataset, instance, product.entry)
        if product.tail is None:
            return ipe, None
        record = value_record(
            "unspecified", first_sequence, self.issued, self.isam.id, product.tail
        )
        revision = HEADER.unpack(product.dataset)["revision"]
        dataset = ValueDataset.new(record, product.records, revision)
        return ipe, sealer.group(dataset.data, instance, product.entry)
