"""Several cards on one reader: which is in use, and what becomes of the others."""

import tapsim
from tests.air import OWN_BLOCKS, RAW_BYTES, Air, crc, on_air
from tests.support import converse, h, load_text, reader_with

FIRST, SECOND = "chip: classic-1k\nuid: 01020304", "chip: ntag213\nuid: 04112233445566"


def test_a_contact_card_takes_over_from_the_card_in_use():
    reader = reader_with(FIRST)
    contact = load_text("chip: storage\nstandard: I2C\nuid: 0A0B0C0D")
    before = reader.presence
    reader.insert(contact, beside=True)
    assert (reader.card, reader.atr[12]) == (contact, 0x0D)
    assert reader.presence not in (0, before)
    converse(reader, "FFCA000000 -> 0A0B0C0D 9000")


def test_the_card_that_a_client_selects_is_in_use_after_the_session():
    air = Air(FIRST, load_text(SECOND))
    air.cycle_field()
    air.request()
    air.script("30 00 -> 041122BF 33445566 ???????????????? \n 60 -> 0004040201000F03")
    converse(air.reader, "FFC20000 02 8200 -> C003009000 9000 \n FFCA000000 -> 04112233445566 9000")


def test_selecting_one_card_lets_the_other_go():
    air = Air("iso7816", tapsim.load("iso7816-b"))
    air.script("02 00A4000C -> 02 9000", OWN_BLOCKS)
    assert air.switch(1, 4)
    assert air.switch(0, 2)
    air.script("03 00A4000C -> - \n REQA -> 4400")
    air.select()
    assert air.switch(1, 2)
    air.script("02 00A4000C -> - \n 05 00 00 -> 50" + "??" * 11)


def test_a_session_on_an_empty_reader_starts_as_type_a():
    air = Air("iso7816-b")
    air.reader.remove()
    air.run(0, h("8200 8100"))
    air.reader.insert(tapsim.load("ntag213"))
    air.script("REQA -> 4400")


def test_after_the_clients_deselect_the_reader_builds_no_more_blocks():
    air = Air("iso7816")
    events = []
    air.reader.trace = events.append
    air.script(f"C2 {crc(h('C2')).hex()} -> C2 ????", RAW_BYTES)
    air.script("30 00 -> -")
    assert events[-1].details == ("sent 30 00, heard nothing",)


def test_the_reader_follows_the_clients_block_numbers_with_or_without_crc():
    air = Air("iso7816")
    air.script("B3 -> - \n 02 00A4000C -> 02 9000", OWN_BLOCKS)
    assert air.get("07") == h("03")
    air.script(f"03 {crc(h('03')).hex()} -> 03 ????", RAW_BYTES)
    assert air.get("07") == h("02")


def test_the_longest_frame_goes_on_the_air():
    assert Air(SECOND).frame(bytes(4096)) == "-"


def test_a_reply_that_is_still_enciphered_has_parity_errors():
    air = Air(load_text(FIRST + "\nrandom: [01020304, 05060708]"))
    air.reader.transmit(h("FF82000006 FFFFFFFFFFFF"))
    air.reader.transmit(h("FF8800046000"))
    nested_nonce = air.transceive(h("6004"), flags=0x02)
    assert nested_nonce.errors == 0x04  # supplement 2, table 28


def test_parity_can_be_off_on_the_way_out_alone():
    air = Air(SECOND)
    reply = air.send_bits(on_air(h("60") + crc(h("60"))), flags=0x05)
    assert reply == (h("0004040201000F03"), 0, 0, 0)


def test_attrib_sets_the_readers_frame_size_and_cid():  # ISO 14443-3, clause 7.10
    air = Air("iso7816-b")
    air.set("0A04 00050103")
    assert air.switch(1, 4)
    assert [air.get(tag) for tag in ("01", "07", "08")] == [h("05"), h("0A"), h("03")]


def test_the_card_in_use_is_the_one_that_the_host_sees():
    second = load_text(SECOND)
    air = Air(FIRST, second)
    air.cycle_field()
    air.request()
    air.frame("3000")
    assert (air.reader.card, air.reader.atr[13:15]) == (second, h("0003"))


def test_an_authentication_starts_over_after_one_that_the_client_left_unfinished():
    air = Air(FIRST)
    air.transceive(h("6004"), flags=0x02)
    converse(air.reader, "FF82000006 FFFFFFFFFFFF -> 9000 \n FF8800046000 -> 9000")
    converse(air.reader, "FFB0000401 -> 00 9000")


def test_a_cards_arrival_with_the_field_off_has_no_atr():
    events = []
    air = Air(FIRST, trace=events.append)
    air.run(0, h("8300"))
    air.reader.insert(load_text(SECOND))
    assert (events[-1].kind, events[-1].response) == ("insert", None)


def test_the_escape_has_pcsc_lites_code_and_meets_faults():
    reader = reader_with(FIRST)
    reader.drop()
    assert reader.control(0x42000DAC, h("FFCA000000")) == h("6401")
    assert reader.control(0x42000001, h("FFCA000000")) == h("01020304 9000")
