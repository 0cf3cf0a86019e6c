"""The time on the air and in the chips, from the standards' figures in docs/timing.md."""

import pytest

from tests.air import Air
from tests.cards.felica.packets import IDM
from tests.reader.test_timing import GENERIC_ROUND_TRIP_MS, SESSION, last_ms
from tests.support import h, load_text

CYCLE = 1 / 13_560  # in ms
ETU = 128 * CYCLE


def type_a(*sizes, rate=1):
    return sum(1172 * CYCLE + (2 + 9 * size / rate) * ETU for size in sizes)


def type_b(*sizes):
    return sum(2304 * CYCLE + (22 + 10 * size) * ETU for size in sizes)


def vicinity(*sizes):
    return sum(4352 * CYCLE + (32 + 32 * size) * ETU for size in sizes)


def felica(*sizes):
    """At 212 kbit/s: eight bytes of preamble and sync, then the frame."""
    return sum(2672 * CYCLE + (8 + size) * 4 * ETU for size in sizes)


def takes(ms):
    return pytest.approx(GENERIC_ROUND_TRIP_MS + ms, abs=0.001)


FWT_4 = 16 * 4096 * CYCLE
SLOW_CARD = "chip: iso7816\nats: 05 70 00 40 00\nwtx: {}".format


@pytest.mark.parametrize(
    ("card", "apdu", "ms"),
    [
        ("ntag213", "FFB0000410", type_a(4, 18)),
        ("ntag213", "FFD6000804 CAFEF00D", type_a(8, 0.5) + 4.1),
        ("iso7816", "0084000008", type_a(8, 13) + 2),
        ("iso7816-b", "0084000008", type_b(8, 13) + 2),
        ("desfire-ev1-2k", "6E", type_a(4, 7) + 1.1),
        ("desfire-ev1-2k", "5A000000", type_a(7, 4) + 0.8),
        ("desfire-ev1-2k", "00A4000C", type_a(7, 5) + 0.8),
        ("desfire-ev1-2k", "0A00", type_a(5, 12) + 2.5),
        ("desfire-ev1-2k", "AF", type_a(4, 4) + 1.1),
        ("desfire-ev1-2k", "CA0100000F01", type_a(9, 4) + 1.1 + 4.1),
        (SLOW_CARD(0), f"0020000009 {'31' * 9}", type_a(16, 3, 4, 5) + 2),  # two blocks of 16 bytes
        (SLOW_CARD(2), "0084000008", type_a(8, 4, 4, 4, 4, 13) + 2 + 2 * 0.9 * FWT_4),
    ],
)
def test_an_apdu(card, apdu, ms):
    assert last_ms(card, apdu) == takes(ms)


def test_a_write_on_an_ntag424_takes_a_millisecond():
    ms = last_ms("ntag424", "00A4040C07D276000085010100", "00D684000100")
    assert ms == takes(type_a(9, 5) + 1.1 + 1)


@pytest.mark.parametrize(
    ("card", "frame", "ms"),
    [
        ("icode-sli", "02 20 00", vicinity(5, 7)),
        ("icode-sli", "02 21 00 01020304", vicinity(9, 3) + 4.1),
        ("iso7816-b", "0084000008", type_b(8, 13) + 2),
        (SLOW_CARD(1), "0084000008", type_a(8, 4, 4, 13) + 2 + 0.9 * FWT_4),
    ],
)
def test_a_frame(card, frame, ms):
    events = []
    Air(card, trace=events.append).frame(frame)
    assert 1000 * events[-1].duration == takes(ms)


@pytest.mark.parametrize(
    ("card", "switch", "ms"),
    [
        ("classic-1k", "0003", 2.5),
        ("ntag213", "0003", 3.5),
        ("chip: uid-only\nuid: 01020304050607080910", "0003", 4.5),
        ("iso7816-b", "0103", 2.5),
        ("icode-sli", "0203", 6),
    ],
)
def test_an_activation(card, switch, ms):
    assert last_ms(card, SESSION, f"FFC20002 04 8F02 {switch}") == takes(ms)


@pytest.mark.parametrize(
    ("card", "standard", "ms"),
    [("iso7816", "00", 6.8 + type_a(8, 13)), ("iso7816-b", "01", 5.8 + type_b(8, 13))],
)
def test_an_apdu_to_a_card_at_layer_3_waits_for_its_activation(card, standard, ms):
    layer_3 = f"FFC20002 04 8F02 {standard} 03"
    assert last_ms(card, SESSION, layer_3, "0084000008") == takes(ms + 2)


@pytest.mark.parametrize(("rates", "up", "down"), [("01", 2, 1), ("0C", 1, 8), ("06", 4, 2)])
def test_each_direction_has_its_own_bit_rate(rates, up, down):
    events = []
    air = Air("chip: iso7816\nats: 05 78 77 40 00", trace=events.append)
    air.select()
    air.script(f"E0 80 -> 0578774000 \n D0 11 {rates} -> D0")
    air.script(f"02 0084000008 -> 02 {'??' * 8} 9000", 0x10)
    assert 1000 * events[-1].duration == takes(type_a(8, rate=up) + type_a(13, rate=down) + 2)


def announced(byte, items):
    """JIS X 6319-4: T x ((B + 1) x n + A + 1) x 4^E, where the byte is EEBBBAAA."""
    e, b, a = (int(f"{byte:08b}"[part], 2) for part in (slice(2), slice(2, 5), slice(5, 8)))
    return 4096 * CYCLE * ((b + 1) * items + a + 1) * 4**e


PMM = h("01 20 19 62 2B B4 CD FF")


@pytest.mark.parametrize(
    ("packet", "byte", "items"),
    [
        (f"02 {IDM} 03 0000 0000 0000", 2, 3),
        (f"04 {IDM}", 3, 0),
        (f"0A {IDM} 0500", 3, 0),
        (f"10 {IDM} 02 0000 0000", 4, 2),
        (f"06 {IDM} 02 0B00 0900 03 8000 8001 8002", 5, 3),
        (f"08 {IDM} 01 0900 02 8000 8001", 6, 2),
    ],
)
def test_a_felica_takes_nine_tenths_of_what_its_pmm_announces(packet, byte, items):
    card = load_text(f"chip: felica-standard\nuid: {IDM}\npmm: {PMM.hex()}")
    waited = 1000 * card.processing_time(h(packet)) + 2672 * CYCLE
    assert waited == pytest.approx(0.9 * announced(PMM[byte], items))


@pytest.mark.parametrize(
    ("last_slot", "drawn", "slot"), [(0, 7, 0), (1, 7, 1), (3, 6, 2), (15, 31, 15)]
)
def test_a_polling_reply_comes_in_its_time_slot(last_slot, drawn, slot):
    events = []
    air = Air(f"chip: felica-lite-s\nrandom: {drawn:02X}", trace=events.append)
    assert air.frame(f"06 00 FFFF 00 {last_slot:02X}").startswith("1201")
    first_slot = 512 * 64 * CYCLE - 2672 * CYCLE
    assert 1000 * events[-1].duration == takes(felica(8, 20) + first_slot + slot * 256 * 64 * CYCLE)


@pytest.mark.parametrize(("fwi", "ms"), [(0, FWT_4 / 16), (14, FWT_4 * 1024), (15, FWT_4)])
def test_a_request_for_more_time_comes_within_the_waiting_time(fwi, ms):  # ISO 14443-4, clause 7.2
    card = f"chip: iso7816\nats: 05 70 00 {fwi:X}0 00\nwtx: 1"
    assert last_ms(card, "0084000008") == takes(type_a(8, 4, 4, 13) + 2 + 0.9 * ms)
