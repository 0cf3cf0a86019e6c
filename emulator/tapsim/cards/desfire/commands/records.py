"""Linear and cyclic record files (clauses 4.6.7 to 4.6.9). Commands count back from the newest."""

from dataclasses import replace

from tapsim.cards.desfire.commands.data import check_span, check_write, file_and_span
from tapsim.cards.desfire.files import FileType, RecordFile, unsigned
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.request import DONE, Reply, Request
from tapsim.cards.desfire.status import Status
from tapsim.cards.desfire.transaction import RecordChange
from tapsim.codec.slices import overwritten, split
from tapsim.codec.status import Refusal


def read_records(picc: Picc, request: Request) -> Reply:
    number, skipped, count = file_and_span(request)
    file = picc.file(number, RecordFile)
    request.payload(picc.mode_for(file, file.rights.read, file.rights.read_write), 0)
    check_span(skipped, count, len(file.records), "records")
    end = len(file.records) - skipped
    return Reply(b"".join(file.records[end - count if count else 0 : end]), not count)


def write_record(picc: Picc, request: Request) -> Reply:
    number, offset, length = file_and_span(request)
    file = picc.file(number, RecordFile)
    mode = picc.mode_for(file, file.rights.write, file.rights.read_write)
    check_write(offset, length, file.record_size)
    append(picc, number, file, offset, request.payload(mode, length))
    return DONE


def append(picc: Picc, number: int, file: RecordFile, offset: int, data: bytes) -> None:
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
    mode = picc.mode_for(file, file.rights.read_write)
    check_span(age, 1, len(file.records), "records")
    check_write(offset, length, file.record_size)
    data = request.payload(mode, length)
    records = list(_draft(picc, number, file, RecordChange.UPDATED).records)
    records[-1 - age] = overwritten(records[-1 - age], offset, data)
    picc.transaction[number].file = replace(file, records=tuple(records))
    return DONE


def clear_record_file(picc: Picc, request: Request) -> Reply:
    (number,) = request.header(1)
    file = picc.file(number, RecordFile)
    request.parameters(1)
    picc.mode_for(file, file.rights.read_write)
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
