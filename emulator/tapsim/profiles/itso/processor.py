"""The profile keys of the chip `itso-processor`: a CMD2 card as it is saved."""

from tapsim.cards.card import Chip
from tapsim.itso.applets.base import PASSWORD_SIZE
from tapsim.itso.applets.processor import CHIP, LARGEST_DIRECTORY, LARGEST_SECTOR, ProcessorApplet
from tapsim.profiles.activation import set_uid as set_uid
from tapsim.profiles.document import Fields
from tapsim.profiles.families import Plain
from tapsim.profiles.itso import applet
from tapsim.profiles.itso.applet import fresh as fresh
from tapsim.profiles.itso.applet import uid_lengths as uid_lengths

CHIPS = {CHIP.name: CHIP}

_SIZES = {"external_key": (16,), "internal_key": (16,)}
_SECTOR_COUNTS = range(4, 256)


def card_class(chip: Chip) -> type[ProcessorApplet]:
    return ProcessorApplet


def keys(chip: Chip) -> tuple[str, ...]:
    return (*applet.KEYS, *ProcessorApplet.SETTINGS, *_SIZES, "short_id", "sectors")


def apply(card: ProcessorApplet, fields: Fields) -> None:
    applet.apply(card, fields, _SIZES, _SECTOR_COUNTS)
    memory = card.memory
    if "short_id" in fields:
        memory.preset({"short id": bytes((fields["short_id"].integer(1, 30),))})
    applet.require(card, fields, ["passwords", *_SIZES, "short_id"])
    count = len(memory.cells.get("passwords", b"")) // PASSWORD_SIZE
    for number, node in fields["sectors"].numbered(0, 254) if "sectors" in fields else ():
        if number >= count:
            node.fail(f"`passwords` has none for sector {number}")
        content = node.hex(at_most=LARGEST_DIRECTORY if number else LARGEST_SECTOR)
        memory.preset({f"sector {number}": content or node.fail("a sector cannot be empty")})
    if [n for n in range(_SECTOR_COUNTS.stop) if f"sector {n}" in memory.cells] != [*range(count)]:
        fields["passwords"].fail(f"`sectors` must give just the sectors 0 to {count - 1}")


def describe(card: ProcessorApplet) -> dict[str, Plain]:
    cells, fields = card.memory.cells, applet.describe(card, _SIZES)
    if card.is_issued:
        count = len(cells["passwords"]) // PASSWORD_SIZE
        fields["short_id"] = cells["short id"][0]
        fields["sectors"] = {number: cells[f"sector {number}"] for number in range(count)}
    return fields
