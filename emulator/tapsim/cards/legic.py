"""LEGIC cards as a TWN4 presents them: a file tree of segments (TWN4 manual, clause 7)."""

from dataclasses import dataclass
from itertools import count, takewhile
from typing import ClassVar, NamedTuple

from tapsim.cards.card import Chip
from tapsim.cards.identity import Opaque
from tapsim.cards.iso7816.contactless import ApduCard, Commands
from tapsim.codec.apdu import Command
from tapsim.codec.atr import contactless_atr
from tapsim.codec.hex import compact
from tapsim.codec.slices import split
from tapsim.codec.status import SW, Refusal
from tapsim.codec.tlv import tlv
from tapsim.wording import in_bytes

ATR = contactless_atr(b"ESCOS100")
LONGEST_TRANSFER = 200

_MF_ID, _EF_ID = b"\x3f\x00", b"\x00\x01"
_DIRECTORY, _TRANSPARENT = b"\x38", b"\x01"
_BY_ID, _BY_NAME, _BY_PATH = 0x00, 0x04, 0x08
_SEND_FCI, _SEND_NOTHING = 0x00, 0x0C
_SYSTEM_DATA = {0x0182: b"\x01\x00", 0x0183: b"\x10"}
"""Table 7.1: the version of the operating system, and the life cycle phase "operational"."""


@dataclass(frozen=True, kw_only=True)
class LegicChip(Chip):
    default_uid: bytes
    default_sizes: tuple[int, ...]
    """Of the segments on a card whose profile gives none."""


CHIPS = {
    chip.name: chip
    for chip in (
        LegicChip(
            name="legic-prime",
            description="LEGIC prime MIM256, as a TWN4's file tree",
            default_uid=bytes.fromhex("57 3C A1 92"),
            default_sizes=(16, 32, 128),
        ),
        LegicChip(
            name="legic-advant",
            description="LEGIC advant ATC4096, as a TWN4's file tree",
            default_uid=bytes.fromhex("04 7B 2E 62 C9 15 80"),
            default_sizes=(256, 512, 2048),
        ),
    )
}


def stamp_cell(segment: int) -> str:
    return f"stamp {segment}"


def data_cell(segment: int) -> str:
    return f"segment {segment}"


class _File(NamedTuple):
    segment: int
    """0 is the MF."""
    is_ef: bool = False

    @property
    def id(self) -> bytes:
        if self.is_ef:
            return _EF_ID
        return self.segment.to_bytes(2) if self.segment else _MF_ID


_MF = _File(0)


class LegicCard(ApduCard):
    """Its cells: `uid`, and `stamp N` and `segment N` for each segment, counted from 1."""

    @property
    def segments(self) -> list[int]:
        return list(takewhile(lambda n: stamp_cell(n) in self.memory.cells, count(1)))

    def identity(self) -> Opaque:
        return Opaque(self.uid, ATR)

    def deselect(self) -> None:
        self._selected = _MF

    def _get_data(self, command: Command) -> bytes:
        """Clause 7.2.1."""
        if command.p1p2 not in _SYSTEM_DATA:
            raise Refusal(SW.REFERENCE_NOT_FOUND, "Get Data takes P1-P2 0182 or 0183")
        return _SYSTEM_DATA[command.p1p2] + SW.OK

    def _list_directory(self, command: Command) -> bytes:
        """Clause 7.2.2."""
        if command.p1p2:
            raise Refusal(SW.INCORRECT_P1_P2, "List Directory takes P1-P2 0000")
        return b"".join(map(self._fci, self._children(_File(self._selected.segment)))) + SW.OK

    def _select(self, command: Command) -> bytes:
        """Clause 7.2.3."""
        if command.p1 not in (_BY_ID, _BY_NAME, _BY_PATH):
            raise Refusal(SW.INCORRECT_P1_P2, "Select File takes P1 00, 04 or 08")
        if command.p2 not in (_SEND_FCI, _SEND_NOTHING):
            raise Refusal(SW.INCORRECT_P1_P2, "Select File takes P2 00 or 0C")
        find = {_BY_ID: self._by_id, _BY_NAME: self._by_name, _BY_PATH: self._by_path}
        self._selected = find[command.p1](command.data)
        return (self._fci(self._selected) if command.p2 == _SEND_FCI else b"") + SW.OK

    def _by_id(self, file_id: bytes) -> _File:
        if file_id in (b"", _MF_ID):
            return _MF
        if len(file_id) != 2:
            raise Refusal(SW.LC_INCONSISTENT, "a file identifier has 2 bytes")
        return self._child(_File(self._selected.segment), file_id)

    def _by_name(self, stamp: bytes) -> _File:
        for segment in self.segments:
            if self.memory[stamp_cell(segment)] == stamp:
                return _File(segment)
        raise Refusal(SW.NOT_FOUND, f"no segment has the stamp {compact(stamp[:16])}")

    def _by_path(self, path: bytes) -> _File:
        """The manual writes its paths with 3F00 in front, and ISO 7816-4 without."""
        if not path or len(path) % 2:
            raise Refusal(SW.LC_INCONSISTENT, "a path is a list of 2-byte identifiers")
        file, path = _MF, path.removeprefix(_MF_ID)
        for file_id in split(path, 2):
            file = self._child(file, file_id)
        return file

    def _child(self, parent: _File, file_id: bytes) -> _File:
        for file in self._children(parent):
            if file.id == file_id:
                return file
        reason = f"there is no file {compact(file_id)} directly below {compact(parent.id)}"
        raise Refusal(SW.NOT_FOUND, reason)

    def _children(self, parent: _File) -> list[_File]:
        if parent == _MF:
            return [_File(segment) for segment in self.segments]
        return [] if parent.is_ef else [_File(parent.segment, is_ef=True)]

    def _fci(self, file: _File) -> bytes:
        """ISO 7816-4, table 12: size, descriptor, identifier and name."""
        objects = tlv(0x82, _TRANSPARENT if file.is_ef else _DIRECTORY) + tlv(0x83, file.id)
        if file.is_ef:
            objects = tlv(0x80, len(self.memory[data_cell(file.segment)]).to_bytes(2)) + objects
        elif file != _MF:
            objects += tlv(0x84, self.memory[stamp_cell(file.segment)])
        return tlv(0x6F, objects)

    def _read_binary(self, command: Command) -> bytes:
        """Clause 7.2.4."""
        if command.data or command.le is None or command.le > LONGEST_TRANSFER:
            raise Refusal(SW.WRONG_LENGTH, f"Read Binary takes an Le of up to {LONGEST_TRANSFER}")
        content = self.memory[self._cell_at(command.p1p2)]
        data = content[command.p1p2 :][: command.le or LONGEST_TRANSFER]
        return data + (SW.END_REACHED if len(data) < command.le else SW.OK)

    def _update_binary(self, command: Command) -> bytes:
        """Clause 7.2.5."""
        if not 0 < len(command.data) <= LONGEST_TRANSFER:
            raise Refusal(SW.WRONG_LENGTH, f"Update Binary takes 1 to {LONGEST_TRANSFER} bytes")
        cell, start = self._cell_at(command.p1p2), command.p1p2
        old, end = self.memory[cell], start + len(command.data)
        if end > len(old):
            raise Refusal(SW.NO_SPACE, f"the data runs past the {in_bytes(len(old))} of {cell}")
        self.memory.write_at(cell, start, command.data)
        return SW.OK

    def _cell_at(self, address: int) -> str:
        if not self._selected.is_ef:
            raise Refusal(SW.NOT_ALLOWED, "no EF is selected")
        cell = data_cell(self._selected.segment)
        if address >= len(self.memory[cell]):
            raise Refusal(SW.WRONG_P1_P2, f"address {address:04X} is beyond the end of {cell}")
        return cell

    COMMANDS: ClassVar[Commands] = {
        (0x00, 0xA4): ("Select File", _select),
        (0x00, 0xB0): ("Read Binary", _read_binary),
        (0x00, 0xCA): ("Get Data", _get_data),
        (0x00, 0xD6): ("Update Binary", _update_binary),
        (0x80, 0x16): ("List Directory", _list_directory),
    }
