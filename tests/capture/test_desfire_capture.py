"""A DESFire: the commands that it gets, the keys that are tried, and all that the note says."""

import pytest

import tapsim
from tests.capture.rig import answering, captured, card_of, differing, refusal, without
from tests.support import h

ONE, TWO, THREE = (digit * 32 for digit in "ABC")
SETTINGS = (
    "the settings that no command shows (default_key, format_disabled, last_command and the like) "
    "with the factory's"
)


def desfire(application="", chip="desfire-ev1-2k", more=""):
    return f"chip: {chip}\napplications: {{'000001': {{{application}}}}}\n{more}"


def aes(keys, rest="", **options):
    return desfire(f"key_type: aes, keys: [{', '.join(keys)}], {rest}", **options)


def codes(result):
    """Of the wrapped commands, without the further frames."""
    return " ".join(each[:2] for each in result.following("90") if not each.startswith("AF"))


def in_application(result):
    """The result from the first selection of application 000001 on."""
    commands = [getattr(event, "command", None) for event in result.events]
    return result._replace(events=result.events[commands.index(h("905A000003 010000 00")) :])


def tries(result):
    """The key number of each AES authentication in the application."""
    return [int(each[6:8], 16) for each in in_application(result).following("90AA")]


@pytest.mark.parametrize(
    ("chip", "expected", "filled_in"),
    [
        ("desfire-d40", "60 5A 45 64 0A 5A 6A 5A 45 64 0A 5A 6F F5 BD", []),
        ("desfire-ev1-2k", "60 5A 45 64 0A 5A 6E 6A 6D 5A 45 64 0A 5A 6F F5 61 5A BD", [SETTINGS]),
        (
            "desfire-ev2-2k",
            "60 5A 45 64 0A 5A 3C 6E 6A 6D 5A 45 64 0A 5A 6F F5 61 5A BD",
            [SETTINGS],
        ),
    ],
)
def test_each_generation_gets_only_the_commands_that_it_has(chip, expected, filled_in):
    card = desfire("files: {1: {data: CAFE}}", chip)
    result = captured(card)
    assert (codes(result), differing(card, result.card)) == (expected, [])
    assert (result.remarks, result.filled_in, result.warnings) == ([], filled_in, [])


def test_progress_counts_the_keys_and_files_of_each_application():
    result = captured(desfire("key_count: 2, files: {4: {size: 1}, 7: {size: 1}}"))
    assert result.progress == [
        *[("key", 0, 1), ("key", 0, 2), ("key", 1, 2)],
        *[("file", 0, 2), ("file", 1, 2)],
    ]


@pytest.mark.parametrize("count", [0, 1, 14])
def test_the_key_settings_tell_how_many_keys_to_ask_for(count):
    result = captured(desfire(f"key_count: {count}"))
    assert in_application(result).following("9064000001") == [f"{n:02X}00" for n in range(count)]


def test_where_the_key_settings_are_closed_a_refusal_ends_the_keys():
    result = captured(aes([ONE, TWO], "key_settings: 09"))
    assert in_application(result).following("9064000001") == ["0000", "0100", "0200"]
    assert result.remarks == ["left out the files of 000001: listing needs key 0"]
    assert "the key settings of 000001 with 09" in result.filled_in


def test_the_card_level_has_one_key_though_its_settings_are_closed():
    result = captured(
        "chip: desfire-ev2-2k\nmaster_key: {settings: 09}", through=answering({"9045": "91AE"})
    )
    assert result.following("9064000001") == ["0000"]


def test_a_profiles_key_for_the_place_comes_first():
    card = aes([ONE, TWO, THREE])
    assert tries(captured(card, keys=card)) == [0, 1, 2]


def test_a_profiles_keys_are_tried_in_other_places_too():
    card = aes([ONE, TWO, THREE])
    keys = aes([TWO], more=f"master_key: {{type: aes, key: {ONE}}}").replace("000001", "000002")
    result = captured(card, keys=keys)
    assert tries(result) == [0, 1, 1, 2, 2, 2]
    assert differing(card, result.card) == ["application 000001 key 2"]


def test_the_command_that_the_card_took_is_used_from_then_on():
    result = in_application(captured(aes([ONE, ONE]), keys=[ONE]))
    assert [result.sent(f"90{code}000001") for code in ("0A", "1A", "AA")] == [1, 1, 2]


def test_a_des_keys_version_is_put_into_the_listed_key():
    card = desfire(f"keys: [{{key: {ONE[:16] + TWO[:16]}, version: 0x5A}}]")
    assert differing(card, captured(card, keys=[ONE[:16] + TWO[:16]]).card) == []


def test_a_file_is_read_with_the_session_that_is_open_if_that_may():
    files = "1: {size: 1, access: {read: 1}}, 2: {size: 1, access: {read: 0, read_write: 1}}"
    card = aes([ONE, TWO], f"files: {{{files}}}")
    assert tries(captured(card, keys=card)) == [0, 1, 1]


def test_a_key_that_was_not_found_is_not_looked_for_again():
    result = captured(aes([ONE], "files: {1: {data: CAFE, access: {read: 0}}}"))
    assert (tries(result), result.sent("90BD")) == ([0], 0)
    assert result.filled_in[1:] == ["key 0 of 000001 with zeros", "file 1 of 000001 with zeros"]


@pytest.mark.parametrize(
    "file",
    [
        "type: value, value: 7, free_get_value: true, communication: enciphered, access: {read: 0}",
        "type: value, value: 7, access: {write: free}",
        "type: linear, record_size: 1, max_records: 3, records: [AA, BB]",
    ],
)
def test_what_is_free_is_read_with_no_key(file):
    card = aes([ONE], f"files: {{1: {{{file}}}}}")
    assert differing(card, captured(card).card) == ["application 000001 key 0"]


def test_a_file_with_no_records_is_not_read():
    result = captured(desfire("files: {1: {type: linear, record_size: 1, max_records: 3}}"))
    assert (result.sent("90BB"), result.filled_in) == (0, [SETTINGS])


@pytest.mark.parametrize(
    ("file", "responses"),
    [
        ("data: CAFE", {"90BD": "919D"}),
        ("data: CAFE", {"90BD": "CA 9100"}),
        ("type: value, value: 7", {"906C": "919D"}),
        ("type: linear, record_size: 1, max_records: 3, records: [AA]", {"90BB": "919D"}),
    ],
)
def test_a_file_that_the_card_does_not_give_is_filled_in(file, responses):
    result = captured(desfire(f"files: {{1: {{{file}}}}}"), through=answering(responses))
    assert result.filled_in == [SETTINGS, "file 1 of 000001 with zeros"]


def test_a_refusal_in_a_legacy_session_is_followed_by_a_selection():
    """A D40 would stay in its session, and put a MAC after the second file."""
    files = "1: {size: 1, access: 0FFF}, 2: {data: CAFE, communication: maced, access: E0FF}"
    through = answering({"90BD00000701": "919D"})
    result = captured(desfire(f"files: {{{files}}}", "desfire-d40"), through=through)
    assert result.card.file(1, 2) == h("CAFE")


def test_an_ev1_session_goes_on_from_the_last_enciphered_block():
    file = "{data: CAFE, communication: enciphered, access: {read: 0}}"
    card = desfire(f"key_type: aes, files: {{1: {file}, 2: {file}}}")
    assert differing(card, captured(card).card) == []


def test_a_file_whose_settings_are_refused_is_left_out():
    card = desfire("files: {1: {size: 1, iso_id: EF01}, 2: {size: 1, iso_id: EF02}}")
    result = captured(card, through=answering({"90F500000101": "919D"}))
    assert result.remarks == ["left out file 1 of 000001, whose type is unknown here"]
    assert result.filled_in == ["the ISO identifiers of the files of 000001 with none", SETTINGS]


def test_settings_that_no_file_can_have_are_refused():
    through = answering({"90F500000101": "0000EEEE 9100"})
    assert refusal(desfire("files: {1: {size: 1}}"), through=through) == (
        "file 1 of 000001: its settings need 7 bytes, not 4"
    )


def test_iso_names_and_identifiers_go_to_their_applications_and_files():
    card = """
    chip: desfire-ev1-2k
    applications:
      "000001": {iso_id: DF01, name: A1, files: {1: {type: value}, 2: {size: 1, iso_id: EF02}}}
      "000002": {}
      A00003: {iso_id: DF03, name: B1 B2 B3}
    """
    assert differing(card, captured(card).card) == []


@pytest.mark.parametrize(
    ("card", "filled_in"),
    [
        ("chip: desfire-ev1-2k\n", []),
        (desfire(), ["the ISO names of the applications with none"]),
        (desfire(chip="desfire-ev2-2k"), []),
    ],
)
def test_names_behind_the_master_key_are_given_only_from_ev2_on(card, filled_in):
    assert captured(card + "master_key: {settings: 09}").filled_in == [*filled_in, SETTINGS]


@pytest.mark.parametrize(
    ("keys", "aids", "outcome"),
    [
        (None, [], "they are left out"),
        ("classic-1k", [], "they are left out"),
        (desfire().replace("{}}", "{}, '000002': {}}"), [1], "only the profile's were looked for"),
    ],
)
def test_a_closed_list_of_applications(keys, aids, outcome):
    card = desfire(more=f"master_key: {{type: aes, key: {ONE}, settings: 09}}")
    result = captured(card, keys=keys)
    assert result.remarks == [f"listing the applications needs the master key: {outcome}"]
    assert result.card.store.aids() == aids


@pytest.mark.parametrize("model", ["generic", "acr122u"])
def test_the_ats_and_the_free_memory_are_the_cards_own(model):
    card = "chip: desfire-ev1-2k\nats: 03 10 77\nfree_memory: 1024"
    assert differing(card, captured(card, model).card) == []


def test_a_reader_may_tell_the_ats_in_place_of_the_historical_bytes():
    card = "chip: desfire-ev1-2k\nats: 03 10 77"
    through = answering({"FFCA0100": "031077 9000"}, without(0xC2))
    assert differing(card, captured(card, through=through).card) == []
    assert captured(card, through=without(0xC2)).filled_in[1:] == ["the ATS with its factory value"]


def test_another_sak_is_named():
    assert captured("chip: desfire-ev2-2k\nsak: 04 28").remarks == [
        "the card's SAK, 28, is not kept"
    ]


@pytest.mark.parametrize("response", ["919D", "5A" * 55 + "9190"])
def test_a_signature_that_is_not_whole_is_filled_in(response):
    result = captured("desfire-ev2-2k", through=answering({"903C": response}))
    assert result.filled_in == [SETTINGS, "the signature with zeros"]


def test_any_key_of_an_application_shows_the_uid_behind_a_random_id():
    more = f"uid: 04112233445566\nrandom_id: true\nmaster_key: {{type: aes, key: {ONE}}}"
    card = desfire("key_count: 1}, '000002': {key_count: 1", "desfire-ev2-2k", more)
    result = captured(card)
    assert (result.card.uid, result.sent("9051"), result.sent("903C")) == (card_of(card).uid, 1, 1)


def test_a_version_of_no_emulated_chip_needs_the_chips_name():
    card = "chip: desfire-ev1-2k\nversion: 04 01 01 77 00 16 05 04 01 01 77 00 16 05"
    assert refusal(card) == "its version bytes name no DESFire that is emulated; choose with --chip"
    assert differing(card, captured(card, chip="desfire-ev1-2k").card) == []


def test_a_card_whose_version_is_too_short_is_no_desfire():
    through = answering({"9060": "00" * 27 + "9100"})
    assert captured("desfire-ev1-2k", through=through).card.chip.name == "iso7816"


@pytest.mark.parametrize(
    ("responses", "message"),
    [
        (
            {"9060": "910B"},
            "the card refuses GetVersion with 0B, as one does that demands a proximity check or "
            "an authenticated selection",
        ),
        ({"905A": "919D"}, "the card refuses to select its card level"),
    ],
)
def test_a_card_that_refuses_the_first_steps(responses, message):
    assert refusal("desfire-ev1-2k", through=answering(responses)) == message


def test_a_card_that_refuses_a_second_selection():
    selections = iter([h("9100"), h("919D")])
    with pytest.raises(
        tapsim.TapsimError, match=r"^the card refuses a selection that it took before$"
    ):
        captured("desfire-ev1-2k", through=answering({"905A": lambda _: next(selections)}))


SESSIONS = {
    "legacy": desfire("files: {1: {%s}}", "desfire-d40"),
    "EV1": desfire("key_type: aes, files: {1: {%s}}"),
    "EV2": desfire("key_type: aes, ev1_messaging: false, files: {1: {%s}}", "desfire-ev2-2k"),
}
WRONG = r"^a reply of the card has a wrong MAC or CRC$"


def damaged(response):
    """In the last bit before the status."""
    return response[:-3] + bytes((response[-3] ^ 1,)) + response[-2:]


@pytest.mark.parametrize("mode", ["maced", "enciphered"])
@pytest.mark.parametrize("session", SESSIONS)
def test_a_damaged_file_is_not_taken(session, mode):
    card = SESSIONS[session] % f"data: CAFE, communication: {mode}, access: {{read: 0}}"
    assert captured(card).card.file(1, 1) == h("CAFE")
    with pytest.raises(tapsim.TapsimError, match=WRONG):
        captured(card, through=answering({"90BD": damaged}))


@pytest.mark.parametrize("session", ["legacy", "EV1"])
def test_a_card_that_cannot_prove_its_key_is_not_believed(session):
    second_passes = dict.fromkeys(("90AF000010", "90AF000020"), damaged)
    with pytest.raises(tapsim.TapsimError, match=WRONG):
        captured(SESSIONS[session] % "size: 1", through=answering(second_passes))
