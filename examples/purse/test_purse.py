"""Tear a debit at every write: the next tap must find the old balance or the new one."""

import pytest

import tapsim
from examples.purse.purse import NaivePurse, SafePurse


def sweep(purse):
    def debit(reader):
        purse.debit(reader, 150)

    def next_tap(reader):
        assert purse.balance(reader) in (1000, 850)

    return tapsim.sweep(tapsim.load("example-purse"), debit, next_tap)


def test_the_sweep_finds_the_bug_in_the_naive_purse():
    with pytest.raises(tapsim.SweepFailure) as failure:
        sweep(NaivePurse())
    assert failure.value.points == ["write 1 partial"]


def test_the_safe_purse_survives_every_tear():
    assert len(sweep(SafePurse())) == 6
