"""The profile keys of the DESFire Light: those of `fixed`, and what its options can change."""

from dataclasses import replace

from tapsim.cards.desfire import lrp
from tapsim.cards.desfire.files import (
    FREE,
    Communication,
    DataFile,
    File,
    Rights,
    TransactionMacFile,
    ValueFile,
)
from tapsim.cards.desfire.fixed.chips import AID, FixedChip
from tapsim.cards.desfire.light.card import LightCard
from tapsim.cards.desfire.light.chip import (
    APPLICATION_CONFIGURED,
    CONFIGURED,
    LEGACY_RANDOM_ID,
    LIGHT,
    MAC_FILE,
    VALUE_FILE,
    VALUE_FILE_CONFIGURED,
    in_lrp_mode,
    layout_of,
    renamed_cell,
    with_layout,
    with_names,
)
from tapsim.cards.desfire.store import LONGEST_NAME, Configuration, Store
from tapsim.families.desfire import SAK, fixed, ndef
from tapsim.families.desfire.files import ISO_ID, blamed_on, with_flags
from tapsim.families.document import Node
from tapsim.families.family import Plain
from tapsim.families.keys import Choice, Either, Flag, Given, Hex, Keys, Number, Record, numbered
from tapsim.families.ndef import NDEF

_NUMBER = Number("The file's number", 0, LIGHT.generation.files - 1)
_CONTAINER_FILE, _MESSAGE_FILE = 0x00, 0x04
"""Where `ndef` goes, by their numbers from the factory."""


def keys(chip: FixedChip) -> Keys:
    names = {"name": Hex("The DF name", least=1, most=LONGEST_NAME), "iso_id": ISO_ID}
    renaming = Record("What it is now", {"number": _NUMBER, "iso_id": ISO_ID}, short="number")
    return {
        **fixed.keys(chip),
        "application": Record("The application's new names", names, short="name"),
        "renamed": numbered(
            "By file number from the factory", range(chip.generation.files), renaming
        ),
        "transaction_mac_file": Either(
            "Its number", Choice("It is deleted", {"none": None}), _NUMBER
        ),
        "value_file_configured": Flag("SetConfiguration can no longer set the value file up"),
        "legacy_random_id": Flag("A random UID starts with 80"),
        "sak": SAK,
        "ndef": NDEF,
    }


def apply(card: LightCard, given: Given) -> None:
    store, memory = card.store, card.memory
    if "ndef" in given:
        _become_type_4(store, given)
    if names := given.get("application"):
        name = names.get("name", store.application(AID).name)
        with blamed_on(names.node):
            memory.preset(with_names(store, name, names.get("iso_id")))
    _apply_layout(store, given)
    _apply_mac_mode(store, given)
    had_other_limits = has_other_limits(store)
    fixed.apply(card, given)
    _apply_value_lock(store, given, had_other_limits)
    flags = with_flags(memory["configuration"][0], {"legacy_random_id": LEGACY_RANDOM_ID}, given)
    if flags & LEGACY_RANDOM_ID and not flags & Configuration.RANDOM_ID:
        given.nodes.get("legacy_random_id", given.node).fail("a legacy ID goes with `random_id`")
    memory.preset(given.only("sak") | {"configuration": bytes((flags,))})
    if "ndef" in given:
        _apply_message(store, given["ndef"], given.nodes["ndef"])


def _apply_layout(store: Store, given: Given) -> None:
    layout = layout_of(store)
    if "transaction_mac_file" in given:
        _, file = layout.pop(MAC_FILE, (None, LIGHT.files[MAC_FILE]))
        if given["transaction_mac_file"] is not None:
            layout[MAC_FILE] = given["transaction_mac_file"], file
    for first, new in given.get("renamed", {}).items():
        if first not in LIGHT.files:
            new.node.fail(f"the chip comes with no file {first}")
        store.memory.preset({renamed_cell(first): CONFIGURED})
        if new:
            number, file = layout.get(first) or new.node.fail("this file is deleted")
            if "iso_id" in new and file.iso_id is None:
                new.nodes["iso_id"].fail(f"a {file.type.label} file has no ISO identifier")
            layout[first] = new.get("number", number), replace(file, **new.only("iso_id"))
    with blamed_on(given.nodes.get("renamed", given.nodes.get("transaction_mac_file", given.node))):
        store.memory.preset(with_layout(store, layout))


def _apply_mac_mode(store: Store, given: Given) -> None:
    if found := store.mac_file(AID):
        number, file = found
        if given.get("lrp", lrp.is_on(store.memory)):
            file = in_lrp_mode(file)
        else:
            file = replace(file, uses_lrp=False, session_counter=0, sessions_begun=0)
        store.memory.preset(store.with_file(AID, number, file))


def _apply_value_lock(store: Store, given: Given, had_other_limits: bool) -> None:
    """A card that had other limits already has its own answer, which may be that it is open."""
    has_new_limits = has_other_limits(store) and not had_other_limits
    was_configured = has_new_limits or VALUE_FILE_CONFIGURED in store.memory.cells
    is_configured = given.get("value_file_configured", was_configured)
    store.memory.preset({VALUE_FILE_CONFIGURED: CONFIGURED if is_configured else None})


def has_other_limits(store: Store) -> bool:
    """Only option 09 changes the value file's limits and options, so they show that it was used."""
    files = layout_of(store)[VALUE_FILE][1], LIGHT.files[VALUE_FILE]
    return len({(f.lower, f.upper, f.options) for f in files if isinstance(f, ValueFile)}) > 1


def _become_type_4(store: Store, given: Given) -> None:
    """As a program would make it one: ISO commands work only without the transaction MAC."""
    for key in given.only("application", "transaction_mac_file"):
        given.nodes[key].fail("`ndef` sets this")
    if store.application(AID).name == ndef.NAME:
        return
    layout = layout_of(store)
    layout.pop(MAC_FILE, None)
    for first, iso_id, rights in (
        (_CONTAINER_FILE, ndef.CONTAINER_ID, Rights(FREE, 0, 0, 0)),
        (_MESSAGE_FILE, ndef.MESSAGE_ID, Rights(FREE, FREE, FREE, 0)),
    ):
        number, file = layout[first]
        file = replace(file, iso_id=iso_id, communication=Communication.PLAIN, rights=rights)
        layout[first] = number, file
        store.memory.preset({renamed_cell(first): CONFIGURED})
    with blamed_on(given.nodes["ndef"]):
        store.memory.preset(with_layout(store, layout))
        store.memory.preset(with_names(store, ndef.NAME, ndef.APPLICATION_ID))


def _apply_message(store: Store, message: bytes, node: Node) -> None:
    by_id = {file.iso_id: (number, file) for number, file in store.files(AID).items()}

    def data_file(iso_id: int) -> tuple[int, DataFile]:
        number, file = by_id.get(iso_id, (0, None))
        if not isinstance(file, DataFile):
            node.fail(f"no standard file has the ISO identifier {iso_id:04X}")
        return number, file

    number, file = data_file(ndef.MESSAGE_ID)
    store.memory.preset(store.with_content(AID, number, ndef.with_message(file, message, node)))
    number, container = data_file(ndef.CONTAINER_ID)
    data = ndef.container_of(ndef.WITH_ISO_NAMES.mapping_version, file)
    container = replace(container, data=data.ljust(len(container.data), b"\x00"))
    store.memory.preset(store.with_content(AID, number, container))


def describe(card: LightCard) -> dict[str, Plain]:
    store, cells = card.store, card.memory.cells
    layout, application = layout_of(store), store.application(AID)
    fields: dict[str, Plain] = {"sak": cells["sak"]} if "sak" in cells else {}
    if store.is_configured(LEGACY_RANDOM_ID):
        fields["legacy_random_id"] = True
    if APPLICATION_CONFIGURED in cells:
        fields["application"] = {"name": application.name, "iso_id": f"{application.iso_id:04X}"}
    if (mac_number := layout[MAC_FILE][0] if MAC_FILE in layout else "none") != MAC_FILE:
        fields["transaction_mac_file"] = mac_number
    renamed: dict[int, Plain] = {
        first: _names(*layout[first]) if first in layout else {}
        for first in LIGHT.files
        if renamed_cell(first) in cells
    }
    if renamed:
        fields["renamed"] = renamed
    if VALUE_FILE_CONFIGURED in cells:
        fields["value_file_configured"] = True
    elif has_other_limits(store):
        fields["value_file_configured"] = False
    originals = {
        number: replace(LIGHT.files[first], iso_id=file.iso_id)
        for first, (number, file) in layout.items()
    }
    return fields | fixed.describe(card, originals)


def _names(number: int, file: File) -> Plain:
    if isinstance(file, TransactionMacFile):  # `transaction_mac_file` has its number
        return {}
    return {"number": number} | ({} if file.iso_id is None else {"iso_id": f"{file.iso_id:04X}"})


FAMILY = replace(
    fixed.FAMILY,
    chips={LIGHT.name: LIGHT},
    card_class=lambda chip: LightCard,
    keys=keys,
    apply=apply,
    describe=describe,
)
