"""ISO 14443-3 type A, driven bit by bit."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import tapsim
from tests.air import RAW_BYTES, Air, bits_of, crc, on_air, packed
from tests.support import converse, h, load_text

CLASSIC = "chip: classic-1k\nuid: 9C599B32"


def idle(*profiles):
    air = Air(*map(load_text, profiles))
    air.cycle_field()
    return air


def bcc(part):
    return part + bytes([part[0] ^ part[1] ^ part[2] ^ part[3]])


def test_a_real_ultralight_cs_activation():
    first, second = h("9370 88042C83 23"), h("9570 E1ED2580 A9")
    idle("chip: ultralight-c\nuid: 042C83E1ED2580").script(
        f"""
        REQA                            -> 4400
        93 20                           -> 88042C83 23
        {(first + crc(first)).hex()}    -> 04 DA17
        95 20                           -> E1ED2580 A9
        {(second + crc(second)).hex()}  -> 00 FE51
        """,
        RAW_BYTES,
    )


def test_the_states():
    idle(CLASSIC).script("""
        93 70 9C599B32 6C   -> -     # IDLE hears only requests
        REQA                -> 0400
        REQA                -> -     # READY falls back
        WUPA                -> 0400
        93 70 9C599B32 6C   -> 08
        REQA                -> -     # and so does ACTIVE
        REQA                -> 0400
        93 70 9C599B32 6C   -> 08
        50 00               -> -
        REQA                -> -
        WUPA                -> 0400
        93 70 9C599B33 6D   -> -     # woken from HALT, it falls back to HALT
        REQA                -> -
        WUPA                -> 0400
        93 70 9C599B32 6C   -> 08
        30 00               -> 4
        REQA                -> -
        power
        30 00               -> 4
        REQA                -> 0400
    """)


def test_a_request_has_seven_bits():
    idle(CLASSIC).script("26 -> - \n REQA -> 0400", RAW_BYTES)


@pytest.mark.parametrize(
    "frame",
    ["95 20", "93", "93 21", "93 20 9C", "93 30 9D", "93 70 9C599B32 6C 0000", "93 71 9C599B326C"],
)
def test_a_wrong_frame_ends_the_ready_state(frame):
    idle(CLASSIC).script(f"REQA -> 0400 \n {frame} -> - \n 93 20 -> - \n REQA -> 0400", RAW_BYTES)


def test_parity_is_checked():
    air = idle(CLASSIC)
    assert air.send_bits(bits_of(b"\x26")[:7]).bits == on_air(h("0400"))
    assert air.send_bits(on_air(h("9320"))).bits == on_air(h("9C599B326C"))
    assert air.send_bits(on_air(h("9320"), "11")) is None
    air.select()
    assert air.send_bits(on_air(h("300002A8"), "0000")).bits == bits_of(b"\x05")[:4]


@pytest.mark.parametrize("known", range(33))
def test_the_card_goes_on_after_any_bit(known):
    air, own = idle(CLASSIC), bits_of(h("9C599B326C"))
    air.request()
    frame = bits_of(bytes([0x93, 0x20 + (known // 8 << 4) + known % 8])) + own[:known]
    reply = air.send_bits(frame, RAW_BYTES)
    assert (reply.bits, reply.errors) == (own[known:], 0)


def test_a_collision_is_reported_with_the_bits_before_it():
    air = idle("chip: classic-1k\nuid: 11220344", "chip: classic-1k\nuid: 11220744")
    assert air.request() == (h("0400"), 0, 0, 0)
    assert air.transceive(h("9320"), RAW_BYTES) == (h("1122074474"), 0, 0x02, 18)
    assert air.transceive(h("9323 01"), RAW_BYTES, last_bits=3)[1:] == (5, 0x02, 15)
    assert air.send_bits(on_air(h("9320")))[2:] == (0x02, 20)


def select_one(air):
    """The anticollision loop of clause 6.5.3.1."""
    uid = b""
    for code in (0x93, 0x95, 0x97):
        known = []
        while len(known) < 40:
            nvb = 0x20 + (len(known) // 8 << 4) + len(known) % 8
            reply = air.send_bits(bits_of(bytes([code, nvb])) + known, RAW_BYTES)
            known += [*reply.bits[: reply.collision], 0] if reply.errors else reply.bits
        part = packed(known)
        assert part == bcc(part[:4])
        sak = air.transceive(bytes([code, 0x70]) + part).data[0]
        if not sak & 0x04:
            return uid + part[:4]
        assert part[0] == 0x88
        uid += part[1:4]
    raise AssertionError("the UID has more than three levels")


# Few values, so that UIDs share whole levels and collide on the later ones.
UIDS = st.sampled_from([4, 7, 10]).flatmap(
    lambda size: st.lists(st.sampled_from([0x04, 0x04, 0x05, 0x84]), min_size=size, max_size=size)
)


@given(st.sets(UIDS.map(bytes), min_size=1, max_size=8))
def test_anticollision_finds_every_card(uids):
    chips = {4: "classic-1k", 7: "ntag213", 10: "iso7816"}
    air = idle(*(f"chip: {chips[len(uid)]}\nuid: {uid.hex()}" for uid in sorted(uids)))
    found = []
    while air.request():
        found.append(select_one(air))
        assert air.reader.card.uid == found[-1]
        air.script("50 00 -> -")
    assert sorted(found) == sorted(uids)


def test_storage_commands_reach_the_card_that_the_client_selected():
    air = idle(CLASSIC, "chip: classic-1k\nuid: 01020304")
    air.script("REQA -> 0400 \n 93 70 01020304 04 -> 08")
    converse(air.reader, "FFCA000000 -> 01020304 9000")


@pytest.mark.parametrize("bit", [0, 1, 7, 8, 9, 18, 31])
def test_a_collision_is_reported_at_the_first_bit_that_differs(bit):  # supplement 2, table 28
    uids = bytes(4), (1 << bit | 1 << 31).to_bytes(4, "little")
    air = Air(*(tapsim.load("classic-1k", uid=uid) for uid in uids))
    air.cycle_field()
    air.request()
    reply = air.transceive(h("9320"), RAW_BYTES)
    assert (reply.errors, reply.collision, reply.data[:4]) == (0x02, bit, uids[1])
