import pytest
import yaml

from tests.air import Air, ClassicClient, crc, on_air
from tests.support import converse, h, shared

FACTORY_KEY = h("FF" * 6)

# A Classic 1K, logged by the Proxmark3 project (mf_nonce_brute_examples.md).
REAL_CARD = "chip: classic-1k\nuid: 9C599B32\nrandom: [82A4166C, A55D950B]"
REAL_LOG = [
    (on_air(h("6000F57B")), on_air(h("82A4166C"))),
    (on_air(h("A1E458CE6EEA41E0"), "00010111"), on_air(h("5CADF439"), "0000")),
    (on_air(h("8E0E5DB9"), "1110"), on_air(h("5A920D85"), "0011")),
    (on_air(h("98D76B77D6C6E870"), "11110110"), on_air(h("CA7E0B63"), "1010")),
]


def test_a_real_cards_first_and_nested_authentication():
    air = Air(REAL_CARD)
    for sent, heard in REAL_LOG:
        assert air.send_bits(sent).bits == heard


@pytest.mark.parametrize("flipped", [0, 8, 40, 71])
def test_a_wrong_answer_or_parity_bit_gets_silence(flipped):
    air = Air(REAL_CARD)
    air.send_bits(REAL_LOG[0][0])
    assert air.send_bits([bit ^ (n == flipped) for n, bit in enumerate(REAL_LOG[1][0])]) is None
    air.script("REQA -> 0400")


def test_every_logged_exchange():
    entries = yaml.safe_load(shared("traces/crypto1.yaml").read_text())["entries"]
    assert entries
    for entry in entries:
        card = entry["card"]
        blocks = dict(card.get("blocks_as_read", {}))
        sectors = {key["sector"]: {"key_a": key["key"]} for key in card["keys"]}
        profile = {"chip": "classic-1k", "uid": card["uid"], "sectors": sectors, "blocks": blocks}
        air = Air(yaml.safe_dump(profile | {"random": entry["card_random"]}))
        for frame in entry["frames"]:
            bits = on_air(h(frame["wire"]), frame.get("parity") or frame.get("parity_derived"))
            if frame["from"] == "reader":
                reply = air.send_bits(bits)
                assert reply, (entry["id"], frame)
            else:
                assert reply.bits == bits, (entry["id"], frame)


@pytest.mark.parametrize("uid", ["01020304", "04112233445566"])
def test_a_client_that_runs_the_cipher_itself(uid):
    air = Air(
        f"chip: classic-1k\nuid: {uid}\nsectors: {{2: {{key_b: 112233445566, access: 787788}}}}"
    )
    client = ClassicClient(air)
    assert client.frame("3004") == "4"
    air.select()
    assert client.authenticate(0x60, 4, FACTORY_KEY)
    assert client.frame("A004") == client.frame("5A" * 16) == "A"
    assert client.frame("3004") == "5A" * 16
    assert client.authenticate(0x61, 8, h("112233445566"))
    assert client.frame("A008") == client.frame("00" * 16) == "A"
    assert client.frame("3004") == "4"


def test_a_wrong_nested_key_and_an_enciphered_halt():
    air = Air("classic-1k")
    client = ClassicClient(air)
    assert client.authenticate(0x60, 4, FACTORY_KEY)
    assert not client.authenticate(0x60, 8, bytes(6))
    air.script("REQA -> 0400 \n select")
    assert client.authenticate(0x60, 4, FACTORY_KEY)
    assert client.frame("5000") == "-"
    air.script("REQA -> - \n WUPA -> 0400")


def test_the_readers_cipher_and_a_clients_do_not_mix():
    air = Air("classic-1k")
    assert ClassicClient(air).authenticate(0x60, 4, FACTORY_KEY)
    converse(air.reader, "FFB0000410 -> 6982")
    assert ClassicClient(air).authenticate(0x60, 4, FACTORY_KEY)
    converse(
        air.reader,
        f"""
        FF82000006 FFFFFFFFFFFF -> 9000
        FF86000005 0100046000   -> 9000
        FFB0000410              -> {"00" * 16} 9000
        """,
    )
    assert air.send_bits(on_air(h("3005") + crc(h("3005")))).bits == on_air(bytes(16) + h("3749"))
    converse(air.reader, f"FFB0000410 -> {'00' * 16} 9000")
    air.script("select \n 30 04 -> 4")


def test_the_reader_starts_over_if_a_client_left_a_handshake_open():
    air = Air("classic-1k")
    converse(air.reader, "FF82000006 FFFFFFFFFFFF -> 9000")
    assert len(air.send_bits(REAL_LOG[0][0]).bits) == 36
    converse(air.reader, "FF86000005 0100046000 -> 9000")
    air.script(f"30 04 -> {'00' * 16}")


def test_the_shortcut_draws_the_same_nonces():
    air = Air(REAL_CARD)
    converse(air.reader, "FF82000006 FFFFFFFFFFFF -> 9000 \n FF86000005 0100046000 -> 9000")
    air.select()
    assert air.send_bits(REAL_LOG[0][0]).bits == on_air(h("A55D950B"))


def test_each_command_starts_the_cipher_from_its_own_key_and_the_uids_end():  # AN10927
    keys = {0x60: h("A0A1A2A3A4A5"), 0x61: h("B0B1B2B3B4B5")}
    sector = f"{{key_a: {keys[0x60].hex()}, key_b: {keys[0x61].hex()}, access: 787788}}"
    for code, other in (0x60, 0x61), (0x61, 0x60):
        air = Air(f"chip: classic-1k\nuid: 04112233445566\nsectors: {{1: {sector}}}")
        client = ClassicClient(air)
        assert client.authenticate(code, 4, keys[code])
        assert not client.authenticate(other, 4, keys[code])
        assert air.reader.card.reason == f"that is not key {'AB'[other & 1]} of sector 1"
