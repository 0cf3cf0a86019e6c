"""Frames that a card must ignore, each with the rule that the trace names."""

import pytest

from tests.air import RAW_BYTES, Air
from tests.reasons import explained
from tests.support import h, load_text

PUPI = "820DE174"
UID = "35 12 00 00 00 01 04 E0"


def on_air(air, transcript):
    explained(air.reader, transcript, air.script)


def test_type_a_up_to_layer_4():  # ISO 14443-4, clauses 5.6.1.2 and 5.6.2.2
    air = Air("chip: iso7816\nuid: 01020304\nats: 05 70 00 A0 00")
    air.select()
    on_air(
        air,
        """
        E0 0F -> -     | the card is selected, and expected RATS or HLTA
        REQA -> 0400
        95 70 -> -     | the card is READY, and expected cascade level 1
        REQA -> 0400
        93 70 01020305 05 -> -  | SELECT names another card, or its CRC is wrong
        REQA -> 0400
        93 70 01020304 04 -> 20
        E0 00 -> 05 70 00 A0 00
        D0 11 05 -> -  | the PPS is malformed, or asks for a bit rate that the ATS lacks
        D0 11 00 -> -  | the frame is damaged, or is not an ISO 14443-4 block
        B3 -> -        | there is no block to send again
        A2 -> -        | R(ACK) asks for more, but the card is not chaining
        F2 01 -> -     | the card did not ask for more time
        0A 00 AA -> -  | the block is not addressed to CID 0
        06 00 AA -> -  | the card does not support NAD
        02 0102030405060708090A0B0C0D0E -> -  | the frame exceeds FSC, 16 bytes
        """,
    )
    air.script("02 AA 0000 -> -", RAW_BYTES)


def test_anticollision_for_another_card():  # ISO 14443-3, clause 6.5.3
    air = Air("chip: classic-1k\nuid: 01020304")
    air.cycle_field()
    explained(
        air.reader,
        """
        REQA -> 0400
        93 30 02 -> -  | the anticollision goes on with another card's UID
        REQA -> 0400
        93 40 01 -> -  | NVB is 40, but the frame has 24 data bits
        """,
        lambda line: air.script(line, RAW_BYTES),
    )


def test_type_b():  # ISO 14443-3, clause 7.4
    air = Air(f"chip: iso7816\ntype: B\nuid: {PUPI}\nprotocol_info: 002185")
    air.cycle_field()
    air.switch(1, 2)
    atqb = f"50 {PUPI} 00000000 002185"
    on_air(
        air,
        f"""
        06 00 00 -> -            | the card is in the IDLE state
        05 00 00 -> {atqb}
        1D {PUPI} 0008010F -> -  | ATTRIB is cut off, or uses reserved values
        1D {PUPI} 00180100 -> -  | ATTRIB asks for a bit rate that the ATQB lacks
        05 30 00 -> -            | the card is not of application family 30
        1D {PUPI} 00080100 -> -  | the card is in the IDLE state
        05 00 00 -> {atqb}
        50 {PUPI} -> 00
        05 00 00 -> -            | the card is in the HALT state, and waits for WUPB
        """,
    )
    damaged = "05 00 08 0000 -> - | the frame's CRC is wrong"
    explained(air.reader, damaged, lambda line: air.script(line, RAW_BYTES))


def test_a_type_b_card_that_the_reader_activated_takes_blocks():
    air = Air("iso7816-b")
    air.script("02 00A4000C -> 02 9000", flags=0x10)


def test_vicinity():  # ISO 15693-3, clause 7.5
    no_option = "the chip does not support the option flag on a write or lock"
    on_air(
        Air(f"chip: icode-sli\nuid: {UID}\nlocked: [3, afi]"),
        f"""
        0A 20 00 -> -  | the request is damaged, or asks for the protocol extension
        12 20 00 -> -  | the card is in the READY state
        22 20 {UID[:-2]} E1 00 -> -  | the request is not addressed to this card
        22 25 {UID} 00 -> 01 0F  | there is no command 25 with 1 parameter byte
        22 25 {UID} -> 00
        12 21 03 00000000 -> 01 0F  | block 3 is locked
        12 27 01 -> 01 0F     | the AFI is locked
        12 29 01 02 -> 01 0F  | there is no command 29 with 2 parameter bytes
        12 2A 00 -> 01 0F     | there is no command 2A with 1 parameter byte
        52 22 00 -> 01 0F     | {no_option}
        52 29 01 -> 01 0F     | {no_option}
        52 2A -> 01 0F        | {no_option}
        12 26 -> 00
        12 20 00 -> -  | the card is in the READY state
        """,
    )


@pytest.mark.parametrize(
    ("chip", "prepare", "write", "answer"),
    [
        ("icode-sli", "", f"22 21 {UID} 00 01020304", "01 0F"),
        ("classic-1k", "A0 04 -> A", "00" * 16, "4"),
    ],
)
def test_a_worn_out_cell_gets_the_chips_own_error(chip, prepare, write, answer):
    card = load_text(f"chip: {chip}" + f"\nuid: {UID}" * (not prepare))
    card.wear_out(after=0)
    air = Air(card)
    if prepare:
        air.reader.transmit(h("FF82000006 FFFFFFFFFFFF"))
        air.reader.transmit(h("FF8800046000"))
        air.script(prepare)
    reason = f"the memory at {4 if prepare else 0} is worn out: 0 writes"
    on_air(air, f"{write} -> {answer} | {reason}")


def test_an_inventory_that_is_not_for_this_label():  # ISO 15693-3, clause 8
    on_air(
        Air(f"chip: icode-sli\nuid: {UID}\nafi: 21"),
        f"""
        26 20 00 -> -      | command 20 does not take the inventory flag
        26 01 -> -         | the inventory request ends before its mask length
        36 01 21 -> -      | the inventory request ends before its mask length
        36 01 22 00 -> -   | the card's AFI is 21, not of family 22
        26 01 40 {UID} -> 00 00 {UID}
        26 01 41 {UID} 00 -> -  | a mask of 65 bits does not fit this request
        06 01 3D {UID} -> -     | a mask of 61 bits does not fit this request
        32 20 {UID} 00 -> -     | a request cannot be both addressed and for the selected card
        03 20 00 -> 00 00000000
        """,
    )


def test_a_type_b_card_takes_no_pps():
    air = Air("iso7816-b")
    reason = "the frame is damaged, or is not an ISO 14443-4 block"
    explained(air.reader, f"D0 01 -> - | {reason}", lambda line: air.script(line, 0x10))
