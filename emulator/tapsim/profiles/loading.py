"""From CARD, a built-in name or a path, to a card."""

import os
from collections.abc import Callable
from pathlib import Path

from tapsim.cards.card import Card
from tapsim.errors import ProfileError
from tapsim.profiles.document import Node, unknown
from tapsim.profiles.families import CHIP_NAMES, build_card, family_of
from tapsim.profiles.text import printable, read_file
from tapsim.profiles.yaml_reader import parse_yaml

_PACKAGE = Path(__file__).parents[1]


def built_in_profiles() -> dict[str, Path]:
    folder = _PACKAGE / "cardprofiles"
    if not folder.is_dir():  # an editable install
        folder = _PACKAGE.parents[1] / "cardprofiles"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def load(
    card: str | os.PathLike[str],
    *,
    uid: bytes | None = None,
    seed: int | str | None = None,
    chip: str | None = None,
    applet: Callable[[bytes], bytes | None] | None = None,
) -> Card:
    """A new card from a built-in profile's name or a file's path.

    `uid` replaces the profile's, and `chip` settles an ambiguous dump. With a `seed`, the card's
    random numbers repeat. An `applet` sees each command to an `iso7816` card first.
    """
    path = locate(card)
    loaded = card_from(parse_yaml(read_file(path), str(path)), uid=uid, seed=seed)
    if applet is not None:
        from tapsim.cards.iso7816.card import Iso7816Card

        if not isinstance(loaded, Iso7816Card):
            raise ValueError(f"an applet needs the chip iso7816, not {loaded.chip.name}")
        loaded.applet = applet
    return loaded


def locate(card: str | os.PathLike[str]) -> Path:
    """A built-in name wins over a file of the same name, which `./name` reaches."""
    built_in = built_in_profiles()
    if isinstance(card, str) and card.lower() in built_in:
        return built_in[card.lower()]
    path = Path(card)
    if isinstance(card, str) and not path.suffix and os.sep not in card and not path.exists():
        raise ProfileError(printable(unknown("card", card, built_in)))
    return path


def card_from(root: Node, *, uid: bytes | None = None, seed: int | str | None = None) -> Card:
    chip_name = _chip_name(root)
    family = family_of(chip_name)
    card = build_card(chip_name)
    fields = root.fields("chip", "uid", "random", "itso", *family.keys(card.chip))
    if "uid" in fields:
        _set_uid(card, fields["uid"].hex(), fields["uid"])
    family.apply(card, fields)
    if uid is not None:
        _set_uid(card, uid, root)
    if "itso" in fields:
        from tapsim.profiles.itso import issue  # brings in bitstring, which is slow to import

        card.power_up()
        card = issue(card, fields["itso"])
    card.random.seed = None if seed is None else str(seed)
    card.random.script = fields["random"].hex() if "random" in fields else b""
    card.power_up()
    return card


def _chip_name(root: Node) -> str:
    if not root.is_mapping:
        root.fail("not a profile: it needs a line such as `chip: classic-1k`")
    for key, value in root.pairs():
        if key.word() == "chip":
            return value.choice({name: name for name in CHIP_NAMES})
    root.fail("`chip` is missing; `tapsim list` names the chips")


def _set_uid(card: Card, uid: bytes, blamed: Node) -> None:
    family = family_of(card.chip.name)
    if len(uid) not in (lengths := family.uid_lengths(card.chip)):
        sizes = " or ".join(map(str, lengths))
        blamed.fail(f"the UID of {card.chip.name} has {sizes} bytes, not {len(uid)}")
    try:
        family.set_uid(card, uid)
    except ValueError as error:
        blamed.fail(str(error))
