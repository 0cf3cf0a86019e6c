"""Why an applet refuses, as the trace says it. Many of its rules share one status word."""

import pytest

from tapsim.codec.apdu import parse_command
from tapsim.codec.status import Refusal
from tapsim.itso.pimo import Pimo
from tests.itso.taps import SELECT
from tests.itso.test_cmd2 import OPEN, SESSION, UPDATE, VERIFY, cmd2
from tests.itso.test_cmd11 import CARD, GROUP, ISAM, Session
from tests.itso.test_isam_card import BINDING, in_session, isam
from tests.reasons import explained
from tests.support import converse, h, reader_with

ZEROS = "00" * 8


def test_cmd2_outside_a_session():
    explained(
        cmd2(),
        f"""
        00B0810000 -> 6985  | select the ITSO application by its AID
        {OPEN}
        80B0810000 -> 6E00  | the card has no class 80
        04A4000000 -> 6D00  | the card has no instruction A4 in class 04
        00A4080C02 4954 -> 6A86  | this card does not select by path
        00A4000002 0100 01 -> 6C09  | the template has 9 bytes
        0084000108 -> 6A86  | the command takes P1-P2 0000
        0084000004 -> 6700  | GET CHALLENGE takes Le 08 and no data
        0084000001 00 08 -> 6700  | GET CHALLENGE takes Le 08 and no data
        0082008108 {ZEROS} -> 6985  | each try needs its own GET CHALLENGE
        0084000000 -> 0011223344556677 9000
        0082008101 00 -> 6700  | the command takes 8 bytes, not 1
        0082008108 {ZEROS} -> 6300  | the terminal's cryptogram is wrong
        0088008208 {ZEROS} 08 -> 6985  | EXTERNAL AUTHENTICATE must come first
        {VERIFY} -> 6982  | that takes mutual authentication
        00B08F00 -> 6700  | READ BINARY takes Le and no data
        00B08F0001 00 00 -> 6700  | READ BINARY takes Le and no data
        00B0820000 -> 6A82  | no file here has the short identifier 2
        00B0000000 -> 6986  | no elementary file is selected
        00B0800000 -> 6986  | no elementary file is selected
        00B08F0002 -> C104 9000
        00B0800202 -> 0300 9000
        00B08F1700 -> 6B00  | offset 23 is beyond the end of EF 000F
        00A4000C02 0101 -> 9000
        00A4000C02 0102 -> 6A82  | select the ITSO DF to get from DF 0101 to DF 0102
        """,
    )


def test_cmd2_in_a_session():
    converse(reader := cmd2(), SESSION)
    explained(
        reader,
        f"""
        {UPDATE} -> 6982  | VERIFY the key of DF 011D first
        0020008108 {ZEROS} -> 6300  | that is not the access key of DF 011D
        {VERIFY} -> 9000
        00D6810002 CAFE -> 6982  | an update needs class 04 and a MAC
        04D6810008 {ZEROS} -> 6700  | UPDATE BINARY has no data to write
        04D6812F0A CAFE {ZEROS} -> 6A84  | the data runs past the end of EF 0001
        00A4000C02 4954 -> 9000
        {VERIFY} -> 6A88  | only a storage DF has an access key
        04D68F000A CAFE {ZEROS} -> 6982  | the Parameter EF is read-only
        00A4000C02 011D -> 9000
        {VERIFY} -> 9000
        04D6812E0A CAFE {ZEROS} -> 6988  | the MAC is wrong, which ends the session
        {VERIFY} -> 6982  | that takes mutual authentication
        """,
    )


def test_a_cmd2s_key_holds_until_another_df_is_selected():
    converse(reader := cmd2("plain_updates: true"), f"{SESSION} {VERIFY} -> 9000")
    explained(
        reader,
        """
        00A4000C02 0001 -> 9000
        00D6000002 CAFE -> 9000
        00A4000C02 4954 -> 9000
        00A4000C02 011D -> 9000
        00D6810002 CAFE -> 6982  | VERIFY the key of DF 011D first
        """,
    )


def test_cmd11_outside_a_session():
    explained(
        reader_with("itso-cmd11"),
        f"""
        9012010000 -> 6985  | the application awaits a Select
        00A4040005 A000000003 00 -> 6A82  | the card has no application with that AID
        {SELECT[:-2]} 01 -> 6C93  | the response has 147 bytes
        {SELECT} -> {"??" * 147} 9000
        9012080000 -> 6A86  | P1 is an entry from 1 to 7, and P2 is 00
        9012070000 -> 6A83  | the card holds no `ipe 7`
        9014020000 -> 6A83  | the card holds no `values 2`
        90120100 -> 6700  | the command is a short APDU with Le and no data
        9016060000 -> 6A86  | P1 is a count of 1 to 5, and P2 is 00
        9022000000 -> 6982  | that takes a secure session
        9010000010 {ZEROS * 2} 04 -> 6700  | the command is a short APDU with Le 08 or 00
        9010000010 {ZEROS * 2} 08 -> 6982  | the ISAM's response is wrong
        9010000010 {ZEROS * 2} 08 -> 6982  | each try needs a new FCI's challenge
        """,
    )


def test_cmd11_in_a_session():
    Session(reader := reader_with("itso-cmd11"))
    password, group = ISAM.password(CARD, 2)[:8].hex(), GROUP.hex()
    explained(
        reader,
        f"""
        901802001B {password} {group[:-2]} -> 6700  | the data is a password and a whole data group
        901802001C {password} {group} 00 -> 6700  | an update is a short APDU with no Le
        901803001C {password} {group} -> 6300  | wrong password for sector 3
        901C000008 {password} -> 6300  | wrong password for sector 8
        9020000008 {ZEROS} 08 -> 6300  | the TS does not sign what the card saw; nothing is stored
        """,
    )


def test_the_isam_outside_a_session():
    explained(
        isam(),
        f"""
        8012010000 -> 6985  | BIND must first name the card
        8010000111 {BINDING} -> 6A86  | P1 is 00 for DES or 01 for AES, and P2 is 00
        8010010011 {BINDING} -> 9000
        8016000000 -> 6700  | there is no data to seal
        8018000008 {ZEROS} -> 6700  | the command takes the data, and then its seal
        8018000009 00 {ZEROS} -> 6300  | the seal is wrong
        8020040108 {ZEROS} 00 -> 6A86  | P1 is the card's FVC: 02, 07, 0B or 0C
        8020020108 {ZEROS} 00 -> 6985  | CMD2 has no AES
        8022000008 {ZEROS} -> 6985  | each FINISH needs its own BEGIN
        8024000001 00 00 -> 6985  | that takes a session with a CMD2 or CMD7
        8026000000 -> 6985  | that takes a session with a CMD11
        904A100001 00 00 -> 6985  | that takes a session with a CMD12
        904A160001 00 00 -> 6A86  | for CMD12, P1 is 10 to 15
        90400000 -> 6700  | WSAM has no data to write
        904001FE02 0000 -> 9000
        904001FF02 0000 -> 6B00  | the buffer has 512 bytes
        """,
    )


def test_the_isam_in_a_session():
    reason = "PIMO signs 32 or 8 bytes that lie in the buffer"
    explained(in_session(), f"904A000004 00040010 00 -> 6A80 | {reason}")


@pytest.mark.parametrize(
    ("command", "status", "reason"),
    [
        ("804A100001 00", "6E00", "PIMO has class 90"),
        ("904B100001 00", "6D00", "PIMO is instruction 4A"),
        ("904A100201 00", "6700", "P2 does not fit Lc"),
        ("904A140001 00", "6700", "P2 does not fit Lc"),
        (f"904A120009 00 {ZEROS}", "6300", "the card's MAC is wrong"),
    ],
)
def test_pimo(command, status, reason):
    with pytest.raises(Refusal) as refusal:
        Pimo(bytes(range(16))).respond(parse_command(h(command)))
    assert (refusal.value.status, refusal.value.reason) == (h(status), reason)


NAMES = {
    "itso-cmd2": """00A4 SELECT FILE, 0084 GET CHALLENGE, 0082 EXTERNAL AUTHENTICATE,
        0088 INTERNAL AUTHENTICATE, 0020 VERIFY, 00B0 READ BINARY, 00D6 UPDATE BINARY,
        04B0 READ BINARY with MAC, 04D6 UPDATE BINARY with MAC""",
    "itso-cmd11": """00A4 Select, 9010 Authenticate, 9012 ReadIPE, 9014 ReadVRG, 9016 ReadLog,
        9018 UpdateIPE, 901A UpdateVRG, 901C UpdateLog, 901E UpdateDir, 9020 EndSession,
        9022 Reselect""",
    "itso-isam": """8002 GET ID, 8010 BIND, 8012 KEY, 8014 PASSWORD, 8016 SEAL, 8018 CHECK SEAL,
        8020 BEGIN, 8022 FINISH, 8024 MAC, 8026 HASH, 9040 WSAM, 904A PIMO""",
}


def traced(card, command):
    reader, events = reader_with(card), []
    reader.trace = events.append
    reader.transmit(h(command))
    return events[-1]


@pytest.mark.parametrize("card", NAMES)
def test_the_trace_names_each_command_as_its_specification_does(card):
    for header, name in (each.split(maxsplit=1) for each in NAMES[card].split(",")):
        assert traced(card, f"{header} 0000").text == name


CRYPTOGRAMS = "assumed: the cryptograms are the test ISAM's, since ITSO does not publish its own"
OWN_CLASS = "assumed: the commands of class 80 are tapsim's own, and no real ISAM has them"


@pytest.mark.parametrize(
    ("card", "header", "warnings"),
    [
        ("itso-cmd2", "0082", [CRYPTOGRAMS]),
        ("itso-cmd2", "0088", [CRYPTOGRAMS]),
        ("itso-cmd2", "0084", []),
        ("itso-cmd2", "0010", []),
        ("itso-isam", "8002", [OWN_CLASS]),
        ("itso-isam", "8004", []),
        ("itso-isam", "9040", []),
    ],
)
def test_the_trace_warns_of_what_is_tapsims_own(card, header, warnings):
    details = traced(card, f"{header} 0000").details
    assert [line for line in details if line.startswith("assumed")] == warnings
