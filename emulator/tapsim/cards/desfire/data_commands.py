"""Reading and changing data, values and records, and the end of a transaction (clause 4.6)."""

from dataclasses import replace

from tapsim.cards.assumptions import assume
from tapsim.cards.desfire import sdm, transaction_mac
from tapsim.cards.desfire.chips import Feature
from tapsim.cards.desfire.ev2 import Ev2Session
from tapsim.cards.desfire.files import (
    FREE,
    FREE_GET_VALUE,
    HIGHEST_VALUE,
    LIMITED_CREDIT_ENABLED,
    NEVER,
    DataFile,
    FileType,
    RecordFile,
    TransactionMacFile,
    ValueFile,
    uint24,
    unsigned,
)
from tapsim.cards.desfire.native import DONE, Chaining, Incomplete, NativeCommand, Reply, Request
from tapsim.cards.desfire.picc import Picc, RecordChange
from tapsim.cards.desfire.session import Mode
from tapsim.cards.desfire.status import Status
from tapsim.cards.desfire.store import Messaging, content_cell
from tapsim.codec.slices import overwritten, split
from tapsim.codec.status import Refusal
from tapsim.wording import counted

WRITE_DATA_HEAD = 12
"""The bytes of a wrapped WriteData before its data."""

_VALUE_SIZE = 4
_RETURN_MAC = 0x01
_BLOCK_OVERHEAD = 3
"""PCB and CRC."""


def _file_and_span(request: Request) -> tuple[int, int, int]:
    """The file number, offset and length with which most data commands begin."""
    header = unsigned(request.header(7))
    return header & 0xFF, header >> 8 & 0xFFFFFF, header >> 32


def check_span(offset: int, length: int, size: int, unit: str = "byte") -> None:
    """A `length` of zero reaches to the end."""
    if offset + (length or 1) > size:
        reason = (
            f"it reaches {counted(offset + (length or 1), unit)} in, but the end is at {size:,}"
        )
        raise Refusal(Status.BOUNDARY_ERROR, reason)


def _check_write(offset: int, length: int, size: int) -> None:
    if not length:
        raise Refusal(Status.PARAMETER_ERROR, "a write has at least one byte")
    check_span(offset, length, size)


def read_data(picc: Picc, request: Request) -> Reply:
    number, offset, length = _file_and_span(request)
    file = picc.any_file(number)
    if not isinstance(file, (DataFile, TransactionMacFile)):
        file = picc.file(number, DataFile)
    settings = sdm.settings_of(picc.store, picc.aid, number)
    anybody = FREE if settings and sdm.opens(picc, file, settings) else NEVER
    request.payload(picc.mode_for(file, *file.readers, anybody), 0)
    check_span(offset, length, len(file.data))
    end = offset + length if length else None
    if isinstance(file, TransactionMacFile):
        return Reply(file.data[offset:end], not length)
    content = sdm.shown(picc, number, file, settings, "ReadData") if settings else file.data
    data = content[offset:end]
    if picc.has_transaction_macs:
        transaction_mac.note(picc, request.frame[:5] + uint24(len(data)), data)
    return Reply(data, not length)


def write_data(picc: Picc, request: Request) -> Reply:
    number, offset, length = _file_and_span(request)
    file = picc.file(number, DataFile)
    mode = picc.mode_for(file, *file.writers)
    _check_write(offset, length, len(file.data))
    try:
        data = request.payload(mode, length)
    except Incomplete:
        is_protected = isinstance(request.session, Ev2Session) and mode is not Mode.PLAIN
        if is_protected and file.type is FileType.STANDARD and request.frame[0] == 0x3D:
            _check_chained_write(picc)
        if file.type is FileType.STANDARD:
            assume("nothing of a write is stored before its last frame; a real card may store part")
        raise
    transaction_mac.note(picc, request.frame[:8], data)
    write_bytes(picc, number, file, offset, data)
    return DONE


def _check_chained_write(picc: Picc) -> None:
    """Part of such a write would be stored before its MAC is verified."""
    if picc.application.disabled & Messaging.CHAINED_WRITES:
        reason = "SetConfiguration has disabled protected writes of more than one frame"
        raise Refusal(Status.PERMISSION_DENIED, reason)


def write_bytes(
    picc: Picc, number: int, file: DataFile, offset: int, data: bytes, head: int = WRITE_DATA_HEAD
) -> None:
    """A standard file is written at once. `head` bytes of the APDU came before `data`."""
    cell = content_cell(picc.aid, number)
    if file.type is not FileType.STANDARD:
        pending, draft = picc.transaction.draft(number, file)
        pending.file = replace(draft, data=overwritten(draft.data, offset, data))
    elif picc.chip.has(Feature.SAFE_FRAMES):
        room = frame_room(picc)
        for end in range(room - head, len(data) + room, room):
            picc.memory.commit({cell: overwritten(file.data, offset, data[:end])})
    else:
        picc.memory.write_at(cell, offset, data)


def frame_room(picc: Picc) -> int:
    """How much of an APDU one frame of ISO 14443-4 can bring."""
    return picc.store.frame_size - _BLOCK_OVERHEAD


def commit_transaction(picc: Picc, request: Request) -> Reply:
    sizes = (0, 1) if picc.chip.has(Feature.TRANSACTION_MAC) else (0,)
    option = unsigned(request.parameters(*sizes))
    picc.require_application()
    if option > _RETURN_MAC:
        raise Refusal(Status.PARAMETER_ERROR, "the option is 00 or 01")
    if option and picc.store.mac_file(picc.aid) is None:
        raise Refusal(Status.PARAMETER_ERROR, "the application has no transaction MAC file")
    _check_pending(picc)
    if option and picc.transaction.mac_input is None:
        raise Refusal(Status.PARAMETER_ERROR, "the transaction MAC leaves out all that was done")
    counter_and_mac = transaction_mac.conclude(picc)
    picc.commit()
    return Reply(counter_and_mac) if option else DONE


def abort_transaction(picc: Picc, request: Request) -> Reply:
    request.parameters(0)
    _check_pending(picc)
    picc.transaction.clear()
    return DONE


def _check_pending(picc: Picc) -> None:
    picc.require_application()
    if not picc.transaction and not picc.transaction.mac_input:
        raise Refusal(Status.NO_CHANGES, "no change is pending")


def get_value(picc: Picc, request: Request) -> Reply:
    file = picc.file(request.header(1)[0], ValueFile)
    anybody = FREE if file.options & FREE_GET_VALUE else NEVER
    request.payload(picc.mode_for(file, *file.readers, *file.writers, anybody), 0)
    value = file.value.to_bytes(_VALUE_SIZE, "little", signed=True)
    transaction_mac.note(picc, request.frame[:2] + value)
    return Reply(value)


def credit(picc: Picc, request: Request) -> Reply:
    (number,) = request.header(1, followed_by=_VALUE_SIZE)
    file = picc.file(number, ValueFile)
    amount = _amount(request, picc.mode_for(file, *file.owners))
    pending, draft = picc.transaction.draft(number, file)
    pending.file = _changed_by(draft, amount)
    return _noted(picc, request, amount)


def debit(picc: Picc, request: Request) -> Reply:
    """A transaction's debits become what LimitedCredit may give back, even where that is off."""
    (number,) = request.header(1, followed_by=_VALUE_SIZE)
    file = picc.file(number, ValueFile)
    amount = _amount(request, picc.mode_for(file, *file.readers, *file.writers))
    pending, draft = picc.transaction.draft(number, file)
    pending.debited = min(pending.debited + amount, HIGHEST_VALUE)
    pending.file = _changed_by(replace(draft, limited_credit_value=pending.debited), -amount)
    return _noted(picc, request, amount)


def limited_credit(picc: Picc, request: Request) -> Reply:
    """Once for each debiting transaction, whatever the amount."""
    (number,) = request.header(1, followed_by=_VALUE_SIZE)
    file = picc.file(number, ValueFile)
    amount = _amount(request, picc.mode_for(file, *file.writers))
    if not file.options & LIMITED_CREDIT_ENABLED:
        raise Refusal(Status.PERMISSION_DENIED, f"file {number} does not allow limited credit")
    pending, draft = picc.transaction.draft(number, file)
    allowed = 0 if pending.credit_is_spent else file.limited_credit_value
    if amount > allowed:
        raise Refusal(Status.BOUNDARY_ERROR, f"at most {allowed} may be given back, not {amount}")
    pending.credit_is_spent = True
    pending.file = _changed_by(replace(draft, limited_credit_value=0), amount)
    return _noted(picc, request, amount)


def _noted(picc: Picc, request: Request, amount: int) -> Reply:
    transaction_mac.note(picc, request.frame[:2] + amount.to_bytes(_VALUE_SIZE, "little"))
    return DONE


def _amount(request: Request, mode: Mode) -> int:
    amount = int.from_bytes(request.payload(mode, _VALUE_SIZE), "little", signed=True)
    if amount < 0:
        raise Refusal(Status.PARAMETER_ERROR, f"the amount is negative: {amount}")
    return amount


def _changed_by(file: ValueFile, amount: int) -> ValueFile:
    value = file.value + amount
    if not file.lower <= value <= file.upper:
        reason = f"the value would be {value}, outside {file.lower} to {file.upper}"
        raise Refusal(Status.BOUNDARY_ERROR, reason)
    return replace(file, value=value)


def read_records(picc: Picc, request: Request) -> Reply:
    """Record commands count back from the newest."""
    number, skipped, count = _file_and_span(request)
    file = picc.file(number, RecordFile)
    request.payload(picc.mode_for(file, *file.readers), 0)
    check_span(skipped, count, len(file.records), "record")
    end = len(file.records) - skipped
    data = b"".join(file.records[end - count if count else 0 : end])
    transaction_mac.note(picc, request.frame[:5] + uint24(count or end), data)
    return Reply(data, not count)


def write_record(picc: Picc, request: Request) -> Reply:
    number, offset, length = _file_and_span(request)
    file = picc.file(number, RecordFile)
    mode = picc.mode_for(file, *file.writers)
    _check_write(offset, length, file.record_size)
    data = request.payload(mode, length)
    append_to_record(picc, number, file, offset, data)
    transaction_mac.note(picc, request.frame[:8], data)
    return DONE


def append_to_record(picc: Picc, number: int, file: RecordFile, offset: int, data: bytes) -> None:
    """A transaction adds one record to a file, however often it writes."""
    is_first = number not in picc.transaction
    records = _draft(picc, number, file, RecordChange.APPENDED).records
    if is_first:
        records = (*records, bytes(file.record_size))[-file.capacity :]
    records = (*records[:-1], overwritten(records[-1], offset, data))
    picc.transaction[number].file = replace(file, records=records)


def update_record(picc: Picc, request: Request) -> Reply:
    header = request.header(10)
    number, (age, offset, length) = header[0], map(unsigned, split(header[1:], 3))
    file = picc.file(number, RecordFile)
    mode = picc.mode_for(file, *file.owners)
    check_span(age, 1, len(file.records), "record")
    _check_write(offset, length, file.record_size)
    data = request.payload(mode, length)
    records = list(_draft(picc, number, file, RecordChange.UPDATED).records)
    records[-1 - age] = overwritten(records[-1 - age], offset, data)
    picc.transaction[number].file = replace(file, records=tuple(records))
    transaction_mac.note(picc, request.frame[:11], data)
    return DONE


def clear_record_file(picc: Picc, request: Request) -> Reply:
    (number,) = request.header(1)
    file = picc.file(number, RecordFile)
    request.parameters(1)
    picc.mode_for(file, *file.owners)
    transaction_mac.note(picc, request.frame[:2])
    pending, _ = picc.transaction.draft(number, file)
    pending.file, pending.record_change = replace(file, records=()), RecordChange.CLEARED
    return DONE


def _draft(picc: Picc, number: int, file: RecordFile, change: RecordChange) -> RecordFile:
    """A transaction makes one kind of change to a file. A full linear file takes none."""
    pending, draft = picc.transaction.draft(number, file)
    if pending.record_change is not None and pending.record_change is not change:
        reason = f"file {number} {pending.record_change.value} in this transaction"
        raise Refusal(Status.PERMISSION_DENIED, reason)
    if file.type is FileType.LINEAR and len(file.records) == file.capacity:
        raise Refusal(Status.BOUNDARY_ERROR, f"file {number} is full")
    pending.record_change = change
    return draft


COMMANDS = {
    0xBD: NativeCommand("ReadData", read_data, "file"),
    0xAD: NativeCommand("ReadData", read_data, "file", Chaining.ISO),
    0x3D: NativeCommand("WriteData", write_data, "file", Chaining.BOTH),
    0x8D: NativeCommand("WriteData", write_data, "file", Chaining.ISO),
    0x6C: NativeCommand("GetValue", get_value, "file"),
    0x0C: NativeCommand("Credit", credit, "file"),
    0xDC: NativeCommand("Debit", debit, "file"),
    0x1C: NativeCommand("LimitedCredit", limited_credit, "file"),
    0xBB: NativeCommand("ReadRecords", read_records, "file"),
    0xAB: NativeCommand("ReadRecords", read_records, "file", Chaining.ISO),
    0x3B: NativeCommand("WriteRecord", write_record, "file", Chaining.BOTH),
    0x8B: NativeCommand("WriteRecord", write_record, "file", Chaining.ISO),
    0xDB: NativeCommand("UpdateRecord", update_record, "file", Chaining.BOTH),
    0xBA: NativeCommand("UpdateRecord", update_record, "file", Chaining.ISO),
    0xEB: NativeCommand("ClearRecordFile", clear_record_file, "file"),
    0xC7: NativeCommand("CommitTransaction", commit_transaction),
    0xA7: NativeCommand("AbortTransaction", abort_transaction),
}
