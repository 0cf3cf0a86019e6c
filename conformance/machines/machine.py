"""What the state machines share."""

import sys

from hypothesis import Phase, settings
from hypothesis import seed as seeded
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, run_state_machine_as_test

from conformance.targets.effects import IRREVERSIBLE

_STEPS = 50
_FEWEST_EXAMPLES = 3  # Hypothesis starts with a trivial one

mostly = st.sampled_from([True] * 7 + [False])
rarely = st.sampled_from([False] * 7 + [True])


def block_of(size):
    return st.binary(min_size=size, max_size=size)


class Machine(RuleBasedStateMachine):
    """With `may_spend`, each example gets a new card and may ruin it.

    Otherwise all examples share one card, and keep to the effect that their test declares.
    """

    def __init__(self, reader, may_spend):
        super().__init__()
        self.reader, self.may_spend = reader, may_spend
        reader.insert(reader.card)

    def teardown(self):
        try:
            if sys.exception() is None:
                self.audit()
        finally:
            if not self.may_spend:
                self.reader.reset()
                self.restore()

    def audit(self):
        """Compare all that can be read with the model."""

    def restore(self):
        """Leave the card as it was found."""


def limits(reader, share):
    """`share` of the profile's examples, and a tenth of that through PC/SC.

    Shrinking takes minutes, so only a deep run in-process does it.
    """
    profile = settings()
    examples = profile.max_examples * share / (1 if reader.is_in_process else 10)
    shrinks = reader.is_in_process and not profile.derandomize
    return settings(
        max_examples=max(_FEWEST_EXAMPLES, round(examples)),
        stateful_step_count=_STEPS,
        phases=[Phase.generate, *[Phase.shrink] * shrinks],
        report_multiple_bugs=False,
    )


def explore(machine, reader, seed, share):
    may_spend = reader.swaps_quickly
    if may_spend:
        reader.allow(IRREVERSIBLE)
    factory = seeded(seed)(lambda: machine(reader, may_spend))
    run_state_machine_as_test(factory, settings=limits(reader, share))
