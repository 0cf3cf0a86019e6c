"""What the media of ITSO TS 1000-10 share: the AID, the FCI, the shell and the directory."""

from typing import NamedTuple

from conformance.wire import apdu, crc_b, h, objects

AID = h("A0 00 00 02 16") + b"ITSO-1"
SELECT = apdu("00 A4 04 00", AID, "00")
CMD2_MID = h("00 A5 5A A5 5A A5 5A A5")  # table 34
ENTRY_SIZE, RECORD_SIZE = 5, 48
TRAILER_SIZE = 16  # a group's instance ID and seal


def proprietary(fci):
    """The objects in A5, by tag and in order."""
    ((tag, template),) = objects(fci)
    found = dict(objects(template))
    assert tag == 0x6F and found.get(0x84, AID) == AID
    return dict(objects(found[0xA5]))


def group_at(data):
    """An IPE or value group: its first six bits count its dataset's blocks."""
    return data[: (data[0] >> 2) * 4 + TRAILER_SIZE]


class Shell(NamedTuple):
    isrn: bytes
    fvc: int
    ksc: int
    sector_size: int
    sectors: int
    entries: int
    table_size: int

    @classmethod
    def parse(cls, data):
        """Tables 15, 17 and 17a."""
        size = {h("18 11"): 24, h("20 31"): 32}[data[:2]]
        assert data[size - 2 : size] == crc_b(data[: size - 2]), "the SECRC"
        digits = [int(digit) for digit in reversed(data[2:11].hex())]
        luhn = sum(digits[::2]) + sum(sum(divmod(2 * digit, 10)) for digit in digits[1::2])
        assert data[2:5] == h("63 35 97") and luhn % 10 == 0, "the IIN and the check digit"
        return cls(data[2:11], data[11], data[12], *data[16:20])

    @property
    def geometry(self):
        return self[3:]

    def directory_at(self, data):
        """Table 18."""
        assert (data[0] >> 2, data[1] & 0xF) == (0, 1), "DIRLength and DIRFormatRevision"
        return data[: 16 + ENTRY_SIZE * self.entries + self.table_size]


def entry_of(directory, number):
    return directory[2 + ENTRY_SIZE * (number - 1) :][:ENTRY_SIZE]
