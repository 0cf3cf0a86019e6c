"""Each command that a password guards, and each one's shape (SL2S2602, clause 9.5.3)."""

import pytest

from tests.cards.icode.test_icode import SLIX, SLIX2, UIDS, label, play
from tests.reasons import assuming

LONG_WAIT = "030108"
"""As FWTI. With none, the trace would warn of every slow reply."""
IDENTIFIERS = {"read": "01", "write": "02", "privacy": "04", "destroy": "08", "eas": "10"}
ZEROS = ", ".join(f"{name}: 00000000" for name in IDENTIFIERS)
WRITES = {  # with their parameters
    "sli": {"21": "0011223344", "22": "00", "27": "01", "28": "", "29": "01", "2A": ""}
    | {"A2": "", "A3": "", "A4": ""},
    "slix": {"B4": "10 11223344", "B5": "10"},
    "slix2": {"A7": "3412", "B6": "0000", "B7": "00", "B9": "00000000", "BA": "00000000", "BB": ""},
}
OTHERS = {
    "sli": {"20": "00", "23": "0000", "2B": "", "2C": "0000"},
    "slix": {"A6": "", "B2": "", "B3": "10 00000000"},
    "slix2": {"AB": "", "BD": ""},
}


def opened(*lines, passwords=IDENTIFIERS):
    """A selected SLIX2, whose random numbers are zeros and so mask nothing."""
    air = label("slix2", f"passwords: {{{ZEROS}}}", "random: 00000000", *lines)
    air.set(LONG_WAIT)
    air.script(f"22 25 {SLIX2} -> 00 \n 12 B2 04 -> 00 0000")
    for name in passwords:
        air.script(f"12 B3 04 {IDENTIFIERS[name]} 00000000 -> 00")
    return air


def request(flags, code, parameters):
    return f"{flags} {code} {'04' * (code >= 'A0')} {parameters}"


def of_a_slix2(table):
    return [each for commands in table.values() for each in commands.items()]


@pytest.mark.parametrize(("code", "parameters"), of_a_slix2(WRITES))
def test_under_the_option_flag_every_write_waits_for_an_eof(code, parameters):
    waits = "under the option flag, the reply waits for an EOF: an empty frame"
    air = opened()
    play(air, f"{request('52', code, parameters)} -> - | {waits}")
    assert (air.frame(""), air.reader.card.memory.writes) == ("00", 1)


@pytest.mark.parametrize(("code", "parameters"), of_a_slix2(OTHERS))
def test_no_other_command_waits(code, parameters):
    assert opened().frame(request("52", code, parameters)).startswith("00")


@pytest.mark.parametrize(("code", "parameters"), of_a_slix2(WRITES) + of_a_slix2(OTHERS))
def test_a_byte_too_many_is_an_error(code, parameters):
    size = len(bytes.fromhex(parameters)) + 1
    reason = f"there is no command {code} with {size} parameter byte{'s' * (size > 1)}"
    play(opened(), f"{request('12', code, parameters)} 00 -> 01 0F | {reason}")


@pytest.mark.parametrize(("chip", "later"), [("sli", ["slix", "slix2"]), ("slix", ["slix2"])])
def test_an_earlier_chip_lacks_the_later_commands(chip, later):
    air = label(chip)
    air.script(f"22 25 {UIDS[chip]} -> 00")
    for code, parameters in (each for n in later for each in (WRITES[n] | OTHERS[n]).items()):
        air.script(f"{request('12', code, parameters)} -> 01 0F")
    assert air.reader.card.memory.writes == 0


@pytest.mark.parametrize(
    ("frame", "needed", "action"),
    [
        ("B4 04 01 11223344", ["read"], "change it"),
        ("B4 04 08 11223344", ["destroy"], "change it"),
        ("B5 04 02", ["write"], "lock it"),
        ("B5 04 04", ["privacy"], "lock it"),
        ("B6 04 02 11", ["read", "write"], "change the protection"),
        ("B7 04 00", ["read", "write"], "change the protection"),
        ("BB 04", ["read", "write"], "turn 64-bit protection on"),
        ("21 4F 05000000", ["write"], "preset the counter"),
        ("21 4F 01000000", ["read"], "increment the counter"),
    ],
)
def test_the_passwords_that_a_command_takes(frame, needed, action):
    def tried(passwords, answer):
        play(opened("protect: {counter: on}", passwords=passwords), f"12 {frame} -> {answer}")

    titles = " and ".join(f"the {name} password" for name in needed)
    tried(IDENTIFIERS.keys() - needed, f"01 0F | it takes {titles} to {action}")
    for name in needed:
        tried(IDENTIFIERS.keys() - {name}, f"01 0F | it takes the {name} password to {action}")
    tried(needed, "00")


@pytest.mark.parametrize(
    ("condition", "to_read", "to_write", "with_64_bits"),
    [  # table 30
        (0, "", "", ("", "")),
        (1, "read", "read", ("read write", "read write")),
        (2, "", "write", ("", "read write")),
        (3, "read", "read write", ("read write", "read write")),
    ],
)
@pytest.mark.parametrize(("shift", "guarded", "free"), [(0, 4, 5), (4, 5, 4)])
def test_each_protection_of_each_page(
    condition, to_read, to_write, with_64_bits, shift, guarded, free
):
    for setup, needs in ("", (to_read, to_write)), ("12 BB 04 -> 00", with_64_bits):
        for presented in [], ["read"], ["write"], ["read", "write"]:
            air = opened()
            air.script(f"12 B6 04 05 {condition << shift:02X} -> 00 \n {setup}")
            air.cycle_field()
            air.script(f"22 25 {SLIX2} -> 00 \n 12 B2 04 -> 00 0000")
            for name in presented:
                air.script(f"12 B3 04 {IDENTIFIERS[name]} 00000000 -> 00")
            for frame, needed in zip(("20 {:02X}", "21 {:02X} 00000000"), needs, strict=True):
                is_open = set(needed.split()) <= set(presented)
                assert air.frame(f"12 {frame.format(guarded)}").startswith("00") is is_open
                assert air.frame(f"12 {frame.format(free)}").startswith("00")


def test_the_protection_is_checked_and_can_be_locked():
    play(
        opened(),
        """
        12 B6 04 4F 00 -> 01 0F  | the protection pointer cannot be 79, past the user's blocks
        12 B6 04 4E 04 -> 01 0F  | protection status 04 has a reserved bit set
        12 B6 04 4E 80 -> 01 0F  | protection status 80 has a reserved bit set
        12 B6 04 4E 33 -> 00
        12 B7 04 4D -> 01 0F     | the protection pointer is 78, not 77
        12 B7 04 4E -> 00
        12 B6 04 00 00 -> 01 0F  | the protection is locked
        12 AB 04 -> 00 4E 33 08 7F350000
        12 28 -> 00
        12 AB 04 -> 00 4E 33 09 7F350000
        12 2A -> 00
        12 AB 04 -> 00 4E 33 0D 7F350000
        12 29 01 -> 01 0F        | the DSFID is locked
        12 B5 04 01 -> 00
        12 B4 04 01 11223344 -> 01 0F  | the read password is locked
        12 B4 04 02 11223344 -> 00
        12 B5 04 03 -> 01 0F     | icode-slix2 has no password 03
        """,
    )


def test_the_counter():  # clause 9.5.3.21
    air = opened("counter: 65534")
    ending = "the counter's block ends in 00 00, or in 00 01 to protect it"
    play(air, "12 21 4F 01000000 -> 00 \n 12 20 4F -> 00 FFFF0000")
    with assuming(air.reader, "a full counter refuses an increment, and does not start again at 0"):
        air.script("12 21 4F 01000000 -> 01 0F")
    play(
        air,
        f"""
        12 21 4F 01000000 -> 01 0F  | the counter would overflow
        12 21 4F 02000100 -> 01 0F  | {ending}
        12 21 4F 02000002 -> 01 0F  | {ending}
        12 21 4F FF000001 -> 00
        12 21 4F 01000000 -> 00
        12 20 4F -> 00 00010001
        12 21 4F 01010000 -> 00
        12 20 4F -> 00 01010000
        12 22 4F -> 01 0F  | block 79 is the counter, which cannot be locked
        12 20 50 -> 01 0F  | there is no block 80
        """,
    )


def test_the_eas_password_guards_the_afi_and_the_eas_id_each_by_its_own_switch():
    again = f"22 25 {SLIX2} -> 00"
    play(
        opened(),
        "52 A6 04 -> 00",
        f"""{again}
        12 27 01 -> 01 0F  | it takes the EAS password to change the AFI
        12 28 -> 01 0F     | it takes the EAS password to change the AFI
        52 A6 04 -> 01 0F  | it takes the EAS password to protect the AFI
        12 A7 04 3412 -> 00
        12 29 01 -> 00
        12 B2 04 -> 00 0000
        12 B3 04 10 00000000 -> 00
        12 A6 04 -> 00
        """,
        f"{again} \n 12 A7 04 3412 -> 01 0F | it takes the EAS password to change the EAS",
    )


def test_a_wrong_password_warns_of_its_silence():
    air = opened()
    with assuming(air.reader, "a wrong password gets silence, and not an error"):
        air.script("12 BA 04 00000001 -> -")
    assert not air.reader.card.is_on("privacy")


def test_a_slix_has_no_selective_eas():
    reason = "icode-slix has no EAS ID for the option flag to ask for"
    play(label("slix", "eas: true"), f"62 A5 04 {SLIX} 00 -> - | {reason}")


def test_an_addressed_inventory_read_is_a_guess():
    air = opened()
    with assuming(
        air.reader, "an addressed INVENTORY READ has the UID as its mask, and nowhere else"
    ):
        air.script(f"22 A0 04 40 {SLIX2} 00 00 -> 00 00000000 \n 26 A0 04 00 00 00 -> 00 00000000")
