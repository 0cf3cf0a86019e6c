"""Issuing CMD2 and CMD11: the cells of their applets."""

from tapsim.cards.memory.eeprom import Address
from tapsim.itso.applets import pim, processor
from tapsim.itso.applets.base import MAC_SIZE, PASSWORD_SIZE
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import Directory
from tapsim.itso.groups.sealing import Sealer
from tapsim.itso.isam import CARD_KEY, SECOND_KEY, mid_of
from tapsim.itso.issuing.order import Order
from tapsim.itso.issuing.sectors import lay_out

_USUAL_DIRECTORY_SIZE = 96


def processor_cells(
    order: Order, short_id: int, directory_size: int | None
) -> dict[Address, bytes]:
    geometry, sealer = order.shell.geometry, order.sealer(processor.MID)
    needed = geometry.directory_size
    size = directory_size or max(_USUAL_DIRECTORY_SIZE, needed + -needed % 16)
    if not needed <= size <= processor.LARGEST_DIRECTORY:
        raise ItsoError(
            f"the directory takes {needed} bytes; its file has {size}, and can have up to "
            f"{processor.LARGEST_DIRECTORY} (clause 3.7.2.3.4)"
        )
    contents = {0: bytes(order.shell), **lay_out(order, sealer)}
    cells = _shared_cells(order, sealer, range(geometry.sectors))
    for sector in range(geometry.sectors):
        file_size = size if sector >= geometry.sectors - 2 else geometry.sector_size
        cells[f"sector {sector}"] = contents.get(sector, b"").ljust(file_size, b"\x00")
    return cells | {
        "short id": bytes((short_id,)),
        "external key": order.isam.key(sealer.binding, CARD_KEY),
        "internal key": order.isam.key(sealer.binding, processor.internal_key(order.shell.ksc)),
    }


def pim_cells(order: Order, uid: bytes) -> dict[Address, bytes]:
    geometry, sealer = order.shell.geometry, order.sealer(mid_of(uid))
    directory = Directory.empty(geometry, has_log=True, is_blocked=order.is_blocked)
    cells = _shared_cells(order, sealer, range(1, geometry.entries + 2))
    for number, product in enumerate(order.products, 1):
        ipe, values = order.groups(number, sealer)
        if (size := len(bytes(ipe))) > pim.LARGEST_GROUP:
            raise ItsoError(
                f"product {number} takes {size} bytes with its seal, and CMD11 allows "
                f"{pim.LARGEST_GROUP} (clause 12.4.11)"
            )
        cells[f"ipe {number}"] = bytes(ipe)
        if values is not None:
            cells[f"values {number}"] = bytes(values)
        directory.entries[number] = product.entry
        directory.link([number], product.state)
    if order.pseudo_mid is not None:
        cells["pseudo mid"] = order.pseudo_mid
        cells["pseudo shell"] = bytes(order.shell.anonymous())
        cells["pseudo key"] = order.isam.key(order.pseudo_binding(order.pseudo_mid), SECOND_KEY)
    return cells | {
        "shell": bytes(order.shell),
        "directory": directory.sealed(sealer),
        "log": bytes(pim.LOG_RECORDS * pim.LOG_RECORD_SIZE),
        "last ccs": bytes(MAC_SIZE),
        "key": order.isam.key(sealer.binding, CARD_KEY),
    }


def _shared_cells(order: Order, sealer: Sealer, sectors: range) -> dict[Address, bytes]:
    passwords = (order.isam.password(sealer.binding, n)[:PASSWORD_SIZE] for n in sectors)
    return {"isam": order.isam_name.encode(), "passwords": b"".join(passwords)}
