"""Key sets, by the rules in docs/desfire-ev2.md. The one logged roll is in test_ev2_features.py."""

import pytest

from tests.cards.desfire.steps import assert_outlasts_saving, logged_in, refusal
from tests.cards.desfire.terminal import Refused, Terminal, crc32, xor
from tests.reasons import assuming, explained
from tests.support import converse, h, reader_with

ZEROS = bytes(16)
KEY = bytes(range(0x10, 0x40, 2))
OTHER_CIPHER = "a key set of another type starts from the active keys' bytes"


def with_sets(fields):
    return f"chip: desfire-ev2-4k\napplications: {{000001: {{key_count: 3, {fields}}}}}"


@pytest.mark.parametrize(
    ("before", "key", "code", "scheme", "after", "shown"),
    [
        ("aes", KEY[:16], "00", "legacy", KEY[:16], "03"),
        ("aes", KEY[:16], "01", "iso", KEY[:16] + bytes(8), "43"),
        ("3k3des", KEY, "02", "aes", KEY[:16], "83"),
        ("3k3des", KEY, "00", "legacy", KEY[:16], "03"),
    ],
)
def test_a_set_of_another_cipher_starts_from_the_active_bytes(
    before, key, code, scheme, after, shown
):
    fields = f"key_type: {before}, keys: {{1: {key.hex()}}}, key_sets: {{largest_key: 24}}"
    reader = reader_with(with_sets(fields))
    terminal = Terminal(reader)
    terminal.select(1)
    terminal.authenticate("aes" if before == "aes" else "iso", 0, bytes(len(key)))
    with assuming(reader, OTHER_CIPHER):
        terminal.command(f"56 01 {code}")
    terminal.command("57 01 01")
    terminal.command("55 01", ends=True)
    converse(reader, f"45 -> 00 0F {shown} 01 02 18 00")
    terminal.authenticate(scheme, 1, after)


def test_a_set_of_the_same_cipher_keeps_the_keys_versions():
    keys = f"keys: {{1: {{key: {KEY[:16].hex()}, version: 7}}}}"
    reader, terminal = logged_in(with_sets(f"key_type: aes, {keys}, key_sets: {{}}"), 1)
    with assuming(reader):
        terminal.command("56 01 02")
    assert [terminal.command(f"64 {key} 01") for key in ("40", "41")] == [b"\x00", b"\x07"]


def test_initializing_again_drops_what_was_staged():
    staged = "{1: {state: finalized, version: 4, keys: {2: {version: 9}}}}"
    _, terminal = logged_in(with_sets(f"key_type: aes, key_sets: {{staged: {staged}}}"), 1)
    assert (terminal.command("64 42 01"), terminal.command("64 40 80")) == (h("09"), h("00 04"))
    terminal.command("56 01 02")
    assert (terminal.command("64 42 01"), terminal.command("64 40 80")) == (h("00"), h("00 00"))


def test_a_roll_turns_the_sets_like_a_ring(tmp_path):
    staged = {
        number: {"state": "finalized", "version": 10 + number, "keys": {1: {"version": number}}}
        for number in (1, 2, 3, 4)
    }
    sets = f"keys: {{1: {{version: 9}}}}, key_sets: {{count: 5, version: 3, staged: {staged}}}"
    reader, terminal = logged_in(with_sets(f"key_type: aes, {sets}"), 1)
    with assuming(reader):
        terminal.command("55 03", ends=True)
    converse(
        reader,
        """
        64 40 80 -> 00 0D 0E 00 00 00  # the old set and those passed over have lost their versions
        64 01 -> 00 03
        64 41 00 -> 00 03
        64 41 01 -> 00 04
        64 41 02 -> 00 09
        64 41 03 -> 00 01
        64 41 04 -> 00 02
        """,
    )
    assert_outlasts_saving(reader.card, tmp_path)
    for number in 2, 3, 4:
        terminal.authenticate("ev2", 0)
        expected = f"9D key set {number} is initialized, not finalized"
        assert refusal(reader, terminal, f"55 {number:02X}") == expected


@pytest.mark.parametrize("version", [4, 5])
def test_a_roll_needs_a_higher_version_and_says_that_this_is_a_guess(version):
    sets = f"key_sets: {{version: 5, staged: {{1: {{state: finalized, version: {version}}}}}}}"
    reader, terminal = logged_in(with_sets(f"key_type: aes, {sets}"), 1)
    guess = "a key set is rolled in only if its version is higher than the active one's"
    with assuming(reader, guess):
        refused = refusal(reader, terminal, "55 01")
    assert refused == f"9D key set 1 has version {version}, and the active one 5"


@pytest.mark.parametrize(("settings", "changer"), [("0F", 0), ("2F", 2), ("EF", 0), ("FF", 0)])
def test_the_key_that_changes_keys_stages_a_set_or_else_key_0(settings, changer):
    profile = with_sets(f"key_type: aes, key_settings: {settings}, key_sets: {{}}")
    reader, terminal = logged_in(profile, 1)
    for command in "56 01 02", "57 01 01":
        for key in {0, 1, 2} - {changer}:
            terminal.authenticate("ev2", key)
            assert refusal(reader, terminal, command).startswith(f"AE this needs key {changer} ")
        terminal.authenticate("ev2", changer)
        terminal.command(command)


def test_a_staged_key_is_changed_under_its_own_old_value_and_spares_the_active_one():
    old, new = KEY[:16], KEY[8:]
    staged = f"{{2: {{state: initialized, keys: {{0: {old.hex()}}}}}}}"
    profile = with_sets(f"key_type: aes, key_sets: {{count: 3, staged: {staged}}}")
    reader, terminal = logged_in(profile, 1, key=1)
    change = "C6 02 00", xor(old, new) + b"\x06", "enciphered"
    assert refusal(reader, terminal, *change, tail=crc32(new)).startswith("AE this needs key 0")
    terminal.authenticate("ev2", 0)
    assert refusal(reader, terminal, *change, tail=crc32(old)) == (
        "1E the command's old key, or CRC of the new key, is wrong"
    )
    terminal.authenticate("ev2", 0)
    terminal.command(*change, tail=crc32(new))
    versions = [terminal.command(f"64 {each}") for each in ("00", "40 01", "40 02", "41 02")]
    assert versions == [b"\x00", b"\x00", b"\x06", b"\x00"]


def test_set_0_is_the_active_one():
    _, terminal = logged_in(with_sets("key_type: aes"), 1)
    terminal.command("C6 00 01", KEY[:16] + b"\x02", "enciphered", tail=crc32(KEY[:16]))
    terminal.command("C6 00 00", KEY[8:] + b"\x03", "enciphered", ends=True)
    terminal.authenticate("ev2", 1, KEY[:16])
    terminal.authenticate("ev2", 0, KEY[8:])
    with pytest.raises(Refused, match="AE"):
        terminal.authenticate("ev2", 0, ZEROS)


def test_creation_takes_the_version_the_count_the_size_and_the_roll_key():
    explained(
        reader_with("desfire-ev2-8k"),
        """
        CA 010000 0F 52 01 07 10 18 01 -> 00
        5A 010000 -> 00
        45 -> 00 0F42 07 10 18 01
        64 40 80 -> 00 07 000000000000000000000000000000
        64 41 0F -> 00 00
        64 41 10 -> 9E  | the staged key sets are 1 to 15, not 16
        64 42 01 -> 40  | application 000001 has no key 2
        64 41 -> 7E     | it needs 2 bytes of parameters, not 1
        64 01 01 -> 7E  | it takes 1 byte, not 2
        """,
    )
    converse(
        reader_with("chip: desfire-ev1-2k\napplications: {000001: {}}"),
        "5A 010000 -> 00 \n 64 40 -> 40 \n 64 40 80 -> 7E \n 5A 000000 -> 00 \n"
        "CA 020000 0F 91 -> 9E",
    )


@pytest.mark.parametrize(
    ("sets", "cost"),
    [
        ("0F 92 01 00 02 10 00", 160),  # 48, two sets of two keys, and 16 for each set's versions
        ("0F 12 01 00 02 18 00", 192),
        ("0F 93 01 00 04 10 00", 320),
        ("0F 9E 01 00 10 18 00", 5696),
    ],
)
def test_every_set_takes_memory_for_the_largest_keys(sets, cost):
    free = (8192 - 32 - cost).to_bytes(3, "little").hex()
    converse(reader_with("desfire-ev2-8k"), f"CA 010000 {sets} -> 00 \n 6E -> 00 {free}")
