"""The keys of the `itso` section that only some media have, and issuing with them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from tapsim.cards.card import Card
from tapsim.cards.iso7816.files import files_in
from tapsim.cards.memory.eeprom import Address
from tapsim.itso.applets import pim, processor
from tapsim.itso.applets.base import Applet
from tapsim.itso.definitions import DEFAULT_COUNTER
from tapsim.itso.errors import ItsoError
from tapsim.itso.issuing.applets import pim_cells, processor_cells
from tapsim.itso.issuing.desfire import DEFAULT_AID, issue_cmd7, issue_cmd12
from tapsim.itso.issuing.order import Order
from tapsim.itso.issuing.tags import issue_tag, issue_ticket
from tapsim.profiles.document import Fields
from tapsim.profiles.families import build_card
from tapsim.profiles.itso.applet import setting_cells

_ACTIVATION_CELLS = ("uid", "atqa", "sak", "ats", "atqb", "mbli")
_PRIVACY_KEYS = ("cipher", "random_mid", "pseudo_mid")


class Medium(NamedTuple):
    issue: Callable[[Any, Order, Fields], Card]
    keys: tuple[str, ...] = ()


def _processor(card: Card, order: Order, fields: Fields) -> Card:
    short_id = fields["short_id"].integer(1, 30) if "short_id" in fields else 1
    size = fields["directory_size"].integer(1, 255) if "directory_size" in fields else None
    return _applet(card, processor.CHIP.name, processor_cells(order, short_id, size), fields)


def _pim(card: Card, order: Order, fields: Fields) -> Card:
    return _applet(card, pim.CHIP.name, pim_cells(order, card.uid), fields)


def _applet(card: Card, chip: str, cells: Mapping[Address, bytes], fields: Fields) -> Card:
    """A card of the applet's chip, activated as `card` is."""
    old = card.memory.cells
    if "pin" in old or len(files_in(card.memory)) > 1:
        raise ItsoError("the ITSO application cannot share the card with `files` or `pin`")
    issued = build_card(chip, {**{at: old[at] for at in _ACTIVATION_CELLS if at in old}, **cells})
    assert isinstance(issued, Applet)
    issued.memory.preset(setting_cells(type(issued), fields))
    return issued


def _ticket(card: Any, order: Order, fields: Fields) -> Any:
    issue_ticket(card, order)
    return card


def _tag(card: Any, order: Order, fields: Fields) -> Any:
    issue_tag(
        card, order, fields["counter"].integer(0, 2) if "counter" in fields else DEFAULT_COUNTER
    )
    return card


def _cmd7(card: Any, order: Order, fields: Fields) -> Any:
    issue_cmd7(card, order)
    return card


def _cmd12(card: Any, order: Order, fields: Fields) -> Any:
    aid = int.from_bytes(fields["aid"].hex(3)) if "aid" in fields else DEFAULT_AID
    issue_cmd12(card, order, aid or fields["aid"].fail("000000 is the card itself"))
    return card


MEDIA = {
    2: Medium(
        _processor, ("ksc", "short_id", "directory_size", *processor.ProcessorApplet.SETTINGS)
    ),
    4: Medium(_ticket),
    7: Medium(_cmd7, ("shell_revision",)),
    9: Medium(_tag),
    10: Medium(_tag, ("counter",)),
    11: Medium(_pim, (*_PRIVACY_KEYS, *pim.PimApplet.SETTINGS)),
    12: Medium(_cmd12, (*_PRIVACY_KEYS, "aid")),
}
