"""The ISO 7816-4 commands and their dispatch. Of secure messaging they know only a read's CMAC."""

from collections.abc import Callable, Container, Mapping, Sequence
from typing import NamedTuple

from tapsim.cards.assumptions import assume
from tapsim.cards.desfire import sdm, virtual_card
from tapsim.cards.desfire.authentication import (
    EXTERNAL_AUTHENTICATE,
    INTERNAL_AUTHENTICATE,
    get_challenge,
    out_of_turn,
)
from tapsim.cards.desfire.chips import Feature
from tapsim.cards.desfire.data_commands import append_to_record, check_span, write_bytes
from tapsim.cards.desfire.files import FREE, DataFile, File, FileType, RecordFile
from tapsim.cards.desfire.picc import DEFAULT_APPLICATION, F, Picc
from tapsim.cards.desfire.session import Ev1Session, Mode
from tapsim.cards.desfire.status import Status
from tapsim.cards.desfire.store import CARD_LEVEL, CARD_NAME, LONGEST_NAME, MASTER_FILE_ID
from tapsim.codec.apdu import Command, parse_command
from tapsim.codec.hex import compact
from tapsim.codec.status import SW, Refusal
from tapsim.wording import in_bytes

_SELECT = 0xA4
_BY_ID, _CHILD_DF, _CHILD_EF, _PARENT, _BY_NAME = range(5)
_DATA_SIZES = {
    _BY_ID: (0, 2),
    _CHILD_DF: (2,),
    _CHILD_EF: (2,),
    _PARENT: (0,),
    _BY_NAME: range(1, LONGEST_NAME + 1),
}
_BY_NUMBER_DATA_SIZES = {_BY_ID: (1, 2, 3, 4), _BY_NAME: range(1, LONGEST_NAME + 1)}
_WITH_FCI, _WITHOUT_FCI = 0x00, 0x0C
_FCI_FILE = 31
_RESERVED_SHORT_ID = 31
_HAS_SHORT_ID = 0x80
_SHORT_ID_BITS = 0x1F
_UPDATE_HEAD = 5
_ONE_RECORD, _RECORDS_TO_LAST = 0b100, 0b101


def select(picc: Picc, command: Command) -> bytes:
    if not picc.chip.has(Feature.ISO_NAMES):
        return _select_by_number(picc, command)
    if command.p1 not in _DATA_SIZES or command.p2 not in (_WITH_FCI, _WITHOUT_FCI):
        raise Refusal(SW.INCORRECT_P1_P2, "P1 is 00 to 04, and P2 is 00 or 0C")
    _check_size(command, _DATA_SIZES[command.p1])
    if command.p1 in (_BY_ID, _CHILD_EF) and command.data:
        for number, file in picc.store.files(picc.aid).items():
            if file.iso_id == int.from_bytes(command.data):
                picc.current_file = number
                return b""
    picc.select(_application(picc, command))
    return _fci(picc)[: command.le or None] if command.p2 == _WITH_FCI else b""


def _application(picc: Picc, command: Command) -> int:
    applications = picc.store.applications().items()
    if not command.data:
        return CARD_LEVEL
    if command.p1 == _BY_NAME:
        found = {CARD_NAME: CARD_LEVEL} | {app.name: aid for aid, app in applications}
    else:
        found = {app.iso_id.to_bytes(2): aid for aid, app in applications if app.iso_id is not None}
        if command.p1 == _BY_ID:
            found[MASTER_FILE_ID.to_bytes(2)] = CARD_LEVEL
    if command.p1 == _CHILD_EF or command.data not in found:
        raise _not_found(command)
    return found[command.data]


def _fci(picc: Picc) -> bytes:
    """An application's FCI is its file 31, if anybody may read that."""
    file = picc.store.file(picc.aid, _FCI_FILE)
    is_shown = isinstance(file, DataFile) and FREE in file.readers
    return file.content if file and is_shown else b""


def _select_by_number(picc: Picc, command: Command) -> bytes:
    """Clauses 4.7.1 to 4.7.3: with no ISO names stored, it maps them onto AIDs and numbers."""
    if command.p1 not in _BY_NUMBER_DATA_SIZES or command.p2 != _WITH_FCI:
        raise Refusal(SW.INCORRECT_P1_P2, "P1 is 00 or 04, and P2 is 00")
    _check_size(command, _BY_NUMBER_DATA_SIZES[command.p1])
    number = None
    if command.p1 == _BY_ID:
        aid, number = divmod(int.from_bytes(command.data.rjust(4, b"\xee")) & 0x0FFFFFFF, 16)
    elif command.data == CARD_NAME:
        aid = CARD_LEVEL
    elif len(command.data) == 3:
        aid = int.from_bytes(command.data, "little")
    else:
        raise _not_found(command)
    if not picc.store.has_application(aid) or number not in (None, *picc.store.file_numbers(aid)):
        raise _not_found(command)
    picc.select(aid)
    picc.current_file = number
    return b""


def _addressed_file(picc: Picc, short_id: int | None) -> tuple[int, File]:
    """A short identifier selects its file, even if the command fails."""
    if short_id == _RESERVED_SHORT_ID:
        raise Refusal(SW.INCORRECT_P1_P2, "the short identifier 31 is reserved")
    if short_id == 0 and picc.chip.has(Feature.ISO_NAMES):
        short_id = None  # it stands for the current file
    if short_id is not None and not picc.chip.generation.iso.short_id_is_number:
        picc.current_file = _file_ending_in(picc, short_id)
    elif short_id is not None:
        selects_default = picc.aid == CARD_LEVEL and not picc.chip.has(Feature.PRESELECTION)
        if selects_default and picc.store.has_application(DEFAULT_APPLICATION):
            picc.select(DEFAULT_APPLICATION)  # clause 4.7.4
        if picc.chip.has(Feature.ISO_NAMES):
            _note_other_reading(picc, short_id)
        if short_id not in picc.store.file_numbers(picc.aid):
            raise Refusal(SW.NOT_FOUND, f"there is no file {short_id}")
        picc.current_file = short_id
    if picc.current_file is None:
        raise Refusal(picc.chip.generation.iso.no_file_selected, "no file is selected")
    return picc.current_file, picc.any_file(picc.current_file)


def _file_ending_in(picc: Picc, short_id: int) -> int:
    for number, file in picc.store.files(picc.aid).items():
        if file.iso_id is not None and file.iso_id & _SHORT_ID_BITS == short_id:
            return number
    raise Refusal(SW.NOT_FOUND, f"no file's ISO identifier ends in the short one, {short_id:02X}")


def _note_other_reading(picc: Picc, short_id: int) -> None:
    """Proxmark3's help has it be the low bits of the ISO identifier. In every log the two agree."""
    for number, file in picc.store.files(picc.aid).items():
        if file.iso_id is not None and (number == short_id) != (
            file.iso_id & _SHORT_ID_BITS == short_id
        ):
            assume(
                "a short identifier is the file's number, not the low bits of its ISO identifier"
            )


def _check_size(command: Command, sizes: Container[int]) -> None:
    if len(command.data) not in sizes:
        reason = f"P1 {command.p1:02X} does not go with {in_bytes(len(command.data))} of data"
        raise Refusal(SW.LC_INCONSISTENT, reason)


def _not_found(command: Command) -> Refusal:
    return Refusal(SW.NOT_FOUND, f"{compact(command.data)} names nothing that can be selected here")


def read_binary(picc: Picc, command: Command) -> bytes:
    is_too_long = command.most_expected > picc.chip.generation.iso.longest_read
    _check_length(command.le is not None and not command.data and not is_too_long)
    number, file, offset = _binary_target(picc, command)
    settings = sdm.settings_of(picc.store, picc.aid, number)
    if not (settings and sdm.opens(picc, file, settings)):
        _check_access(picc, file, file.readers, is_read=True)
    check_span(offset, 0, len(file.data))
    data = sdm.shown(picc, number, file, settings, "READ BINARY") if settings else file.data
    return _with_cmac(picc, data[offset:][: command.le or None])


def update_binary(picc: Picc, command: Command) -> bytes:
    """It commits at once, and with it whatever else is pending."""
    is_too_long = len(command.data) > picc.chip.generation.iso.longest_update
    _check_length(bool(command.data) and not is_too_long)
    number, file, offset = _binary_target(picc, command)
    _check_access(picc, file, file.writers)
    check_span(offset, len(command.data), len(file.data))
    write_bytes(picc, number, file, offset, command.data, _UPDATE_HEAD)
    if picc.transaction:
        picc.commit()
    return b""


def read_record(picc: Picc, command: Command) -> bytes:
    """Record 0 is the newest. Record 1 is a linear file's oldest and a cyclic file's newest."""
    short_id, how = divmod(command.p2, 8)
    if how not in (_ONE_RECORD, _RECORDS_TO_LAST):
        raise Refusal(SW.INCORRECT_P1_P2, "the low bits of P2 are 100 or 101")
    _check_length(command.le is not None and not command.data)
    _, file = _target(picc, short_id, RecordFile)
    _check_access(picc, file, file.readers, is_read=True)
    check_span(0, command.p1, len(file.records), "record")
    in_order = file.records[::-1] if file.type is FileType.CYCLIC else file.records
    chosen = in_order[command.p1 - 1 :] if command.p1 else file.records[-1:]
    data = b"".join(chosen[:1] if how == _ONE_RECORD else chosen)
    return _with_cmac(picc, data[: command.le or None])


def append_record(picc: Picc, command: Command) -> bytes:
    """It commits at once, and drops whatever else is pending."""
    short_id, how = divmod(command.p2, 8)
    if command.p1 or how:
        raise Refusal(SW.INCORRECT_P1_P2, "P1 and the low bits of P2 are zero")
    _check_length(bool(command.data))
    number, file = _target(picc, short_id, RecordFile)
    _check_access(picc, file, file.writers)
    check_span(0, len(command.data), file.record_size)
    picc.transaction.clear()
    append_to_record(picc, number, file, 0, command.data)
    picc.commit()
    return b""


def _binary_target(picc: Picc, command: Command) -> tuple[int, DataFile, int]:
    if not command.p1 & _HAS_SHORT_ID:
        return *_target(picc, None, DataFile), command.p1p2
    short_id = command.p1 ^ _HAS_SHORT_ID
    if short_id >= picc.chip.generation.files:
        raise Refusal(picc.chip.generation.iso.bad_short_id, f"{short_id} is no short identifier")
    return *_target(picc, short_id, DataFile), command.p2


def _target(picc: Picc, short_id: int | None, kind: type[F]) -> tuple[int, F]:
    number, file = _addressed_file(picc, short_id)
    if not isinstance(file, kind):
        status = picc.chip.generation.iso.wrong_file_type
        raise Refusal(status, f"file {number} is a {file.type.label} file")
    if picc.store.mac_file(picc.aid) is not None:
        reason = "ISO commands reach no file of an application with a transaction MAC file"
        raise Refusal(SW.CONDITIONS_NOT_SATISFIED, reason)
    return number, file


def _with_cmac(picc: Picc, data: bytes) -> bytes:
    """Proxmark3 expects it in an EV1 session, made as for a native reply."""
    if not isinstance(picc.session, Ev1Session):
        return data
    assume("in this session an ISO read ends with a CMAC, which Le does not count")
    return b"".join(picc.session.seal(data, Mode.MACED, Status.OK, open_ended=False))


def _check_access(picc: Picc, file: File, rights: Sequence[int], *, is_read: bool = False) -> None:
    """Free access will do. On most chips so will a key, if the file's mode can be kept."""
    if FREE in rights:
        return
    has_cmac = is_read and isinstance(picc.session, Ev1Session)
    modes = (Mode.PLAIN, Mode.MACED) if has_cmac else (Mode.PLAIN,)
    if picc.mode_for(file, *rights) not in modes or not picc.chip.generation.iso.accepts_keys:
        raise Refusal(SW.SECURITY_NOT_SATISFIED, "only a native command can use a key here")


def _check_length(is_right: bool) -> None:
    if not is_right:
        raise Refusal(SW.WRONG_LENGTH, "Lc or Le does not suit the command")


class Instruction(NamedTuple):
    name: str
    handler: Callable[[Picc, Command], bytes]


INSTRUCTIONS = {
    _SELECT: Instruction("SELECT", select),
    0xB0: Instruction("READ BINARY", read_binary),
    0xD6: Instruction("UPDATE BINARY", update_binary),
    0xB2: Instruction("READ RECORD", read_record),
    0xE2: Instruction("APPEND RECORD", append_record),
    0x84: Instruction("GET CHALLENGE", get_challenge),
    EXTERNAL_AUTHENTICATE: Instruction("EXTERNAL AUTHENTICATE", out_of_turn),
    INTERNAL_AUTHENTICATE: Instruction("INTERNAL AUTHENTICATE", out_of_turn),
}


def answer(picc: Picc, instructions: Mapping[int, Instruction], apdu: bytes) -> bytes:
    """The response data. Raises Refusal, with a native status if a native rule refused."""
    step, picc.iso_step = picc.iso_step, None
    command = parse_command(apdu)
    if step is not None and step[0] == command.ins:
        return step[1](command)
    if command.ins not in picc.chip.generation.iso.instructions:
        reason = f"{picc.chip.generation} has no instruction {command.ins:02X}"
        raise Refusal(SW.UNKNOWN_INSTRUCTION, reason)
    is_selection = command.ins == _SELECT
    if is_selection and command.p1 == _BY_NAME and virtual_card.is_selected_by(picc, command.data):
        return virtual_card.select(picc)
    virtual_card.admit_iso(picc, is_selection=is_selection)
    return instructions[command.ins].handler(picc, command)


def status_word(picc: Picc, status: bytes) -> bytes:
    """The status word for a refusal's status, which may be native."""
    if status == Status.BOUNDARY_ERROR:
        return picc.chip.generation.iso.past_the_end
    if status == Status.EEPROM_ERROR:
        return SW.MEMORY_FAILURE
    return status if len(status) == 2 else SW.SECURITY_NOT_SATISFIED
