"""What is to be issued."""

from dataclasses import dataclass
from datetime import date, datetime

from tapsim.itso.definitions import Definition
from tapsim.itso.groups.directory import ENTRY, Directory, State
from tapsim.itso.groups.layout import HEADER
from tapsim.itso.groups.products import PRIVATE_TYPE
from tapsim.itso.groups.sealing import DataGroup, Sealer
from tapsim.itso.groups.shell import Shell
from tapsim.itso.groups.values import ValueDataset, value_record
from tapsim.itso.isam import SECOND_KEY, Binding, Cipher, Isam


@dataclass(frozen=True, kw_only=True)
class ProductOrder:
    type: int
    subtype: int
    operator: int
    expiry: date | None
    state: State
    dataset: bytes
    """Or all that a private application holds."""
    tail: bytes | None
    """Of its first value record. None if it has no value group."""
    records: int

    @property
    def is_private(self) -> bool:
        return self.type == PRIVATE_TYPE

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
    counter: int
    """CMD10's."""
    aid: int
    """On a DESFire."""
    short_id: int
    directory_size: int | None
    """CMD2's, like `short_id`."""

    def sealer(self, mid: bytes) -> Sealer:
        return Sealer(self.isam, Binding(mid, self.shell.isrn, self.cipher))

    def pseudo_key(self, pseudo_mid: bytes) -> bytes:
        """The one that all of an operator's anonymous cards share."""
        binding = Binding(pseudo_mid, self.shell.anonymous().isrn, self.cipher)
        return self.isam.key(binding, SECOND_KEY)

    def empty_directory(self) -> Directory:
        geometry = self.shell.geometry
        return Directory.empty(geometry, has_log=self.has_log, is_blocked=self.is_blocked)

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
