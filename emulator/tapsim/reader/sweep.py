"""Run a transaction once for every way in which it can be torn."""

from collections.abc import Callable

from tapsim.cards.card import Card
from tapsim.cards.memory.tearing import OUTCOMES, Outcome
from tapsim.reader.reader import Reader
from tapsim.reader.trace import Event

_Point = tuple[str, int, Outcome]


class SweepFailure(AssertionError):
    """`points` names each tear after which the check failed. `only=` replays one."""

    def __init__(self, message: str, points: list[str]) -> None:
        super().__init__(message)
        self.points = points


def sweep(
    card: Card,
    transaction: Callable[[Reader], object],
    check: Callable[[Reader], object],
    *,
    model: str = "generic",
    commands: bool = False,
    only: str | None = None,
) -> list[str]:
    """Tear `transaction` at each stored write with each outcome, on copies of `card`.

    `check` then gets a new reader with the torn card on it, and fails by raising or by returning
    False. With `commands`, the card is also torn at each command. Returns the points that ran.
    """
    points = _points(card, transaction, model, commands or only is not None)
    if only is not None:
        if only not in points:
            raise ValueError(f"the transaction has no tear point {only!r}")
        points = {only: points[only]}
    failures: dict[str, tuple[BaseException, list[Event]]] = {}
    for name, point in points.items():
        events: list[Event] = []
        torn = _torn_copy(card, transaction, Reader(model, trace=events.append), point)
        reader = Reader(model, trace=events.append)
        reader.insert(torn)
        try:
            if check(reader) is False:
                raise AssertionError("the check returned False")
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # pytest.fail raises no Exception
            failures[name] = error, events
    if failures:
        first, (error_of_first, events) = next(iter(failures.items()))
        lines = [
            f"the check failed after {len(failures)} of {len(points)} tears:",
            *(f"  {name}: {error!r}" for name, (error, _) in failures.items()),
            f"replay the first with sweep(..., only={first!r}). Its trace:",
            *map(str, events),
        ]
        raise SweepFailure("\n".join(lines), list(failures)) from error_of_first
    return list(points)


def _points(
    card: Card, transaction: Callable[[Reader], object], model: str, with_commands: bool
) -> dict[str, _Point]:
    """A run with no tear tells how many writes and commands there are."""
    events: list[Event] = []
    reader, trial = Reader(model, trace=events.append), card.copy()
    reader.insert(trial)
    transaction(reader)
    counts = {"write": trial.memory.writes}
    if with_commands:
        counts["command"] = sum(event.command is not None for event in events)
    if not any(counts.values()):
        raise ValueError("the transaction stores nothing on the card, so there is nothing to tear")
    return {
        f"{unit} {number} {outcome}": (unit, number, outcome)
        for unit, count in counts.items()
        for number in range(1, count + 1)
        for outcome in OUTCOMES
    }


def _torn_copy(
    card: Card, transaction: Callable[[Reader], object], reader: Reader, point: _Point
) -> Card:
    unit, number, outcome = point
    copy = card.copy()
    reader.insert(copy)
    reader.tear(**{unit: number}, outcome=outcome)
    try:
        transaction(reader)
    except Exception:
        if reader.faults is not None:  # it failed before the tear, so the tear is not to blame
            raise
    if reader.faults is not None:
        raise ValueError(f"the transaction never reached {unit} {number}: it differs between runs")
    return copy
