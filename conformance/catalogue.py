"""The documents that the suite checks, as clauses.toml lists them."""

import tomllib
from pathlib import Path
from typing import NamedTuple


class Clause(NamedTuple):
    title: str
    reason: str | None = None  # why it has no test


class Source(NamedTuple):
    title: str
    clauses: dict[str, Clause]


def _load():
    document = tomllib.loads(Path(__file__).with_name("clauses.toml").read_text())
    reasons = document.pop("reasons")

    def clause(entry):
        return Clause(entry) if isinstance(entry, str) else Clause(entry[0], reasons[entry[1]])

    return {
        name: Source(table.pop("title"), {number: clause(entry) for number, entry in table.items()})
        for name, table in document.items()
    }


SOURCES = _load()
