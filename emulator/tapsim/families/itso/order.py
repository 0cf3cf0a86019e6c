"""The keys of the `itso` section, and the order for a card that they make."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import partial

from tapsim.families.document import Node
from tapsim.families.itso.applet import ISAM, setting_keys
from tapsim.families.itso.pim import SECOND_AID
from tapsim.families.itso.processor import SHORT_ID
from tapsim.families.itso.products import JOURNEYS, PRODUCTS, field_key, read_journeys, read_product
from tapsim.families.keys import (
    Choice,
    Converted,
    Flag,
    Given,
    Hex,
    Keys,
    Kind,
    Number,
    Record,
    Text,
)
from tapsim.itso.applets import pim, processor
from tapsim.itso.applets.processor import DEFAULT_SHORT_ID
from tapsim.itso.definitions import CMD2, CMD4, CMD7, CMD11, Definition
from tapsim.itso.groups.directory import ENTRY, LOG_ENTRY
from tapsim.itso.groups.kinds import LAST_DATE
from tapsim.itso.groups.shell import (
    COMPACT_SHELL,
    IIN,
    MCRN_DIGITS,
    NUMBER_DIGITS,
    Shell,
    with_check_digit,
)
from tapsim.itso.groups.sizes import LOG_RECORD_SIZE, Geometry
from tapsim.itso.groups.values import RECORD
from tapsim.itso.isam import (
    BUILT_IN,
    DEFAULT_ID,
    DEFAULT_KEY,
    MID_SIZE,
    Cipher,
    isam_named,
)
from tapsim.itso.issuing.order import Order
from tapsim.itso.placement import COUNTER_ADDRESSES, DEFAULT_COUNTER, DESFIRE_AID

_DEFAULT_NUMBER = f"{IIN}00010010001"
_DEFAULT_ISSUE = datetime(2025, 1, 1)


def _one_of(help: str, numbers: Sequence[int], source: str = "") -> Kind:
    return Number(help, min(numbers), max(numbers), source)


def _digits(fewest: int, most: int, text: str) -> str:
    """A number as it is printed on a card, in groups or not."""
    digits = re.sub(r"[\s-]", "", text)
    if not re.fullmatch(rf"[0-9]{{{fewest},{most}}}", digits):
        raise ValueError(f"needs {fewest} to {most} digits, not {text[:40]!r}")
    return digits


def _card_number(text: str) -> str:
    given = _digits(NUMBER_DIGITS, NUMBER_DIGITS + 1, text)
    number = with_check_digit(given[:NUMBER_DIGITS])
    if not number.startswith(given):
        raise ValueError(
            f"its check digit is {number[-1]}, not {given[-1]}; or leave the digit out"
        )
    return number


def _aid(aid: bytes) -> int:
    if not any(aid):
        raise ValueError("000000 is the card itself")
    return int.from_bytes(aid)


_EVERY_MEDIUM = {
    "isam": ISAM,
    "blocked": Flag("The whole shell is blocked"),
    "products": PRODUCTS,
}
SHELL_KEYS = {
    "card_number": Converted(Text("17 digits, or 18 with the check digit"), _card_number),
    "mcrn": Converted(
        Text("The multi-application card reference number"), partial(_digits, 1, MCRN_DIGITS)
    ),
    "expiry": field_key(ENTRY.fields["expiry"]),
}
_FULL_SHELL = {
    **_EVERY_MEDIUM,
    **SHELL_KEYS,
    "issued": field_key(RECORD.fields["time"]),
    "log": Flag("The card has a log"),
    "journeys": JOURNEYS,
}
_PRIVACY = {
    "cipher": Choice("Of the session", {"des": "des", "aes": "aes"}),
    "random_mid": Flag("The card hides its UID"),
    "pseudo_mid": Hex("With `random_mid`: 8 bytes", MID_SIZE),
}
KEYS: dict[int, Keys] = {
    2: {
        **_FULL_SHELL,
        "ksc": _one_of("The key strategy code", CMD2.kscs, "table 16"),
        "short_id": SHORT_ID,
        "directory_size": Number("In bytes", 1, processor.LARGEST_FILE),
        **setting_keys(processor.ProcessorApplet),
    },
    4: _EVERY_MEDIUM,
    7: {**_FULL_SHELL, "shell_revision": _one_of("Of its format", CMD7.revisions, "table 61a")},
    9: _FULL_SHELL,
    10: {**_FULL_SHELL, "counter": _one_of("The one-way counter to use", COUNTER_ADDRESSES)},
    11: {**_FULL_SHELL, **_PRIVACY, **setting_keys(pim.PimApplet), "second_aid": SECOND_AID},
    12: {**_FULL_SHELL, **_PRIVACY, "aid": Converted(Hex("The application, 3 bytes", 3), _aid)},
}
"""By the definition's number. `section_record` adds `cmd` and `geometry`."""

_MOST_ENTRIES = (1 << LOG_ENTRY.fields["product"].width) - 1
_FREE_GEOMETRY = Record(
    "The layout of the shell",
    {
        "sector_size": Number(
            "B: the bytes in a sector", LOG_RECORD_SIZE, processor.LARGEST_SECTOR
        ),
        "sectors": Number("S: how many sectors", 5, 255),
        "entries": Number("E: how many directory entries", 1, _MOST_ENTRIES),
    },
)
"""Clause 3.7.4.4.2."""


def cmd_names(definition: Definition) -> dict[str, Definition]:
    return dict.fromkeys((str(definition.number), str(definition)), definition)


def section_record(chip: str, definition: Definition) -> Record:
    keys: dict[str, Kind] = {"cmd": Choice("The customer media definition", cmd_names(definition))}
    if definition is CMD2:
        keys["geometry"] = _FREE_GEOMETRY
    elif not _has_fixed_geometry(chip, definition):
        keys["geometry"] = Choice("The layout of the shell", definition.geometries)
    return Record(f"{definition}: {definition.platform}", {**keys, **KEYS[definition.number]})


def _has_fixed_geometry(chip: str, definition: Definition) -> bool:
    return chip in definition.geometries or len(definition.geometries) == 1


def refuse_other_geometry(chip: str, definition: Definition, node: Node) -> None:
    """With the clause that forbids it."""
    permitted, clause = definition.geometries, definition.geometry_clause
    if definition is CMD2:
        if not node.is_mapping:
            example = "{sector_size: 48, sectors: 32, entries: 8}"
            node.fail(f"CMD2 has no named geometries; write {example}")
    elif _has_fixed_geometry(chip, definition):
        node.fail(f"the geometry of {definition} is fixed ({clause})")
    elif node.is_mapping or node.word() not in permitted:
        node.fail(f"{definition} permits {', '.join(permitted)} ({clause})")


def read_order(chip: str, definition: Definition, given: Given) -> Order:
    cipher = given.get("cipher", "des")
    shell = COMPACT_SHELL if definition is CMD4 else _shell(chip, definition, cipher, given)
    products, isam = given.get("products", {}).values(), given.get("isam", {})
    journeys = read_journeys(given.get("journeys", {}), len(products))
    used = [journey["product"] for journey in journeys]
    isam_name = isam.get("name", BUILT_IN)
    isam_id = int.from_bytes(isam["id"]) if "id" in isam else DEFAULT_ID
    return Order(
        definition=definition,
        shell=shell,
        products=[
            read_product(node, definition, shell, is_used=entry in used)
            for entry, node in enumerate(products, 1)
        ],
        journeys=journeys,
        isam=isam_named(isam_name)(isam.get("key", DEFAULT_KEY), isam_id),
        isam_name=isam_name,
        cipher=cipher,
        issued=given.get("issued", _DEFAULT_ISSUE),
        has_log=given.get("log", definition is not CMD4),
        is_blocked=given.get("blocked", False),
        pseudo_mid=_pseudo_mid(shell, given),
        counter=given.get("counter", DEFAULT_COUNTER),
        aid=given.get("aid", DESFIRE_AID),
        short_id=given.get("short_id", DEFAULT_SHORT_ID),
        directory_size=given.get("directory_size"),
    )


def _shell(chip: str, definition: Definition, cipher: Cipher, given: Given) -> Shell:
    ksc = pim.KSC_BY_CIPHER[cipher] if definition is CMD11 else definition.kscs[0]
    return Shell(
        card_number=given.get("card_number", with_check_digit(_DEFAULT_NUMBER)),
        mcrn=given.get("mcrn", ""),
        fvc=definition.number,
        ksc=given.get("ksc", ksc),
        revision=given.get("shell_revision", 1),
        expiry=given.get("expiry", LAST_DATE),
        geometry=_geometry(chip, definition, given.get("geometry")),
    )


def _geometry(chip: str, definition: Definition, given: Geometry | Given | None) -> Geometry:
    permitted = definition.geometries
    usual = permitted.get(chip, next(iter(permitted.values())))
    if not isinstance(given, Given):
        return given or usual
    geometry = Geometry.of(*(given.get(key, getattr(usual, key)) for key in _FREE_GEOMETRY.keys))
    if geometry.entries not in geometry.data_sectors:
        given.node.fail(
            f"{geometry.sectors} sectors have starting sectors for {len(geometry.data_sectors)} "
            f"entries, not {geometry.entries} (clause 3.7.6.4.3)"
        )
    return geometry


def _pseudo_mid(shell: Shell, given: Given) -> bytes | None:
    if not given.get("random_mid"):
        if node := given.nodes.get("pseudo_mid"):
            node.fail("only a card with `random_mid` has one (table 113, 13.8.1)")
        return None
    # Any constant of the operator's will do.
    iin_and_oid = bytes.fromhex(f"{shell.card_number[: len(IIN)]}{shell.operator:04}")
    return bytes(given.get("pseudo_mid", iin_and_oid.rjust(MID_SIZE, b"\x00")))
