"""The file system: applications, their keys and their files, in memory cells.

| Cell | Holds |
|---|---|
| `uid`, `ats`, `signature` | As sent |
| `version`, `production` | GetVersion's first 14 bytes, and its last 7 |
| `configuration` | The bits of `Configuration` |
| `default_key` | 24 bytes and a version, as SetConfiguration carries them |
| `free_memory` | FreeMemory's reply |
| `applications` | The AIDs in order of creation, as sent |
| `app/AID` | Key settings, key type with the ISO flag, then any ISO identifier and name |
| `app/AID/keys` | Each key's `stored` bytes |
| `app/AID/files` | The file numbers in order of creation |
| `app/AID/file/N`, `app/AID/file/N/content` | A file's `entry()` and `content` |

These cells exist only once something has set them:

| Cell | Holds |
|---|---|
| `sak` | That of the first cascade level, and the last |
| `virtual_card_id` | The DF name that starts an authenticated selection |
| `key/NN`, `originality_key/N` | A further key of the card level: see `card_keys` |
| `app/AID/key_sets`, `app/AID/slot` | The bytes of its `KeySets`, and of its `Slot` |
| `app/AID/disabled`, `app/AID/capabilities` | The bits of `Messaging`; PDcap2 |
| `app/AID/file/N/sdm`, `app/AID/file/N/sdm/counter` | If it has SDM: see `sdm_cells` |

The card level is application 000000. Methods named `with_` and `without_` store nothing: they
return the cells to change, for a command to commit or a profile to preset. They raise Refusal
for what the chip cannot hold.
"""

import struct
from dataclasses import dataclass, replace
from enum import IntFlag
from functools import lru_cache
from typing import NamedTuple, Self

from tapsim.cards.assumptions import assume
from tapsim.cards.desfire.chips import DesfireChip
from tapsim.cards.desfire.files import (
    BLOCK_SIZE,
    File,
    FileType,
    TransactionMacFile,
    in_blocks,
    optional_id,
    parse_file,
    uint24,
    unsigned,
)
from tapsim.cards.desfire.keys import KEY_TYPE_BITS, Key, KeySets, KeyType, Settings
from tapsim.cards.desfire.status import Status
from tapsim.cards.identity import frame_size, parse_ats
from tapsim.cards.memory.eeprom import Address, Memory
from tapsim.codec.slices import split
from tapsim.codec.status import Refusal
from tapsim.wording import in_bytes

_MARGIN = 256
"""With fewer bytes left, an error in the estimated costs could decide whether something fits."""

CARD_LEVEL = 0x000000
CARD_NAME = bytes.fromhex("D2760000850100")
CAPABILITIES_SIZE = 6
ISO_FILE_IDS = 0x20
MASTER_FILE_ID = 0x3F00
SIGNATURE_SIZE = 56
LONGEST_NAME = 16

_RESERVED_ISO_IDS = (MASTER_FILE_ID, 0x3FFF, 0xFFFF)  # ISO 7816-4, clause 5.3.1.1

# Fitted to the free memory that an EV1 reports after each creation.
_APPLICATION_HEADER = 48
_AES_KEY_VERSIONS = 16
_APPLICATIONS_PER_BLOCK = 4
_FILES_PER_BLOCK = 2

_MAC_FILE_TYPE = int(FileType.TRANSACTION_MAC)

Cells = dict[Address, bytes | None]


class Configuration:
    FORMAT_DISABLED = 0x01
    RANDOM_ID = 0x02
    PROXIMITY_MANDATORY = 0x04
    AUTHENTICATED_SELECTION = 0x08
    # NXP's chips lack these two, which ITSO TS 1000-10 describes.
    PADDED_MAC = 0x40
    """Four zeros may follow a legacy MAC (table 71a)."""
    LAST_COMMAND = 0x80
    """The command EE (clause 13.8.8)."""


class Messaging(IntFlag):
    """What SetConfiguration can disable of secure messaging."""

    LEGACY = 0x01
    EV1 = 0x02
    CHAINED_WRITES = 0x04


class Slot(NamedTuple):
    """Where a delegated application lives. Its memory is counted in blocks."""

    number: int
    version: int
    quota: int
    free: int = 0

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """As it is stored or, without `free`, sent."""
        return cls(*struct.unpack("<HBHH", data.ljust(7, b"\x00")))

    def __bytes__(self) -> bytes:
        return struct.pack("<HBHH", *self)

    def less(self, size: int) -> Self:
        if size > self.free * BLOCK_SIZE:
            reason = (
                f"it needs {in_bytes(size)}, and the slot's quota has {self.free * BLOCK_SIZE} left"
            )
            raise Refusal(Status.OUT_OF_MEMORY, reason)
        return self._replace(free=self.free - size // BLOCK_SIZE)


@dataclass(frozen=True, kw_only=True, slots=True)
class Application:
    key_type: KeyType = KeyType.DES
    keys: tuple[Key, ...]
    settings: int = Settings.FACTORY
    iso_id: int | None = None
    name: bytes = b""
    """The DF name. It needs an `iso_id`."""
    iso_file_ids: bool = False
    """Whether its files are created with ISO identifiers."""
    key_sets: KeySets | None = None
    disabled: int = 0
    """The bits of `Messaging`."""
    capabilities: bytes | None = None
    """What AuthenticateEV2First reports. None: what the card level does."""
    slot: Slot | None = None

    @property
    def memory_used(self) -> int:
        keys = len(self.keys) * self.key_type.key_size
        versions = _AES_KEY_VERSIONS if self.key_type is KeyType.AES else 0
        iso_entry = 0 if self.iso_id is None else BLOCK_SIZE
        if self.key_sets is not None:
            staged = len(self.key_sets.staged) * (len(self.keys) * self.key_sets.largest_key + 16)
            keys, versions = len(self.keys) * self.key_sets.largest_key + staged, _AES_KEY_VERSIONS
        return in_blocks(_APPLICATION_HEADER + keys + versions) + iso_entry


def factory_cells(chip: DesfireChip, uid: bytes) -> dict[Address, bytes]:
    return {
        "uid": uid,
        "ats": chip.generation.ats,
        "signature": bytes(SIGNATURE_SIZE),
        "version": chip.version,
        "production": chip.generation.production,
        "configuration": b"\x00",
        "default_key": bytes(25),
        "free_memory": uint24(chip.memory),
        "applications": b"",
        **_application_cells(CARD_LEVEL, Application(keys=(Key.of(KeyType.DES),))),
        _cell(CARD_LEVEL, "/files"): b"",
    }


class Store:
    def __init__(self, chip: DesfireChip, memory: Memory) -> None:
        self.chip = chip
        self.memory = memory

    @property
    def free_memory(self) -> int:
        return unsigned(self.memory["free_memory"])

    @property
    def frame_size(self) -> int:
        """The longest frame of ISO 14443-4 that its ATS allows."""
        return frame_size(parse_ats(self.memory["ats"]).protocol.fsci)

    def is_configured(self, bit: int) -> bool:
        return bool(self.memory["configuration"][0] & bit)

    def default_key(self, key_type: KeyType, default: bytes = b"") -> Key:
        """What each key of a new application is. A delegated one brings its own `default`."""
        default = default or self.memory["default_key"]
        version = default[-1] if key_type is KeyType.AES else None
        return Key.of(key_type, default[: key_type.key_size], version)

    def aids(self) -> list[int]:
        return [unsigned(aid) for aid in split(self.memory["applications"], 3)]

    def has_application(self, aid: int) -> bool:
        return _cell(aid) in self.memory.cells

    def application(self, aid: int) -> Application:
        cells = self.memory.cells
        optional = map(cells.get, _optional_cells(aid))
        return _parse_application(cells[_cell(aid)], cells[_cell(aid, "/keys")], *optional)

    def application_in(self, slot: int) -> int | None:
        found = self.applications().items()
        return next((aid for aid, app in found if app.slot and app.slot.number == slot), None)

    def applications(self) -> dict[int, Application]:
        """In order of creation, without the card level."""
        return {aid: self.application(aid) for aid in self.aids()}

    def file_numbers(self, aid: int) -> bytes:
        return self.memory[_cell(aid, "/files")]

    def file(self, aid: int, number: int) -> File | None:
        entry, content = _file_cells(aid, number)
        cells = self.memory.cells
        return parse_file(cells[entry], cells[content]) if entry in cells else None

    def files(self, aid: int) -> dict[int, File]:
        """In order of creation."""
        return {n: file for n in self.file_numbers(aid) if (file := self.file(aid, n))}

    def mac_file(self, aid: int) -> tuple[int, TransactionMacFile] | None:
        """The application's transaction MAC file, and its number."""
        cells = self.memory.cells
        for number, entry in _entries(aid, self.file_numbers(aid)):
            if cells[entry][0] == _MAC_FILE_TYPE:
                file = self.file(aid, number)
                assert isinstance(file, TransactionMacFile)
                return number, file
        return None

    def memory_used(self) -> int:
        """By what is on the card now. Whatever was deleted takes memory too, until a format."""
        used = 0
        for position, (aid, application) in enumerate(self.applications().items()):
            used += _directory(position, _APPLICATIONS_PER_BLOCK)
            if application.slot is not None:
                used += application.slot.quota * BLOCK_SIZE
                continue
            used += application.memory_used
            for index, file in enumerate(self.files(aid).values()):
                used += file.memory_used + _directory(index, _FILES_PER_BLOCK)
        return used

    def with_application(self, aid: int, application: Application) -> Cells:
        """Add an application, or replace one and keep its files."""
        if application.slot is not None and not self.has_application(aid):
            empty = application.slot._replace(free=application.slot.quota)
            application = replace(
                application, slot=empty.less(application.memory_used + BLOCK_SIZE)
            )
        cells: Cells = dict.fromkeys(self.memory.cells.keys() & _optional_cells(aid))
        cells |= _application_cells(aid, application)
        if aid == CARD_LEVEL:
            return cells
        self._check_iso_names(aid, application)
        if self.has_application(aid):
            growth = application.memory_used - self.application(aid).memory_used
            return cells | self._allocated(aid, growth)
        count = len(self.aids())
        if count == self.chip.generation.most_applications:
            raise Refusal(Status.COUNT_ERROR, f"the card holds at most {count} applications")
        cells["applications"] = self.memory["applications"] + uint24(aid)
        cells[_cell(aid, "/files")] = b""
        size = application.slot.quota * BLOCK_SIZE if application.slot else application.memory_used
        return cells | self._allocated(
            CARD_LEVEL, size + _directory(count, _APPLICATIONS_PER_BLOCK)
        )

    def without_application(self, aid: int) -> Cells:
        cells: Cells = dict.fromkeys(
            name for name in self.memory.cells if str(name).startswith(_cell(aid))
        )
        return cells | {"applications": b"".join(uint24(n) for n in self.aids() if n != aid)}

    def without_applications(self) -> Cells:
        """A format: it alone gives memory back (clause 4.4.5)."""
        cells: Cells = {}
        for aid in self.aids():
            cells |= self.without_application(aid)
        return cells | {"applications": b"", "free_memory": uint24(self.chip.memory)}

    def with_file(self, aid: int, number: int, file: File) -> Cells:
        """Add a file, or replace one."""
        generation, numbers = self.chip.generation, self.file_numbers(aid)
        if file.type is not FileType.STANDARD and number >= generation.files_with_backup:
            reason = f"only files 0 to {generation.files_with_backup - 1} can have a backup"
            raise Refusal(Status.PARAMETER_ERROR, reason)
        if file.type is FileType.TRANSACTION_MAC:
            self.check_no_mac_file(aid, number)
        if file.iso_id is not None:
            check_iso_id(file.iso_id)
            for other, present in self.files(aid).items():
                if other != number and present.iso_id == file.iso_id:
                    reason = f"file {other} has the ISO identifier {file.iso_id:04X} already"
                    raise Refusal(Status.DUPLICATE_ERROR, reason)
        cells = self.with_file_settings(aid, number, file) | self.with_content(aid, number, file)
        if old := self.file(aid, number):
            return cells | self._allocated(aid, file.memory_used - old.memory_used)
        cells[_cell(aid, "/files")] = numbers + bytes((number,))
        size = file.memory_used + _directory(len(numbers), _FILES_PER_BLOCK)
        return cells | self._allocated(aid, size)

    def with_files(self, aid: int, files: dict[int, File]) -> Cells:
        """These in place of the application's files, in memory that it has already."""
        cells: Cells = {}
        for number in self.file_numbers(aid):
            cells |= dict.fromkeys(_file_cells(aid, number))
        for number, file in files.items():
            cells |= self.with_file_settings(aid, number, file) | self.with_content(
                aid, number, file
            )
        cells[_cell(aid, "/files")] = bytes(files)
        return {name: cell for name, cell in cells.items() if self.memory.cells.get(name) != cell}

    def with_file_settings(self, aid: int, number: int, file: File) -> Cells:
        return {_file_cells(aid, number)[0]: file.entry()}

    def with_content(self, aid: int, number: int, file: File) -> Cells:
        return {content_cell(aid, number): file.content}

    def without_file(self, aid: int, number: int) -> Cells:
        cells: Cells = dict.fromkeys(_file_cells(aid, number))
        cells |= {name: None for name in sdm_cells(aid, number) if name in self.memory.cells}
        return cells | {_cell(aid, "/files"): self.file_numbers(aid).replace(bytes((number,)), b"")}

    def check_no_mac_file(self, aid: int, but: int) -> None:
        found = self.mac_file(aid)
        if found and found[0] != but:
            reason = f"file {found[0]} is the application's transaction MAC file already"
            raise Refusal(Status.PERMISSION_DENIED, reason)

    def check_room(self, aid: int, size: int) -> None:
        self._allocated(aid, size)

    def _allocated(self, aid: int, size: int) -> Cells:
        """From the card's memory, or from a delegated application's quota."""
        if slot := self.memory.cells.get(_cell(aid, "/slot")):
            return {_cell(aid, "/slot"): bytes(Slot.parse(slot).less(size))} if size else {}
        if size > self.free_memory:
            reason = f"it needs {in_bytes(size)} of memory, and {self.free_memory} are free"
            raise Refusal(Status.OUT_OF_MEMORY, reason)
        if size and self.free_memory - size < _MARGIN:
            assume("this fits, by memory costs that are estimates")
        return {"free_memory": uint24(self.free_memory - size)} if size else {}

    def _check_iso_names(self, aid: int, application: Application) -> None:
        if application.iso_id is None:
            return
        check_iso_id(application.iso_id)
        for other, present in self.applications().items():
            same_name = application.name and application.name == present.name
            if other != aid and (same_name or application.iso_id == present.iso_id):
                shared = "name" if same_name else "ISO identifier"
                reason = f"application {other:06X} has this {shared} already"
                raise Refusal(Status.DUPLICATE_ERROR, reason)


def content_cell(aid: int, number: int) -> str:
    return _file_cells(aid, number)[1]


@lru_cache(maxsize=256)
def sdm_cells(aid: int, number: int) -> tuple[str, str]:
    """The SDM settings as sent, which are empty while it is off, and the read counter."""
    entry = _file_cells(aid, number)[0]
    return f"{entry}/sdm", f"{entry}/sdm/counter"


@lru_cache(maxsize=256)
def _cell(aid: int, part: str = "") -> str:
    return f"app/{aid:06X}{part}"


@lru_cache(maxsize=256)
def _file_cells(aid: int, number: int) -> tuple[str, str]:
    entry = _cell(aid, f"/file/{number}")
    return entry, f"{entry}/content"


@lru_cache(maxsize=64)
def _parse_application(entry: bytes, keys: bytes, *optional: bytes | None) -> Application:
    key_type = KeyType(entry[1] & KEY_TYPE_BITS)
    stored = split(keys, key_type.stored_size)
    key_sets, disabled, capabilities, slot = optional
    return Application(
        key_type=key_type,
        keys=tuple(Key(key_type, key) for key in stored),
        settings=entry[0],
        iso_id=optional_id(entry[2:4]),
        name=entry[4:],
        iso_file_ids=bool(entry[1] & ISO_FILE_IDS),
        key_sets=KeySets.parse(key_sets, len(stored)) if key_sets else None,
        disabled=disabled[0] if disabled else 0,
        capabilities=capabilities,
        slot=Slot.parse(slot) if slot else None,
    )


@lru_cache(maxsize=64)
def _entries(aid: int, numbers: bytes) -> tuple[tuple[int, str], ...]:
    """Every data command looks through them."""
    return tuple((number, _file_cells(aid, number)[0]) for number in numbers)


def _application_cells(aid: int, application: Application) -> dict[Address, bytes]:
    flags = int(application.key_type)
    if application.iso_file_ids:
        flags |= ISO_FILE_IDS
    entry = bytes((application.settings, flags))
    if application.iso_id is not None:
        entry += application.iso_id.to_bytes(2) + application.name
    keys = b"".join(key.stored for key in application.keys)
    optional = (
        bytes(application.key_sets or b""),
        bytes((application.disabled,)) if application.disabled else b"",
        application.capabilities,
        bytes(application.slot or b""),
    )
    present: dict[Address, bytes] = {
        name: cell for name, cell in zip(_optional_cells(aid), optional, strict=True) if cell
    }
    return {_cell(aid): entry, _cell(aid, "/keys"): keys, **present}


@lru_cache(maxsize=64)
def _optional_cells(aid: int) -> tuple[str, ...]:
    return tuple(_cell(aid, part) for part in ("/key_sets", "/disabled", "/capabilities", "/slot"))


def _directory(position: int, entries_per_block: int) -> int:
    """What a directory grows by to take one more entry."""
    return 0 if position % entries_per_block else BLOCK_SIZE


def check_iso_id(iso_id: int) -> None:
    if iso_id in _RESERVED_ISO_IDS:
        raise Refusal(Status.PARAMETER_ERROR, f"the ISO identifier {iso_id:04X} is reserved")
