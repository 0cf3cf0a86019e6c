"""Generations, framing, limits and faults. The clauses are those of the D40 data sheet."""

import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tapsim
from tapsim.cards.desfire.card import DesfireCard
from tapsim.cards.desfire.chips import CHIPS
from tapsim.cards.memory.tearing import OUTCOMES
from tapsim.files.yaml_writer import to_yaml
from tests.cards.desfire.terminal import Refused, Terminal
from tests.support import converse, h, load_text, reader_with

FILES = """
applications:
  EEEE10:
    keys: [00000000000000000000000000000000]
    files:
      0: {size: 100, data: 0102030405}
      1: {type: backup, size: 8}
      2: {type: value, lower: -10, upper: 100, value: 50, limited_credit: true}
      3: {type: cyclic, record_size: 2, max_records: 3, records: [0A0A, 0B0B]}
      4: {type: linear, record_size: 2, max_records: 3}
      5: {size: 4, access: 0000, communication: enciphered}
"""


def with_files(chip="desfire-ev2-2k"):
    reader = reader_with(f"chip: {chip}{FILES}")
    converse(reader, "5A10EEEE -> 00")
    return reader


@pytest.mark.parametrize(
    ("command", "feature"),
    [
        ("CA0200000F9102", "own virtual card keys"),
        ("CA0200000F9110", "bits 3 to 7"),
    ],
)
def test_what_is_left_out_gets_1c_and_is_named(command, feature):
    card = tapsim.load("desfire-ev3-2k")
    assert card.exchange(h(command)) == h("1C")
    assert feature in card.reason


@pytest.mark.parametrize("chip", CHIPS)
def test_activation(chip):
    reader = reader_with(chip)
    identity = reader.card.identity()
    assert (identity.atqa, identity.sak, identity.ats) == (h("4403"), 0x20, h("067577810280"))
    assert reader.atr == h("3B8180018080")


def test_a_random_id_is_new_at_each_power_up():
    reader = reader_with(load_text("chip: desfire-ev1-2k\nrandom_id: true", seed=1))
    first = reader.transmit(h("FFCA000000"))
    assert reader.transmit(h("FFCA000000")) == first
    reader.reset()
    second = reader.transmit(h("FFCA000000"))
    assert (len(first), first[0], second[0]) == (6, 0x08, 0x08)
    assert first != second
    assert reader.card.identity().atqa == h("0403")


def test_read_signature():  # AN12196, table 30
    signature = (
        "D1940D17CFEDA4BFF80359AB975F9F6514313E8F90C1D3CAAF5941AD"
        "744A1CDF9A83F883CAFE0FE95D1939B1B7E47113993324473B785D21"
    )
    reader = reader_with(f"chip: desfire-ev2-2k\nsignature: {signature}")
    converse(reader, f"903C0000010000 -> {signature} 9190 \n 3C01 -> 9E")


def test_chains():
    converse(
        with_files(),
        f"""
        AF -> 1C
        3D 01 000000 080000 1122 -> AF
        AF 3344 -> AF
        AF 55667788 -> 00
        BD 00 000000 000000 -> AF 0102030405 {"00" * 54}
        C7 -> CA  # and with it goes the pending write
        AF -> 1C
        C7 -> 0C
        3D 00 000000 040000 AA -> AF
        AF BBCCDDEE -> 7E
        3D 00 000000 040000 AA -> AF
        AF -> 7E
        60 -> AF ??????????????
        AF 00 -> 7E
        3D 00 000000 350000 {"AA" * 53} -> 7E  # one byte more than a frame
        0A 00 -> AF ????????????????
        AF 00 -> 7E
        77 00 -> 9D
        BD 00 000000 050000 -> 00 0102030405
        """,
    )


def test_the_first_command_fixes_a_d40s_framing():  # clause 3.12
    reader = reader_with("desfire-d40")
    converse(reader, "6A -> 00 \n 906A000000 -> 1C \n 00A4040007D2760000850100 -> 1C")
    reader.reset()
    converse(reader, "906A000001 -> 9100 \n 6A -> 6E00 \n 0084000008 -> 6D00")


def test_d40_iso_commands():  # clause 4.7
    reader = with_files("desfire-d40")
    reader.reset()
    converse(
        reader,
        """
        00A4040007 D2760000850100 -> 9000
        00A4040007 D2760000850101 -> 6A82
        00A4040C07 D2760000850100 -> 6A86
        00B0000001 -> 6A82
        00A4000002 E100 -> 9000
        00B0000103 -> 020304 9000
        00B000003C -> 6700
        00B0006401 -> 6B00
        00A4000002 E109 -> 6A82
        00A4000005 0000000000 -> 6A87
        00A4040003 10EEEE -> 9000
        00D6810002 ABCD -> 9000  # a backup file: committed at once
        00B0000003 -> ABCD00 9000
        00B0800001 -> 01 9000
        00B0850001 -> 6982
        00B0900001 -> 6B00
        """,
    )


def test_a_short_identifier_selects_a_d40s_default_application():  # clause 4.7.4
    profile = "chip: desfire-d40\napplications: {EEE000: {files: {7: {data: 42}}}}"
    converse(reader_with(profile), "906F000000 -> 919D \n 00B0870001 -> 42 9000")


def test_select_gives_file_31_as_fci():
    profile = """
        chip: desfire-ev1-2k
        applications:
          A00216: {iso_id: E110, name: A0000002, files: {31: {data: 6F 03 84 01 AA}}}
          A00217: {iso_id: E111, files: {31: {data: 6F 00, access: 0000}}}
    """
    converse(
        reader_with(profile),
        """
        00A4040004 A0000002 00 -> 6F038401AA 9000
        00A4040C04 A0000002 -> 9000
        906F000000 -> 1F 9100
        00A4000002 E111 00 -> 9000
        00A4030000 -> 9000
        906F000000 -> 919D
        """,
    )


def test_creation_limits():
    converse(
        reader_with("desfire-d40"),
        """
        CA 000000 0F 01 -> 9E
        CA 010000 0F 0F -> 9E
        CA 010000 0F 81 -> 9E  # no AES
        CA 010000 0F 00 -> 9E
        CA 020000 EF 00 -> 00
        CA 010000 0F 02 -> 00
        5A 010000 -> 00
        CD 10 00 EEEE 010000 -> 9E
        CB 08 00 EEEE 010000 -> 9E  # clause 4.5.5
        CD 0F 04 EEEE 010000 -> 9E
        CD 0F 00 2EEE 010000 -> 9E  # there is no key 2
        CD 0F 00 1EEE 010000 -> 00
        C0 00 00 EEEE 010000 010000 -> 9E  # clause 4.5.8
        C1 00 00 EEEE 000000 010000 -> 9E
        C1 00 00 EEEE FFFFFF FFFFFF -> 0E
        CD 00 00 EEEE FFFFFF -> 0E
        CC 00 00 EEEE 01000000 05000000 00000000 00 -> 9E
        CC 00 00 EEEE 00000000 05000000 00000000 02 -> 9E  # free GetValue came with EV1
        CC 00 00 EEEE 00000000 05000000 05000000 00 -> 00
        DC 00 02000000 -> 00
        C7 -> 00
        F5 00 -> 00 02 00 EEEE 00000000 05000000 02000000 00
        1C 00 00000000 -> 9D
        6F -> 00 0F 00
        """,
    )


def test_iso_names_are_unique():  # as libfreefare's ISO test expects of an EV1
    converse(
        reader_with("desfire-ev1-2k"),
        """
        CA 101111 FF 01 1F11 -> 00
        CA 202222 FF 01 2F22 4170703200 -> 00
        CA 404444 FF 01 1F11 -> DE
        CA 404444 FF 01 4F44 4170703200 -> DE
        CA 404444 FF 01 003F -> 9E
        CA 404444 FF C1 -> 9E
        """,
    )


@pytest.mark.parametrize("chip", ["desfire-ev1-2k", "desfire-ev3-2k"])
def test_memory_runs_out_at_the_last_block(chip):
    reader = reader_with(chip)
    converse(reader, "CA 010000 0F 01 -> 00 \n 5A 010000 -> 00 \n CD 00 00 EEEE 010000 -> 00")
    free = int.from_bytes(reader.transmit(h("6E"))[1:], "little")
    converse(
        reader,
        f"""
        CD 01 00 EEEE {(free + 1).to_bytes(3, "little").hex()} -> 0E
        CD 01 00 EEEE {free.to_bytes(3, "little").hex()} -> 00
        6E -> 00 000000
        5A 000000 -> 00
        CA 020000 0F 01 -> 0E
        """,
    )


def test_an_ev2_holds_more_than_28_applications():
    card = tapsim.load("desfire-ev2-8k")
    assert {card.exchange(bytes((0xCA, n, 0, 0, 0x0F, 1))) for n in range(1, 61)} == {b"\0"}
    assert Terminal(card.exchange).command("6A") == b"".join(bytes((n, 0, 0)) for n in range(1, 61))


def test_records():
    converse(
        with_files(),
        """
        00B2011D00 -> 0B0B 0A0A 9000  # a cyclic file starts at its newest
        DB 03 010000 010000 010000 FF -> 00
        3B 03 000000 010000 0C -> 9D
        DB 03 020000 000000 010000 FF -> BE
        DB 03 010000 010000 010000 FF -> 00
        C7 -> 00
        BB 03 010000 010000 -> 00 0AFF
        EB 03 -> 00
        BB 03 000000 000000 -> 00 0AFF 0B0B  # clause 4.6.9
        3B 03 000000 010000 0C -> 9D
        3B 03 010000 010000 0D -> 00
        3B 03 000000 010000 0C -> 00  # the same record (clause 4.6.7)
        C7 -> 00
        AB 03 000000 000000 -> 00 0B0B 0C0D
        """,
    )


def test_a_deleted_file_takes_its_pending_change_along():
    converse(
        with_files(),
        """
        00B0810001 -> 00 9000
        3D 01 000000 010000 11 -> 00
        DF 01 -> 00
        C7 -> 0C
        00B0000001 -> 6985
        """,
    )


TRANSACTION = """
    3D 01 000000 020000 1122 -> 00
    DC 02 14000000 -> 00
    3B 03 000000 020000 0C0C -> 00
"""
READS = ("BD01000000020000", "6C02", "BB03000000000000")
OLD = [h("00 0000"), h("00 32000000"), h("00 0A0A0B0B")]
NEW = [h("00 1122"), h("00 1E000000"), h("00 0B0B0C0C")]


def contents(reader):
    converse(reader, "5A10EEEE -> 00")
    return [reader.transmit(h(command)) for command in READS]


@pytest.mark.parametrize("outcome", OUTCOMES)
def test_a_commit_is_one_atomic_write(outcome):
    reader = with_files()
    card = reader.card
    reader.tear(write=1, outcome=outcome)
    converse(reader, TRANSACTION)
    with pytest.raises(tapsim.NoCardError):
        reader.transmit(h("C7"))
    assert card.memory.writes == 1
    assert contents(reader_with(card)) == (NEW if outcome == "kept" else OLD)


def test_a_tear_can_corrupt_a_standard_file_and_nothing_else():
    reader = with_files()
    card, before = reader.card, dict(reader.card.memory.cells)
    reader.tear(write=1, outcome="partial")
    with pytest.raises(tapsim.NoCardError):
        reader.transmit(h("3D 00 000000 050000 1112131415"))
    changed = [name for name, content in card.memory.cells.items() if content != before[name]]
    assert changed == ["app/EEEE10/file/0/content"]
    converse(reader_with(card), "5A10EEEE -> 00 \n BD 00 000000 050000 -> 00 1112 00 0405")


def test_a_worn_out_card_answers_with_its_memory_error():
    reader = with_files()
    reader.card.wear_out(after=0)
    converse(reader, f"{TRANSACTION} C7 -> EE \n C7 -> 0C \n 00D6810001AA -> 6581 \n DF00 -> EE")
    assert contents(reader) == OLD


def test_the_trace_names_commands_and_gives_reasons():
    card = with_files().card
    commands = ("905A00000356341200", "BD05000000000000", "AF", "00B0000000", "42", "", "00")
    assert [card.describe(h(command)) for command in commands] == [
        "SelectApplication 123456",
        "ReadData, file 5",
        "Additional frame",
        "READ BINARY",
        "Unknown DESFire command",
        "Unknown DESFire command",
        "Unknown ISO 7816-4 command",
    ]
    assert card.exchange(h("BD05000000000000")) == h("AE")
    assert card.reason == "this needs key 0, but no key is authenticated"


SMALL = st.sampled_from([0, 0, 0, 0, 1, 1, 2, 3, 4, 5, 0x10, 0xEE, 0xEE, 0x80, 0xFF])
SIZES = st.sampled_from([0, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 17]) | st.integers(0, 70)
PARAMETERS = SIZES.flatmap(lambda size: st.lists(SMALL, min_size=size, max_size=size)).map(bytes)
NATIVE = st.tuples(st.sampled_from([*DesfireCard.COMMANDS, 0xAF]), PARAMETERS).map(
    lambda parts: bytes(parts[:1]) + parts[1]
)
ISO = st.tuples(
    st.sampled_from(h("A4B0D6B2E2848288")), SMALL, SMALL, PARAMETERS, st.booleans()
).map(lambda p: bytes((0, *p[:3], len(p[3]))) + p[3] + bytes(p[4]))
VALID = """
    5A000000 CA0100000F2210E1A000 CD0600EEEE100000 CB0701E0EE100000 C10600EEEE020000020000
    C00700EEEE020000020000 CC0600EEEE00000000090000000500000001 DF01 F502 5F0100EEEE C7 A7 C7
    3D00000000020000AABB 8D01000000020000AABB BD00000000000000 0C0201000000 DC0201000000
    1C0200000000 6C02 3B03000000020000AABB 3B04000000010000AA DB03000000000000010000AA EB03
    BB03000000000000 00D6810001AA 00B0810000 00E2002001AA 00B2011D00 0084000008 00A4000C023F00
"""
NEARLY_VALID = st.builds(
    lambda command, at, new: (
        command[:at] + new + command[at + 1 :] if at < len(command) else command
    ),
    st.sampled_from([h(command) for command in VALID.split()]),
    st.integers(1, 20),
    st.lists(SMALL, max_size=2).map(bytes),
)
ANY = NEARLY_VALID | NATIVE | ISO | st.binary()
CARDS = {name: load_text(f"chip: {name}{FILES}") for name in CHIPS if name[-2:] in ("40", "2k")}


@given(st.sampled_from(list(CARDS)), st.booleans(), st.lists(ANY, min_size=20))
def test_any_bytes_get_an_answer_and_leave_a_card_that_saves(chip, in_session, commands):
    card = CARDS[chip].copy()
    terminal = Terminal(card.exchange)
    terminal.select(0xEEEE10)
    for command in commands:
        if in_session:
            with contextlib.suppress(Refused):
                terminal.authenticate("legacy" if chip == "desfire-d40" else "iso", 0)
        card.reason = None
        assert card.describe(command)
        response = card.exchange(command)
        succeeded = response[0] in h("00AF90") or response[-2:] in (h("9000"), h("9100"), h("91AF"))
        assert succeeded or card.reason
    assert load_text(to_yaml(card)).memory.cells == card.memory.cells
