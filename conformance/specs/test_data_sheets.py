"""What NXP's data sheets fix, and the state machines take from the card or leave aside."""

from conformance import storage
from conformance.expect import accepted, converse, refused, uid_of
from conformance.marks import CLASSIC, DESFIRE, EV1, NTAG, PASSWORD, TYPE_2, clause, on
from conformance.models.type2_chips import CHIPS
from conformance.session import ACK, LAYER_3_A, SWITCH, is_nak, perform, transceive, transparent
from conformance.targets.effects import IRREVERSIBLE
from conformance.wire import h, matches

_DELIVERED = {  # pages 3 to 5
    "ntag213": "E1 10 12 00 01 03 A0 0C 34 03 00 FE",
    "ntag215": "E1 10 3E 00 03 00 FE 00 00 00 00 00",
    "ntag216": "E1 10 6D 00 03 00 FE 00 00 00 00 00",
}


@clause("classic", "8.6.3", "8.7.2")
@on(*CLASSIC)
def test_a_classic_comes_in_the_transport_configuration(reader):
    assert matches(storage.fetch(reader, 7)[7], "00 00 00 00 00 00 FF 07 80 ?? FF FF FF FF FF FF")


@clause("ultralight-ev1", "8.5.1")
@on(*TYPE_2)
def test_the_first_pages_hold_the_uid_and_its_check_bytes(reader):
    uid, pages = uid_of(reader), accepted(reader, storage.read(0))
    assert pages[:4] == uid[:3] + bytes([0x88 ^ uid[0] ^ uid[1] ^ uid[2]])
    assert pages[4:9] == uid[3:] + bytes([uid[3] ^ uid[4] ^ uid[5] ^ uid[6]])


@clause("ultralight-ev1", "10.1")
@on(*TYPE_2, sessions=True)
def test_get_version_names_the_chip(reader):
    with transparent(reader):
        version, expected = transceive(reader, h("60")), CHIPS[reader.card].version
    assert matches(version, expected) if expected else not isinstance(version, bytes)


@clause("ultralight-ev1", "10.9")
@on(*PASSWORD, sessions=True)
def test_the_signature_has_32_bytes(reader):
    with transparent(reader):
        assert len(transceive(reader, h("3C 00"))) == 32


@clause("ntag", "8.5.6")
@on(*NTAG, simulated=True)
def test_an_ntag_comes_formatted_and_open(reader):
    assert accepted(reader, storage.read(3))[:12] == h(_DELIVERED[reader.card])
    last_pages = accepted(reader, storage.read(CHIPS[reader.card].user_end))
    assert matches(last_pages, "00 00 00 BD 04 00 00 FF 00 ?? 00 00 00 00 00 00")


@clause("ultralight-ev1", "10.11")
@on(*EV1, sessions=True, effect=IRREVERSIBLE)
def test_vcsl_answers_only_before_a_password(reader):
    with transparent(reader):
        assert transceive(reader, h("4B") + bytes(20)) == b"\x05"
        assert transceive(reader, h("1B FF FF FF FF")) == bytes(2)
        assert not isinstance(transceive(reader, h("4B") + bytes(20)), bytes)


@clause("ultralight-ev1", "8.5.4")
@on("ultralight", "ultralight-c", *EV1, effect=IRREVERSIBLE)
def test_the_sheets_example_of_otp_bytes(reader):
    converse(
        reader,
        f"""
        FF D6 00 03 04 FF FC 05 07 -> 90 00
        FF D6 00 03 04 FF 00 39 80 -> 90 00
        FF B0 00 03 10             -> FF FC 3D 87 {"??" * 12} 90 00
        """,
    )


@clause("ultralight-ev1", "8.5.2")
@on(*TYPE_2, effect=IRREVERSIBLE)
def test_a_locked_page_stays_as_it_is(reader):
    accepted(reader, storage.update(2, h("00 00 00 80")))
    before = storage.fetch(reader, 15)
    accepted(reader, storage.update(2, bytes(4)))
    refused(reader, storage.update(15, b"lost"), "69 82")
    assert storage.fetch(reader, 15) == before


@clause("ultralight-ev1", "8.5.6")
@on(*PASSWORD, simulated=True, effect=IRREVERSIBLE)
def test_cfglck_waits_for_a_power_cycle(reader):
    config = CHIPS[reader.card].config
    with transparent(reader):
        assert transceive(reader, bytes([0xA2, config + 1, 0x40, 0x05, 0, 0])) == ACK
        perform(reader, SWITCH, LAYER_3_A)
        assert transceive(reader, bytes([0xA2, config, 0, 0, 0, 0xFE])) == ACK
    reader.reset()
    with transparent(reader):
        assert transceive(reader, bytes([0xA2, config + 2]) + b"pass") == ACK
        assert is_nak(transceive(reader, bytes([0xA2, config, 0, 0, 0, 0xFF])))


@clause("ntag", "8.6")
@on("{chip: ntag213, pages: {42: 10050000}, counters: {2: 0xFFFFFE}}", simulated=True)
def test_the_nfc_counter_stops_at_its_limit(reader):
    for _ in range(3):
        reader.reset()
        accepted(reader, storage.read(4))
        with transparent(reader):
            assert transceive(reader, h("39 02")) == h("FF FF FF")


@clause("desfire", "4.4.6")
@on(*DESFIRE)
def test_get_version_comes_in_three_frames(reader):
    converse(
        reader,
        f"""
        90 60 00 00 00 -> 04 01 ?? ?? ?? ?? 05 91 AF
        90 AF 00 00 00 -> 04 01 ?? ?? ?? ?? 05 91 AF
        90 AF 00 00 00 -> {uid_of(reader).hex()} {"??" * 7} 91 00
        """,
    )
