import pytest
from hypothesis import given
from hypothesis import strategies as st

from tapsim.cards.memory.counter import FLAG_VALID, OneWayCounter
from tapsim.cards.memory.eeprom import Memory, WriteFailed
from tapsim.cards.memory.tearing import Tear, Torn
from tapsim.cards.randomness import Randomness

OLD, NEW = b"\x11\x22\x33\x44", b"\xaa\xbb\xcc\xdd"


def torn(outcome, change):
    memory = Memory({0: OLD, 1: OLD})
    memory.tear = Tear(1, outcome)
    with pytest.raises(Torn):
        change(memory)
    assert memory.tear is None
    return dict(memory.cells)


@pytest.mark.parametrize(
    ("outcome", "left"), [("lost", OLD), ("kept", NEW), ("partial", b"\xaa\xbb\x00\x44")]
)
def test_a_torn_write(outcome, left):
    assert torn(outcome, lambda memory: memory.write(0, NEW)) == {0: left, 1: OLD}


@pytest.mark.parametrize(
    ("outcome", "left"),
    [("lost", {0: OLD, 1: OLD}), ("kept", {0: NEW}), ("partial", {0: OLD, 1: OLD, "flag": b"!"})],
)
def test_a_torn_commit_is_all_or_nothing(outcome, left):
    assert torn(outcome, lambda m: m.commit({0: NEW, 1: None}, if_torn={"flag": b"!"})) == left


@given(st.binary(min_size=8, max_size=8), st.binary(min_size=8, max_size=8))
def test_a_half_written_cell_is_neither_old_nor_new(old, new):
    left = Tear.half_written(old, new)
    assert left == old if old == new else left not in (old, new)
    assert all(a == c for a, b, c in zip(old, new, left, strict=True) if a == b)


def test_a_write_that_the_journal_refuses_is_not_stored():
    def full_disk(changes):
        raise WriteFailed

    memory = Memory({0: OLD})
    memory.journal = full_disk
    with pytest.raises(WriteFailed):
        memory.write(0, NEW)
    assert (memory[0], memory.wear[0]) == (OLD, 0)


def test_a_copy_keeps_the_wear_and_shares_nothing():
    memory = Memory({0: OLD})
    memory.write(0, NEW)
    twin = memory.copy()
    twin.write(0, OLD)
    assert (memory[0], memory.wear[0], memory.writes) == (NEW, 1, 1)
    assert (twin[0], twin.wear[0], twin.writes) == (OLD, 2, 1)


def test_the_script_comes_first_and_the_seed_repeats():
    random = Randomness("7", script=b"abc")
    assert random.draw(2) == b"ab"
    twin = random.copy()
    draws = [random.draw(8), random.draw(8), random.draw(8)]
    assert draws[0][:1] == b"c"
    assert [len(draw) for draw in set(draws)] == [8, 8, 8]
    assert [twin.draw(8) for _ in draws] == draws
    twin = random.copy()
    assert twin.draw(8) == random.draw(8) not in draws
    assert Randomness("8").draw(8) != Randomness("7").draw(8)
    assert Randomness().draw(8) != Randomness().draw(8)


def test_only_a_counter_with_a_flag_notes_a_tear():
    memory = Memory({"plain": bytes(2), "flagged": bytes(3), "flag": FLAG_VALID})
    flagged = OneWayCounter("flagged", size=3, flag="flag")
    OneWayCounter("plain", size=2).add(memory, 1)
    memory.tear = Tear(1, "partial")
    with pytest.raises(Torn):
        flagged.add(memory, 1)
    assert memory.cells == {"plain": b"\1\0", "flagged": bytes(3), "flag": b"\0"}
