"""CMD2, the generic microprocessor card (clause 3)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

from tapsim.cards.card import Chip
from tapsim.cards.iso7816.contactless import Commands
from tapsim.cards.iso7816.files import MF_ID, File, Structure, control_information, find
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal, wrong_le
from tapsim.codec.tlv import tlv
from tapsim.itso.applets.base import (
    AID,
    BY_NAME,
    CHALLENGE_SIZE,
    MAC_SIZE,
    PASSWORD_SIZE,
    SELECT,
    Applet,
    expect_data,
    expect_parameters,
    fci,
)
from tapsim.itso.isam import CARD_KEY, SECOND_KEY, Isam

PARAMETER_SHORT_ID, DEFAULT_SHORT_ID = 0x0F, 0x01
SHORT_IDS = range(1, 31)
PRIVATE_SUBTYPES = range(0x01, 0x10)
"""Clause 3.7.6.4.4."""

MF = File(0, 0, Structure.DIRECTORY, MF_ID)
ITSO_DF = File(1, MF.number, Structure.DIRECTORY, b"IT", AID)
PARAMETER_EF = File(2, ITSO_DF.number, Structure.TRANSPARENT, b"\x00\x0f", sfi=PARAMETER_SHORT_ID)

_SECTOR, _PRIVATE = 0x01, 0x02
"""The first byte of a DF's identifier. The second is the sector, or the PTYP."""
_CONTENT_EF_ID = b"\x00\x01"


def sector_df_id(sector: int) -> bytes:
    return bytes((_SECTOR, sector))


def sector_cell(sector: int) -> str:
    return f"sector {sector}"


def private_cell(subtype: int) -> str:
    return f"private {subtype}"


def sector_of(directory: File) -> int | None:
    """None for a DF that is no storage sector."""
    return directory.id[1] if directory.id[0] == _SECTOR else None


def is_private(directory: File) -> bool:
    return directory.id[0] == _PRIVATE


def cell_of(directory: File) -> str:
    """That of the EF in a sector's or a private application's DF."""
    return (private_cell if is_private(directory) else sector_cell)(directory.id[1])


@lru_cache
def file_tree(sectors: int, private_subtypes: tuple[int, ...], short_id: int) -> list[File]:
    """By number. Each DF below the MF is followed by its one EF."""
    files = [MF, ITSO_DF, PARAMETER_EF]
    private_ids = (bytes((_PRIVATE, subtype)) for subtype in private_subtypes)
    for df_id in (*map(sector_df_id, range(sectors)), *private_ids):
        df = len(files)
        files.append(File(df, ITSO_DF.number, Structure.DIRECTORY, df_id))
        files.append(File(df + 1, df, Structure.TRANSPARENT, _CONTENT_EF_ID, sfi=short_id))
    return files


CHIP = Chip(name="itso-processor", description="ITSO CMD2, a generic processor card")

MID = bytes.fromhex("00 A5 5A A5 5A A5 5A A5")
"""Table 34."""
READ_BINARY, UPDATE_BINARY, VERIFY = 0xB0, 0xD6, 0x20
GET_CHALLENGE, EXTERNAL_AUTHENTICATE, INTERNAL_AUTHENTICATE = 0x84, 0x82, 0x88
SECURED = 0x04
BY_PATH = 0x08
BY_SHORT_ID = 0x80
TRIPLE_DES_WITH_MAC = 0x03
# The Parameter EF's tags (clause 3.7.2.3).
ALGORITHM, VERIFY_CODES, SHORT_ID, DIRECTORY_SIZE, ANTI_TEAR, DF_ID, DF_PATH = range(0xC1, 0xC8)
LARGEST_SECTOR, LARGEST_FILE = 208, 247
"""So that the FCI, which holds a sector, and an update with its MAC fit in short APDUs."""

_ONE_KEY = 2
"""A KSC (table 16)."""
_FCI_SHELL, _FCI_PARAMETERS = 0xC0, 0xE0
_EXTERNAL_KEY, _INTERNAL_KEY, _PASSWORD = 0x81, 0x82, 0x81
_TYPE_A_ANTI_TEAR = b"\x01"
_WRONG_MAC = b"\x69\x88"


def internal_key(ksc: int) -> int:
    """The ISAM's number for the key of INTERNAL AUTHENTICATE."""
    return CARD_KEY if ksc == _ONE_KEY else SECOND_KEY


@dataclass
class Channel:
    """Secure messaging, at either end. The count ties each MAC to its place in the session."""

    isam: type[Isam]
    key: bytes
    count: int = 0

    def next_mac(self, df_id: bytes, command: Command, data: bytes) -> bytes:
        header = bytes((command.cla, command.ins, command.p1, command.p2))
        covered = self.count.to_bytes(4) + df_id + header + data
        self.count += 1
        return self.isam.mac("des", self.key, covered)


class ProcessorApplet(Applet):
    """Further cells: `sector N`, `private N`, `external key`, `internal key` and `short id`."""

    SETTINGS = ("select_by_path", "plain_updates", "short_fci")

    def power_up(self) -> None:
        self._files = [MF]
        if self.is_issued:
            short_id = self.memory["short id"][0]
            self._files = file_tree(len(self.passwords), self.private_subtypes, short_id)
        super().power_up()

    @property
    def private_subtypes(self) -> tuple[int, ...]:
        return tuple(n for n in PRIVATE_SUBTYPES if private_cell(n) in self.memory.cells)

    def deselect(self) -> None:
        self._directory = MF
        self._current: File | None = None
        self._end_session()

    def _end_session(self) -> None:
        self._challenge: bytes | None = None
        """Drawn, and not yet answered."""
        self._answered_challenge: bytes | None = None
        self._channel: Channel | None = None
        self._is_verified = False

    def _select(self, command: Command) -> bytes:
        file = self._find(command)
        directory = file if file.is_directory else self._files[file.parent]
        described = replace(file, fci=self._application_fci()) if file is ITSO_DF else file
        size = 0 if file.is_directory else len(self._content(file))
        information = control_information(described, size, command)
        if len(information) > command.most_expected:
            raise Refusal(wrong_le(len(information)), f"the template has {len(information)} bytes")
        if command.p1 == BY_NAME or file is MF:
            self._end_session()
        self._is_verified &= directory is self._directory
        self._directory, self._current = directory, None if file.is_directory else file
        return information + SW.OK

    def _find(self, command: Command) -> File:
        by_path = self.has("select_by_path")
        if command.p1 == BY_PATH and not by_path:
            raise Refusal(SW.INCORRECT_P1_P2, "this card does not select by path")
        here = self._directory
        file = find(self._files, here, command)
        if command.p1 != BY_NAME and file is not MF:
            self._check_selected()
        is_sideways = file.parent == here.parent == ITSO_DF.number and file is not here
        if is_sideways and not by_path:  # clause 3.11.1.2
            raise Refusal(SW.NOT_FOUND, f"select the ITSO DF to get from {here} to {file}")
        return file

    def _application_fci(self) -> bytes:
        if self.has("short_fci"):
            return fci({})
        return fci({_FCI_SHELL: self.memory[sector_cell(0)], _FCI_PARAMETERS: self._parameters()})

    def _parameters(self) -> bytes:
        directory_size = len(self.memory[sector_cell(len(self.passwords) - 1)])
        objects = {
            ALGORITHM: bytes((TRIPLE_DES_WITH_MAC, 0x00, _EXTERNAL_KEY, _INTERNAL_KEY)),
            VERIFY_CODES: bytes((0x00, _PASSWORD)),
            SHORT_ID: self.memory["short id"],
            DIRECTORY_SIZE: bytes((directory_size,)),
            ANTI_TEAR: _TYPE_A_ANTI_TEAR,
            DF_PATH if self.has("select_by_path") else DF_ID: ITSO_DF.id,
        }
        return b"".join(tlv(tag, value) for tag, value in objects.items())

    def _get_challenge(self, command: Command) -> bytes:
        self._check_selected()
        expect_parameters(command, 0, 0)
        if command.data or command.le not in (0, CHALLENGE_SIZE):
            raise Refusal(SW.WRONG_LENGTH, "GET CHALLENGE takes Le 08 and no data")
        self._end_session()
        self._challenge = self.random.draw(CHALLENGE_SIZE)
        return self._challenge + SW.OK

    def _external_authenticate(self, command: Command) -> bytes:
        self._check_selected()
        expect_parameters(command, 0, _EXTERNAL_KEY)
        expect_data(command, CHALLENGE_SIZE)
        challenge = self._challenge
        if challenge is None:
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, "each try needs its own GET CHALLENGE")
        self._challenge = None
        if command.data != self._isam.cryptogram("des", self.memory["external key"], challenge):
            raise Refusal(SW.FAILED, "the terminal's cryptogram is wrong")
        self._answered_challenge = challenge
        return SW.OK

    def _internal_authenticate(self, command: Command) -> bytes:
        self._check_selected()
        expect_parameters(command, 0, _INTERNAL_KEY)
        expect_data(command, CHALLENGE_SIZE)
        challenge, self._answered_challenge = self._answered_challenge, None
        if challenge is None:
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, "EXTERNAL AUTHENTICATE must come first")
        key = self._isam.session_key("des", self.memory["external key"], challenge, command.data)
        self._channel = Channel(self._isam, key)
        return self._isam.cryptogram("des", self.memory["internal key"], command.data) + SW.OK

    def _verify(self, command: Command) -> bytes:
        self._check_selected()
        expect_parameters(command, 0, _PASSWORD)
        expect_data(command, PASSWORD_SIZE)
        self._required_channel()
        sector = sector_of(self._directory)
        if sector is None:
            raise Refusal(SW.REFERENCE_NOT_FOUND, "only a storage DF has an access key")
        self._is_verified = command.data == self.passwords[sector]
        if not self._is_verified:
            raise Refusal(SW.FAILED, f"that is not the access key of {self._directory}")
        return SW.OK

    def _read_binary(self, command: Command) -> bytes:
        self._check_selected()
        if command.data or command.le is None:
            raise Refusal(SW.WRONG_LENGTH, "READ BINARY takes Le and no data")
        file, offset = self._place_in_file(command)
        data = self._content(file)[offset:][: command.most_expected]
        status = SW.END_REACHED if command.le > len(data) else SW.OK
        if command.cla == SECURED:
            data += self._next_mac(command, data)
        return data + status

    def _update_binary(self, command: Command) -> bytes:
        self._check_selected()
        is_secured = command.cla == SECURED
        data = command.data[:-MAC_SIZE] if is_secured else command.data
        if not data:
            raise Refusal(SW.WRONG_LENGTH, "UPDATE BINARY has no data to write")
        file, offset = self._place_in_file(command)
        self._check_may_update(file, is_secured)
        old = self._content(file)
        if offset + len(data) > len(old):
            raise Refusal(SW.NO_SPACE, f"the data runs past the end of {file}")
        if is_secured and command.data != data + self._next_mac(command, data):
            self._end_session()
            raise Refusal(_WRONG_MAC, "the MAC is wrong, which ends the session")
        self.memory.write_at(cell_of(self._directory), offset, data)
        return SW.OK

    def _check_may_update(self, file: File, is_secured: bool) -> None:
        if is_private(self._directory):  # clause 3.7.7.2 leaves the conditions to its owner
            return
        self._required_channel()
        if file is PARAMETER_EF:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "the Parameter EF is read-only")
        if not self._is_verified:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, f"VERIFY the key of {self._directory} first")
        if not is_secured and not self.has("plain_updates"):
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "an update needs class 04 and a MAC")

    def _place_in_file(self, command: Command) -> tuple[File, int]:
        offset = command.p1p2
        if command.p1 & BY_SHORT_ID:
            offset, short_id = command.p2, command.p1 - BY_SHORT_ID
            only_ef = self._files[self._directory.number + 1]
            if short_id not in (0, only_ef.sfi):
                raise Refusal(SW.NOT_FOUND, f"no file here has the short identifier {short_id}")
            self._current = only_ef if short_id else self._current
        if self._current is None:
            raise Refusal(SW.NOT_ALLOWED, "no elementary file is selected")
        if offset >= len(self._content(self._current)):
            raise Refusal(SW.WRONG_P1_P2, f"offset {offset} is beyond the end of {self._current}")
        return self._current, offset

    def _content(self, file: File) -> bytes:
        if file is PARAMETER_EF:
            return self._parameters()
        return self.memory[cell_of(self._files[file.parent])]

    def _check_selected(self) -> None:
        if self._directory is MF:
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, "select the ITSO application by its AID")

    def _next_mac(self, command: Command, data: bytes) -> bytes:
        return self._required_channel().next_mac(self._directory.id, command, data)

    def _required_channel(self) -> Channel:
        if self._channel is None:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "that takes mutual authentication")
        return self._channel

    COMMANDS: ClassVar[Commands] = {
        (0, SELECT): ("SELECT FILE", _select),
        (0, GET_CHALLENGE): ("GET CHALLENGE", _get_challenge),
        (0, EXTERNAL_AUTHENTICATE): ("EXTERNAL AUTHENTICATE", _external_authenticate),
        (0, INTERNAL_AUTHENTICATE): ("INTERNAL AUTHENTICATE", _internal_authenticate),
        (0, VERIFY): ("VERIFY", _verify),
        (0, READ_BINARY): ("READ BINARY", _read_binary),
        (0, UPDATE_BINARY): ("UPDATE BINARY", _update_binary),
        (SECURED, READ_BINARY): ("READ BINARY with MAC", _read_binary),
        (SECURED, UPDATE_BINARY): ("UPDATE BINARY with MAC", _update_binary),
    }
