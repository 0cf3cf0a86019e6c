"""What other people's files and programs rely on: names and defaults."""

import re
from typing import get_args

import pytest

from tapsim.families import plugin
from tapsim.families.view import Role
from tests.files.refusals import card_in, refusal_of
from tests.support import ROOT, h


def test_a_plug_in_gets_the_names_that_the_manual_gives_it():
    section = (ROOT / "docs/plugins.md").read_text().partition("## A chip")[2].partition("\n## ")[0]
    names = set(re.findall(r"`(?:raise )?([A-Z][a-z]\w+|numbered)\b", section))
    assert set(plugin.__all__) == names
    assert names <= vars(plugin).keys()


def test_the_page_has_a_style_for_each_role():
    styles = (ROOT / "emulator/tapsim/web/static/style.css").read_text()
    roles = {role for each in get_args(Role) for role in get_args(each)}
    assert roles - set(re.findall(r"\.(\w+)", styles)) == {""}


@pytest.mark.parametrize(
    ("chip", "uid"),
    [
        ("uid-only", "5A1C9E38"),
        ("storage", "028D46F31A70B5"),
        ("iso7816", "045A1C9E377816"),
        ("picopass-2k", "6B419D02F8FF12E0"),
    ],
)
def test_a_default_uid_stays_since_state_files_are_named_after_it(chip, uid):
    assert card_in(f"chip: {chip}").uid == h(uid)


def test_the_default_answers_of_a_card_with_only_a_uid():
    identity = card_in("chip: uid-only").identity()
    assert (identity.atqa, identity.sak) == (h("0400"), 0x08)


def test_flippers_cards_with_no_memory_are_listed_as_uid():
    message = refusal_of("Filetype: Flipper NFC device\nVersion: 4\nDevice type: ST25TB\n")
    assert message.endswith(" and UID load, not ST25TB")
