"""Talking to CMD7 (clauses 8.8 to 8.14) and CMD12 (clauses 13.8 and 13.9)."""

from tapsim.codec.apdu import Command
from tapsim.itso import placement
from tapsim.itso.definitions import CMD7, CMD12
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import Directory
from tapsim.itso.groups.log import SLOTS_IN_USE
from tapsim.itso.groups.shell import Shell, parse_shell
from tapsim.itso.groups.sizes import LOG_RECORD_SIZE
from tapsim.itso.isam import CARD_KEY, MID_SIZE, SECOND_KEY, Binding, Cipher, mid_of
from tapsim.itso.placement import desfire_file
from tapsim.itso.terminal.desfire_session import WRAPPED, ChainedSession, LegacySession, Session
from tapsim.itso.terminal.link import required
from tapsim.itso.terminal.medium import Equipment, SectorMedium

SELECT_APPLICATION = Command(WRAPPED, 0x5A, 0, 0, placement.DESFIRE_AID.to_bytes(3, "little"), 0)

_GET_FILE_SETTINGS, _COMMIT = 0xF5, 0xC7
_NATIVE_READ, _NATIVE_WRITE, _ISO_READ, _ISO_WRITE = 0xBD, 0x3D, 0xAD, 0x8D
_FILE_SIZE = slice(4, 7)
"""In GetFileSettings' reply."""
_LAST_COMMAND = Command(WRAPPED, 0xEE, 0, 0, le=0)


class DesfireMedium(SectorMedium):
    """The log is a file of its own, and nothing that is written shows before the commit."""

    _session: Session
    _has_iso_framing = False

    def read_sector(self, sector: int) -> bytes:
        return self._read_file(desfire_file(self.definition, sector))

    def write_sector(self, sector: int, data: bytes, offset: int = 0) -> None:
        header = _header(desfire_file(self.definition, sector), offset, len(data))
        split = not self._has_iso_framing
        code = _NATIVE_WRITE if split else _ISO_WRITE
        self._session.write(f"writing sector {sector}", code, header, data, split=split)

    def store(self, sector: int, data: bytes) -> None:
        """There is nothing to read back before the commit."""
        self.write_sector(sector, data)

    def read_slot(self, directory: Directory, slot: int) -> bytes:
        file = desfire_file(self.definition, self.geometry.log_sector)
        return self._read_file(file, slot * LOG_RECORD_SIZE, LOG_RECORD_SIZE)

    def write_slot(self, directory: Directory, slot: int, record: bytes) -> None:
        self.write_sector(self.geometry.log_sector, record, slot * LOG_RECORD_SIZE)

    def commit(self, copy: int, directory: bytes) -> None:
        super().commit(copy, directory)
        self._session.plain("CommitTransaction", _COMMIT)

    def _read_file(self, file: int, offset: int = 0, size: int = 0) -> bytes:
        code = _ISO_READ if self._has_iso_framing else _NATIVE_READ
        return self._session.read(f"reading file {file}", code, _header(file, offset, size))


class Cmd7Medium(DesfireMedium):
    def __init__(self, equipment: Equipment) -> None:
        """The application has just been selected."""
        self._session = Session(equipment.link)
        shell = parse_shell(self._read_file(desfire_file(CMD7, 0)))
        if shell.geometry.sectors > placement.CMD7_FILES:
            raise ItsoError("the shell has more sectors than CMD7 has files (table 60)")
        super().__init__(equipment, CMD7, shell, mid_of(equipment.uid), "des")

    def authenticate(self) -> None:
        key = self.isam.key(self.binding, CARD_KEY)
        self._session = LegacySession(self.link, CARD_KEY, key, self.equipment.draw)

    def read_log(self, directory: Directory) -> list[bytes]:
        """Clause 8.7.5.4: its size comes first."""
        file = bytes((desfire_file(CMD7, self.geometry.log_sector),))
        settings = self._session.plain("GetFileSettings of the log", _GET_FILE_SETTINGS, file)
        if int.from_bytes(settings[_FILE_SIZE], "little") < SLOTS_IN_USE * LOG_RECORD_SIZE:
            raise ItsoError("the log file has no room for two records (clause 8.7.5.3)")
        return super().read_log(directory)

    def commit(self, copy: int, directory: bytes) -> None:
        """The commit's reply has no MAC, so the directory is read back."""
        super().commit(copy, directory)
        self.read_back(self._directory_sectors[copy], directory)


class Cmd12Medium(DesfireMedium):
    def __init__(self, equipment: Equipment, fci: dict[int, bytes], shell: Shell) -> None:
        link, self.equipment = equipment.link, equipment
        capabilities = required(fci, placement.FCI_CAPABILITIES, 1)[0]
        self._has_iso_framing = bool(capabilities & placement.HAS_EV2)
        if capabilities & placement.WANTS_LAST_COMMAND:
            link.farewell = _LAST_COMMAND
        self._authentication = required(fci, placement.FCI_AUTHENTICATION, 3)
        self._session = Session(link, required(fci, placement.FCI_FRAME_SIZE, 1)[0])
        cipher = _cipher_for(self._authentication)
        self._is_anonymous = placement.FCI_PSEUDO_MID in fci
        if self._is_anonymous:  # figure 19
            pseudo = Binding(required(fci, placement.FCI_PSEUDO_MID, MID_SIZE), shell.isrn, cipher)
            uid = self._start_session(pseudo, SECOND_KEY).recover_uid()
            shell = parse_shell(self._read_file(0))
        else:
            uid = equipment.uid
        super().__init__(equipment, CMD12, shell, mid_of(uid), cipher)
        if self._is_anonymous:  # its products cannot be read without the card's own key
            self._start_session(self.binding, CARD_KEY)

    def authenticate(self) -> None:
        if not self._is_anonymous:
            self._start_session(self.binding, CARD_KEY)

    def _start_session(self, binding: Binding, number: int) -> ChainedSession:
        code, block_size, _ = self._authentication
        key, ours = self.equipment.isam.key(binding, number), self.equipment.draw(block_size)
        self._session = ChainedSession(self._session, code, number, key, binding.cipher, ours)
        return self._session


def _cipher_for(authentication: bytes) -> Cipher:
    for cipher, known in placement.AUTHENTICATIONS.items():
        if authentication == known:
            return cipher
    raise ItsoError(f"the FCI asks for an unknown authentication, {authentication.hex().upper()}")


def _header(file: int, offset: int, size: int) -> bytes:
    return bytes((file,)) + offset.to_bytes(3, "little") + size.to_bytes(3, "little")
