"""The trace calls a command what NXP's documents do, and says what its first parameter names."""

import pytest

import tapsim
from tests.support import h, reader_with

PARAMETERS = "03 02 01"
OF_THE_CARD = """
    45 GetKeySettings  54 ChangeKeySettings  60 GetVersion  51 GetCardUID  3C ReadSignature
    6E FreeMemory  FC FormatPICC  EE LastCommand  6A GetApplicationIDs  6D GetDFNames
    6F GetFileIDs  61 GetISOFileIDs  C7 CommitTransaction  A7 AbortTransaction  C8 CommitReaderID
    5C SetConfiguration  56 InitializeKeySet  57 FinalizeKeySet  55 RollKeySet  C6 ChangeKeyEV2
    F0 PreparePC  F2 ProximityCheck  FD VerifyPC  69 GetDelegatedInfo
"""
OF_A_KEY = """
    0A Authenticate  1A AuthenticateISO  AA AuthenticateAES  71 AuthenticateEV2First
    77 AuthenticateEV2NonFirst  64 GetKeyVersion  C4 ChangeKey
"""
OF_AN_APPLICATION = """
    CA CreateApplication  DA DeleteApplication  5A SelectApplication  C9 CreateDelegatedApplication
"""
OF_A_FILE = """
    CD CreateStdDataFile  CB CreateBackupDataFile  CC CreateValueFile  C1 CreateLinearRecordFile
    C0 CreateCyclicRecordFile  CE CreateTransactionMACFile  DF DeleteFile  F5 GetFileSettings
    5F ChangeFileSettings  F6 GetFileCounters  BD ReadData  AD ReadData  3D WriteData  8D WriteData
    6C GetValue  0C Credit  DC Debit  1C LimitedCredit  BB ReadRecords  AB ReadRecords
    3B WriteRecord  8B WriteRecord  DB UpdateRecord  BA UpdateRecord  EB ClearRecordFile
"""


def named(table, subject=""):
    words = table.split()
    return {code: name + subject for code, name in zip(words[::2], words[1::2], strict=True)}


NAMES = (
    named(OF_THE_CARD)
    | named(OF_A_KEY, ", key 3")
    | named(OF_AN_APPLICATION, " 010203")
    | named(OF_A_FILE, ", file 3")
    | {"AF": "Additional frame"}
)
OF_THE_FIXED_CHIPS = {"3C": "Read_Sig"} | named(
    "71 AuthenticateFirst  77 AuthenticateNonFirst", ", key 3"
)


@pytest.mark.parametrize(
    ("chip", "own_names"),
    [
        ("desfire-ev3-2k", {}),
        ("ntag424", OF_THE_FIXED_CHIPS),
        ("desfire-light", OF_THE_FIXED_CHIPS | {"DF": "DeleteTransactionMACFile, file 3"}),
    ],
)
def test_each_native_command_bare_and_wrapped(chip, own_names):
    card = tapsim.load(chip)
    for code in sorted({f"{number:02X}" for number in range(256)} - {"00", "90"}):
        name = (NAMES | own_names).get(code, "Unknown DESFire command")
        assert card.describe(h(f"{code} {PARAMETERS}")) == name
        assert card.describe(h(f"90 {code} 0000 03 {PARAMETERS} 00")) == name


@pytest.mark.parametrize("chip", ["desfire-ev1-2k", "ntag424"])
def test_each_iso_command(chip):
    card = tapsim.load(chip)
    names = {code: card.describe(bytes((0, code, 0, 0))) for code in range(256)}
    assert {code: name for code, name in names.items() if name != "Unknown ISO 7816-4 command"} == {
        0xA4: "SELECT",
        0xB0: "READ BINARY",
        0xD6: "UPDATE BINARY",
        0xB2: "READ RECORD",
        0xE2: "APPEND RECORD",
        0x84: "GET CHALLENGE",
        0x82: "EXTERNAL AUTHENTICATE",
        0x88: "INTERNAL AUTHENTICATE",
    }


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("5A 0302", "SelectApplication"),
        ("CA 030201 0F 01", "CreateApplication 010203"),
        ("BD", "ReadData"),
        ("90BD0000 00", "ReadData"),
        ("C4 80", "ChangeKey, key 0"),  # the top bits are the new key's type
        ("64 63 01", "GetKeyVersion, key 35"),
        ("00A4", "SELECT"),
        ("00", "Unknown ISO 7816-4 command"),
        ("90", "Unknown DESFire command"),
    ],
)
def test_a_command_that_is_cut_off_or_has_more_bits(command, name):
    assert tapsim.load("desfire-ev2-2k").describe(h(command)) == name


def test_the_name_reaches_the_trace():
    events = []
    reader_with("desfire-ev1-2k", trace=events.append).transmit(h("905A0000 03 030201 00"))
    assert events[-1].text == "SelectApplication 010203"
