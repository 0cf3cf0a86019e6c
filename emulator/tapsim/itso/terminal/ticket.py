"""A tap of CMD4: one space-saving product, a compact shell, and no second copy (clause 5)."""

from datetime import datetime

from tapsim.cards.type2.chips import PAGE_SIZE
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.backup import refund
from tapsim.itso.groups.directory import State
from tapsim.itso.groups.ipe import backup_in, format_of, parse_product, with_backup
from tapsim.itso.groups.layout import Values
from tapsim.itso.groups.products import SPACE_SAVING_TYPES
from tapsim.itso.groups.sealing import DataGroup, Sealer
from tapsim.itso.groups.shell import COMPACT, COMPACT_SHELL
from tapsim.itso.isam import Binding, mid_of
from tapsim.itso.placement import (
    TICKET_DATASET_PAGES,
    TICKET_INSTANCE_PAGES,
    TICKET_SEAL_PAGES,
    TICKET_SHELL_PAGES,
)
from tapsim.itso.terminal.contents import Contents, Product
from tapsim.itso.terminal.medium import Equipment
from tapsim.itso.terminal.pages import Pages, pick

_ALL_PAGES = range(16)
_IPE_PARTS = TICKET_DATASET_PAGES, TICKET_INSTANCE_PAGES, TICKET_SEAL_PAGES


class TicketTap:
    def __init__(self, equipment: Equipment, pages: Pages, first_pages: bytes) -> None:
        self._pages = pages
        self._sealer = Sealer(equipment.isam, Binding(mid_of(equipment.uid), COMPACT_SHELL.isrn))
        memory = first_pages + pages.read(_ALL_PAGES[len(first_pages) // PAGE_SIZE :])
        self._entry = pick(memory, TICKET_SHELL_PAGES).removeprefix(COMPACT)
        self._ipe = _ipe_in(memory)

    def read(self) -> Contents:
        product, is_sealed = self._product(), self._sealer.verifies(self._ipe, self._entry)
        if not any(self._ipe.seal):
            product.state = State.BLOCKED  # clause 5.16
        elif not is_sealed:
            product.fault = "its seal is wrong: a write was torn, or another ISAM sealed it"
            if scaling := product.fields.get("scaling"):
                product.refund = refund(backup_in(self._ipe.dataset), scaling)
                product.fault += f"; the OTP backup gives a refund of {product.refund} rides"
        mid, seals = self._sealer.binding.mid, {"product 1": is_sealed}
        return Contents(shell=COMPACT_SHELL, mid=mid, products=[product], seals=seals)

    def _product(self) -> Product:
        product = Product.listed(1, self._entry)
        if product.type not in SPACE_SAVING_TYPES:
            raise ItsoError(f"the ticket is damaged: CMD4 cannot hold TYP {product.type}")
        product.fields = parse_product(product.type, self._ipe.dataset)
        return product

    def spend(self, now: datetime, amount: int, entry: int | None) -> None:
        product, old = self.read().products[0], self._ipe
        if entry not in (None, product.entry):
            raise ItsoError(f"the card has no product {entry}")
        if reason := product.why_unusable(now) or product.why_short_of(amount):
            raise ItsoError(f"{product} cannot be used: {reason}")
        known = format_of(product.type, old.dataset)
        if known is None:
            raise ItsoError(f"{product} is carried as bytes, so the terminal cannot change it")
        changes: Values = product.after_spending(amount) | {"last_used": now}
        dataset = known.fixed.update(old.dataset, changes)
        if scaling := product.fields.get("scaling"):
            dataset = with_backup(dataset, changes["rides"], scaling)
        new = self._sealer.group(dataset, old.instance, self._entry)
        pages = [page for part in _IPE_PARTS for page in part]
        self._pages.write_changes(pages, bytes(old), bytes(new))
        if _ipe_in(self._pages.read(_ALL_PAGES)) != new:
            raise ItsoError("the ticket does not read back as it was written")

    def record_journey(self, now: datetime, entry: int | None, places: Values) -> None:
        raise ItsoError("CMD4 has no log (clause 5.2.1)")

    def retire(self) -> None:
        raise ItsoError("CMD4 has no one-way count, so it cannot be retired")


def _ipe_in(memory: bytes) -> DataGroup:
    return DataGroup(*(pick(memory, pages) for pages in _IPE_PARTS))
