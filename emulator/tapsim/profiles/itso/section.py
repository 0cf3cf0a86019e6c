"""The `itso` section: from its keys to an order, and from the order to a card."""

from dataclasses import replace
from datetime import datetime

from tapsim.cards.card import Card
from tapsim.itso.applets import pim, processor
from tapsim.itso.definitions import CMD2, CMD4, CMD11, DEFINITIONS, Definition
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.directory import ENTRY
from tapsim.itso.groups.kinds import LAST_DATE
from tapsim.itso.groups.log import RECORD_SIZE
from tapsim.itso.groups.shell import COMPACT_SHELL, IIN, Geometry, Shell, with_check_digit
from tapsim.itso.groups.values import RECORD
from tapsim.itso.isam import BUILT_IN, DEFAULT_ID, DEFAULT_KEY, Cipher, Isam, isam_named
from tapsim.itso.issuing.order import Order
from tapsim.profiles.document import Fields, Node
from tapsim.profiles.itso.media import MEDIA
from tapsim.profiles.itso.products import read_product
from tapsim.profiles.itso.scalars import read_digits, read_field

_COMMON_KEYS = (
    *("cmd", "card_number", "mcrn", "expiry", "issued"),
    *("geometry", "isam", "log", "blocked", "products"),
)
_CIPHERS: dict[str, Cipher] = {"des": "des", "aes": "aes"}
_DEFAULT_NUMBER = f"{IIN}00010010001"
_DEFAULT_ISSUE = datetime(2025, 1, 1)
_MOST_ENTRIES = 31
"""The log names a product's entry in five bits."""


def issue_section(card: Card, node: Node) -> Card:
    definition = _definition(card, node)
    medium = MEDIA[definition.number]
    _refuse_keys_of_other_media(node, definition)
    fields = node.fields(*_COMMON_KEYS, *medium.keys)
    try:
        order = _order(card, definition, fields)
        order.check()
        return medium.issue(card, order, fields)
    except ItsoError as error:
        node.fail(str(error))


def _definition(card: Card, section: Node) -> Definition:
    chip, node = card.chip.name, section.get("cmd")
    fitting = [each for each in DEFINITIONS.values() if each.runs_on(chip)]
    if node is not None:
        names = {f"{prefix}{n}": each for prefix in ("", "CMD") for n, each in DEFINITIONS.items()}
        chosen = node.choice(names)
        if chosen not in fitting:
            chips = " or ".join(chosen.chips)
            node.fail(f"{chosen} runs on {chips}, not on {chip} (clause {chosen.clause})")
        return chosen
    if len(fitting) > 1:
        section.fail(f"`cmd` is missing; {chip} can be {' or '.join(map(str, fitting))}")
    if not fitting:
        section.fail(f"no customer media definition uses {chip} (clause 1.1)")
    return fitting[0]


def _refuse_keys_of_other_media(section: Node, definition: Definition) -> None:
    for key in (key for medium in MEDIA.values() for key in medium.keys):
        if key not in MEDIA[definition.number].keys and (node := section.get(key)):
            takers = " and ".join(f"CMD{n}" for n, medium in MEDIA.items() if key in medium.keys)
            node.fail(f"{definition} has no such choice (clause {definition.clause}); see {takers}")
    if definition is CMD4:
        for key in ("card_number", "mcrn", "expiry", "log"):
            if node := section.get(key):
                node.fail("CMD4 has a compact shell, whose values are fixed (table 42)")


def _order(card: Card, definition: Definition, fields: Fields) -> Order:
    cipher = fields["cipher"].choice(_CIPHERS) if "cipher" in fields else "des"
    geometry = _geometry(card, definition, fields.get("geometry"))
    shell = COMPACT_SHELL if definition is CMD4 else _shell(definition, geometry, cipher, fields)
    operator = 1 if definition is CMD4 else int(shell.card_number[6:10])
    items = fields["products"].items() if "products" in fields else []
    isam_name, isam = _isam(fields.get("isam"))
    issued = fields.get("issued")
    return Order(
        definition=definition,
        shell=shell,
        products=[read_product(i, {"operator": operator, "expiry": shell.expiry}) for i in items],
        isam=isam,
        isam_name=isam_name,
        cipher=cipher,
        issued=read_field(RECORD.fields["time"], issued) if issued else _DEFAULT_ISSUE,
        has_log=fields["log"].flag() if "log" in fields else definition is not CMD4,
        is_blocked="blocked" in fields and fields["blocked"].flag(),
        pseudo_mid=_pseudo_mid(shell, fields),
    )


def _shell(definition: Definition, geometry: Geometry, cipher: Cipher, fields: Fields) -> Shell:
    number = with_check_digit(_DEFAULT_NUMBER)
    if node := fields.get("card_number"):
        given = read_digits(node, 17, 18)
        number = with_check_digit(given[:17])
        if not number.startswith(given):
            node.fail(f"its check digit is {number[-1]}, not {given[-1]}; or leave the digit out")
    expiry = fields.get("expiry")
    shell = Shell(
        card_number=number,
        mcrn=read_digits(fields["mcrn"], 1, 20) if "mcrn" in fields else "",
        fvc=definition.number,
        ksc=pim.KSC_BY_CIPHER[cipher] if definition is CMD11 else definition.ksc,
        expiry=read_field(ENTRY.fields["expiry"], expiry) if expiry else LAST_DATE,
        geometry=geometry,
    )
    if "ksc" in fields:
        return replace(shell, ksc=fields["ksc"].integer(processor.ONE_KEY, processor.TWO_KEYS))
    if "shell_revision" in fields:
        return replace(shell, revision=fields["shell_revision"].integer(1, 2))
    return shell


def _geometry(card: Card, definition: Definition, node: Node | None) -> Geometry:
    permitted = definition.geometries
    usual = permitted.get(card.chip.name, next(iter(permitted.values())))
    if node is None:
        return usual
    if definition is CMD2:
        return _free_geometry(node, usual)
    if card.chip.name in permitted or len(permitted) == 1:
        node.fail(f"the geometry of {definition} is fixed ({definition.geometry_clause})")
    if node.is_mapping or node.word() not in permitted:
        node.fail(f"{definition} permits {', '.join(permitted)} ({definition.geometry_clause})")
    return permitted[node.word()]


def _free_geometry(node: Node, usual: Geometry) -> Geometry:
    """Clause 3.7.4.4.2."""
    limits = {
        "sector_size": (RECORD_SIZE, processor.LARGEST_SECTOR),
        "sectors": (5, 255),
        "entries": (1, _MOST_ENTRIES),
    }
    fields = node.fields(*limits)
    size, sectors, entries = (
        fields[key].integer(*limits[key]) if key in fields else getattr(usual, key)
        for key in limits
    )
    if entries > sectors - 3:
        node.fail(f"{entries} entries need at least {entries + 3} sectors (clause 3.7.6.4.3)")
    return Geometry.of(size, sectors, entries)


def _isam(node: Node | None) -> tuple[str, Isam]:
    fields = node.fields("name", "key", "id") if node else {}
    name = fields["name"].text() if "name" in fields else BUILT_IN
    key = fields["key"].hex(16) if "key" in fields else DEFAULT_KEY
    isam_id = int.from_bytes(fields["id"].hex(4)) if "id" in fields else DEFAULT_ID
    return name, isam_named(name)(key, isam_id)


def _pseudo_mid(shell: Shell, fields: Fields) -> bytes | None:
    if "random_mid" not in fields or not fields["random_mid"].flag():
        if "pseudo_mid" in fields:
            fields["pseudo_mid"].fail("only a card with `random_mid` has one (table 113, 13.8.1)")
        return None
    # Any constant of the operator's will do, so the default is its IIN and OID.
    return fields["pseudo_mid"].hex(8) if "pseudo_mid" in fields else bytes(3) + shell.isrn[:5]
