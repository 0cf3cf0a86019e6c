"""From a card to a tidy profile that loads to the same card."""

import yaml

from tapsim.cards.card import Card
from tapsim.codec.hex import spaced
from tapsim.profiles.families import Plain, family_of


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        """Indent a list under its key, as people do."""
        super().increase_indent(flow, False)


_Dumper.add_representer(bytes, lambda dumper, data: dumper.represent_str(spaced(data)))


def profile_of(card: Card) -> dict[str, Plain]:
    return {"chip": card.chip.name, "uid": card.uid, **family_of(card.chip.name).describe(card)}


def to_yaml(card: Card) -> str:
    return yaml.dump(profile_of(card), Dumper=_Dumper, sort_keys=False, width=100)
