import pytest
from hypothesis import given
from hypothesis import strategies as st

from tapsim.codec.apdu import Command, parse_command
from tapsim.codec.atr import contactless_atr, storage_atr
from tapsim.codec.bits import Bits, with_parity, without_parity
from tapsim.codec.checksums import crc_a, crc_b
from tapsim.codec.hex import parse_hex
from tapsim.codec.iso_dep import Block, Kind, parse_block
from tapsim.codec.status import Refusal
from tapsim.codec.tlv import TlvError, iter_tlv, tlv
from tests import air
from tests.support import h


@pytest.mark.parametrize(
    "text",
    ["01a0Ff", "01 A0 ff", "01:a0:ff", "01-A0-FF", "0x01A0FF", "0x01, 0XA0, 0xff", " 01\tA0FF "],
)
def test_hex_as_people_type_it(text):
    assert parse_hex(text) == b"\x01\xa0\xff"


@pytest.mark.parametrize(
    ("text", "cause"),
    [("ABC", "odd"), ("1 2", "odd"), ("0G", "'G'"), ("0x", "'x'"), ("\u0661\u0662", "not a hex")],
)
def test_bad_hex_names_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_hex(text)


@pytest.mark.parametrize(
    ("apdu", "data", "expected"),
    [
        ("00A40400", "", 0),
        ("00A40400 00", "", 256),
        ("00A40400 07", "", 7),
        ("00A40400 01 AA", "AA", 0),
        ("00A40400 01 AA 05", "AA", 5),
        ("00A40400 00 0000", "", 65536),
        ("00A40400 00 0102", "", 258),
        ("00A40400 00 0001 AA", "AA", 0),
        ("00A40400 00 0001 AA 0102", "AA", 258),
    ],
)
def test_the_cases_of_iso_7816_4(apdu, data, expected):
    command = parse_command(h(apdu))
    assert (command.cla, command.ins, command.p1p2) == (0x00, 0xA4, 0x0400)
    assert (command.data, command.most_expected) == (h(data), expected)
    assert bytes(command) == h(apdu)


@pytest.mark.parametrize(
    "apdu",
    [
        "",
        "00A404",
        "00A40400 02 AA",
        "00A40400 01 AA 00 00",
        "00A40400 00 00",
        "00A40400 00 0000 0001",
    ],
)
def test_lengths_that_disagree(apdu):
    with pytest.raises(Refusal) as refusal:
        parse_command(h(apdu))
    assert refusal.value.status == h("6700")


def test_long_data_makes_an_extended_apdu():
    assert bytes(Command(0, 0xD6, 0, 0, bytes(256))) == h("00D60000 000100") + bytes(256)


@pytest.mark.parametrize(
    ("tag", "size", "header"),
    [(0x80, 0, "8000"), (0x5F46, 127, "5F467F"), (0x97, 128, "978180"), (0x97, 256, "97820100")],
)
def test_ber_lengths(tag, size, header):
    assert tlv(tag, bytes(size)) == h(header) + bytes(size)
    assert list(iter_tlv(h(header) + bytes(size))) == [(tag, bytes(size))]


@pytest.mark.parametrize(
    "data", ["5F", "80", "8002AA", "8080", "8081", "80850000000000", "5F818101 00"]
)
def test_malformed_tlv(data):
    with pytest.raises(TlvError):
        list(iter_tlv(h(data)))


def test_a_short_object_says_what_it_claims_and_what_it_has():
    with pytest.raises(TlvError, match=r"^object 80 claims a length of 2, but has 1$"):
        list(iter_tlv(h("8002AA")))


def test_the_crc_examples_of_iso_14443_3_annex_b():
    assert crc_a(h("0000")) == h("A01E")
    assert crc_a(h("1234")) == h("26CF")
    assert crc_b(h("000000")) == h("CCC6")
    assert crc_b(h("0FAAFF")) == h("FCD1")
    assert crc_b(h("0A123456")) == h("2CF6")


@given(st.binary(max_size=40))
def test_crc_and_parity_against_bitwise_definitions(data):
    assert crc_a(data) == air.crc(data)
    assert crc_b(data) == air.crc(data, 0xFFFF, 0xFFFF)
    assert with_parity(Bits.of(data)).packed() == air.packed(air.on_air(data))
    assert without_parity(with_parity(Bits.of(data))) == (Bits.of(data), True)


def test_constructed_atrs():
    assert contactless_atr(b"") == h("3B 80 80 01 01")
    assert contactless_atr(b"\x80") == h("3B 81 80 01 80 80")
    assert len(contactless_atr(bytes(20))) == 20
    assert storage_atr(3, 1) == h("3B 8F 80 01 80 4F 0C A0 00 00 03 06 03 00 01 00 00 00 00 6A")


@pytest.mark.parametrize(
    ("frame", "block"),
    [
        ("02 60", Block(Kind.INFORMATION, 0, inf=b"\x60")),
        ("1F 03 21 60", Block(Kind.CHAINED, 1, 3, 0x21, b"\x60")),
        ("A3", Block(Kind.ACK, 1)),
        ("BA 01", Block(Kind.NAK, 0, 1)),
        ("C2", Block(Kind.DESELECT)),
        ("F2 01", Block(Kind.WTX, inf=b"\x01")),
    ],
)
def test_iso_dep_blocks(frame, block):
    assert parse_block(h(frame)) == block
    assert bytes(block) == h(frame)


@pytest.mark.parametrize(
    "frame", ["", "00", "22", "0A", "A2 00", "A6 00", "C3", "D2", "F2", "E0 80"]
)
def test_frames_that_are_no_blocks(frame):
    assert parse_block(h(frame)) is None
