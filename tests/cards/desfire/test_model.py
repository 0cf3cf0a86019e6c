"""The card against a plain model: no access without the right, no change without a commit, and
values within their limits. Each step predicts the status and the data, in any scheme and mode.
"""

import copy

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from tests.cards.desfire.terminal import Refused, Terminal, Unprotected, span
from tests.support import load_text, reader_with

STANDARD, BACKUP, VALUE, LINEAR, CYCLIC = range(5)
FREE, NEVER = 14, 15
READ, WRITE, READ_WRITE = range(3)
SIZE, LOWER, UPPER, RECORD_SIZE, MAX_RECORDS = 8, -20, 20, 2, 2
KEYS = [bytes(range(n, n + 16)) for n in (0x10, 0x30, 0x50)]
CHIPS = {
    "legacy": ("desfire-d40", "des"),
    "iso": ("desfire-ev1-2k", "des"),
    "aes": ("desfire-ev2-2k", "aes"),
    "ev2": ("desfire-ev3-2k", "aes"),
}
GEOMETRY = {
    STANDARD: {"size": SIZE},
    BACKUP: {"type": "backup", "size": SIZE},
    VALUE: {"type": "value", "lower": LOWER, "upper": UPPER, "value": 0, "limited_credit": True},
    LINEAR: {"type": "linear", "record_size": RECORD_SIZE, "max_records": MAX_RECORDS},
    CYCLIC: {"type": "cyclic", "record_size": RECORD_SIZE, "max_records": MAX_RECORDS},
}

RIGHT = st.sampled_from([0, 0, 1, 2, FREE, NEVER])
ACCESS = st.tuples(
    st.sampled_from(["plain", "maced", "enciphered"]), st.tuples(RIGHT, RIGHT, RIGHT)
)
AMOUNT = st.sampled_from([5, 20, 21, 15, 0, -1, 40, 2**31 - 1])
COMMIT = st.booleans()


class Expected(Exception):
    """The model refuses, with this status."""


def demand(condition, status):
    if not condition:
        raise Expected(status)


class CardAgainstModel(RuleBasedStateMachine):
    @initialize(
        scheme=st.sampled_from(list(CHIPS)),
        access=st.lists(ACCESS, min_size=5, max_size=5),
        is_careful=st.booleans(),
    )
    def issue(self, scheme, access, is_careful):
        chip, key_type = CHIPS[scheme]
        files = {
            number: {"communication": mode, "access": "".join(f"{r:X}" for r in rights) + "F"}
            | GEOMETRY[number]
            for number, (mode, rights) in enumerate(access)
        }
        application = {"key_type": key_type, "keys": [key.hex() for key in KEYS], "files": files}
        profile = {"chip": chip, "applications": {"000001": application}}
        self.reader = reader_with(load_text(str(profile), seed=0))
        self.terminal = Terminal(self.reader)
        self.scheme, self.access = scheme, access
        self.stored = {STANDARD: bytes(SIZE), BACKUP: bytes(SIZE), LINEAR: [], CYCLIC: []}
        self.stored[VALUE] = {"value": 0, "refund": 0}
        self.is_careful = is_careful
        self.select()

    def step(self, model, head, data=b"", number=None, rights=()):
        """Send a command, and hold its answer to what `model` returns or raises."""
        keys = [key for right in rights if (key := self.access[number][1][right]) < FREE]
        if self.is_careful and keys and self.key not in keys:  # it gets further than chance would
            self.authenticate(keys[0], knows_it=True)
        mode, expected = "management", None
        try:
            if number is not None:
                mode = self.mode(number, rights)
            expected = model() or b""
        except Expected as refusal:
            expected, self.pending = str(refusal), {}
            self.key = self.key if self.scheme == "legacy" else None
        try:
            mode = "management" if head[0] == 0xEB else mode
            answer = self.terminal.command(head, data, mode, length=len(expected))
        except Refused as refusal:
            answer = str(refusal)
        assert answer == expected

    def mode(self, number, wanted):
        mode, rights = self.access[number]
        holders = {rights[right] for right in wanted}
        demand(holders != {NEVER}, "9D")
        demand(self.key in holders or FREE in holders, "AE")
        return mode if self.key in holders else "plain"

    def draft(self, number):
        return self.pending.setdefault(number, copy.copy(self.stored[number]))

    @rule()
    def select(self):
        self.terminal.select(1)
        self.key, self.pending = None, {}

    @rule()
    def cycle_power(self):
        self.reader.reset()
        self.terminal.session = Unprotected()
        self.step(lambda: demand(False, "9D"), b"\xc7")
        self.select()

    @rule(number=st.integers(0, 2), knows_it=st.sampled_from([True, True, True, False]))
    def authenticate(self, number, knows_it):
        try:
            self.terminal.authenticate(self.scheme, number, KEYS[number - (not knows_it)])
        except Refused as refusal:
            assert (knows_it, str(refusal)) == (False, "AE")
            self.key, self.pending = None, {}
        else:
            assert knows_it
            self.key = number

    @rule(
        number=st.integers(STANDARD, BACKUP), offset=st.integers(0, SIZE), length=st.integers(0, 5)
    )
    def read_data(self, number, offset, length):
        def model():
            demand(offset + max(length, 1) <= SIZE, "BE")
            return self.stored[number][offset:][: length or None]

        self.step(model, b"\xbd" + span(number, offset, length), b"", number, (READ, READ_WRITE))

    @rule(
        number=st.integers(STANDARD, BACKUP),
        offset=st.integers(0, SIZE - 1),
        data=st.binary(min_size=1, max_size=4),
        commit=COMMIT,
    )
    def write_data(self, number, offset, data, commit):
        def model():
            demand(offset + len(data) <= SIZE, "BE")
            content = bytearray(self.pending.get(number, self.stored[number]))
            content[offset : offset + len(data)] = data
            (self.stored if number == STANDARD else self.pending)[number] = bytes(content)

        head = b"\x3d" + span(number, offset, len(data))
        self.step(model, head, data, number, (WRITE, READ_WRITE))
        self.commit_if(commit)

    @rule()
    def get_value(self):
        value = self.stored[VALUE]["value"].to_bytes(4, "little", signed=True)
        self.step(lambda: value, bytes((0x6C, VALUE)), b"", VALUE, (READ, WRITE, READ_WRITE))

    def change_value(self, code, rights, amount, change):
        def model():
            demand(amount >= 0, "9E")
            draft = self.draft(VALUE)
            change(draft)
            demand(LOWER <= draft["value"] <= UPPER, "BE")

        data = amount.to_bytes(4, "little", signed=True)
        self.step(model, bytes((code, VALUE)), data, VALUE, rights)

    @rule(amount=AMOUNT, commit=COMMIT)
    def credit(self, amount, commit):
        def change(draft):
            draft["value"] += amount

        self.change_value(0x0C, (READ_WRITE,), amount, change)
        self.commit_if(commit)

    @rule(amount=AMOUNT, commit=COMMIT)
    def debit(self, amount, commit):
        def change(draft):
            draft["value"] -= amount
            draft["refund"] = draft["debits"] = draft.get("debits", 0) + amount

        self.change_value(0xDC, (READ, WRITE, READ_WRITE), amount, change)
        self.commit_if(commit)

    @rule(amount=AMOUNT, commit=COMMIT)
    def limited_credit(self, amount, commit):
        def change(draft):
            demand(amount <= (0 if "refunded" in draft else self.stored[VALUE]["refund"]), "BE")
            draft.update(value=draft["value"] + amount, refund=0, refunded=True)

        self.change_value(0x1C, (WRITE, READ_WRITE), amount, change)
        self.commit_if(commit)

    @rule(number=st.integers(LINEAR, CYCLIC), skipped=st.integers(0, 2), count=st.integers(0, 2))
    def read_records(self, number, skipped, count):
        def model():
            newest_first = self.stored[number][::-1][skipped:]
            demand(len(newest_first) >= max(count, 1), "BE")
            return b"".join(reversed(newest_first[: count or None]))

        self.step(model, b"\xbb" + span(number, skipped, count), b"", number, (READ, READ_WRITE))

    @rule(number=st.integers(LINEAR, CYCLIC), data=st.binary(min_size=2, max_size=2), commit=COMMIT)
    def write_record(self, number, data, commit):
        def model():
            demand(self.pending.get(number) != [], "9D")
            demand(len(self.stored[number]) < MAX_RECORDS, "BE")
            kept = MAX_RECORDS - (number == CYCLIC)
            self.pending[number] = [*self.stored[number], data][-kept:]

        self.step(model, b"\x3b" + span(number, 0, 2), data, number, (WRITE, READ_WRITE))
        self.commit_if(commit)

    @rule(number=st.integers(LINEAR, CYCLIC))
    def clear_records(self, number):
        head = bytes((0xEB, number))
        self.step(lambda: self.draft(number).clear(), head, b"", number, (READ_WRITE,))

    def commit_if(self, wanted):
        if wanted and self.pending:
            self.end_transaction(commit=True)

    @rule(commit=COMMIT)
    def end_transaction(self, commit):
        def model():
            demand(self.pending, "0C")
            if commit:
                self.stored |= self.pending
                self.stored[VALUE] = {
                    name: self.stored[VALUE][name] for name in ("value", "refund")
                }
            self.pending = {}

        self.step(model, b"\xc7" if commit else b"\xa7")

    @invariant()
    def memory_holds_what_the_model_has_committed(self):
        files = self.reader.card.store.files(1)
        value = files[VALUE]
        assert LOWER <= value.value <= UPPER
        assert self.stored == {
            STANDARD: files[STANDARD].data,
            BACKUP: files[BACKUP].data,
            VALUE: {"value": value.value, "refund": value.limited_credit_value},
            LINEAR: list(files[LINEAR].records),
            CYCLIC: list(files[CYCLIC].records),
        }


TestCardAgainstModel = CardAgainstModel.TestCase
TestCardAgainstModel.settings = settings(stateful_step_count=80)
