"""NXP's custom commands, by the data sheets of SLIX (SL2S2002) and SLIX2 (SL2S2602).

The conformance suite's machine tries the passwords, pages and counter in every order.
"""

import ndef
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tapsim
from tapsim.families.view import view_of
from tapsim.files.yaml_writer import to_yaml
from tests.air import Air
from tests.reasons import explained
from tests.support import converse, h, load_text, reader_with

UIDS = {"sli": "78563412000104E0", "slix": "78563412500104E0", "slix2": "78563412080104E0"}
SLIX, SLIX2 = UIDS["slix"], UIDS["slix2"]
BLOCKS = "blocks: {0: A0A1A2A3, 1: B0B1B2B3, 27: C0C1C2C3}"
# As both sheets print it: the first bit on the air comes first.
PRINTED_EAS_SEQUENCE = """
    11110100 11001101 01000110 00001110 10101011 11100101 00001001 11111110
    00010111 10001101 00000001 00011100 01001011 10000001 10010010 01101110
    01000001 01011011 01011001 01100001 11110110 11110101 11010001 00001101
    10001111 00111001 10001011 01001000 10100101 01001110 11101100 11110111
"""
ALARM = "00" + bytes(int(bits[::-1], 2) for bits in PRINTED_EAS_SEQUENCE.split()).hex().upper()


def profile(chip, *lines):
    return "\n".join([f"chip: icode-{chip}", f"uid: {UIDS[chip]}", *lines])


def label(chip, *lines):
    air = Air(profile(chip, *lines))
    assert air.switch(2, 2)
    return air


def play(air, *stays):
    """Each is a transcript with reasons. The field goes off between them."""
    for number, transcript in enumerate(stays):
        if number:
            air.cycle_field()
        explained(air.reader, transcript, air.script)


def test_a_logged_slix_gives_its_system_information():
    """From the read-me of MichaelsPlayground/TalkToYourIcodeSlixCard."""
    Air("chip: icode-slix\nuid: 700467DB500104E0").script(
        "22 2B 700467DB500104E0 -> 00 0F 700467DB500104E0 00 00 1B 03 01"
    )


def test_a_slix2_tells_its_size_features_and_signature():
    label("slix2", f"signature: {'5A' * 32}").script(f"""
        20 2B {SLIX2}     -> 00 0F {SLIX2} 00 00 4F 03 01
        22 AB 04 {SLIX2}  -> 00 00 00 00 7F350000
        22 BD 04 {SLIX2}  -> 00 {"5A" * 32}
    """)
    protected = "protect: {pointer: 20, low: write, high: [read, write]}"
    label("slix2", protected, "locked: [eas, protection]").script(
        "02 AB 04 -> 00 14 32 0A 7F350000"
    )


@pytest.mark.parametrize("chip", ["sli", "slix"])
def test_an2023_formats_a_label_and_blocks_its_message(chip):
    """Sections 8.1 and 8.2."""
    uid = "97 F1 95 0C 00 01 04 E0"
    air = Air(f"chip: icode-{chip}\nuid: {uid}")
    air.script(f"""
        20 20 {uid} 00              -> 00 00000000
        20 2B {uid}                 -> 00 0F {uid} 00 00 1B 03 01
        20 21 {uid} 00 E1 40 0E 01  -> 00
        20 21 {uid} 01 03 00 FE 00  -> 00
    """)
    assert (
        air.reader.card.memory.cells
        == load_text(f"chip: icode-{chip}\nuid: {uid}\nndef: []").memory.cells
    )
    air.script(f"""
        20 21 {uid} 01 03 03 D0 00  -> 00
        20 21 {uid} 02 00 00 00 00  -> 00
        20 21 {uid} 03 FE 00 00 00  -> 00
        20 22 {uid} 01              -> 00
        20 22 {uid} 02              -> 00
        02 2C 00 03                 -> 00 00 01 01 00
    """)


@pytest.mark.parametrize(("chip", "container", "room"), [("slix", "0E", 108), ("slix2", "27", 312)])
def test_ndef_fills_the_users_blocks_and_no_more(chip, container, room):
    overhead = 9 if room < 255 else 14
    text = "x" * (room - overhead)
    air = label(chip, f"ndef: {{text: {text}}}")
    memory = h(air.frame(f"02 23 00 {room // 4:02X}"))[1:]
    assert memory[:5] == h(f"E1 40 {container} 01 03")
    assert [each.text for each in ndef.message_decoder(memory[6 if room < 255 else 8 :])] == [text]
    assert view_of(air.reader.card).facts["ndef"] == [{"text": text, "language": "en"}]
    with pytest.raises(tapsim.ProfileError, match=f"needs {room + 1} bytes, and .* has {room}"):
        label(chip, f"ndef: {{text: x{text}}}")


@pytest.mark.parametrize("chip", UIDS)
@pytest.mark.parametrize("code", ["A0", "A1"])
def test_inventory_read(chip, code):
    uid = UIDS[chip]
    label(chip, BLOCKS, "afi: 21").script(f"""
        26 {code} 04 00 00 01              -> 00 A0A1A2A3 B0B1B2B3
        66 {code} 04 00 01 00              -> 00 {uid} B0B1B2B3
        66 {code} 04 0C 7806 01 00         -> 00 {uid[2:]} B0B1B2B3
        66 {code} 04 40 {uid} 1B 00        -> 00 C0C1C2C3
        36 {code} 04 20 00 00 00           -> 00 A0A1A2A3
        36 {code} 04 30 00 00 00           -> -
        26 {code} 04 08 79 00 00           -> -
        26 {code} 05 00 00 00              -> -
        26 {code} 04 00 00                 -> -
        26 {code} 04 00 50 00              -> -
        22 02 {uid}                        -> -
        26 {code} 04 00 00 00              -> -
    """)


@pytest.mark.parametrize("chip", UIDS)
def test_the_sheets_example_of_a_mask_of_30_bits_in_sixteen_slots(chip):
    """Four bytes of the UID come back. Bits 31 to 34 are the slot, which is 0 for these."""
    label(chip, BLOCKS).script(f"46 A0 04 1E 78563412 00 00 -> 00 {UIDS[chip][8:]} A0A1A2A3")


def test_inventory_read_waits_for_its_slot_and_ends_at_the_last_block():
    air = label("sli", BLOCKS)
    slots = [air.frame("06 A0 04 00 1B 05"), *(air.frame("") for _ in range(15))]
    assert slots == ["-"] * 8 + ["00C0C1C2C3"] + ["-"] * 7


def test_the_fast_inventory_read_replies_at_twice_the_rate():
    air, events = label("slix"), []
    air.reader.trace = events.append
    assert air.frame("26 A0 04 00 00 1B") == air.frame("26 A1 04 00 00 1B")
    bits = 8 * (1 + 112 + 2)
    assert events[0].duration - events[1].duration == pytest.approx(bits / 26_484 / 2, rel=0.01)


def test_what_inventory_read_refuses():
    play(
        label("slix"),
        f"""
        27 A1 04 00 00 00      -> -      | FAST INVENTORY READ answers on one subcarrier only
        26 A0 04 80 00 00 00   -> -      | a mask of 128 bits does not fit this request
        22 A0 04 {SLIX} 00 00  -> 01 0F  | there is no command A0 with 2 parameter bytes
        """,
    )


def test_the_extended_inventory_read():
    play(
        label("slix2", BLOCKS, "protect: {pointer: 1, high: read}"),
        f"""
        66 A0 04 88 10 78        -> 00 {SLIX2[2:]}
        66 A0 04 88 12 78        -> 00 {SLIX2}
        26 A0 04 88 02 78 00 00  -> 00 A0A1A2A3
        46 A0 04 9E 10 78563412  -> 00 {SLIX2[8:]}  # table 50
        26 A0 04 80 00 00 01     -> -   | it takes the read password to read block 1
        26 A0 04 80 14           -> -
            | the extended options are missing, or have a reserved bit set
        22 A0 04 40 {SLIX2} 00   -> 01 0F  | this INVENTORY READ takes 2 bytes after its mask, not 1
        26 A0 04 80 11           -> -   | the request is only for labels with EAS on
        02 A2 04                 -> 00
        26 A0 04 80 11           -> 00
        22 A0 04 40 {SLIX2} 00 00  -> 00 A0A1A2A3
        22 A0 04 40 {SLIX2} 01 00  -> 01 0F  | it takes the read password to read block 1
        22 A0 04 40 {SLIX} 00 00   -> -      | the mask is not that of this card's UID
        12 A0 04 00 00 00        -> -   | the card is in the READY state
        22 25 {SLIX2}            -> 00
        12 A0 04 00 00 00        -> 00 A0A1A2A3
        26 A0 04 80 30           -> 00
        26 01 00                 -> -   | the card is in the QUIET state
        """,
        """
        26 A0 04 80 70  -> -   | the request is only for labels in the PERSISTENT QUIET state
        26 A0 04 80 50  -> 00
        """,
        """
        26 A0 04 80 10  -> -   | the card is in the PERSISTENT QUIET state
        26 A0 04 80 70  -> 00
        """,
    )


@pytest.mark.parametrize("waker", ["25", "26"])
def test_persistent_quiet_outlasts_a_gap_in_the_field(waker):
    play(
        label("slix2", "eas: true"),
        f"22 BC 04 {SLIX2} -> - | STAY QUIET PERSISTENT has no reply",
        f"""
        26 01 00            -> -  | the card is in the PERSISTENT QUIET state
        02 26               -> -  | the card is in the PERSISTENT QUIET state
        36 01 00 00         -> 00 00 {SLIX2}
        02 A5 04            -> {ALARM}
        22 20 {SLIX2} 00    -> 00 00000000
        22 02 {SLIX2}       -> -  | STAY QUIET has no reply
        02 A5 04            -> -  | the card is in the QUIET state
        22 {waker} {SLIX2}  -> 00
        """,
        f"26 01 00 -> 00 00 {SLIX2}",
    )


@pytest.mark.parametrize("chip", UIDS)
def test_eas(chip):
    uid = UIDS[chip]
    play(
        label(chip),
        f"""
        22 A5 04 {uid}  -> -      | EAS is off
        02 A2 04        -> 00
        02 A5 04        -> {ALARM}
        22 A5 04 {uid} 00  -> -   | without the option flag, EAS ALARM takes no parameter
        22 A3 07 {uid}  -> -      | a custom command goes on with NXP's code, 04
        22 A4 04 {uid}  -> 00
        """,
        f"""
        22 A3 04 {uid}  -> 01 0F  | the EAS is locked
        22 A5 04 {uid}  -> {ALARM}
        """,
    )


def test_selective_eas():
    play(
        label("slix2", "eas: true"),
        f"""
        02 A7 04 3412     -> 00
        42 A5 04 00       -> 00 3412
        42 A5 04 08 34    -> {ALARM}
        42 A5 04 10 3412  -> {ALARM}
        42 A5 04 10 3413  -> -  | the mask is not that of this label's EAS ID
        42 A5 04 04 04    -> -  | with the option flag, EAS ALARM takes a mask of 0, 8 or 16 bits
        """,
    )


def test_the_eas_password():
    air = label("slix", "random: E171 7F14 5AC3 0B9D")
    play(
        air,
        f"""
        22 B2 04 {SLIX}              -> 00 E171
        02 B3 04 10 E171E171         -> -  | only an addressed or selected label takes command B3
        22 B3 04 {SLIX} 01 E171E171  -> 01 0F  | icode-slix has no password 01
        22 B3 04 {SLIX} 10 E171E171  -> 00
        22 B4 04 {SLIX} 10 78563412  -> 00
        22 A6 04 {SLIX}              -> 01 0F  | it takes the EAS password to protect the EAS
        22 B2 04 {SLIX}              -> 00 7F14
        22 B3 04 {SLIX} 10 07424B06  -> 00
        22 A6 04 {SLIX}              -> 00
        22 A2 04 {SLIX}              -> 00
        02 A5 04                     -> {ALARM}
        """,
        f"""
        22 A3 04 {SLIX}              -> 01 0F  | it takes the EAS password to change the EAS
        22 B2 04 {SLIX}              -> 00 5AC3
        22 B3 04 {SLIX} 10 5AC35AC3  -> -
            | that is not the EAS password, XORed with the random number
        22 2B {SLIX}                 -> -
            | a wrong password has stopped the label until the field is turned off
        """,
        f"""
        22 B2 04 {SLIX}              -> 00 0B9D
        22 B3 04 {SLIX} 10 73CB3F8F  -> 00
        22 A3 04 {SLIX}              -> 00
        02 A5 04                     -> -  | EAS is off
        """,
        f"22 B3 04 {SLIX} 10 78563412 -> - | no GET RANDOM NUMBER came before the password",
    )


@pytest.mark.parametrize("chip", ["slix", "slix2"])
def test_with_the_option_flag_a_write_replies_to_the_next_eof(chip):
    uid = UIDS[chip]
    label(chip, "locked: 2").script(f"""
        62 21 {uid} 01 11223344  -> -
                                 -> 00
                                 -> -
        62 21 {uid} 02 11223344  -> -
                                 -> 01 0F
        42 21 03 55667788        -> -
        02 23 01 02              -> 00 11223344 00000000 55667788
                                 -> -
    """)


def test_privacy():
    play(
        label("slix2", "random: E171 7F14"),
        f"""
        22 B2 04 {SLIX2}           -> 00 E171
        22 BA 04 {SLIX2} EE7EEE7E  -> 00
        """,
        f"""
        26 01 00                      -> -  | the label is in privacy mode
        22 20 {SLIX2} 00              -> -  | the label is in privacy mode
        02 B2 04                      -> 00 7F14
        22 B3 04 {SLIX2} 01 7F147F14  -> -
            | in privacy mode, the label takes only the privacy password
        02 B3 04 04 701B701B          -> 00
        26 01 00                      -> 00 00 {SLIX2}
        """,
        f"26 01 00 -> 00 00 {SLIX2}",
    )


def test_destruction():
    play(
        label("slix2", "random: 0000"),
        f"""
        02 B2 04                   -> 00 0000
        02 B9 04 0F0F0F0F          -> -  | only an addressed or selected label takes command B9
        22 B9 04 {SLIX2} 0F0F0F0F  -> 00
        """,
        "02 B2 04 -> - | the label has been destroyed",
    )


@pytest.mark.parametrize(
    ("state", "reason"),
    [("privacy", "the label is in privacy mode"), ("destroyed", "the label has been destroyed")],
)
def test_a_reader_shows_no_card_for_a_silent_label(state, reason):
    events = []
    reader = reader_with(profile("slix2", f"{state}: true"), trace=events.append)
    assert not reader.presence
    assert events[-1].text.endswith(f"but {reason}")
    with pytest.raises(tapsim.NoCardError, match=reason):
        reader.transmit(h("FF CA 00 00 00"))
    explained(
        reader,
        f"""
        FF C2 00 00 02 81 00        -> C0 03 00 9000 9000
        FF C2 00 02 04 8F 02 02 03  -> C0 03 01 6401 9000  | {reason}
        FF B0 00 00 04              -> 6401                | {reason}
        """,
    )


def test_a_label_leaves_and_comes_back_with_its_privacy():
    air = label("slix2", "random: 0000 0000")
    for frames, is_present in (("02 BA 04 0F0F0F0F", False), ("02 B3 04 04 0F0F0F0F", True)):
        air.script(f"02 B2 04 -> 00 0000 \n {frames} -> 00")
        air.run(0, h("8200"))
        assert bool(air.reader.presence) == is_present
        air.run(0, h("8100"))
        air.switch(2, 2)


def test_a_stopped_label_answers_again_after_a_reset():
    air = label("slix")
    air.script(f"22 B3 04 {SLIX} 10 00000000 -> -")
    air.run(0, h("8200"))
    converse(air.reader, "FF CA 00 00 00 -> 6401")
    air.reader.reset()
    converse(air.reader, f"FF CA 00 00 00 -> {SLIX} 9000")


def test_table_27_parts_the_memory_at_block_20():
    converse(
        reader_with(profile("slix2", "protect: {pointer: 0x14, high: read}", "counter: 258")),
        """
        FF B0 00 13 04           -> 00000000 9000
        FF B0 00 14 04           -> 6982
        FF B0 00 4E 04           -> 6982
        FF D6 00 4F 04 01000000  -> 9000
        FF B0 00 4F 04           -> 03010000 9000
        FF D6 00 4F 04 05000000  -> 6982
        """,
    )


@pytest.mark.parametrize(
    ("frame", "cell", "after"),
    [
        (f"22 B4 04 {SLIX2} 01 11223344", "read password", "1122FF00"),
        ("02 B6 04 14 33", "protection", "0000"),
        ("02 BA 04 0F0F0F0F", "privacy", "00"),
    ],
)
def test_what_a_tear_leaves(frame, cell, after):
    air = label("slix2", "random: 0000")
    air.script(f"""
        02 B2 04                      -> 00 0000
        22 B3 04 {SLIX2} 01 00000000  -> 00
        22 B3 04 {SLIX2} 02 00000000  -> 00
    """)
    card = air.reader.card
    air.reader.tear(write=1, outcome="partial")
    with pytest.raises(tapsim.NoCardError):
        air.frame(frame)
    assert card.memory[cell] == h(after)


WHOLE = profile(
    "slix2",
    "passwords: {read: 01020304, write: 05060708, privacy: 00000000, eas: 090A0B0C}",
    "protect: {eas: on, afi: on, pointer: 2, low: write, high: [read, write], counter: on}",
    "counter: 513\neas: true\neas_id: ABCD\nlocked: [0, dsfid, write_password, protection]",
)


@pytest.mark.parametrize(
    "text", [WHOLE, profile("slix2", "blocks: {79: 0102FF00}\nprivacy: on\nprotect: {64_bit: on}")]
)
def test_a_profile_is_written_back_whole(text):
    card = load_text(text)
    assert load_text(to_yaml(card)).memory.cells == card.memory.cells


def test_the_view_says_what_guards_each_block():
    parts = [each for part in view_of(load_text(WHOLE)).parts for each in part.walk()]
    notes = [part.notes[0][0].text if part.notes else part.meaning for part in parts[-80:]]
    assert notes[:3] + notes[-1:] == [
        "[locked, write password to write]",
        "[write password to write]",
        "[read password to read, both passwords to write]",
        "counter: 513; read password to count",
    ]


@pytest.mark.parametrize("chip", UIDS)
@given(
    frames=st.lists(
        st.tuples(
            st.sampled_from([0x02, 0x22, 0x62, 0x12, 0x26, 0x46, 0x76]),
            st.integers(0x20, 0x2D) | st.integers(0xA0, 0xBE),
            st.binary(max_size=6),
        ),
        min_size=10,
        max_size=30,
    )
)
def test_any_request_gets_a_reply_an_error_or_silence_with_a_reason(chip, frames):
    air, events = label(chip), []
    air.reader.trace = events.append
    for flags, code, rest in frames:
        maker = b"\x04" if code >= 0xA0 else b""
        uid = h(UIDS[chip]) if flags & 0x24 == 0x20 else b""
        reply = air.frame(bytes([flags, code]) + maker + uid + rest)
        assert reply in ("-", "010F") or reply.startswith("00")
        may_wait_for_its_slot = flags == 0x46
        assert reply.startswith("00") or "no card" not in events[-1].reason or may_wait_for_its_slot
