"""One file of an application. What a profile leaves out stays as it is on the card."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from tapsim.cards.desfire.chips import DesfireChip, Feature
from tapsim.cards.desfire.files import (
    FREE,
    FREE_GET_VALUE,
    HIGHEST_VALUE,
    LAST_COUNT,
    LAST_LRP_COUNT,
    LIMITED_CREDIT_ENABLED,
    LOWEST_VALUE,
    MOST_MORE_RIGHTS,
    NEVER,
    READER_ID_SIZE,
    Communication,
    DataFile,
    File,
    FileType,
    RecordFile,
    Rights,
    TransactionMacFile,
    ValueFile,
)
from tapsim.cards.desfire.keys import MOST_KEYS
from tapsim.cards.desfire.sdm_settings import HIGHEST_COUNT
from tapsim.codec.status import Refusal
from tapsim.families.document import Node
from tapsim.families.family import Plain
from tapsim.families.keys import (
    Choice,
    Converted,
    Definitions,
    Either,
    Flag,
    Given,
    Hex,
    Kind,
    Later,
    List,
    Number,
    Record,
    Schema,
    Text,
)

LARGEST_MEMORY = 32768
"""Of any DESFire."""

_COMMUNICATION = {
    "plain": Communication.PLAIN,
    "maced": Communication.MACED,
    "enciphered": Communication.ENCIPHERED,
    "02": 0x02,
}
_COMMUNICATION_NAMES = {byte: name for name, byte in _COMMUNICATION.items()}
_RIGHTS = {"free": FREE, "never": NEVER}
RIGHT_NAMES = {right: name for name, right in _RIGHTS.items()}
_RIGHT_NUMBERS = {
    form.format(right): right
    for right in RIGHT_NAMES
    for form in ("{}", "{:x}", "{:02x}", "{:#x}", "{:#04x}")
}
_VALUE_FLAGS = {"limited_credit": LIMITED_CREDIT_ENABLED, "free_get_value": FREE_GET_VALUE}
ISO_ID = Converted(Hex("The ISO identifier, 2 bytes", 2), int.from_bytes)
READ_COUNTER = Number("How many reads SDM has counted", 0, HIGHEST_COUNT)
FILE_SDM = Record(
    "The file supports Secure Dynamic Messaging",
    {
        "settings": Hex("As ChangeFileSettings sends them after the rights; empty while it is off"),
        "counter": READ_COUNTER,
    },
    short="settings",
)
_FIXED_KEYS = ("type", "iso_id", "size", "record_size", "max_records")
"""What a profile cannot change in a file that the chip comes with."""
_UNSAID: dict[str, Plain] = {
    "communication": "plain",
    "access": dict.fromkeys(Rights._fields, "free"),
    "data": b"",
    "records": [],
    "limited_credit_value": 0,
    **dict.fromkeys(_VALUE_FLAGS, False),
}
"""What it means when `describe_file` leaves a key out."""


class _Right(Choice):
    """By its name, or as the data sheet and other tools write it: E or 0xE, and F or 0xF."""

    def read(self, node: Node) -> int:
        right: int = _RIGHT_NUMBERS.get(node.word()) or super().read(node)
        return right

    def fits(self, node: Node) -> bool:
        return super().fits(node) or (node.kind == "text" and node.word() in _RIGHT_NUMBERS)

    def shape(self, definitions: Definitions) -> Schema:
        return {"enum": [*_RIGHTS, *RIGHT_NAMES, "E", "F"]}


def right_key(key_count: int) -> Kind:
    by_number = Number("A key's number", 0, key_count - 1)
    return Either("Who may", _Right("Anybody, or nobody", _RIGHTS), by_number)


_ACCESS = Either(
    "Access rights",
    Record("By name", dict.fromkeys(Rights._fields, right_key(MOST_KEYS))),
    Converted(
        Hex("2 bytes: read, write, read and write, change", 2),
        lambda rights: Rights.parse(rights[::-1])._asdict(),
    ),
)
_NO_RIGHTS = Rights(NEVER, NEVER, NEVER, NEVER)
_ANY_FILE = {"communication": Choice("plain by default", _COMMUNICATION), "access": _ACCESS}
_MAC_FILE = {
    "key": Hex("The AES key of the transaction MAC", 16),
    "key_version": Number("Its version", 0, 255),
    "counter": Number("How many transactions were committed", 0, LAST_COUNT),
    "mac": Hex("The last transaction's MAC", 8),
    "reader_id": Hex("The last transaction's reader identifier", READER_ID_SIZE),
}
_LIMITED_MAC_FILE = {
    "counter_limit": Number("The last transaction that is allowed", 1, LAST_COUNT),
    "excludes_unauthenticated": Flag("The MAC covers only what is done in a session"),
    "session_counter": Number(
        "With LRP: which attempt the last transaction was", 0, LAST_LRP_COUNT
    ),
    "sessions_begun": Number("With LRP: the attempts since then", 0, LAST_LRP_COUNT),
}
_SIZE = Number("In bytes", 1, LARGEST_MEMORY)
_DATA_FILE = {
    "size": _SIZE,
    "data": Hex("The start of its contents"),
    "text": Converted(Text("The start of its contents, as UTF-8"), str.encode),
}
_VALUE_NUMBERS = {
    "lower": Number("The lowest value", LOWEST_VALUE, HIGHEST_VALUE),
    "upper": Number("The highest value", LOWEST_VALUE, HIGHEST_VALUE),
    "value": Number("The value", LOWEST_VALUE, HIGHEST_VALUE),
    "limited_credit_value": Number("The most that LimitedCredit may add", 0, HIGHEST_VALUE),
}


def file_key(chip: DesfireChip, kinds: Iterable[FileType] = ()) -> Kind:
    """It is read later, since a file that gives no type has that of the file which it changes."""
    return Later(
        "A file",
        f"{chip.generation.name}-file".replace(" ", "-"),
        lambda: Either("", *(_file_record(chip, kind) for kind in kinds or _types(chip).values())),
    )


def _types(chip: DesfireChip) -> dict[str, FileType]:
    types = {kind.name.lower(): kind for kind in FileType}
    if not chip.has(Feature.TRANSACTION_MAC):
        del types["transaction_mac"]
    return types


def _file_record(chip: DesfireChip, kind: FileType) -> Record:
    keys: dict[str, Kind] = {"type": Choice("standard by default", {kind.name.lower(): kind})}
    keys |= _ANY_FILE
    if kind is not FileType.TRANSACTION_MAC and chip.has(Feature.MORE_RIGHTS):
        keys["more_access"] = List("Further sets of access rights", _ACCESS, MOST_MORE_RIGHTS)
    if kind is FileType.TRANSACTION_MAC:
        keys |= _MAC_FILE | _LIMITED_MAC_FILE if chip.has(Feature.TRANSACTION_LIMIT) else _MAC_FILE
    elif kind is FileType.VALUE:
        keys |= {**_VALUE_NUMBERS, "limited_credit": Flag("LimitedCredit is allowed")}
        if chip.has(Feature.FREE_GET_VALUE):
            keys["free_get_value"] = Flag("GetValue needs no key")
    elif kind in (FileType.STANDARD, FileType.BACKUP):
        keys |= _DATA_FILE
    else:
        fewest = 2 if kind is FileType.CYCLIC else 1
        keys |= {
            "record_size": _SIZE,
            "max_records": Number("As given at creation", fewest, LARGEST_MEMORY),
            "records": List("Oldest first", Hex("A record")),
        }
    if kind not in (FileType.VALUE, FileType.TRANSACTION_MAC) and chip.has(Feature.ISO_NAMES):
        keys["iso_id"] = ISO_ID
    if kind is FileType.STANDARD and chip.has(Feature.SDM):
        keys["sdm"] = FILE_SDM
    if chip.has(Feature.FIXED_APPLICATION):
        keys = {name: key for name, key in keys.items() if name not in _FIXED_KEYS}
    return Record(f"A {kind.label} file", keys)


@contextmanager
def blamed_on(node: Node, about: str = "") -> Iterator[None]:
    """What the chip would refuse is a mistake in the profile."""
    try:
        yield
    except Refusal as refusal:
        node.fail(about + refusal.reason)


def with_flags(bits: int, flags: Mapping[str, int], given: Given) -> int:
    for name, is_set in given.only(*flags).items():
        bits = bits | flags[name] if is_set else bits & ~flags[name]
    return bits


def read_file(chip: DesfireChip, node: Node, old: File | None) -> File:
    """A file of another type than `old` starts afresh."""
    kind = old.type if old else FileType.STANDARD
    if type_node := node.get("type"):
        kind = type_node.choice(_types(chip))
    old = old if old and old.type is kind else None
    given = _file_record(chip, kind).read(node)
    file: File
    if kind is FileType.TRANSACTION_MAC:
        fresh = TransactionMacFile(rights=Rights(FREE, NEVER, NEVER, FREE))
        file = _mac_file(given, old if isinstance(old, TransactionMacFile) else fresh)
    elif kind is FileType.VALUE:
        file = _value_file(given, old if isinstance(old, ValueFile) else ValueFile())
    elif kind in (FileType.STANDARD, FileType.BACKUP):
        blank = DataFile(type=kind, data=b"")
        file = _data_file(given, old if isinstance(old, DataFile) else blank)
    else:
        empty = RecordFile(type=kind, record_size=0, max_records=0)
        file = _record_file(given, old if isinstance(old, RecordFile) else empty)
    if "access" in given:
        unnamed = old.rights if old else _NO_RIGHTS
        file = replace(file, rights=unnamed._replace(**given["access"]))
    if "more_access" in given:
        more = (_NO_RIGHTS._replace(**rights) for rights in given["more_access"].values())
        file = replace(file, more_rights=tuple(more))
    return replace(file, **given.only("communication", "iso_id"))


def _data_file(given: Given, file: DataFile) -> DataFile:
    given.refuse_both("data", "text")
    size = given.get("size", len(file.data))
    data = given.get("text", given.get("data", file.data.rstrip(b"\x00")))
    if not size and not data:
        given.node.fail("a file needs a `size`, or `data` or `text`")
    if len(data) > (size or LARGEST_MEMORY):
        given.node.fail(f"{len(data)} bytes do not fit a file of {size or LARGEST_MEMORY}")
    return replace(file, data=data.ljust(size, b"\x00"))


def _mac_file(given: Given, file: TransactionMacFile) -> TransactionMacFile:
    file = replace(file, **given.only(*_MAC_FILE, *_LIMITED_MAC_FILE))
    if file.uses_lrp and max(file.counter, file.counter_limit or 0) > LAST_LRP_COUNT:
        given.node.fail(f"with LRP it counts up to {LAST_LRP_COUNT}")
    if not file.uses_lrp and (file.session_counter or file.sessions_begun):
        given.node.fail("it counts sessions only with `lrp`")
    return file


def _value_file(given: Given, file: ValueFile) -> ValueFile:
    options = with_flags(file.options, _VALUE_FLAGS, given)
    file = replace(file, options=options, **given.only(*_VALUE_NUMBERS))
    if not file.lower <= file.value <= file.upper:
        given.node.fail(f"the value {file.value} is not between {file.lower} and {file.upper}")
    return file


def _record_file(given: Given, file: RecordFile) -> RecordFile:
    node = given.node
    size = given.get("record_size", file.record_size) or node.fail("`record_size` is missing")
    count = given.get("max_records", file.max_records) or node.fail("`max_records` is missing")
    if size * count > LARGEST_MEMORY:
        node.fail(f"{count} records of {size} bytes fit no DESFire")
    records = [record.rstrip(b"\x00") for record in file.records]
    if "records" in given:
        records = [record.hex(at_most=size) for record in given["records"].nodes.values()]
    file = replace(file, record_size=size, max_records=count)
    if len(records) > file.capacity:
        why = ", one less than `max_records`" if file.type is FileType.CYCLIC else ""
        node.fail(f"it has {len(records)} records, but holds {file.capacity}{why}")
    if any(len(record) > size for record in records):
        node.fail(f"its records are longer than {size} bytes")
    return replace(file, records=tuple(record.ljust(size, b"\x00") for record in records))


def describe_rights(rights: Rights) -> dict[str, Plain]:
    return {
        name: RIGHT_NAMES.get(right, right)
        for name, right in zip(Rights._fields, rights, strict=True)
    }


def describe_file(file: File) -> dict[str, Plain]:
    fields: dict[str, Plain] = {"type": file.type.name.lower()}
    if file.iso_id is not None:
        fields["iso_id"] = f"{file.iso_id:04X}"
    if file.communication:
        fields["communication"] = _COMMUNICATION_NAMES[file.communication]
    if file.rights != Rights() or isinstance(file, TransactionMacFile):
        fields["access"] = describe_rights(file.rights)
    if file.more_rights is not None:
        fields["more_access"] = [describe_rights(rights) for rights in file.more_rights]
    if isinstance(file, TransactionMacFile):
        blank, names = TransactionMacFile(), _MAC_FILE | _LIMITED_MAC_FILE
        fields |= {n: getattr(file, n) for n in names if getattr(file, n) != getattr(blank, n)}
    elif isinstance(file, DataFile):
        fields["size"] = len(file.data)
        if any(file.data):
            fields["data"] = file.data.rstrip(b"\x00")
    elif isinstance(file, ValueFile):
        fields |= {"lower": file.lower, "upper": file.upper, "value": file.value}
        fields |= {name: True for name, bit in _VALUE_FLAGS.items() if file.options & bit}
        if file.limited_credit_value:
            fields["limited_credit_value"] = file.limited_credit_value
    elif isinstance(file, RecordFile):
        fields |= {"record_size": file.record_size, "max_records": file.max_records}
        if file.records:
            fields["records"] = list(file.records)
    return fields


def describe_changes(file: File, factory: File) -> dict[str, Plain]:
    """Of a file that the chip comes with."""
    now, then = (_UNSAID | describe_file(each) for each in (file, factory))
    return {name: value for name, value in now.items() if value != then.get(name)}
