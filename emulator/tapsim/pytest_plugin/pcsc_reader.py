"""A reader behind a private pcscd, steered as a `tapsim.Reader` is."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import tapsim
from tapsim.cards.card import Card
from tapsim.cards.memory.tearing import Outcome
from tapsim.daemon.client import Client
from tapsim.links.pcsc import Connection, Context

CardSource = Card | str | os.PathLike[str] | None


class PcscReader:
    def __init__(self, client: Client, index: int, name: str) -> None:
        self.name = name
        """As PC/SC lists it."""
        self._client, self._index = client, index
        self._connection: Connection | None = None
        self._open = ExitStack()

    def insert(
        self, card: CardSource = None, *, uid: bytes | None = None, beside: bool = False
    ) -> None:
        """A name, a path or a copy of a card; or else the last card. Returns once it is seen."""
        self._bring("insert", card, uid, beside=beside)

    def tap(self, card: CardSource = None, *, uid: bytes | None = None, seconds: float = 1) -> None:
        self._bring("tap", card, uid, seconds=seconds)

    def remove(self) -> None:
        self.disconnect()
        self._ask("remove")

    def tear(
        self, *, write: int | None = None, command: int | None = None, outcome: Outcome = "lost"
    ) -> None:
        self._ask("tear", write=write, command=command, outcome=outcome)

    def drop(self, *, command: int = 1) -> None:
        self._ask("drop", command=command)

    def corrupt(self, *, command: int = 1) -> None:
        self._ask("corrupt", command=command)

    def disarm(self) -> None:
        self._ask("disarm")

    def wear_out(self, after: int | None = None) -> None:
        self._ask("wear", after=after)

    def status(self) -> dict[str, Any]:
        """As the control protocol gives it for one reader."""
        status: dict[str, Any] = self._ask("status")["readers"][0]
        return status

    def snapshot(self) -> Card:
        """A copy of the card as it is now, or of the one that left last."""
        with _scratch_profile() as path:
            path.write_text(self._ask("save")["profile"], encoding="utf-8")
            return tapsim.load(path)

    def transmit(self, apdu: bytes) -> bytes:
        """Through pcscd, on a shared connection that stays open. Raises NoCardError."""
        try:
            if self._connection is None:
                self._connection = self._open.enter_context(Context()).connect(self.name)
                self._open.callback(self._connection.close)
            return self._connection.transmit(bytes(apdu))
        except tapsim.TapsimError:
            self.disconnect()
            raise

    def disconnect(self) -> None:
        """Close `transmit`'s connection, so that a client can have the card to itself."""
        self._connection = None
        self._open.close()

    def _bring(self, op: str, card: CardSource, uid: bytes | None, **arguments: Any) -> None:
        if not arguments.get("beside"):
            self.disconnect()
        with ExitStack() as scratch:
            if isinstance(card, Card):
                tapsim.save(card, path := scratch.enter_context(_scratch_profile()))
                card = path
            if isinstance(card, os.PathLike):
                card = str(Path(card).absolute())
            self._ask(op, card=card, uid=uid and uid.hex(), cwd=str(Path.cwd()), **arguments)

    def _ask(self, op: str, **arguments: Any) -> dict[str, Any]:
        return self._client.ask(op, reader=self._index, **arguments)


@contextmanager
def _scratch_profile() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "card.yaml")
