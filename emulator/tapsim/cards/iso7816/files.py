"""The file tree of ISO 7816-4, clause 7.1, and how it lies in memory."""

from dataclasses import astuple, dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import count, takewhile

from tapsim.cards.memory.eeprom import Memory
from tapsim.codec.tlv import iter_tlv, tlv

MF_ID = b"\x3f\x00"


class Structure(IntEnum):
    """By file descriptor byte (table 14)."""

    TRANSPARENT = 0x01
    LINEAR = 0x02
    CYCLIC = 0x06
    DIRECTORY = 0x38


class Access(IntEnum):
    ALWAYS = 0
    PIN = 1
    NEVER = 2


@dataclass(frozen=True)
class File:
    """Cell `file N` holds this, and cell `data N` an EF's content. File 0 is the MF."""

    number: int
    parent: int
    structure: Structure
    id: bytes = b""
    name: bytes = b""
    sfi: int = 0
    read: Access = Access.ALWAYS
    write: Access = Access.ALWAYS
    record_size: int = 0
    most_records: int = 0
    fci: bytes | None = None
    """What SELECT returns in place of the usual template."""

    @property
    def is_directory(self) -> bool:
        return self.structure is Structure.DIRECTORY

    @property
    def data_cell(self) -> str:
        return f"data {self.number}"

    def __str__(self) -> str:
        return f"{'DF' if self.is_directory else 'EF'} {(self.id or self.name).hex().upper()}"

    def __bytes__(self) -> bytes:
        """One object for each field that has a value, tagged by its position."""
        return b"".join(
            tlv(tag, value.to_bytes(1) if isinstance(value, int) else value)
            for tag, value in enumerate(astuple(self))
            if value is not None
        )


@lru_cache(maxsize=1024)
def _parse_file(cell: bytes) -> File:
    number, parent, kind, id_, name, sfi, read, write, size, most, *fci = dict(
        iter_tlv(cell)
    ).values()
    return File(
        number=number[0],
        parent=parent[0],
        structure=Structure(kind[0]),
        id=id_,
        name=name,
        sfi=sfi[0],
        read=Access(read[0]),
        write=Access(write[0]),
        record_size=size[0],
        most_records=most[0],
        fci=fci[0] if fci else None,
    )


def files_in(memory: Memory) -> list[File]:
    cells = takewhile(memory.cells.__contains__, (f"file {number}" for number in count()))
    return [_parse_file(memory[cell]) for cell in cells]


def children_of(files: list[File], directory: File) -> list[File]:
    return [file for file in files[1:] if file.parent == directory.number]
