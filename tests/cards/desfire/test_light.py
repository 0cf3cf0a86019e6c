"""DESFire Light's own rules. Sections and tables are its data sheet's."""

import pytest

import tapsim
from tapsim.files import dumps
from tests.cards.desfire.steps import assert_outlasts_saving, refusal, wrapping
from tests.cards.desfire.terminal import span
from tests.reasons import explained
from tests.support import converse, h, load_text, reader_with

SELECT = "00A4000C02DF01"
NO_READER_ID = "15: {access: {read: free, read_write: never}}"
NAME = "F0CAFE01".ljust(32, "0")


def light(profile=""):
    reader = reader_with(f"chip: desfire-light\n{profile}")
    converse(reader, f"{SELECT} -> 9000")
    return reader


def logged_in(profile="", key=0):
    reader = light(profile)
    terminal = wrapping(reader)
    terminal.authenticate("ev2", key)
    return reader, terminal


def configure(terminal, option, data):
    terminal.command(f"5C {option}", h(data), "enciphered")


def test_it_has_just_the_commands_of_table_19():
    card = tapsim.load("desfire-light")
    known = {
        code
        for code in range(256)
        if card.copy().exchange(bytes((0x90, code, 0, 0, 0))) != h("911C")
    }
    table = "A7 71 77 5F C4 EB C8 C7 CE 0C DC DF 51 6F F5 61 64 6C 60 1C AD AB 3C 5C BA 8D 8B"
    assert known == set(h(table))


def test_a_factory_card():
    explained(
        reader_with("desfire-light"),
        f"""
        906F000000 -> 919D          | no application is selected
        90C7000000 -> 919D          | no application is selected
        {SELECT} -> 9000
        90F50000010F00 -> 05 03 101F 02 00 9100
        90F50000010100 -> 04 03 3012 100000 050000 000000 9100
        90F50000011F00 -> 00 00 30EF 200000 9100
        00B0810000 -> 6985          | file 1 is a cyclic file
        00A4020C02EF1F -> 9000
        00B0000000 -> 6985
            | ISO commands reach no file of an application with a transaction MAC file
        90AD0000071F00000002000000 -> 0000 9100
        90C7000000 -> 919D          | file 15 demands CommitReaderID first
        90C7000000 -> 910C          | no change is pending
        90DF0000010F00 -> 91AE
            | this needs key 0 of application 000001, but no key is authenticated
        """,
    )


def test_the_record_file_keeps_four_and_a_transaction_updates_one():
    records = "records: [01, 02, 03, 04], access: EEEE"
    explained(
        light(f"files: {{1: {{{records}}}, {NO_READER_ID}}}"),
        f"""
        908B000008 01 000000 010000 05 00 -> 9100
        90C7000000 -> 9100
        90AB000007 01 030000 000000 00 -> 02 {"00" * 15} 9100
        90BA00000B 01 010000 000000 010000 AA 00 -> 9100
        90BA00000B 01 010000 010000 010000 BB 00 -> 9100
        90BA00000B 01 020000 000000 010000 CC 00 -> 919D | this transaction has updated record 1
        """,
    )


def test_free_get_value_does_not_lift_a_ban():  # section 8.2.3.2
    explained(
        light("files: {3: {access: FFF0}}"),
        "906C0000010300 -> 919D | the file's access rights never allow this",
    )


@pytest.mark.parametrize(("is_on", "shown"), [("true", "02000000 03"), ("false", "00000000 02")])
def test_a_debit_shows_only_where_limited_credit_is_on(is_on, shown):  # table 71
    converse(
        light(f"files: {{3: {{value: 5, access: EEEE, limited_credit: {is_on}}}, {NO_READER_ID}}}"),
        f"""
        90DC000005030200000000 -> 9100
        90C7000000 -> 9100
        90F50000010300 -> 02 03 EEEE 00000000 FFFFFF7F {shown} 9100
        """,
    )


def test_the_application_is_renamed_once(tmp_path):
    reader, terminal = logged_in()
    configure(terminal, "06", f"84 {NAME} 10E1")
    assert refusal(reader, terminal, "5C06", h(f"04 {NAME}"), "enciphered") == (
        "9D the application was renamed before, which works only once"
    )
    converse(reader, f"{SELECT} -> 6A82\n00A4040C04F0CAFE01 -> 9000\n00A4000C02E110 -> 9000")
    assert_outlasts_saving(reader.card, tmp_path)


def test_two_files_swap_their_names_with_their_contents_in_one_write(tmp_path):
    reader, terminal = logged_in("files: {4: {data: AABB, access: {read: free}}}")
    writes = reader.card.memory.writes
    configure(terminal, "08", "03 04 1F 1FEF 1F 04 04EF")
    assert reader.card.memory.writes == writes + 1
    configure(terminal, "08", "00 0F 07")
    assert terminal.command("6F") == h("07 04 03 00 01 1F")
    assert terminal.command("61") == h("04EF 00EF 01EF 1FEF")
    assert refusal(reader, terminal, "5C08", h("00 1F 05"), "enciphered").startswith("9D file 31")
    converse(reader, "00A4000002DF0102 -> AABB 9000")
    assert_outlasts_saving(reader.card, tmp_path)


@pytest.mark.parametrize(
    ("option", "data", "expected"),
    [
        ("00", "01", "9E a reserved bit"),
        ("00", "20", "9E bit 5 goes with bit 1"),
        ("01", "00", "9E there is no option 01"),
        ("02", "04777771", "7E option 02 does not take 4 bytes"),
        ("02", "0678777102 80", "9E the ATS is"),
        ("02", "0677779102 80", "9E the ATS is"),
        ("02", "0777777102 80", "9E the ATS is"),
        ("06", f"84 {NAME}", "7E bit 7 says"),
        ("06", f"00 {NAME}", "9E a name has 1 to 16 bytes, not 0"),
        ("06", f"84 {NAME} 003F", "9E the ISO identifier 3F00 is reserved"),
        ("06", "07" + "D2760000850100".ljust(32, "0"), "DE the card level has this name"),
        ("08", "01 04 05", "7E its first byte calls for 5 bytes, not 3"),
        ("08", "00 05 06", "F0 application 000001 has no file 5"),
        ("08", "00 04 20", "9E file numbers end at 31"),
        ("08", "00 04 03", "DE two files would have one"),
        ("08", "01 04 05 00EF", "DE two files would have one"),
        ("08", "01 04 05 0000", "9E the ISO identifier 0000 is reserved"),
        ("08", "01 03 05 0100", "9D file 3 has no ISO identifier"),
        ("08", "02 04 05 04 06", "9E it names file 4 twice"),
        ("09", "04" + "00" * 13, "9D file 4 is a standard file"),
        ("09", "03 00000000 01000000 02000000 00", "9E 2 is not between 0 and 1"),
    ],
)
def test_configurations_that_are_refused(option, data, expected):  # table 49
    reader, terminal = logged_in()
    before = dict(reader.card.memory.cells)
    assert refusal(reader, terminal, f"5C {option}", h(data), "enciphered").startswith(expected)
    assert reader.card.memory.cells == before


@pytest.mark.parametrize("profile", ["value_file_configured: true", "files: {3: {upper: 9}}"])
def test_the_value_file_is_configured_once(profile):
    assert refusal(*logged_in(profile), "5C09", h("03" + "00" * 13), "enciphered").startswith("9D")


def test_what_activation_shows_can_be_configured(tmp_path):
    reader, terminal = logged_in()
    assert (reader.card.identity().cascade_sak, reader.card.identity().sak) == (0x04, 0x20)
    for option, data in (("00", "22"), ("00", "00"), ("03", "24 28"), ("02", "0575008102")):
        configure(terminal, option, data)
    identity = reader.card.identity()
    assert (identity.uid[0], len(identity.uid), identity.atqa) == (0x80, 4, h("0403"))
    assert (identity.cascade_sak, identity.sak, identity.ats) == (0x24, 0x28, h("0575008102"))
    assert_outlasts_saving(reader.card, tmp_path)


def test_only_the_transaction_mac_file_comes_and_goes(tmp_path):
    reader, terminal = logged_in()
    assert refusal(reader, terminal, "DF 04") == "9D file 4 is a standard file"
    terminal.authenticate("ev2", 0)
    assert refusal(reader, terminal, "CE 07 00 F0FF 02", bytes(17), "enciphered").startswith("9D")
    terminal.authenticate("ev2", 0)
    terminal.command("DF 0F")
    assert terminal.command("6F") == h("1F 03 00 01 04")
    assert_outlasts_saving(reader.card, tmp_path)
    terminal.command("CE 07 01 F0EF 02", bytes(range(17)), "enciphered")
    assert terminal.command("F5 07") == h("05 01 F0EF 02 10")
    assert_outlasts_saving(reader.card, tmp_path)


def test_the_counter_limit_deactivates_the_application(tmp_path):  # section 10.3.2.2
    reader, terminal = logged_in("files: {15: {counter: 6}}")
    assert refusal(reader, terminal, "5F0F", h("20 F0EF 06000000"), "enciphered") == (
        "9E the limit 6 is not above the counter, 6"
    )
    terminal.authenticate("ev2", 0)
    terminal.command("5F0F", h("20 F0EF 07000000"), "enciphered")
    assert terminal.command("F50F") == h("05 20 F0EF 02 00 07000000")
    explained(
        reader,
        f"""
        {SELECT} -> 9000
        906C0000010300 -> 00000000 9100
        90C70000010100 -> 07000000 {"??" * 8} 9100
        906C0000010300 -> 919D  | the transaction counter of file 15 has reached its limit
        {SELECT} -> 6283        | the transaction counter of file 15 has reached its limit
        00A4020C02EF1F -> 9000
        90AD0000070F00000004000000 -> 07000000 9100
        """,
    )
    assert_outlasts_saving(reader.card, tmp_path)


def test_what_is_unauthenticated_can_stay_out_of_the_mac():
    files = "3: {access: EEE0}, 15: {excludes_unauthenticated: true, access: EFF0}"
    explained(
        light(f"files: {{{files}}}"),
        """
        906C0000010300 -> 00000000 9100
        90C7000000 -> 910C      | no change is pending
        900C000005030100000000 -> 9100
        90C70000010100 -> 919E  | the transaction MAC leaves out all that was done
        900C000005030100000000 -> 9100
        90C7000000 -> 9100
        90AD0000070F00000004000000 -> 00000000 9100
        """,
    )


def test_with_lrp_the_counter_has_two_bytes_and_counts_attempts(tmp_path):  # section 10.3.2.1
    mac_file = "counter: 4, counter_limit: 70000, access: EFF0, communication: plain"
    reader, terminal = logged_in(f"files: {{15: {{{mac_file}}}}}")
    terminal.command("5C05", h("00000000 020000000000"), "enciphered", ends=True)
    attempt = "906C0000010300 -> 00000000 9100\n"
    converse(reader, "90F50000010F00 -> 05 20 F0EF 02 00 FFFF 9100")
    converse(reader, f"{attempt}90A7000000 -> 9100\n" * 2 + attempt * 2)
    assert_outlasts_saving(reader.card, tmp_path)
    converse(reader, f"90C70000010100 -> 0500 0300 {'??' * 8} 9100")
    assert_outlasts_saving(reader.card, tmp_path)
    converse(reader, f"{attempt}90C70000010100 -> 0600 0100 {'??' * 8} 9100")


def test_the_last_attempt_can_still_commit():
    reader = light("lrp: true\nfiles: {15: {sessions_begun: 65534, access: EFF0}}")
    attempt = "906C0000010300 -> 00000000 9100\n" * 2
    converse(reader_with(reader.card.copy()), f"{SELECT} -> 9000\n{attempt}{SELECT} -> 6283")
    converse(reader, f"{attempt}90C70000010100 -> 0100 FFFF {'??' * 8} 9100")


def test_a_payment_is_whole_or_absent_at_every_tear():
    def pay(reader):
        converse(reader, f"{SELECT} -> 9000\n90DC000005030100000000 -> 9100")
        converse(reader, "908B000008 01 000000 010000 AA 00 -> 9100\n90C7000000 -> 9100")

    seen = set()

    def check(reader):
        files = reader.card.store.files(1)
        seen.add((files[3].value, len(files[1].records), files[15].counter))

    files = f"1: {{access: EEEE}}, 3: {{value: 5, access: EEEE}}, {NO_READER_ID}"
    tapsim.sweep(load_text(f"chip: desfire-light\nlrp: true\nfiles: {{{files}}}"), pay, check)
    assert seen == {(5, 0, 0), (4, 1, 1)}


def test_a_long_reply_is_limited_as_on_any_short_apdu():
    reader, terminal = logged_in(key=1)
    assert terminal.command(b"\xad" + span(0, 0, 239), mode="enciphered") == bytes(239)
    assert refusal(reader, terminal, b"\xad" + span(0, 0, 0), mode="enciphered").startswith("7E")


def test_ndef_makes_it_a_type_4_tag(tmp_path):
    reader = reader_with("chip: desfire-light\nndef: [{uri: 'https://a.b'}]")
    converse(
        reader,
        f"""
        00A4040007D276000085010100 -> {"00" * 32} 9000
        00A4000C02E103 -> 9000
        00B000000F -> 000F 20 003A 0034 0406 E104 0100 0000 9000
        00A4000C02E104 -> 9000
        00B000000A -> 0008 D101045504612E62 9000
        00D6000002 0000 -> 9000
        """,
    )
    assert_outlasts_saving(reader.card, tmp_path)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("files: {2: {data: 00}}", "the chip has no file 2"),
        ("files: {4: {size: 8}}", "size"),
        ("renamed: {4: 3}", "two files would have one number"),
        ("renamed: {5: 6}", "the chip comes with no file 5"),
        ("renamed: {3: {iso_id: E104}}", "a value file has no ISO identifier"),
        ("transaction_mac_file: none\nrenamed: {15: 6}", "this file is deleted"),
        ("transaction_mac_file: 4", "two files would have one number"),
        ("application: D2760000850100", "the card level has this name"),
        ("ndef: [{text: a}]\napplication: F0", "`ndef` sets this"),
        ("legacy_random_id: true", "goes with `random_id`"),
        ("lrp: true\nfiles: {15: {counter: 65536}}", "counts up to 65535"),
        ("files: {15: {sessions_begun: 1}}", "only with `lrp`"),
        ("itso: {cmd: 7}", "not on desfire-light"),
        ("itso: {cmd: 12}", "not on desfire-light"),
    ],
)
def test_profiles_that_no_light_could_be(profile, message):
    with pytest.raises(tapsim.ProfileError, match=message):
        load_text(f"chip: desfire-light\n{profile}")


def test_no_dump_is_written_of_it_and_one_with_its_version_is_a_light(tmp_path):
    with pytest.raises(tapsim.ProfileError, match="cannot hold desfire-light"):
        dumps.write(tapsim.load("desfire-light"), "proxmark")
    lookalike = load_text("chip: desfire-ev2-2k\nversion: 04080130001305 04080100021305")
    (tmp_path / "light.json").write_bytes(dumps.write(lookalike, "proxmark")[0])
    assert tapsim.load(tmp_path / "light.json").chip.name == "desfire-light"
