"""Giving out logical sectors, for the media whose sectors have a fixed size."""

from tapsim.itso.definitions import CMD2
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import Directory
from tapsim.itso.groups.sealing import Sealer
from tapsim.itso.issuing.order import Order

_TAG_VALUE_SECTORS = (5, 6)


def lay_out(order: Order, sealer: Sealer, first_sequence: int = 0) -> dict[int, bytes]:
    """The sectors that hold a product or a directory. Each is as long as its content."""
    geometry, definition = order.shell.geometry, order.definition
    directory = Directory.empty(geometry, has_log=order.has_log, is_blocked=order.is_blocked)
    has_two_copies = definition.copies == 2
    # The first E sectors start chains. With one copy the log has a file of its own instead.
    free = list(range(geometry.entries + has_two_copies, geometry.sectors - 2))
    contents: dict[int, bytes] = {}

    def take(count: int, what: str, wanted: tuple[int, ...] = ()) -> list[int]:
        taken = sorted(free, key=lambda sector: sector not in wanted)[:count]
        if len(taken) < count:
            raise ItsoError(
                f"{what} needs {count} more sectors of {geometry.sector_size} bytes, and "
                f"{len(taken)} are free ({definition.geometry_clause})"
            )
        free[:] = [sector for sector in free if sector not in taken]
        return taken

    def store(sectors: list[int], data: bytes) -> list[int]:
        size = geometry.sector_size
        contents.update({at: data[n * size : (n + 1) * size] for n, at in enumerate(sectors)})
        return sectors

    if has_two_copies and order.has_log:
        directory.links[geometry.entries] = take(1, "the log")[0]
    for number, product in enumerate(order.products, 1):
        ipe, values = order.groups(number, sealer, first_sequence)
        overflow = take(geometry.sectors_for(len(bytes(ipe))) - 1, f"product {number}")
        chain = store([number, *overflow], bytes(ipe))
        if values is not None:
            count = geometry.sectors_for(len(bytes(values)))
            usual = _TAG_VALUE_SECTORS if has_two_copies and definition is not CMD2 else ()
            taken = take(count * definition.copies, f"the value group of product {number}", usual)
            for start in range(0, len(taken), count):
                chain += store(taken[start : start + count], bytes(values))
        directory.entries[number] = product.entry
        directory.link(chain, product.state)
    for copy in range(definition.copies):  # A.3.1.2: DIRS# is 00 in copy A, and 01 in copy B
        directory.sequence = copy
        contents[geometry.sectors - definition.copies + copy] = directory.sealed(sealer)
    return contents
