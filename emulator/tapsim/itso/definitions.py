"""The seven customer media definitions, as rows, and where each medium keeps its sectors."""

from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from tapsim.itso.groups.shell import COMPACT_SHELL, Geometry
from tapsim.itso.isam import Cipher


@dataclass(frozen=True, kw_only=True)
class Definition:
    number: int
    """Also its FVC."""
    platform: str
    chips: tuple[str, ...]
    """Patterns for their names."""
    clause: int
    ksc: int
    geometries: Mapping[str, Geometry]
    """By the name that a profile gives. The first is the default."""
    geometry_clause: str
    benchmark_clause: str
    limit_ms: int = 300
    copies: int = 1
    """Of the directory and of each value group: 2 where annex A gives the anti-tear."""
    log_clause: str | None = None
    """The clause that makes the log mandatory."""

    def runs_on(self, chip: str) -> bool:
        return any(fnmatchcase(chip, pattern) for pattern in self.chips)

    def __str__(self) -> str:
        return f"CMD{self.number}"


def _numbered(*rows: tuple[int, int, int]) -> dict[str, Geometry]:
    return {str(number): Geometry.of(*row) for number, row in enumerate(rows, 1)}


CMD2 = Definition(
    number=2,
    platform="generic microprocessor",
    chips=("iso7816", "itso-processor"),
    clause=3,
    ksc=3,
    geometries={"default": Geometry.of(48, 32, 8)},
    geometry_clause="table 16",
    benchmark_clause="3.18",
    copies=2,
)
CMD4 = Definition(
    number=4,
    platform="MIFARE Ultralight",
    chips=("ultralight",),
    clause=5,
    ksc=COMPACT_SHELL.ksc,
    geometries={"default": COMPACT_SHELL.geometry},
    geometry_clause="clause 5.4.2",
    benchmark_clause="5.14",
    limit_ms=200,
)
CMD7 = Definition(
    number=7,
    platform="MIFARE DESFire",
    chips=("desfire-*",),
    clause=8,
    ksc=4,
    geometries=_numbered(*((size, 16, 8) for size in (64, 80, 128, *range(140, 241, 20)))),
    geometry_clause="table 62a",
    benchmark_clause="8.20",
    log_clause="8.2.1",
)
CMD9 = Definition(
    number=9,
    platform="NTAG215 or NTAG216",
    chips=("ntag215", "ntag216"),
    clause=10,
    ksc=1,
    geometries={"ntag215": Geometry.of(64, 9, 2), "ntag216": Geometry.of(128, 9, 2)},
    geometry_clause="clause 10.11.5",
    benchmark_clause="10.21",
    copies=2,
)
CMD10 = Definition(
    number=10,
    platform="MIFARE Ultralight EV1",
    chips=("ultralight-ev1-51",),
    clause=11,
    ksc=1,
    geometries={"default": Geometry.of(128, 9, 2)},
    geometry_clause="clause 11.14.5",
    benchmark_clause="11.23",
    copies=2,
)
CMD11 = Definition(
    number=11,
    platform="programmable intelligent medium",
    chips=("iso7816", "itso-pim"),
    clause=12,
    ksc=1,
    geometries={
        name: Geometry.of(0, entries + 3, entries)
        for name, entries in {"normal": 8, "small": 4, "large": 12, "extra-large": 16}.items()
    },
    geometry_clause="table 114",
    benchmark_clause="12.11",
    log_clause="12.4.10",
)
CMD12 = Definition(
    number=12,
    platform="MIFARE DESFire",
    chips=("desfire-ev*",),
    clause=13,
    ksc=5,
    geometries=_numbered(
        *((64, 16, 8), (128, 16, 8), (160, 16, 8), (64, 24, 12), (128, 24, 12)),
        *((96, 31, 15), (96, 5, 2), (96, 7, 3)),
    ),
    geometry_clause="table 120",
    benchmark_clause="13.17",
    log_clause="13.7",
)

DEFINITIONS = {each.number: each for each in (CMD2, CMD4, CMD7, CMD9, CMD10, CMD11, CMD12)}

# CMD4 (table 46).
TICKET_SHELL_PAGES, TICKET_INSTANCE_PAGES, TICKET_SEAL_PAGES = (6, 7), (8, 9), (14, 15)
TICKET_DATASET_PAGES = (10, 11, 12, 13, 4, 5, 3)
"""Static, dynamic, and then the OTP page."""

# CMD9 and CMD10.
DEFAULT_COUNTER = 1
RETIRED_COUNTER = 0xFFFFFF
_TAG_CONTROL_PAGES = {0: range(0x04, 0x0C), 7: range(0x0C, 0x16), 8: range(0x16, 0x20)}
TAG_SHELL_PAGES = _TAG_CONTROL_PAGES[0]


def tag_pages(sector: int, geometry: Geometry) -> range:
    """Clause 10.11.3: the shell and both directories come first."""
    count = geometry.sector_size // 4
    first = 0x20 + (sector - 1) * count
    return _TAG_CONTROL_PAGES.get(sector, range(first, first + count))


# CMD7 and CMD12.
DESFIRE_AID = bytes.fromhex("16 02 A0")
"""As sent (table 67)."""
FCI_FILE = 31
CMD7_SHELL_FILE = 15
# CMD12's FCI (figure 17), and the bits of its capabilities.
FCI_SHELL, FCI_CAPABILITIES, FCI_FRAME_SIZE, FCI_AUTHENTICATION, FCI_PSEUDO_MID = range(0xC0, 0xC5)
HAS_EV2, WANTS_LAST_COMMAND = 0x02, 0x40
AUTHENTICATIONS: dict[Cipher, bytes] = {"des": b"\x1a\x08\x10", "aes": b"\xaa\x10\x10"}
"""The command, the block size and the key size."""


def desfire_file(definition: Definition, sector: int) -> int:
    """Tables 60 and 119: CMD7 numbers its files downwards."""
    return CMD7_SHELL_FILE - sector if definition is CMD7 else sector
