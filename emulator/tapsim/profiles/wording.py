"""Lists as a sentence has them."""

from collections.abc import Iterable, Sequence
from itertools import groupby


def numbers(noun: str, values: Iterable[int]) -> str:
    """`block 4` or `blocks 4-6 and 9`. Empty if there are none."""
    ordered = sorted(values)
    groups = groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])
    runs = [[value for _, value in group] for _, group in groups]
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{noun}{'s' * (len(ordered) > 1)} {listed(spans)}" if ordered else ""


def listed(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)
