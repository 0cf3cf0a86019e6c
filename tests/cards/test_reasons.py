"""Each family's rules at their edges, as a client and the trace see them."""

import pytest

import tapsim
from tests.air import Air
from tests.reasons import assuming, explained
from tests.support import converse, h, reader_with

LOAD_KEY = "FF82000006 FFFFFFFFFFFF -> 9000"
BLOCK = "00" * 16
VALUE_0 = "00000000 FFFFFFFF 00000000 04FB04FB"


def on_classic(sector, access, key_type, transcript):
    """After a refusal the authentication is gone, so each line gets a new one."""
    air = Air(f"chip: classic-4k\nsectors: {{{sector}: {{access: {access}}}}}")
    first = 4 * sector if sector < 32 else 16 * sector - 384

    def run(line):
        converse(air.reader, f"{LOAD_KEY} \n FF8800 {first:02X} {key_type} 00 -> 9000")
        air.script(line.replace(";", "\n"))

    explained(air.reader, transcript, run)


def test_classic_access_bits():  # MF1S50yyX, tables 7 and 8
    on_classic(
        1,
        "0F 00 FF",  # data 011, trailer 011
        "60",
        """
        30 04 -> 4  | the access bits let only key B read block 4
        A0 04 -> 4  | the access bits let only key B write block 4
        A0 07 -> 4  | the access bits let only key B write any part of block 7
        C1 04 -> 4  | the access bits let no key increment block 4
        C0 04 -> 4  | the access bits let no key decrement or restore block 4
        B0 04 -> 4  | the access bits let no key transfer to block 4
        C1 07 -> 4  | block 7 is a sector trailer, not a value block
        """,
    )
    readable = (
        "30 04 -> 4 | key B of sector 1 is readable, so it gives no access; "
        "many clones differ, as classic-1k-clone does"
    )
    on_classic(1, "FF 07 80", "61", readable)


def test_classic_commands():
    on_classic(
        0,
        "FF 07 80",
        "60",
        """
        A0 00 -> 4  | block 0 holds the manufacturer's data and is read-only
        B0 01 -> 4  | no increment, decrement or restore has filled the transfer buffer
        30 80 -> 4  | block 128 is in sector 32, but sector 0 is authenticated
        30 FF -> 4  | block 255 is in sector 39, but sector 0 is authenticated
        """,
    )
    explained(
        reader_with("classic-1k"),
        """
        FFB0000410 -> 6982  | block 4 is in sector 1, but no sector is authenticated
        FF82000006 000000000000 -> 9000
        FF8800046100 -> 6300  | that is not key B of sector 1
        """,
    )
    air = Air("classic-1k")
    explained(air.reader, "60 40 -> 4 | there is no block 64", air.script)


def test_a_large_sectors_access_bits_rule_five_blocks_each():  # MF1S70yyX, clause 8.7.3
    on_classic(
        32,
        "DD 25 A2",  # the second group is 111
        "60",
        f"""
        30 84 -> {BLOCK}
        30 85 -> 4  | the access bits let no key read block 133
        30 89 -> 4  | the access bits let no key read block 137
        30 8A -> {BLOCK}
        """,
    )


def test_type_2():
    air = Air("ntag213")
    air.script("A2 29 04000010 -> A \n A2 2A 80000000 -> A")  # AUTH0 and PROT

    def run(line):
        air.select()
        air.script(line)

    explained(
        air.reader,
        """
        30 10 -> 0           | it takes an authentication to read page 16
        3A 00 10 -> 0        | it takes an authentication to read page 16
        A2 10 00000000 -> 0  | it takes an authentication to write page 16
        30 2D -> 0           | there is no page 45
        30 00 00 -> -        | command 30 takes 1 more byte, not 2
        AB CD -> -           | ntag213 has no command AB
        3C 01 -> 0           | READ_SIG takes only the address 00
        39 02 -> 0           | the NFC counter is not enabled
        1B 00000000 -> 0     | wrong password
        """,
        run,
    )


def test_ultralight_c_protects_from_auth0_on():  # MF0ICU2, clause 7.5.8
    explained(
        reader_with("chip: ultralight-c\npages: {42: 03000000, 43: 01000000}"),
        """
        FFB0002B04 -> 01000000 9000
        FFB0002C04 -> 6982  | page 44 holds the key, which can never be read
        FFD6000304 00000000 -> 6982  | it takes an authentication to write page 3
        FFD6002C04 00000000 -> 6982  | it takes an authentication to write page 44
        """,
    )
    explained(
        reader_with("chip: ultralight-c\npages: {42: 03000000}"),
        f"""
        FFB0000304 -> 6982  | it takes an authentication to read page 3
        FF82000010 {BLOCK} -> 9000
        FF8800006000 -> 6300  | that is not the card's key
        """,
    )


def test_an_ntag203_counts_by_15_at_most():
    explained(
        reader_with("ntag203"),
        """
        FFD6002904 01000000 -> 9000
        FFD6002904 0F000000 -> 9000
        FFD6002904 10000000 -> 6982  | the counter goes up by 15 at most, not by 16
        """,
    )


FILES = """
chip: iso7816
pin: 31
files:
  - {id: 0001, sfi: 1, records: [AA], max_records: 2, read: pin, write: never}
  - {id: 00A2, sfi: 2, records: [BB], max_records: 1}
  - {id: 0003, sfi: 3, size: 1}
  - {id: 0010, name: A1B1, files: []}
  - {id: 0011, name: A1, files: []}
  - {id: 0012, name: A1020304050607080910111213141516, files: []}
"""


def test_iso7816_files():
    explained(
        reader_with(FILES),
        f"""
        00B2010C00 -> 6982     | EF 0001 can be read only after VERIFY
        0020000001 30 -> 63C2  | wrong PIN
        0020000001 31 -> 9000
        00B2010C00 -> AA 9000
        00DC010C01 00 -> 6982  | EF 0001 can be written never
        00E2000801 00 -> 6982  | EF 0001 can be written never
        00E2001001 00 -> 6A84  | EF 00A2 is full
        00E2011001 00 -> 6A86  | APPEND RECORD takes only a short identifier in P2
        00B2011000 -> 6A86     | a record is addressed by its number, in P1
        00B0820001 -> 6981     | EF 00A2 is linear
        00B0A30001 -> 6A86     | P1 sets reserved bits beside the short identifier
        00B08300 -> 6700       | the command takes Le and no data
        00D68300 -> 6700       | the command takes data
        0020010000 -> 6A86     | VERIFY takes P1 00
        0084000100 -> 6A86     | GET CHALLENGE takes P1-P2 0000
        00840000 000200 -> {"??" * 256} 9000
        """,
    )


def test_iso7816_select():  # ISO 7816-4, clause 11.1.1
    explained(
        reader_with(FILES),
        f"""
        00A4030C -> 6A82          | there is no file above the MF here
        00A4030C01 00 -> 6A87     | selecting the parent takes no data
        00A4000C02 0099 -> 6A82   | there is no file 0099 here
        00A4000C01 00 -> 6A87     | a file identifier has 2 bytes
        00A4080C01 00 -> 6A87     | a path is a list of 2-byte identifiers
        00A4000E02 0010 -> 6A86   | SELECT has no P2 0E
        00A4040C11 {BLOCK}00 -> 6A87  | a DF name has 1 to 16 bytes
        00A4040C10 A1020304050607080910111213141516 -> 9000
        00A4040401 A1 00 -> 62 0A 820138 83020011 8401A1 9000  # the whole name goes first
        00A4040601 A1 00 -> 62 19 820138 83020012 8410 {"??" * 16} 9000
        00B0000001 -> 6986        | no elementary file is selected
        """,
    )


def test_legic():  # TWN4 manual, clause 7.2
    explained(
        reader_with("chip: legic-prime\nsegments: [{stamp: 01, size: 2}]", "twn4"),
        """
        8016000100 -> 6A86     | List Directory takes P1-P2 0000
        00CA018400 -> 6A88     | Get Data takes P1-P2 0182 or 0183
        00A4010C -> 6A86       | Select File takes P1 00, 04 or 08
        00A40004 -> 6A86       | Select File takes P2 00 or 0C
        00A4000C01 00 -> 6A87  | a file identifier has 2 bytes
        00A4080C01 00 -> 6A87  | a path is a list of 2-byte identifiers
        00B0000001 -> 6986     | no EF is selected
        00A4080C04 00010001 -> 9000
        00D6000101 AA -> 9000
        00D60000 -> 6700       | Update Binary takes 1 to 200 bytes
        00B00000 -> 6700       | Read Binary takes an Le of up to 200
        00B0000002 -> 00AA 9000
        """,
    )


def test_picopass():
    explained(
        reader_with("chip: picopass-2k\nuid: 0102030405060708\nblocks: {2: FCFF0100FFFFFFFF}"),
        """
        FFCA000000 -> 0102030405060708 9000
        FFB0000508 -> ???????????????? 9000
        FFB0000608 -> 6982  | it takes the debit key to read block 6
        FFD6001308 0000000000000000 -> 6982  | it takes the credit key to write block 19
        FFD6000208 0000000000000000 -> 6982  | the e-purse changes only by Increment and Decrement
        FFC2000306 A10481020100 -> 6982
            | it takes the debit key or the credit key to debit the e-purse
        FFC2000306 A00481020100 -> 6982  | it takes the credit key to credit the e-purse
        FFC2000305 A003810101 -> 6981    | an e-purse takes a value of 2 bytes
        FF82000006 FFFFFFFFFFFF -> 9000
        FF8800020100 -> 6984             | a picopass key has 8 bytes, not 6
        FF82000008 7665544332211000 -> 9000
        FF8800020100 -> 9000
        FFC2000306 A00481020200 -> 9000
        FFC2000306 A10481020100 -> 9000
        FFC2000306 A00481020100 -> 6986  | the e-purse has no recharge left
        """,
    )


def test_a_storage_card_with_many_blocks():
    explained(
        reader_with("chip: storage\nuid: 01020304\nlocked: [9]"),
        """
        FFCA000000 -> 01020304 9000
        FFD6000904 00000000 -> 6982  | block 9 is locked
        """,
    )


def test_a_worn_out_processor_card():
    reader = reader_with(FILES)
    reader.card.wear_out(after=0)
    explained(reader, "00D6830001 AA -> 6581 | the memory at data 3 is worn out: 0 writes")


def test_a_copy_goes_on_with_the_same_random_numbers():
    card = tapsim.load("iso7816", seed=1)
    first = card.exchange(h("0084000008"))
    twin = card.copy()
    assert twin.exchange(h("0084000008")) == card.exchange(h("0084000008")) != first


@pytest.mark.parametrize(
    ("chip", "command", "name"),
    [
        ("iso7816", "00A4000C", "SELECT"),
        ("iso7816", "80A4000C", "Command to the card"),
        ("iso7816", "00FF0000", "Command to the card"),
        ("iso7816", "00", "Command to the card"),
        ("legic-prime", "8016000000", "List Directory"),
        ("legic-prime", "8017000000", "Command to the card"),
        ("desfire-ev1-2k", "00A4", "SELECT"),
        ("desfire-ev1-2k", "AF00", "Additional frame"),
        ("desfire-ev1-2k", "0A01", "Authenticate, key 1"),
        ("desfire-ev1-2k", "0A", "Authenticate"),
        ("desfire-ev1-2k", "CA5634120F01", "CreateApplication 123456"),
    ],
)
def test_the_names_of_commands(chip, command, name):
    assert tapsim.load(chip).describe(h(command)) == name


def test_classic_frames_that_do_not_fit():
    on_classic(
        1,
        "FF 07 80",
        "60",
        f"""
        30 04 00 -> -                  | a Classic command has 2 bytes, not 3
        E0 50 -> 4                     | E0 is not a Classic command
        A0 04 -> A; 0102 -> 4          | a block has 16 bytes, not 2
        C1 04 -> 4                     | block 4 is not formatted as a value block
        A0 04 -> A; {VALUE_0} -> A; C1 04 -> A; 01 -> 4  | an operand has 4 bytes, not 1
        """,
    )
    on_classic(
        1, "FF 07 81", "60", "30 04 -> 4 | malformed access bits have blocked sector 1 for good"
    )


@pytest.mark.parametrize(
    ("value", "operation", "guess"),
    [
        (2**31 - 2, "C1 04 -> A \n 01000000", None),
        (2**31 - 1, "C1 04 -> A \n 01000000", "a value wraps around at 32 bits"),
        (1 - 2**31, "C0 04 -> A \n 01000000", None),
        (-(2**31), "C0 04 -> A \n 01000000", "a value wraps around at 32 bits"),
        (0, "C0 04 -> A \n FFFFFF7F", None),
        (0, "C1 04 -> A \n 00000080", "an operand is signed, so this one is negative"),
        (0, "C2 04 -> A \n FFFFFFFF", None),
    ],
)
def test_what_a_classics_arithmetic_warns_of(value, operation, guess):
    air = Air(f"chip: classic-1k\nblocks: {{4: {{value: {value}}}}}")
    converse(air.reader, f"{LOAD_KEY} \n FF8800046000 -> 9000")
    with assuming(air.reader, *filter(None, [guess])):
        air.script(f"{operation} -> -")


def test_iso7816_commands_that_miss():
    explained(
        reader_with(FILES),
        """
        80A4000C -> 6E00         | the card has no class 80
        00CA0000 -> 6D00         | the card has no instruction CA in class 00
        00A4050C -> 6A86         | SELECT has no P1 05
        00A4000402 0003 02 -> 6C10  | the template has 16 bytes
        00B0840001 -> 6A82       | no file here has the short identifier 4
        00B0830101 -> 6B00       | offset 1 is beyond the end of EF 0003
        00D6830002 AABB -> 6A84  | the data runs past the end of EF 0003
        00B2021400 -> 6A83       | EF 00A2 has no record 2
        00DC011402 AABB -> 6700  | a record of EF 00A2 has 1 byte
        0020000001 30 -> 63C2    | wrong PIN
        0020000001 30 -> 63C1    | wrong PIN
        0020000001 30 -> 63C0    | wrong PIN
        0020000001 31 -> 6983    | the PIN is blocked
        """,
    )
    explained(reader_with("iso7816"), "0020000001 31 -> 6A88 | the card has no PIN")


def test_legic_commands_that_miss():  # TWN4 manual, clause 7.2
    explained(
        reader_with("chip: legic-advant\nsegments: [{stamp: 01, size: 300}]", "twn4"),
        f"""
        9016000000 -> 6E00        | the card has no class 90
        80A4000C -> 6D00          | the card has no instruction A4 in class 80
        00A4040C11 {BLOCK}FF -> 6A82  | no segment has the stamp {BLOCK}
        00A4000C02 0002 -> 6A82   | there is no file 0002 directly below 3F00
        00A4080C06 000100010001 -> 6A82  | there is no file 0001 directly below 0001
        00A4040001 01 00 -> 6F0A 820138 83020001 840101 9000
        00A4000C02 0001 -> 9000
        00D60064C8 {"AA" * 200} -> 9000
        00D60065C8 {"AA" * 200} -> 6A84  | the data runs past the 300 bytes of segment 1
        00D60000C9 {"AA" * 201} -> 6700  | Update Binary takes 1 to 200 bytes
        00B00063C8 -> 00 {"AA" * 199} 9000
        00B0000000 -> {"00" * 100} {"AA" * 100} 9000
        00B00000C9 -> 6700        | Read Binary takes an Le of up to 200
        00B0012B02 -> AA 6282
        00B0012C01 -> 6B00        | address 012C is beyond the end of segment 1
        """,
    )


def test_a_picopass_purse_at_its_limits():
    credit_key = "FF82000008 7665544332211000 -> 9000 \n FF8800020100 -> 9000"
    explained(
        reader_with("chip: picopass-2k\nblocks: {2: 02000500FFFFFFFF}"),
        f"""
        FFD6000508 0000000000000000 -> 6982  | block 5 is read-only
        FF82000008 0000000000000000 -> 9000
        FF8800020100 -> 6300  | that is not the credit key
        {credit_key}
        FFC2000306 A10481020300 -> 6986  | the e-purse holds 2, less than 3
        {credit_key}
        FFC2000306 A10481020200 -> 9000
        FFC2000306 A0048102FEFF -> 9000
        FFB0000208 -> FEFF0400 FFFFFFFF 9000
        FFC2000306 A00481020100 -> 6986  | the e-purse holds 65534 at most
        """,
    )


def test_a_card_with_only_a_uid():
    air = Air("uid-only")
    only = "this card gives its UID, ATQA and SAK, and nothing else"
    explained(air.reader, f"30 00 -> - | {only}", air.script)
