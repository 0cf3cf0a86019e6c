"""A card's contents as lines of text. They carry the card's own text, so escape them to print."""

import textwrap
from collections.abc import Iterator
from datetime import datetime

from tapsim.codec.hex import spaced
from tapsim.itso.definitions import CMD9, DEFINITIONS
from tapsim.itso.groups.kinds import CURRENCY
from tapsim.itso.groups.layout import Values
from tapsim.itso.terminal.contents import Contents, Product

_WIDTH = 100
_LABEL_WIDTH = 13
_SHOWN_ELSEWHERE = ("tail", "isam", "balance", "passes", "rides")


def report(contents: Contents) -> Iterator[str]:
    definition, shell = DEFINITIONS[contents.cmd], contents.shell
    number, geometry = shell.card_number, shell.geometry
    yield f"ITSO {definition}, {definition.platform}"
    yield from _row("card number", f"{number[:6]} {number[6:10]} {number[10:17]} {number[17]}")
    yield from _row("MCRN", shell.mcrn)
    yield from _row("MID", spaced(contents.mid))
    yield from _row("expiry", str(shell.expiry or "none"))
    yield from _row(
        "shell",
        f"revision {shell.revision}, KSC {shell.ksc}, KVC {shell.kvc}, "
        f"B {geometry.sector_size}, S {geometry.sectors}, E {geometry.entries}",
    )
    if contents.count is not None:
        yield from _row("abacus" if definition is CMD9 else "counter", str(contents.count))
    yield from _row("state", "retired" if contents.is_retired else "blocked" * contents.is_blocked)
    yield from _row("last use", _listed(contents.last_use))
    for product in contents.products:
        yield ""
        yield from _product(product)
    if contents.has_log:
        yield from ("", "Journeys" if contents.journeys else "Journeys: none")
        yield from (f"  {_listed(journey)}" for journey in contents.journeys)
    yield from ("", "Seals")
    yield from (f"  {'good' if good else 'BAD '}  {name}" for name, good in contents.seals.items())


def _product(product: Product) -> Iterator[str]:
    state = "" if product.is_private else f", {product.state}"
    yield f"Product {product.entry}: {product.name}{state}"
    yield from _row("type", f"TYP {product.type}, PTYP {product.subtype}, OID {product.operator}")
    yield from _row("expiry", str(product.expiry or "none"))
    yield from _row("balance", _balance(product))
    yield from _row("refund", "" if product.refund is None else f"{product.refund} rides")
    yield from _row("details", _listed(product.fields))
    yield from _row("value", _listed(product.value or {}))
    yield from _row("fault", product.fault or "")


def _balance(product: Product) -> str:
    balance, currency = product.balance, (product.value or {}).get("currency")
    if balance is None:
        return ""
    if product.counted_field != "balance":
        return f"{balance} {product.counted_field}"
    return f"{balance / 100:.2f} {currency}" if isinstance(currency, str) else str(balance)


def _listed(values: Values) -> str:
    """The fields that are not zero."""
    return ", ".join(
        f"{name} {_text(value)}"
        for name, value in values.items()
        if name not in _SHOWN_ELSEWHERE and not _is_zero(name, value)
    )


def _is_zero(name: str, value: object) -> bool:
    if name.endswith("currency"):
        return value == CURRENCY.names[0]
    return not (any(value) if isinstance(value, bytes) else value)


def _text(value: object) -> str:
    if isinstance(value, bytes):
        return spaced(value)
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else str(value)


def _row(label: str, text: str) -> list[str]:
    """No line for no text."""
    return textwrap.wrap(
        text,
        _WIDTH,
        initial_indent=f"  {label:{_LABEL_WIDTH}}",
        subsequent_indent=" " * (2 + _LABEL_WIDTH),
        break_on_hyphens=False,
        expand_tabs=False,
        replace_whitespace=False,
    )
