"""What every card shows, and which view draws the rest."""

from collections.abc import Iterator
from importlib import import_module
from typing import Any, Protocol, cast

from rich.text import Text

from tapsim.cards.card import Card
from tapsim.cards.identity import TypeA
from tapsim.cli.views.drawing import HEADING, UID
from tapsim.codec.hex import spaced

_VIEWS_BY_CHIP_PREFIX = {
    "classic": "classic",
    "ultralight": "type2",
    "ntag": "type2",
    "desfire": "desfire",
}


class View(Protocol):
    """A module of this package."""

    def facts(self, card: Any) -> dict[str, Any]:
        """For `--json`. Bytes become hex."""

    def draw(self, card: Any) -> Iterator[Text]: ...

    def parts(self, card: Any) -> Iterator[tuple[str, object, str]]:
        """All that `diff` compares: each part's name, its value and, if any, what that means."""


def view_of(card: Card) -> View:
    views = _VIEWS_BY_CHIP_PREFIX.items()
    name = next((view for prefix, view in views if card.chip.name.startswith(prefix)), "generic")
    return cast(View, import_module(f"tapsim.cli.views.{name}"))


def _activation(card: Card) -> dict[str, bytes]:
    identity = card.copy().identity()  # a copy, since a random UID costs a random draw
    if not isinstance(identity, TypeA):
        return {}
    ats = {"ats": identity.ats} if identity.ats else {}
    return {"atqa": identity.atqa[::-1], "sak": bytes([identity.sak]), **ats}


def facts(card: Card) -> dict[str, Any]:
    common = {"chip": card.chip.name, "description": card.chip.description, "uid": card.uid}
    return {**common, **_activation(card), **view_of(card).facts(card)}


def draw(card: Card) -> Iterator[Text]:
    yield Text.assemble((card.chip.name, HEADING), f"  {card.chip.description}")
    activation = [f"   {name.upper()} {spaced(data)}" for name, data in _activation(card).items()]
    yield Text.assemble("UID ", (spaced(card.uid), UID), *activation)
    yield from view_of(card).draw(card)
