"""Profiles and saved state that a release wrote must open, whole, in every later one.

Each folder holds one format's files, and is never edited: a card as a profile and as state.
"""

from pathlib import Path

import pytest

import tapsim
from tapsim.profiles.families import CHIP_NAMES, family_of
from tapsim.profiles.state import FORMAT_VERSION, read_state

HERE = Path(__file__).parent
STATES = sorted(HERE.glob("format-*/*.json"))


@pytest.mark.parametrize("state", STATES, ids=lambda path: str(path.relative_to(HERE)))
def test_the_profile_and_the_state_open_to_one_card(state):
    resumed, loaded = read_state(state)[0], tapsim.load(state.with_suffix(".yaml"))
    assert (resumed.chip, resumed.memory.cells) == (loaded.chip, loaded.memory.cells)


def test_every_family_has_a_file_of_the_current_format():
    current = HERE.glob(f"format-{FORMAT_VERSION}/*.json")
    covered = {family_of(read_state(state)[0].chip.name) for state in current}
    assert covered == set(map(family_of, CHIP_NAMES))
