"""The harnesses still run, without atheris: on some of their seeds, whole and damaged."""

import random

import pytest

from tests.fuzz.harnesses import HARNESSES


@pytest.mark.parametrize("name", HARNESSES)
def test_a_harness_takes_its_seeds(name):
    harness, chance = HARNESSES[name], random.Random(0)
    seeds = list(harness.seeds())
    for seed in chance.sample(seeds, 12):
        at = chance.randrange(len(seed) + 1)
        for data in (seed, seed[:at], seed[:at] + chance.randbytes(1) + seed[at + 1 :]):
            harness.run(data)
