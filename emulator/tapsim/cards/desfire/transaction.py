"""Changes to backup, value and record files that wait for CommitTransaction."""

from dataclasses import dataclass
from enum import Enum
from typing import TypeVar

from tapsim.cards.desfire.files import File

F = TypeVar("F", bound=File)


class RecordChange(Enum):
    APPENDED = "has a new record"
    UPDATED = "has an updated record"
    CLEARED = "is being cleared"


@dataclass(slots=True)
class Pending:
    file: File
    """As a commit would leave it."""
    debited: int = 0
    credit_is_spent: bool = False
    """LimitedCredit has been used."""
    record_change: RecordChange | None = None


class Transaction(dict[int, Pending]):
    """By file number."""

    def draft(self, number: int, stored: F) -> tuple[Pending, F]:
        """Enter a file, and return it with the changes so far. A refusal drops them all."""
        pending = self.setdefault(number, Pending(stored))
        assert isinstance(pending.file, type(stored))
        return pending, pending.file
