"""The terminal as its users see it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import NamedTuple

from tapsim.cards.randomness import Randomness
from tapsim.codec.apdu import Command
from tapsim.itso.definitions import CMD4, DEFINITIONS
from tapsim.itso.isam import Isam, TestIsam
from tapsim.itso.placement import COUNTER_ADDRESSES, DEFAULT_COUNTER
from tapsim.itso.terminal.contents import Contents
from tapsim.itso.terminal.detection import Tap, detect
from tapsim.itso.terminal.link import READER, Link, Transmit
from tapsim.itso.terminal.medium import Equipment

_GET_UID = Command(READER, 0xCA, 0, 0, le=0)


class Benchmark(NamedTuple):
    name: str
    clause: str
    limit_ms: int
    run: Callable[[datetime], None]


class Terminal:
    """Each method is a whole tap, from detection on. One that cannot finish raises ItsoError."""

    def __init__(
        self,
        transmit: Transmit,
        isam: Isam | None = None,
        *,
        counter: int = DEFAULT_COUNTER,
        seed: int | str | None = None,
    ) -> None:
        """`counter` is the address of CMD10's. With a `seed`, the terminal's challenges repeat."""
        if not callable(transmit):
            raise TypeError("a terminal takes a function, such as a reader's `transmit`")
        if isam is not None and not isinstance(isam, Isam):
            raise TypeError("`isam` takes an instance of Isam, such as TestIsam(master_key)")
        if counter not in COUNTER_ADDRESSES:
            raise ValueError(f"the counters are 0, 1 and 2, not {counter}")
        self._transmit, self._isam, self._counter = transmit, isam or TestIsam(), counter
        self._random = Randomness(None if seed is None else f"terminal/{seed}")

    def read(self) -> Contents:
        """All that the card holds. It stores nothing, and reports damage in `faults` if it can."""
        with self._tap() as tap:
            return tap.read()

    def record_journey(
        self, now: datetime, *, entry: int | None = None, origin: str = "", destination: str = ""
    ) -> None:
        """Verify a product, by default the first that is valid, and log a check-in with it."""
        places = {"origin": origin, "destination": destination}
        with self._tap() as tap:
            tap.record_journey(now, entry, {name: place for name, place in places.items() if place})

    def spend(self, now: datetime, amount: int = 1, *, entry: int | None = None) -> None:
        """Take pence, passes or rides from a product, by default the first that covers them."""
        if amount < 0:
            raise ValueError(f"cannot spend {amount}")
        with self._tap() as tap:
            tap.spend(now, amount, entry)

    def retire(self) -> None:
        """Run the abacus of CMD9, or the counter of CMD10, to its end."""
        with self._tap() as tap:
            tap.retire()

    def benchmarks(self) -> list[Benchmark]:
        """Those of the medium's benchmark transactions for which the card has what it takes."""
        contents = self.read()
        definition = DEFINITIONS[contents.cmd]
        clause, limit = definition.benchmark_clause, definition.limit_ms
        if definition is CMD4:
            return [Benchmark("dynamic data", clause, limit, self.spend)]
        journey = Benchmark("transient ticket", f"{clause}.1", limit, self.record_journey)
        value = Benchmark("value record", f"{clause}.2", limit, self.spend)
        has_values = any(
            product.has_values and product.counted_field for product in contents.products
        )
        return [journey] * contents.has_log + [value] * has_values

    @contextmanager
    def _tap(self) -> Iterator[Tap]:
        link = Link(self._transmit)
        try:
            uid = link.ask("Get Data", _GET_UID)  # first: on an ACR122U it wakes a tag that refused
            yield detect(Equipment(link, uid, self._isam, self._random.draw, self._counter))
        finally:
            link.close()
