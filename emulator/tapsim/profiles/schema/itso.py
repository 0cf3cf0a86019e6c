"""The `itso` section, and the two chips that hold a saved ITSO applet."""

from tapsim.itso.applets.pim import PimApplet
from tapsim.itso.applets.processor import ProcessorApplet
from tapsim.itso.definitions import DEFINITIONS
from tapsim.itso.groups.directory import State
from tapsim.itso.groups.kinds import BirthDate, Code, Date, Flag, Raw, Timestamp
from tapsim.itso.groups.layout import Field
from tapsim.itso.groups.locations import Text
from tapsim.itso.groups.products import TYPES
from tapsim.profiles.schema.chips import ACTIVATION
from tapsim.profiles.schema.shapes import (
    Schema,
    choice,
    either,
    flag,
    hex_of,
    integer,
    one_or_more,
    record,
    table,
    text,
)

_DATE = text("A date, such as 2030-12-31")
_TIME = text("A time, such as 2030-12-31 23:59")
_SHORT_ID = integer("CMD2: the short identifier of the sector files", 1, 30)


def _settings(names: tuple[str, ...]) -> dict[str, Schema]:
    return dict.fromkeys(names, flag("A reading of the specification where it is unclear"))


def _field(field: Field) -> Schema:
    match field.kind:
        case Text():
            return text("A location, such as `nlc 1072`, or hex")
        case Flag():
            return flag("A flag")
        case Raw():
            return hex_of(f"{field.width // 8} bytes")
        case Date() | BirthDate():
            return _DATE
        case Timestamp():
            return _TIME
    number = integer("A number", *field.kind.limits(field.width))
    if isinstance(field.kind, Code):
        return either("A name or its code", choice("A name", field.kind.names.values()), number)
    return number


def _product_fields() -> dict[str, Schema]:
    """Of every type and revision. A name may stand for fields of several widths."""
    shapes: dict[str, list[Schema]] = {}
    for product in TYPES.values():
        tail = [product.tail.fields] if product.tail else []
        for fields in (*(each.fields for each in product.formats.values()), *tail):
            for name, field in fields.items():
                if (shape := _field(field)) not in shapes.setdefault(name, []):
                    shapes[name].append(shape)
    return {name: either("By type", *s) if s[1:] else s[0] for name, s in shapes.items()}


def _product() -> Schema:
    fields = _product_fields()
    names = choice("A name", (product.name for product in TYPES.values()))
    value = hex_of("With `data`: a value record's last 5 bytes")
    keys = {
        "type": either("The product's type", names, integer("A TYP", 1, 31)),
        "revision": integer("Of the dataset", 1, 15),
        **fields,
        "subtype": integer("PTYP", 0, 31),
        "operator": integer("OID", 0, 0xFFFF),
        "expiry": _DATE,
        "state": choice("unused by default", (state.value for state in State)),
        "value_records": integer("In each copy of its value group", 2, 4),
        "data": hex_of("The whole dataset with its header, in place of named fields"),
        "value": either("Its value", fields["value"], value) if "value" in fields else value,
    }
    return record("A product", keys, required=["type"])


SECTION = record(
    "Issues the card as ITSO customer media",
    {
        "cmd": choice(
            "The customer media definition", [*DEFINITIONS, *map(str, DEFINITIONS.values())]
        ),
        "card_number": text("17 digits, or 18 with the check digit"),
        "mcrn": text("The multi-application card reference number, up to 20 digits"),
        "expiry": _DATE,
        "issued": _TIME,
        "geometry": either(
            "The layout of the shell",
            text("The name of a permitted one"),
            record(
                "CMD2's own",
                {
                    "sector_size": integer("In bytes", 1, 255),
                    "sectors": integer("How many sectors", 5, 255),
                    "entries": integer("How many directory entries", 1, 31),
                },
            ),
        ),
        "isam": record(
            "The ISAM that derives keys and seals",
            {"name": text("Its name"), "key": hex_of("16 bytes"), "id": hex_of("4 bytes")},
        ),
        "log": flag("The card has a log"),
        "blocked": flag("The whole shell is blocked"),
        "products": one_or_more("In the order of the directory", _product()),
        "ksc": integer("CMD2: the key strategy code", 0, 255),
        "short_id": _SHORT_ID,
        "directory_size": integer("CMD2: in bytes", 1, 255),
        "shell_revision": integer("CMD7: the shell's format revision", 1, 2),
        "counter": integer("CMD10: the one-way counter to use", 0, 2),
        "cipher": choice("CMD11 and CMD12", ["des", "aes"]),
        "random_mid": flag("CMD11 and CMD12: the card hides its UID"),
        "pseudo_mid": hex_of("With `random_mid`: 8 bytes"),
        "aid": hex_of("CMD12: the application, 3 bytes"),
        **_settings(ProcessorApplet.SETTINGS + PimApplet.SETTINGS),
    },
)

_APPLET = {
    **ACTIVATION,
    "isam": text("The ISAM's name"),
    "passwords": hex_of("A list, 8 bytes each"),
}
PROCESSOR = {
    **_APPLET,
    **_settings(ProcessorApplet.SETTINGS),
    "external_key": hex_of("16 bytes"),
    "internal_key": hex_of("16 bytes"),
    "short_id": _SHORT_ID,
    "sectors": table("Contents, by sector number", hex_of("A sector")),
}
PIM = {
    **_APPLET,
    **_settings(PimApplet.SETTINGS),
    **dict.fromkeys(("shell", "pseudo_shell", "directory", "log"), hex_of("The data group")),
    **dict.fromkeys(("key", "pseudo_key"), hex_of("16 bytes")),
    **dict.fromkeys(("last_ccs", "pseudo_mid"), hex_of("8 bytes")),
    **dict.fromkeys(
        ("ipes", "value_groups"), table("By directory entry", hex_of("The data group"))
    ),
}
