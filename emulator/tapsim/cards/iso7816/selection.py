"""SELECT (ISO 7816-4, clause 11.1.1): finding a file, and describing it."""

from collections.abc import Iterable

from tapsim.cards.iso7816.files import MF_ID, File, children_of
from tapsim.codec.apdu import Command
from tapsim.codec.hex import compact
from tapsim.codec.slices import split
from tapsim.codec.status import SW, Refusal
from tapsim.codec.tlv import tlv

_BY_ID, _CHILD_DF, _CHILD_EF, _PARENT, _BY_NAME = range(5)
_PATH_FROM_MF, _PATH_FROM_HERE = 8, 9
_FIRST, _NEXT = 0, 2
_FCI, _FCP, _FMD, _NOTHING = 0x00, 0x04, 0x08, 0x0C


def find(files: list[File], here: File, command: Command) -> File:
    """`here` is the current DF."""
    how, wanted, occurrence = command.p1, command.data, command.p2 & 0xF3
    if occurrence not in ((_FIRST, _NEXT) if how == _BY_NAME else (_FIRST,)):
        raise Refusal(SW.INCORRECT_P1_P2, f"SELECT has no P2 {command.p2:02X}")
    if how == _BY_NAME:
        _check_length(1 <= len(wanted) <= 16, "a DF name has 1 to 16 bytes")
        candidates = files[here.number + 1 :] if occurrence == _NEXT else files
        exact = [file for file in candidates if file.name == wanted]
        return _first(exact or (f for f in candidates if f.name.startswith(wanted)), wanted)
    if how == _PARENT:
        _check_length(not wanted, "selecting the parent takes no data")
        return _first([files[here.parent]] if here.number else [], b"")
    if how in (_PATH_FROM_MF, _PATH_FROM_HERE):
        _check_length(
            bool(wanted) and not len(wanted) % 2, "a path is a list of 2-byte identifiers"
        )
        file = files[0] if how == _PATH_FROM_MF else here
        for file_id in split(wanted, 2):
            file = _with_id(children_of(files, file), file_id)
        return file
    if how not in (_BY_ID, _CHILD_DF, _CHILD_EF):
        raise Refusal(SW.INCORRECT_P1_P2, f"SELECT has no P1 {how:02X}")
    if how == _BY_ID and wanted in (b"", MF_ID):
        return files[0]
    _check_length(len(wanted) == 2, "a file identifier has 2 bytes")
    children, parent = children_of(files, here), files[here.parent]
    if how == _BY_ID:
        return _with_id([*children, parent, *children_of(files, parent)], wanted)
    return _with_id((f for f in children if f.is_directory == (how == _CHILD_DF)), wanted)


def control_information(file: File, size: int, command: Command) -> bytes:
    """The template that P2 asks for (clause 7.4)."""
    wanted = command.p2 & 0x0C
    if wanted == _NOTHING or command.le is None:
        return b""
    if wanted == _FMD:
        return tlv(0x64)
    if wanted == _FCI and file.fci is not None:
        return file.fci
    descriptor = bytes((file.structure,))
    if file.record_size:
        descriptor += bytes((0x21, 0, file.record_size, size // file.record_size))
    objects = {
        0x80: b"" if file.is_directory else size.to_bytes(2),
        0x82: descriptor,
        0x83: file.id,
        0x84: file.name,
        0x88: bytes((file.sfi << 3,)) if file.sfi else b"",
    }
    body = b"".join(tlv(tag, value) for tag, value in objects.items() if value)
    return tlv(0x62 if wanted == _FCP else 0x6F, body)


def _with_id(files: Iterable[File], file_id: bytes) -> File:
    return _first((file for file in files if file.id == file_id), file_id)


def _first(files: Iterable[File], wanted: bytes) -> File:
    for file in files:
        return file
    raise Refusal(SW.NOT_FOUND, f"there is no file {compact(wanted) or 'above the MF'} here")


def _check_length(is_right: bool, rule: str) -> None:
    if not is_right:
        raise Refusal(SW.LC_INCONSISTENT, rule)
