"""Giving out logical sectors, for the media whose sectors have a fixed size."""

from tapsim.itso.definitions import CMD2, CMD9, CMD10
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.sealing import Sealer
from tapsim.itso.issuing.order import Order
from tapsim.itso.placement import TAG_VALUE_SECTORS


def lay_out(order: Order, sealer: Sealer, first_sequence: int = 0) -> dict[int, bytes]:
    """The sectors that hold a product or a directory. Each is as long as its content."""
    definition, geometry = order.definition, order.shell.geometry
    sectors, directory = _Sectors(order), order.empty_directory()
    if definition.copies > 1 and order.has_log:
        (directory.links[geometry.entries],) = sectors.take(1, "the log")
    for number, product in enumerate(order.products, 1):
        if product.is_private:  # on CMD2 it has a DF of its own
            chain = sectors.start_chain(number, b"" if definition is CMD2 else product.dataset)
        else:
            ipe, values = order.groups(number, sealer, first_sequence)
            chain = sectors.start_chain(number, bytes(ipe))
            if values is not None:
                chain += sectors.add_values(number, bytes(values))
        directory.entries[number] = product.entry
        directory.link(chain, product.state)
    # A.3.1.2: DIRS# is 00 in copy A, and 01 in copy B.
    for sequence, sector in enumerate(geometry.directory_sectors(definition.copies)):
        directory.sequence = sequence
        sectors.contents[sector] = directory.sealed(sealer)
    return sectors.contents


class _Sectors:
    def __init__(self, order: Order) -> None:
        self._definition, self._geometry = order.definition, order.shell.geometry
        self.contents: dict[int, bytes] = {}
        # Each entry has its starting sector, unless it is that of a log with a file of its own.
        reserved = self._geometry.entries - (self._definition.copies == 1)
        self._free = list(self._geometry.data_sectors[reserved:])

    def take(self, count: int, purpose: str, preferred: tuple[int, ...] = ()) -> list[int]:
        taken = sorted(self._free, key=lambda sector: sector not in preferred)[:count]
        if len(taken) < count:
            raise ItsoError(
                f"too few sectors of {self._geometry.sector_size} bytes for {purpose}: {count} "
                f"needed, {len(taken)} free ({self._definition.geometry_clause})"
            )
        self._free = [sector for sector in self._free if sector not in taken]
        return taken

    def start_chain(self, entry: int, data: bytes) -> list[int]:
        overflow = max(self._geometry.sectors_for(len(data)) - 1, 0)
        chain = [entry, *self.take(overflow, f"the rest of product {entry}")]
        self._fill(chain, data)
        return chain

    def add_values(self, entry: int, group: bytes) -> list[int]:
        """Each copy starts in a fresh sector."""
        each, definition = self._geometry.sectors_for(len(group)), self._definition
        preferred = TAG_VALUE_SECTORS if definition in (CMD9, CMD10) else ()
        taken = self.take(each * definition.copies, f"the values of product {entry}", preferred)
        for start in range(0, len(taken), each):
            self._fill(taken[start : start + each], group)
        return taken

    def _fill(self, sectors: list[int], data: bytes) -> None:
        size = self._geometry.sector_size
        self.contents |= {sector: data[n * size :][:size] for n, sector in enumerate(sectors)}
