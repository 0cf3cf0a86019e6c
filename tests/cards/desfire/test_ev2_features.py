"""What the EV2 and EV3 add: card keys, configuration, proximity, key sets, delegation, more rights.

The transcripts are from dfc-core's logs of an EV3. The rest uses the tests' own terminal.
"""

import pytest

import tapsim
from tapsim.files import dumps
from tests.cards.desfire.steps import assert_outlasts_saving, logged_in, refusal
from tests.cards.desfire.terminal import Key, Refused, Terminal, crc32, span, xor
from tests.reasons import explained
from tests.support import converse, h, reader_with

ZEROS, SECRET = bytes(16), bytes(range(0x10, 0x20))
AES_CARD = "chip: desfire-ev3-4k\nmaster_key: {type: aes}\n"


def application(fields="", chip="ev3"):
    return f"chip: desfire-{chip}-4k\napplications: {{000001: {{key_type: aes, {fields}}}}}"


@pytest.mark.parametrize("start", ["90AA0000 01 01 00", "90710000 02 0400 00", "90770000 01 02 00"])
def test_an_originality_key_gives_a_challenge_that_nobody_can_answer(start):
    converse(
        reader_with("desfire-ev3-4k"),
        f"""
        90640000 01 01 00 -> 00 9100
        {start} -> {"??" * 16} 91AF
        90AF0000 20 {"00" * 32} 00 -> 91AE
        90640000 01 05 00 -> 9140
        """,
    )


@pytest.mark.parametrize("scheme", ["aes", "ev2"])
def test_a_known_originality_key_authenticates_and_opens_no_session(scheme):
    with pytest.raises(Refused, match="AE"):
        Terminal(reader_with("desfire-ev2-2k")).authenticate(scheme, 1)
    reader = reader_with(f"chip: desfire-ev2-2k\noriginality_keys: {{1: {SECRET.hex()}}}")
    Terminal(reader).authenticate(scheme, 1, SECRET)
    explained(reader, "51 -> AE | this needs an authentication, but no key is authenticated")


def test_the_other_card_keys_are_disabled_until_they_are_set(tmp_path):
    explained(
        reader_with("desfire-ev3-4k"),
        """
        64 10 -> 9D | key 10 (dam_authentication) is disabled until ChangeKey sets it
        0A 10 -> 9D | key 10 (dam_authentication) is disabled until ChangeKey sets it
        AA 20 -> 9D | key 20 (vc_configuration) is disabled until ChangeKey sets it
        64 24 -> 40 | the card level has no key 36
        """,
    )
    converse(reader_with("desfire-ev1-4k"), "64 10 -> 40\n64 01 -> 40")
    reader, terminal = logged_in(AES_CARD)
    terminal.change_key(0x20, SECRET, b"\x07", old=ZEROS)
    terminal.change_key(0x11, SECRET, b"\x08", old=ZEROS)
    for number, status in ((0x21, "AE"), (0x20, "AE"), (0x01, "9D")):
        terminal.authenticate("ev2", 0)
        with pytest.raises(Refused, match=status):
            terminal.change_key(number, SECRET, b"\x01", old=ZEROS)
    terminal.authenticate("ev2", 0x20, SECRET)
    terminal.change_key(0x21, SECRET, b"\x09", old=ZEROS)
    terminal.change_key(0x20, ZEROS, b"\x0a")
    converse(reader, "64 20 -> 00 0A\n64 21 -> 00 09\n64 11 -> 00 08")
    assert_outlasts_saving(reader.card, tmp_path)


def test_option_04_inside_an_application():
    converse(
        reader_with("chip: desfire-ev3-2k\nrandom: A1A004AA5D8EC3A84ADE0FCB267FE7B6B7DD3D56"),
        """
        90CA00000581F2D10F8200 -> 9100
        905A00000381F2D100 -> 9100
        9071000002000000 -> 74C195956245D5F0189C26B41CA7229591AF
        90AF000020EA031D4F1D949460FBBCDD3FDD8FFB526F2C8E1344F993A2B4C6C9CF480B272300 ->
            6D68156877F39C95F1A5E95DCE9D8073CEBA5D569E22138CE973E705283F17409100
        9045000008BAD07CAD27A9F82000 -> 0F8239961E056E6CA70F9100
        905C00001904E4EF5926B9875738BCDB536221E1B28569C5D00A0E3C180800 -> 0ABB1186ED1C85119100
        """,
    )


@pytest.mark.parametrize(
    ("bits", "lost", "kept"), [("0001", "legacy", "iso"), ("0002", "iso", "legacy")]
)
def test_a_disabled_authentication_stays_disabled(bits, lost, kept, tmp_path):
    reader, terminal = logged_in("chip: desfire-ev2-2k\napplications: {000001: {}}", 1, "iso")
    terminal.command("5C04", h(bits), "enciphered")
    terminal.command("5C04", h("0000"), "enciphered")
    with pytest.raises(Refused, match="9D"):
        terminal.authenticate(lost, 0)
    terminal.authenticate(kept, 0)
    terminal.select(0)
    terminal.authenticate(lost, 0)
    assert_outlasts_saving(reader.card, tmp_path)


def test_disabled_chained_writes_spare_iso_chaining_and_plain_files():
    files = "0: {size: 200, communication: maced, access: 0000}, 1: {size: 200, access: 0000}"
    reader, terminal = logged_in(application(f"chained_writes: false, files: {{{files}}}"), 1)
    terminal.command(b"\x3d" + span(0, 0, 40), bytes(40), "maced")
    terminal.command(b"\x3d" + span(1, 0, 200), bytes(200), "plain")
    terminal.command(b"\x8d" + span(0, 0, 200), bytes(200), "maced", size=300)
    assert refusal(reader, terminal, b"\x3d" + span(0, 0, 200), bytes(200), "maced") == (
        "9D SetConfiguration has disabled protected writes of more than one frame"
    )


@pytest.mark.parametrize(
    ("aid", "head", "data", "expected"),
    [
        (1, "5C04", "00", "7E the option takes 2 bytes, not 1"),
        (1, "5C04", "0080", "9E only secure messaging bits 0 to 2 exist"),
        (1, "5C03", "0420", "9D this needs the card level"),
        (1, "5C05", "00" * 10, "9D the application was created without capability data"),
        (2, "5C05", "00000000 000400000000", "9E the transaction timer is 0 to 3"),
        (0, "5C05", "00000000 000100000000", "9E only an EV3's application has a transaction"),
        (0, "5C05", "00000001 000000000000", "1C tapsim does not model capability data other"),
        (0, "5C00", "04", "9D key 21 (proximity) is disabled"),
        (0, "5C00", "08", "9D key 22 (select_mac) is disabled"),
        (0, "5C00", "10", "1C tapsim does not model configuration bits 4 to 7"),
        (0, "5C06", "00", "1C tapsim does not model configuration option 06"),
    ],
)
def test_configurations_that_are_refused(aid, head, data, expected):
    own = "000002: {key_type: aes, capabilities: 0000}"
    profile = f"{AES_CARD}applications: {{000001: {{key_type: aes}}, {own}}}"
    assert refusal(*logged_in(profile, aid), head, h(data), "enciphered").startswith(expected)


def test_the_transaction_timer_shows_in_the_capabilities():
    converse(
        reader_with(
            "chip: desfire-ev3-4k\n"
            "random: 881419E91C81792FA9BAC205FDADF5B01E7F92BB"
            "56BAE3E610E05E917ED1C231DC51EBEE75E0015E"
        ),
        """
        90CA00000FE6E6E60FB1043612D276000085010200 -> 9100
        905A000003E6E6E600 -> 9100
        9071000002000000 -> DD78CEA760E745050BAEE578F777D4E491AF
        90AF000020FBEE76EE11DE1FBF27785C252183ED52E9B172498C1E267AFB98AFBA3ADB2F5300 ->
            BB32BBB4CDA994B0E1E088D53520395C452F1EF684D1556F5D79D4699BCD99B39100
        905C0000190544685B3D9772C1EEEB089B5E399645404B5F92AFDA5A65CE00 -> BA54D651483CCC899100
        9071000002000000 -> C8153710126C1AD4B1D684426970E32591AF
        90AF000020FBEE76EE11DE1FBF27785C252183ED52E9EE0DBCA1F6EFEF5900692C4BE18CF100 ->
            52C21B2E6F0B257600FC5EB2278E17AFFEEE26662F5449A8E374F68703CA11CA9100
        """,
    )


def test_a_new_sak_shows_at_the_next_activation(tmp_path):
    reader, terminal = logged_in(AES_CARD)
    terminal.command("5C03", h("04 28"), "enciphered")
    identity = reader.card.identity()
    assert (identity.cascade_sak, identity.sak) == (0x04, 0x28)
    assert_outlasts_saving(reader.card, tmp_path)


def test_a_proximity_check_leaves_an_ev2_session_as_it_was():
    random = "A0354E5FB480EC560DF5EB39167CE15997F3F6AE43CD92ADAA5F4FBE"
    converse(
        reader_with(f"chip: desfire-ev3-2k\nrandom: {random}"),
        """
        90CA00000580F2D10F8200 -> 9100
        905A00000380F2D100 -> 9100
        9071000002000000 -> BC6E6F37BC208AACF9B2236C364F2A2891AF
        90AF000020D782FD01CF997557BE1AE7C2644896D2640B0C2464728D80460B728580119E8B00 ->
            642FA3A48B4103B9A86F1919F1ADBA6B8312F5832B7D80F77DCD183CA2E68F129100
        9045000008BFC7E6E9276A0AFB00 -> 0F82A33B772D64CA01459100
        90F0000000 -> 010320009190
        90F200000504D0D1D2D300 -> 43CD92AD9190
        90F200000504D4D5D6D700 -> AA5F4FBE9190
        90FD0000086E478614B94F8DE400 -> 2A894DA55EC87BE89190
        9045000008185E3B9D364D8CF700 -> 0F82E9EB65A91C45D22C9100
        """,
    )


def proximity_check(reader, key, rounds=2):
    """Whether the card's MAC is right. Native rounds come with no status byte."""
    transcript = reader.transmit(h("F0")).removeprefix(b"\x90")
    for round_ in range(rounds):
        ours = bytes([round_]) * (8 // rounds)
        transcript += reader.transmit(bytes([0xF2, len(ours)]) + ours) + ours
    assert len(transcript) == 20
    reply = reader.transmit(b"\xfd" + key.cmac(b"\xfd" + transcript)[1::2])
    assert (reply[0], len(reply)) == (0x90, 9)
    return reply[1:] == key.cmac(b"\x90" + transcript)[1::2]


WITH_PROXIMITY_KEY = f"{AES_CARD}card_keys: {{proximity: {SECRET.hex()}}}\n"


@pytest.mark.parametrize("rounds", [1, 2, 8])
def test_the_check_uses_the_session_key_or_else_the_proximity_key(rounds):
    reader = reader_with(WITH_PROXIMITY_KEY)
    assert proximity_check(reader, Key(SECRET, True), rounds)
    terminal = Terminal(reader)
    terminal.authenticate("aes", 0)
    terminal.command("45")
    assert proximity_check(reader, terminal.session.key, rounds)
    assert terminal.command("45") == h("0F81")
    assert not proximity_check(reader, Key(SECRET, True), rounds)


@pytest.mark.parametrize("profile", [WITH_PROXIMITY_KEY, "desfire-ev3-2k"])
def test_after_a_failed_check_the_card_takes_nothing_until_it_is_activated_again(profile):
    reader = reader_with(profile)
    assert not proximity_check(reader, Key(ZEROS, True))
    assert not proximity_check(reader, Key(SECRET, True))
    explained(
        reader,
        """
        5A 000000 -> 0B   | the proximity check failed: its MAC was wrong
        00A4000C -> 6985  | the proximity check failed: its MAC was wrong
        """,
    )
    reader.reset()
    converse(reader, "6A -> 00")


def test_the_order_of_a_proximity_check():
    explained(
        reader_with("desfire-ev3-2k"),
        """
        90F0000000 -> 01032000 9190
        90F20000 05 0401020304 00 -> ???????? 9190
        FD 0000000000000000 -> 0C | the check has 4 bytes to go
        F2 01 00 -> 0C  | it must follow PreparePC, with no other command
        F0 -> 90 01032000
        F2 00 -> 0C     | a round has a count and that many bytes, of the 8 that are left
        F0 -> 90 01032000
        F2 02 00 -> 0C  | a round has a count and that many bytes, of the 8 that are left
        F0 -> 90 01032000
        6A -> 00
        F2 01 00 -> 0C  | it must follow PreparePC, with no other command
        F0 00 -> 7E     | it has no parameters, and no MAC
        """,
    )


def test_a_card_can_demand_the_check(tmp_path):
    reader, terminal = logged_in(WITH_PROXIMITY_KEY)
    terminal.command("5C00", h("04"), "enciphered")
    reader.reset()
    explained(reader, "00A4000C -> 9000\n6A -> 0B | the card demands a proximity check first")
    assert proximity_check(reader, Key(SECRET, True))
    converse(reader, "6A -> 00")
    assert_outlasts_saving(reader.card, tmp_path)


def test_an_authenticated_selection(tmp_path):
    reader = reader_with(
        f"""
        chip: desfire-ev3-4k
        uid: 0483B4F2CF1890
        authenticated_selection: true
        virtual_card_id: EEE000
        card_keys: {{select_mac: {ZEROS.hex()}, select_encryption: {ZEROS.hex()}}}
        random: {"51AA812994272D173FBF5041EB9DD4BB" * 2}
        """
    )
    fci = "6F22 8520 EAE09DA19886124B01A2C40AD6F3244298E52C1F5A053E3A777B148137EE4EFD"
    explained(
        reader,
        f"""
        00A4040003EEE00000 -> {fci} 9000
        00820000085A6EFCC73A2C4FAD -> 6982  | the MAC was not made with the select_mac key
        F0 -> 0B                            | the card demands an authenticated selection first
        00A4040003EEE00000 -> {fci} 9000
        00820000085A6EFCC73A2C4FAC -> 9000
        6A -> 00
        """,
    )
    assert_outlasts_saving(reader.card, tmp_path)


def test_a_key_set_is_staged_and_rolled_in():
    key = "D4E6FD37A2D60EB6F0F97620425C9241DA4A1DEBF9FF9D9ADD0B6C61E0B0650B"
    converse(
        reader_with("chip: desfire-ev3-4k\nrandom: 49D248CCD41570AADFD5B1C68F70F758B36D4466"),
        f"""
        90CA00000AE2E2E20F92010102100000 -> 9100
        905A000003E2E2E200 -> 9100
        9071000002000000 -> 2E991276F261EB5A4D1DC8A9706FF89B91AF
        90AF00002011BF855B5820E46DDF386781E8DB569CB39C2B58578B215B1C7B051456B464CA00 ->
            63CD4DC8668E398240932840E9ABADAAE41B386FFD9D33A32769058EBE2BF2CC9100
        90450000084EF7CA49F907F2A000 -> 0F8201021000AE3A3939A695318F9100
        905600000A01024F56EA4ED60EE4A700 -> E5C21DFDACC289DF9100
        90C600002A 0101 {key} 584F221F912574DE00 -> 3872EF57AE0A5E319100
        905700000A0102937B470383CED27C00 -> 054F85FA7924DCF49100
        9055000009019FF14D6913DE744F00 -> 9100
        64 01 -> 00 05
        64 41 01 -> 00 00
        45 -> 00 0F82 02021000
        """,
    )


def test_a_roll_changes_the_keys_and_their_type_at_once(tmp_path):
    profile = "chip: desfire-ev2-2k\napplications: {000001: {key_count: 2, key_sets: {count: 4}}}"
    reader, terminal = logged_in(profile, 1, "iso")
    terminal.command("56 02 02")
    terminal.command("C6 02 00", xor(SECRET, ZEROS) + b"\x03", "enciphered", tail=crc32(SECRET))
    terminal.command("57 02 09")
    assert terminal.command("64 40 80") == h("00 00 09 00")
    assert_outlasts_saving(reader.card, tmp_path)
    before = reader.card.memory.writes
    terminal.command("55 02", ends=True)
    assert reader.card.memory.writes == before + 1
    converse(reader, "45 -> 00 0F82 09041000\n64 00 -> 00 03\n1A 00 -> AE")
    terminal.authenticate("ev2", 0, SECRET)
    assert_outlasts_saving(reader.card, tmp_path)


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ("56 00 02", "9E the staged key sets are 1 to 4, not 0"),
        ("56 05 02", "9E the staged key sets are 1 to 4, not 5"),
        ("56 01 03", "9E 03 is no key type"),
        ("56 01 01", "9E the key sets hold keys of up to 16 bytes"),
        ("57 01 07", "9D key set 1 is unused, not initialized"),
        ("57 03 07", "9D key set 3 is finalized, not initialized"),
        ("C6 03 00", "9D key set 3 is finalized, not initialized"),
        ("C6 02 02", "40 application 000001 has no key 2"),
        ("55 02", "9D key set 2 is initialized, not finalized"),
        ("55 03", "9D key set 3 has version 5, and the active one 5"),
        ("56 01 02", "AE this needs key 0 of application 000001"),
        ("57 02 07", "AE this needs key 0 of application 000001"),
    ],
)
def test_key_set_commands_that_are_refused(head, expected):
    staged = "{2: {state: initialized}, 3: {state: finalized, version: 5}}"
    sets = f"key_count: 2, key_sets: {{count: 5, version: 5, staged: {staged}}}"
    key = 1 if expected.startswith("AE") else 0
    assert refusal(*logged_in(application(sets), 1, key=key), head).startswith(expected)


def test_only_the_roll_key_rolls():
    sets = "key_count: 2, key_sets: {roll_key: 1, staged: {1: {state: finalized, version: 1}}}"
    reader, terminal = logged_in(application(sets), 1)
    assert refusal(reader, terminal, "55 01").startswith("AE this needs key 1")
    terminal.authenticate("ev2", 1)
    terminal.command("55 01", ends=True)


def test_the_third_byte_of_key_settings():
    explained(
        reader_with("desfire-ev2-4k"),
        """
        CA 010000 0F 91 00 -> 00
        CA 020000 0F 91 -> 7E | it needs 6 bytes of parameters, not 5
        CA 020000 0F 91 01 00 01 10 00 -> 9E | an application has 2 to 16 key sets, or none
        CA 020000 0F 91 01 00 11 10 00 -> 9E | an application has 2 to 16 key sets, or none
        CA 020000 0F 91 01 00 02 08 00 -> 9E | the largest key has 16 or 24 bytes, not 8
        CA 020000 0F 51 01 00 02 10 00 -> 9E | a 3K3DES key needs key sets with room for 24 bytes
        CA 020000 0F 91 01 00 02 10 01 -> 9E
            | the key that rolls the key sets is 1, which does not exist
        5A 010000 -> 00
        45 -> 00 0F81
        56 01 02 -> 9D | there are no key sets here
        """,
    )


DAM_KEYS = ", ".join(
    f"dam_{name}: {ZEROS.hex()}" for name in ("authentication", "mac", "encryption")
)
DELEGATING = f"{AES_CARD}card_keys: {{{DAM_KEYS}}}\n"


def test_a_delegated_application_lives_on_its_quota(tmp_path):
    reader = reader_with(f"{DELEGATING}random: 5DEBEDA7F96687C4CC1A02A10DE15CF3086E6343")
    answer = "11BF855B5820E46DDF386781E8DB569C55435F0680ADBB44148C4BCBC692A9ED"
    key = "66E94BD4EF8A2C3B884CFA59CA342B2EF795BD4A52E29ED713D313FA20E98DBC"
    explained(
        reader,
        f"""
        9071000002100000 -> 4C9AC8DC03C9D7824FA3982D4835534F91AF
        90AF000020 {answer} 00 -> {"??" * 32} 9100
        90C900000AD4D3D234120120000F8100 -> 91AF
        90AF000030 {key} 4F59AADC27809B9FF15EC902B8B867D500 -> 4781E55372951A719100
        906900000A3412804D2E0B7FD829A500 -> 0120001C00D4D3D20F5924B4AC2596C69100
        5A D4D3D2 -> 00
        CD 00 00 EEEE 810300 -> 0E | it needs 897 bytes, and the slot's quota has 896 left
        CD 00 00 EEEE 600300 -> 00
        5A 000000 -> 00
        69 3412 -> 00 01 2000 0000 D4D3D2
        69 3512 -> A0 | slot 1235 has no application
        6E -> 00 E00F00
        """,
    )
    assert_outlasts_saving(reader.card, tmp_path)


def test_a_file_created_for_more_rights_reports_their_count():
    explained(
        reader_with("desfire-ev3-2k"),
        """
        CA1234560F02 -> 00
        5A123456 -> 00
        CD0D80EEEE100000 -> 00
        F50D -> 000080EEEE10000000
        C10F80EEEE040000020000 -> 00
        F50F -> 000380EEEE04000002000000000000
        5F 0D 80 EEEE 01 -> 7E      | the settings have 6 bytes, not 4
        5F 0D 80 EEEE 01 FF2F -> 9E | the rights name key 2, which the application lacks
        5F 0D 80 EEEE 08 FFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF -> 9E
            | a file has at most 7 more sets of rights
        CD0100EEEE100000 -> 00
        5F 01 80 EEEE 00 -> 9D      | file 1 was created without additional access rights
        """,
    )


@pytest.mark.parametrize(("kind", "scheme"), [("des", "legacy"), ("aes", "aes"), ("aes", "ev2")])
def test_any_set_of_rights_grants(kind, scheme, tmp_path):
    file = "{size: 1, access: 0000, more_access: []}"
    fields = f"key_type: {kind}, key_count: 4, files: {{0: {file}}}"
    reader, terminal = logged_in(
        f"chip: desfire-ev2-2k\napplications: {{000001: {{{fields}}}}}", 1, scheme
    )
    terminal.command("5F00", h("81 0000 02 FF1F F2F2"), "enciphered")
    assert terminal.command("F500") == h("00 81 0000 010000 02 FF1F F2F2")
    assert_outlasts_saving(reader.card, tmp_path)
    terminal.authenticate(scheme, 2)
    terminal.command(b"\x3d" + span(0, 0, 1), b"\xaa", "maced")
    assert refusal(reader, terminal, b"\xbd" + span(0, 0, 1), mode="maced").startswith("AE")
    terminal.authenticate(scheme, 1)
    assert terminal.command(b"\xbd" + span(0, 0, 1), mode="maced") == b"\xaa"
    terminal.authenticate(scheme, 2)
    terminal.command("5F00", h("00 0000"), "enciphered")
    terminal.authenticate(scheme, 1)
    assert refusal(reader, terminal, b"\xbd" + span(0, 0, 1), mode="plain").startswith("AE")


def test_a_dump_names_what_it_cannot_hold():
    files = "files: {0: {size: 1, more_access: [0000]}, 1: {type: transaction_mac}}"
    card = reader_with(
        application(f"key_sets: {{}}, {files}") + f"\ncard_keys: {{{DAM_KEYS}}}"
    ).card
    _, lost = dumps.write(card, "proxmark")
    for words in ("key 10 of the card level", "key sets of 000001", "file 0 of", "file 1 of"):
        assert words in lost
    assert "limited credit" not in lost


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ("key_sets: {count: 2, staged: {2: {}}}", "key set 2 is given"),
        ("key_sets: {roll_key: 1}", "the key that rolls the key sets is 1"),
        ("key_sets: {staged: {1: {key_type: 3k3des}}}", "room for 24 bytes"),
        ("key_sets: {staged: {1: {keys: {1: {version: 1}}}}}", "has no key 1"),
        ("slot: {number: 1, quota: 3}", "the slot's quota has 96 left"),
        ("slot: {number: 1, quota: 9, free: 10}", "more than the `quota`"),
        ("files: {0: {type: transaction_mac}, 1: {type: transaction_mac}}", "file 0 is the"),
    ],
)
def test_profiles_that_no_chip_could_be(fields, message):
    with pytest.raises(tapsim.ProfileError, match=message):
        reader_with(application(fields))
