"""Each guess that the manual marks "warns" does so when it decides an answer, and only then."""

import pytest

from tests.cards.desfire.steps import logged_in
from tests.reasons import assuming
from tests.support import converse, h, reader_with

AES_CARD = "chip: desfire-ev3-2k\nmaster_key: {type: aes}\n"
ZEROS = "00" * 16
WITH_FILES = """
chip: desfire-ev2-2k
ats: 06 77 77 81 02 80
applications:
  000001:
    files:
      0: {size: 64}
      1: {type: backup, size: 64}
      2: {size: 1, more_access: []}
"""


@pytest.mark.parametrize(
    ("transcript", "guess"),
    [
        ("5A 020000 -> A0", "after a failed selection, the application before it stays selected"),
        ("5A 010000 -> 00", None),
        ("5A 000000 -> 00 \n 5A 020000 -> A0", None),
        (
            f"3D 00 000000 400000 {'00' * 52} -> AF",
            "nothing of a write is stored before its last frame; a real card may store part",
        ),
        (f"3D 01 000000 400000 {'00' * 52} -> AF", None),
        (f"3D 00 000000 340000 {'00' * 52} -> 00", None),
        (
            f"3D 00 000000 350000 {'00' * 53} -> 00",
            "a command may be as long as the ATS's frame size allows",
        ),
        (
            "906F000000 -> 000102 9100",
            "this chip takes both framings in one activation, though an EV1 does not",
        ),
        (
            "5F 02 80 EEEE 01 EEEE -> 00",
            "a file takes up to seven more sets of rights, and any one of them grants",
        ),
        ("5F 02 00 EEEE -> 00", None),
        ("F5 05 -> F0", None),
    ],
)
def test_native_commands(transcript, guess):
    reader = reader_with(WITH_FILES)
    converse(reader, "5A 010000 -> 00")
    with assuming(reader, *filter(None, [guess])):
        converse(reader, transcript)


@pytest.mark.parametrize(("left", "warns"), [(256, False), (255, True), (0, True)])
def test_the_last_256_bytes_of_memory(left, warns):
    reader = reader_with(f"chip: desfire-ev1-2k\nfree_memory: {left + 96}")
    with assuming(reader, *["this fits, by memory costs that are estimates"] * warns):
        converse(reader, "CA 010000 0F 01 -> 00")


@pytest.mark.parametrize(("chip", "warns"), [("desfire-d40", False), ("desfire-ev1-2k", True)])
def test_an_error_in_a_legacy_session(chip, warns):
    reader, _ = logged_in(chip, scheme="legacy")
    guess = "a legacy session outlasts an error, which only an EV3's log shows"
    with assuming(reader, *[guess] * warns):
        converse(reader, "64 01 -> 40 \n FC -> 00")


@pytest.mark.parametrize(
    ("sak", "warns"),
    [("2420", False), ("0428", False), ("2020", True), ("2424", True), ("0408", True)],
)
def test_a_sak_that_misstates_the_card(sak, warns):
    reader, terminal = logged_in(AES_CARD)
    guess = "a reader still reaches a card whose SAK misstates its UID or its protocol"
    with assuming(reader, *[guess] * warns):
        terminal.command("5C 03", h(sak), "enciphered")


@pytest.mark.parametrize(
    ("aid", "head", "data", "guess"),
    [
        (0, "5C04", "0001", "what is disabled at the card level stays enabled in the applications"),
        (0, "5C04", "0000", None),
        (1, "5C04", "0001", None),
        (
            1,
            "5C05",
            "00000000 000300000000",
            "no transaction takes so long that its timer runs out",
        ),
        (1, "5C05", "00000000 00000000A5B6", None),
        (0, "5C05", "00000000 00000000A5B6", None),
    ],
)
def test_configurations(aid, head, data, guess):
    own = "applications: {000001: {key_type: aes, capabilities: 0000}}"
    reader, terminal = logged_in(AES_CARD + own, aid)
    with assuming(reader, *filter(None, [guess])):
        terminal.command(head, h(data), "enciphered")


@pytest.mark.parametrize(("keys", "warns"), [("{}", True), (f"{{proximity: {ZEROS}}}", False)])
def test_a_proximity_check_with_no_key_at_all(keys, warns):
    reader = reader_with(f"{AES_CARD}card_keys: {keys}")
    guess = "a proximity check fails with no AES session and no proximity key"
    with assuming(reader, *[guess] * warns):
        converse(
            reader,
            f"""
            F0 -> 90 01032000
            F2 08 0102030405060708 -> {"??" * 8}
            FD 0102030405060708 -> 90 {"??" * 8}
            6A -> 0B
            """,
        )


def test_a_card_that_demands_a_check():
    reader = reader_with(f"{AES_CARD}card_keys: {{proximity: {ZEROS}}}\nproximity_mandatory: true")
    guess = "a card that demands a selection or a check refuses as after a failed check"
    with assuming(reader, guess, guess):
        converse(reader, "6A -> 0B \n 00B0000001 -> 6985")


@pytest.mark.parametrize(
    ("iso_id", "short_id", "warns"), [("E101", 1, False), ("E121", 1, False), ("E102", 1, True)]
)
def test_a_short_identifier_that_could_be_read_two_ways(iso_id, short_id, warns):
    files = f"{{1: {{iso_id: {iso_id}, data: 2A}}, 2: {{type: value}}}}"
    reader = reader_with(f"chip: desfire-ev3-2k\napplications: {{000001: {{files: {files}}}}}")
    guess = "a short identifier is the file's number, not the low bits of its ISO identifier"
    with assuming(reader, *[guess] * warns):
        converse(reader, f"5A 010000 -> 00 \n 00B0 {0x80 | short_id:02X} 0001 -> 2A 9000")


def test_an_iso_read_of_a_record_in_an_ev1_session():
    file = "{type: linear, record_size: 2, max_records: 2, records: [2A2B], access: 0000}"
    profile = f"{AES_CARD}applications: {{000001: {{key_type: aes, files: {{1: {file}}}}}}}"
    reader, terminal = logged_in(profile, 1, "aes")
    cmac = terminal.session.key.cmac(h("2A 00"))[:8].hex()
    with assuming(reader, "in this session an ISO read ends with a CMAC, which Le does not count"):
        converse(reader, f"00B2010C01 -> 2A {cmac} 9000")


@pytest.mark.parametrize(("counter", "warns"), [(0, False), (7, True)])
def test_new_sdm_settings_on_a_running_counter(counter, warns):
    sdm = f"{{settings: 41FEEF000000, counter: {counter}}}"
    reader = reader_with(f"chip: ntag424\nfiles: {{2: {{access: EEEE, sdm: {sdm}}}}}")
    with assuming(reader, *["the read counter runs on when new settings leave it on"] * warns):
        converse(
            reader,
            f"""
            00A4040C07D276000085010100 -> 9000
            905F00000A 02 40 EEEE 41FEEF010000 00 -> 9100
            90F60000010200 -> {counter:02X}00000000 9100
            """,
        )


@pytest.mark.parametrize(("in_a_row", "delays"), [(49, 0), (50, 1), (149, 2), (255, 5)])
def test_each_fifty_failures_add_a_delay(in_a_row, delays):
    reader = reader_with(f"chip: ntag424\nfailures: {{1: {{total: 300, in_a_row: {in_a_row}}}}}")
    converse(reader, "00A4040C07D276000085010100 -> 9000")
    for _ in range(delays):
        with assuming(reader, "each 50 failures in a row add one answer AD to the delay"):
            converse(reader, "9071000002010000 -> 91AD")
        assert (
            reader.card.reason == f"key 1 is delayed after {in_a_row} failures in a row: try again"
        )
    with assuming(reader):
        converse(reader, f"9071000002010000 -> {'??' * 16} 91AF")
