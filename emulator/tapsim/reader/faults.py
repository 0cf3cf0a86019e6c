"""Faults that wait for their command or write: a tear, a dropped command, a corrupt reply."""

from collections.abc import Callable

from tapsim.cards.memory.tearing import OUTCOMES, Outcome, Tear, Torn
from tapsim.reader.field import Field


class Faults:
    """Each count is the number of commands still to come, the one that it strikes included."""

    def __init__(self) -> None:
        self.tear_at_write: Tear | None = None
        self.tear_in = self.drop_in = self.corrupt_in = 0
        self._outcome: Outcome = "lost"

    @property
    def any_armed(self) -> bool:
        return bool(self.tear_at_write or self.tear_in or self.drop_in or self.corrupt_in)

    def arm_tear(self, write: int | None, command: int | None, outcome: Outcome) -> None:
        if (write is None) == (command is None):
            raise ValueError("a tear needs either `write` or `command`")
        if outcome not in OUTCOMES:
            raise ValueError(f"unknown outcome {outcome!r}; choose from {', '.join(OUTCOMES)}")
        self.tear_at_write = None if write is None else Tear(counted_from_one(write), outcome)
        self.tear_in = 0 if command is None else counted_from_one(command)
        self._outcome = outcome

    def describe(self) -> list[str]:
        armed = [
            f"{fault} at command {count}{suffix}"
            for fault, count, suffix in (
                ("tear", self.tear_in, f" ({self._outcome})"),
                ("drop", self.drop_in, ""),
                ("corrupt", self.corrupt_in, ""),
            )
            if count
        ]
        if tear := self.tear_at_write:
            armed.insert(0, f"tear at write {tear.writes_left} ({tear.outcome})")
        return armed

    def around(self, field: Field, run: Callable[[], bytes]) -> bytes:
        """Run one command, with the faults that are due. Raises Torn."""
        counts = self.tear_in, self.drop_in, self.corrupt_in
        tears, field.is_jammed, corrupts = (count == 1 for count in counts)
        self.tear_in, self.drop_in, self.corrupt_in = (max(count - 1, 0) for count in counts)
        tear = Tear(1, "partial") if tears and self._outcome == "partial" else self.tear_at_write
        memories = [card.memory for card in field.cards]
        for memory in memories:
            memory.tear = tear
        try:
            if tears and self._outcome == "lost":
                raise Torn("torn before the command reached it")
            response = run()
            if tears:
                raise Torn("torn before its reply")
        except Torn:
            self.tear_at_write = None
            raise
        finally:
            field.is_jammed = False
            for memory in memories:
                memory.tear = None
        return _with_one_bit_flipped(response) if corrupts else response


def counted_from_one(count: int) -> int:
    if count < 1:
        raise ValueError(f"commands and writes are counted from 1, not {count}")
    return count


def _with_one_bit_flipped(response: bytes) -> bytes:
    """In the last byte before the status word, or in the first byte if there is no data."""
    index = max(len(response) - 3, 0)
    flipped = bytes(byte ^ 1 for byte in response[index : index + 1])
    return response[:index] + flipped + response[index + 1 :]
