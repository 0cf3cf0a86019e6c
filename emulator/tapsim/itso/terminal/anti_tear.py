"""The decisions of annexes A and B: which copy counts, and which is written."""

from collections.abc import Sequence

from tapsim.itso.groups.values import ValueDataset, is_later

CURRENT, PREVIOUS = 0, 1


def choose_copy(sequences: Sequence[int], sealed: Sequence[bool], modulus: int) -> int | None:
    """A.3.1.3 and B.3.1: the later copy if its seal is good, or else the other, or else none."""
    order = list(range(len(sequences)))
    if is_later(sequences[-1], sequences[0], modulus):
        order.reverse()
    return next((copy for copy in order if sealed[copy]), None)


def trusted_values(copies: Sequence[ValueDataset | None]) -> ValueDataset | None:
    """A.3.2.3.1. The copies are in the order of the sector chain, and None has a bad seal."""
    return next(filter(None, copies), None)


def revise_values(copies: Sequence[ValueDataset | None], record: bytes) -> tuple[int, ValueDataset]:
    """A.3.2.5: the copy to write, and its new dataset. A medium's only copy is written in place."""
    match copies:
        case [ValueDataset() as only]:
            return CURRENT, only.with_record(record)
        case [ValueDataset(), ValueDataset() as previous]:  # step 6
            return PREVIOUS, previous.with_record(record)
        case [ValueDataset() as current, None]:  # step 7
            return PREVIOUS, current.filled_with(record)
        case [None, ValueDataset() as previous]:  # step 12
            return CURRENT, previous.filled_with(record)
    raise ValueError("no copy has a good seal")
