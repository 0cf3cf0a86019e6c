"""Delegated applications, by docs/desfire-ev2.md. The one log is in test_ev2_features.py."""

import pytest

from tests.cards.desfire.steps import assert_outlasts_saving, logged_in, refusal
from tests.cards.desfire.terminal import Key, Refused
from tests.reasons import assuming, explained
from tests.support import converse, h, reader_with

MAC_KEY, ENCRYPTION_KEY, FIRST_KEY = (bytes(range(start, start + 32, 2)) for start in (0, 64, 128))
ANY_VERSION = "a slot takes any version, and its quota is used up as the card's memory is"


def issuer(kind="aes", more=""):
    keys = {"authentication": bytes(16), "mac": MAC_KEY, "encryption": ENCRYPTION_KEY}
    listed = ", ".join(
        f"dam_{name}: {{type: {kind}, key: {key.hex()}}}" for name, key in keys.items()
    )
    return f"chip: desfire-ev2-4k\nmaster_key: {{type: {kind}{more}}}\ncard_keys: {{{listed}}}\n"


def delegate(reader, terminal, head, *, is_aes=True, mac_key=MAC_KEY):
    """With AES the permit is every other byte of the CMAC, and with DES all of it."""
    head = h(head)
    key = Key(ENCRYPTION_KEY, is_aes).encrypt(b"7 bytes" + FIRST_KEY + bytes(8) + b"\x05")
    cmac = Key(mac_key, is_aes).cmac(head + key)
    frame = terminal.session.protect(
        head, key + (cmac[1::2] if is_aes else cmac), "management", b""
    )
    terminal.check(reader.transmit(frame[: len(head)]), 0xAF)
    reply = terminal.check(reader.transmit(b"\xaf" + frame[len(head) :]), 0x00)
    terminal.session.verify(reply, "management", b"\x00", None)


@pytest.mark.parametrize(("kind", "scheme"), [("aes", "aes"), ("aes", "ev2"), ("des", "iso")])
def test_each_of_the_three_keys_has_its_part(kind, scheme, tmp_path):
    reader, terminal = logged_in(issuer(kind), scheme=scheme, key=0x10)
    head, is_aes = "C9 030201 0201 07 0900 0F 82", kind == "aes"
    with pytest.raises(Refused, match="1E"):
        delegate(reader, terminal, head, is_aes=is_aes, mac_key=ENCRYPTION_KEY)
    assert reader.card.reason == "the command's DAMMAC is wrong"
    terminal.authenticate(scheme, 0x10)
    with assuming(reader, ANY_VERSION):
        delegate(reader, terminal, head, is_aes=is_aes)
    assert terminal.command("69 0201") == h("07 0900 0500 030201")
    assert_outlasts_saving(reader.card, tmp_path)
    terminal.select(0x010203)
    terminal.authenticate("aes", 1, FIRST_KEY)


@pytest.mark.parametrize("scheme", ["aes", "ev2"])
def test_it_takes_key_10_and_may_give_iso_names(scheme):
    reader, terminal = logged_in(issuer(), scheme=scheme)
    head = "C9 010000 0100 00 1000 0F A1 10E1 D276"
    with pytest.raises(Refused, match="AE"):
        delegate(reader, terminal, head)
    terminal.authenticate(scheme, 0x10)
    delegate(reader, terminal, head)
    converse(reader, "00A4040C 02 D276 -> 9000 \n 64 00 -> 00 05")


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ("C9 010000 0100 00 1000 0F", "7E it needs 10 bytes of parameters, not 9"),
        ("C9 010000 0100 00 1000 0F 81 00", "7E the key settings announce other parameters"),
        ("C9 010000 0100 00 1000 0F 91", "7E the key settings announce other parameters"),
        ("C9 020000 0100 00 1000 0F 81", "DE application 000002 exists already"),
        ("C9 010000 0500 00 1000 0F 81", "1C tapsim does not model replacing a delegated"),
        ("C9 010000 0100 00 0300 0F 81", "0E it needs 128 bytes, and the slot's quota has 96 left"),
        ("C9 010000 0100 00 FF00 0F 81", "0E it needs 8160 bytes of memory"),
    ],
)
def test_creations_that_are_refused(head, expected):
    taken = "applications: {000002: {slot: {number: 5, quota: 4}}}"
    reader, terminal = logged_in(issuer() + taken, key=0x10)
    with pytest.raises(Refused) as refused:
        delegate(reader, terminal, head)
    assert f"{refused.value} {reader.card.reason}".startswith(expected)


IN_SLOT_5 = "applications: {000001: {}, 000002: {slot: {number: 5, version: 1, quota: 8}}}"


def test_only_the_card_level_delegates_and_reports():
    explained(
        reader_with(issuer() + IN_SLOT_5),
        """
        5A 020000 -> 00
        C9 030000 0100 00 1000 0F 81 -> 9D
            | this needs the card level, but application 000002 is selected
        69 0500 -> 9D  | this needs the card level, but application 000002 is selected
        FC -> 1C       | tapsim does not model formatting a delegated application
        """,
    )


def test_without_free_listing_it_takes_the_master_key_or_key_10_to_see_a_slot():
    reader, terminal = logged_in(issuer(more=", settings: 09") + IN_SLOT_5)
    assert terminal.command("69 0500") == h("01 0800 0500 020000")
    terminal.authenticate("ev2", 0x10)
    assert terminal.command("69 0500") == h("01 0800 0500 020000")
    terminal.authenticate("ev2", 0x11, MAC_KEY)
    assert refusal(reader, terminal, "69 0500") == (
        "AE this needs key 0 of the card level, but key 17 is authenticated"
    )


def test_files_come_off_the_quota_and_not_off_the_card():
    reader = reader_with(issuer() + IN_SLOT_5)
    free = (5120 - 32 - 64 - 8 * 32).to_bytes(3, "little").hex()
    explained(
        reader,
        f"""
        6E -> 00 {free}
        5A 020000 -> 00
        CD 00 00 EEEE 400000 -> 00
        CD 01 00 EEEE 410000 -> 0E  | it needs 65 bytes, and the slot's quota has 64 left
        CD 01 00 EEEE 400000 -> 00
        5A 000000 -> 00
        69 0500 -> 00 01 0800 0000 020000
        6E -> 00 {free}
        """,
    )


def test_a_slot_is_empty_again_once_its_application_is_deleted():
    reader, terminal = logged_in(issuer() + IN_SLOT_5)
    terminal.command("DA 020000")
    assert refusal(reader, terminal, "69 0500") == "A0 slot 0005 has no application"
    terminal.authenticate("ev2", 0x10)
    delegate(reader, terminal, "C9 030000 0500 00 0400 0F 81")
    converse(reader, "5A 000000 -> 00 \n 69 0500 -> 00 00 0400 0000 030000")
