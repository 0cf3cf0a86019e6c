"""The transaction MAC on an EV2 or EV3. Sections are the DESFire Light data sheet's."""

import pytest

import tapsim
from tests.cards.desfire.steps import assert_outlasts_saving, logged_in, refusal
from tests.cards.desfire.terminal import Key, span
from tests.reasons import explained
from tests.support import converse, h, reader_with

UID, MAC_KEY = h("0483B4F2CF1890"), bytes(range(16))


def card_with(mac_file="", chip="desfire-ev3-4k"):
    return f"""
    chip: {chip}
    uid: {UID.hex()}
    applications:
      000001:
        key_type: aes
        key_count: 3
        files:
          0: {{data: 0102030405}}
          1: {{type: value, value: 10, limited_credit: true, limited_credit_value: 3}}
          2: {{type: cyclic, record_size: 2, max_records: 4, records: [AAAA, BBBB]}}
          9: {{type: transaction_mac, key: {MAC_KEY.hex()}, {mac_file}}}
    """


def session_key(label, count):
    vector = h(label + "00010080") + count.to_bytes(4, "little") + UID
    return Key(Key(MAC_KEY, True).cmac(vector), True)


def receipt(count, *blocks):
    """What the back office expects of a transaction, from its input in padded pieces."""
    text = b"".join(piece + bytes(-len(piece) % 16) for piece in map(h, blocks))
    return count.to_bytes(4, "little") + session_key("5A", count).cmac(text)[1::2]


def test_an_ev3s_log():  # dfc-core, transaction_mac_modes
    random = "E348512B587A79D8CCCE7F2216F025FEF7EB14BF"
    key = "3EF5C1FF3F04E63F5B3D72B21E453841539184099CFCB08B15011BD0366B6A24"
    converse(
        reader_with(f"chip: desfire-ev3-4k\nuid: {UID.hex()}\nrandom: {random}"),
        f"""
        90CA000005E3E3E30F8100 -> 9100
        905A000003E3E3E300 -> 9100
        90CC0000110500EEEE00000000640000000A0000000100 -> 9100
        9071000002000000 -> 5E9C724AAE7284DDD334BDCA59B0144491AF
        90AF000020FBEE76EE11DE1FBF27785C252183ED52438096CFAECB2C519EF291608F801ADB00 ->
            F42F6B3F937CA1BE4B27D16C1B57E20BB3AA8C2CBC5F1F1848611C53616511F89100
        90CE00002D 0B00FEFF02 {key} 0861B47A60AD354A 00 -> 0B9064D66391BEF39100
        905A000003E3E3E300 -> 9100
        900C000005050100000000 -> 9100
        90C70000010100 -> 01000000352E57ADDA911EDC9100
        90BD0000070B00000000000000 -> 919D
        """,
    )


@pytest.mark.parametrize(
    ("command", "noted"),
    [
        ("BD 00 010000 000000", ["BD 00 010000 040000", "02030405"]),
        ("AD 00 000000 020000", ["AD 00 000000 020000", "0102"]),
        ("3D 00 010000 010000 EE", ["3D 00 010000 010000", "EE"]),
        ("6C 01", ["6C 01 0A000000"]),
        ("0C 01 01000000", ["0C 01 01000000"]),
        ("DC 01 02000000", ["DC 01 02000000"]),
        ("1C 01 03000000", ["1C 01 03000000"]),
        ("BB 02 000000 000000", ["BB 02 000000 020000", "AAAABBBB"]),
        ("AB 02 010000 000000", ["AB 02 010000 010000", "AAAA"]),
        ("8B 02 010000 010000 CC", ["8B 02 010000 010000", "CC"]),
        ("DB 02 010000 000000 010000 DD", ["DB 02 010000 000000 010000", "DD"]),
        ("EB 02", ["EB 02"]),
    ],
)
def test_what_each_command_adds_to_the_mac(command, noted):  # section 10.3.4.2
    expected = receipt(1, "6C 01 0A000000", *noted).hex()
    reader = reader_with(card_with(chip="desfire-ev2-2k"))
    converse(reader, "5A 010000 -> 00\n6C 01 -> 00 0A000000")
    assert reader.transmit(h(command))[0] == 0
    converse(reader, f"C7 01 -> 00 {expected}\nBD 09 000000 000000 -> 00 {expected}\nC7 -> 0C")


@pytest.mark.parametrize("ending", ["A7 -> 00", "5A 010000 -> 00", "6C 00 -> 9D"])
def test_an_abandoned_transaction_leaves_no_trace(ending):
    converse(
        reader_with(card_with("counter: 4")),
        f"""
        5A 010000 -> 00
        6C 01 -> 00 0A000000
        {ending}
        EB 02 -> 00
        C7 01 -> 00 {receipt(5, "EB02").hex()}
        """,
    )


def test_each_reader_learns_the_one_before_it_in_a_form_for_the_back_office(tmp_path):
    reader, terminal = logged_in(card_with("access: {read: 2, read_write: 1}"), 1, key=1)
    before = bytes(16)
    for count, name in enumerate((b"first reader....", b"second reader..."), 1):
        hidden = terminal.command(b"\xc8" + name)
        assert session_key("A5", count).decrypt(hidden) == before
        assert terminal.command("C7 01") == receipt(count, f"C8 {name.hex()} {hidden.hex()}")
        before = name
    assert_outlasts_saving(reader.card, tmp_path)
    assert refusal(reader, terminal, b"\xbd" + span(9, 0, 0), mode="plain").startswith("AE")
    explained(
        reader,
        f"""
        C8 {"00" * 16} -> AE | this needs key 1, but no key is authenticated
        DC 01 01000000 -> 00
        C7 -> 9D | file 9 demands CommitReaderID first
        6C 01 -> 00 0A000000
        """,
    )


def test_a_free_reader_identifier_is_covered_but_not_kept():
    reader = reader_with(card_with("access: EFEE"))
    explained(
        reader,
        f"""
        5A 010000 -> 00
        C8 {"11" * 16} -> 00
        C8 {"11" * 16} -> 9D | this transaction has its reader identifier
        C8 {"22" * 16} -> 00
        C7 01 -> 00 {receipt(1, "C8" + "22" * 16).hex()}
        """,
    )
    assert reader.card.store.file(1, 9).reader_id == bytes(16)


def test_refusals():
    explained(
        reader_with(card_with("counter: 4294967294")),
        f"""
        5A 010000 -> 00
        F5 09 -> 00 05 00 FEEF 02 00
        C8 {"00" * 16} -> 9D          | file 9 takes no reader identifier
        3D 09 000000 010000 00 -> 9D  | file 9 is a transaction MAC file
        BD 09 000000 0D0000 -> BE     | it reaches 13 bytes in, but the end is at 12
        C7 02 -> 9E                   | the option is 00 or 01
        00B0810000 -> 6985            | file 1 is a value file
        00A4020C02 0000 -> 6A82       | 0000 names nothing that can be selected here
        CE 0A 00 FFFF 02 {"00" * 17} -> AE
            | this needs an authentication, but no key is authenticated
        EB 02 -> 00
        C7 -> 00
        6C 01 -> 9D                   | the transaction counter of file 9 has reached its limit
        BD 09 000000 040000 -> 00 FFFFFFFF
        DF 09 -> 00
        6C 01 -> 00 0A000000
        C7 01 -> 9E                   | the application has no transaction MAC file
        C8 {"00" * 16} -> 9D          | the application has no transaction MAC file
        """,
    )


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ("CE 0A 00 FFFF 02", "9D file 9 is the application's transaction MAC file already"),
        ("CE 01 00 FFFF 02", "DE file 1 exists already"),
        ("CE 0A 00 FFFF 00", "9E the key option is 02, for AES"),
        ("CE 0A 80 FFFF 02", "9E 80 is no communication setting"),
        ("CE 0A 00 3FFF 02", "9E the rights name key 3, which the application lacks"),
    ],
)
def test_creations_that_are_refused(head, expected):
    assert refusal(*logged_in(card_with(), 1), head, bytes(17), "enciphered") == expected


def test_iso_commands_cannot_get_round_the_mac():
    explained(
        reader_with(card_with().replace("0: {data", "3: {data")),
        """
        5A 010000 -> 00
        00D6830001 FF -> 6985
            | ISO commands reach no file of an application with a transaction MAC file
        """,
    )


def test_the_counter_and_the_value_tear_together():
    def pay(reader):
        converse(reader, "5A 010000 -> 00\nDC 01 01000000 -> 00")
        reader.transmit(h("C7"))

    states = set()
    for outcome in ("lost", "partial", "kept"):
        reader = reader_with(card_with())
        card = reader.card
        reader.tear(write=1, outcome=outcome)
        with pytest.raises(tapsim.NoCardError):
            pay(reader)
        states.add((card.store.file(1, 1).value, card.store.file(1, 9).counter))
    assert states == {(10, 0), (9, 1)}
