"""Issuing CMD7 and CMD12, as an application on a DESFire."""

from collections.abc import Mapping

from tapsim.cards.desfire.card import DesfireCard
from tapsim.cards.desfire.files import FREE, NEVER, Communication, DataFile, FileType, Rights
from tapsim.cards.desfire.keys import Key, KeyType
from tapsim.cards.desfire.store import Application, Configuration
from tapsim.cards.identity import frame_size, parse_ats
from tapsim.codec.status import Refusal
from tapsim.itso import definitions as rows
from tapsim.itso.applets.base import AID, fci
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.log import RECORD_SIZE
from tapsim.itso.groups.shell import STORED_SIZE
from tapsim.itso.isam import CARD_KEY, MASTER_KEY, SECOND_KEY, mid_of
from tapsim.itso.issuing.order import Order
from tapsim.itso.issuing.sectors import lay_out

DEFAULT_AID = int.from_bytes(rows.DESFIRE_AID, "little")

_KEY_SETTINGS = 0x0B
"""Clause 8.15.1."""
_ISO_ID = 0x4954
_LOG_SIZE = 4 * RECORD_SIZE
_CMD7_DIRECTORY_SIZE = 64
_CAPABILITIES = {"EV1": 0b001, "EV2": 0b011, "EV3": 0b111}


def issue_cmd7(card: DesfireCard, order: Order) -> None:
    """Table 60. The shell and the starting sectors are standard files, as clause 8.2.2 counts."""
    if card.store.is_configured(Configuration.RANDOM_ID):
        raise ItsoError("CMD7 takes its MID from the UID, so that cannot be random (clause 8.18)")
    files = _sector_files(card, order, _CMD7_DIRECTORY_SIZE, order.shell.geometry.entries, FREE)
    files[rows.CMD7_SHELL_FILE] = _fixed_file(bytes(order.shell).ljust(STORED_SIZE, b"\x00"))
    application = Application(keys=_keys(card, order), settings=_KEY_SETTINGS)
    _install(card, DEFAULT_AID, application, files)


def issue_cmd12(card: DesfireCard, order: Order, aid: int) -> None:
    """Table 119."""
    is_anonymous = order.pseudo_mid is not None
    if is_anonymous:
        configuration = card.memory["configuration"][0] | Configuration.RANDOM_ID
        card.memory.preset({"configuration": bytes((configuration,))})
    elif card.store.is_configured(Configuration.RANDOM_ID):
        raise ItsoError("a chip with a random ID needs `random_mid: true` (clause 13.5)")
    size, readers = order.shell.geometry.directory_size, CARD_KEY if is_anonymous else FREE
    files = _sector_files(card, order, size, 0, readers)
    shell = bytes(order.shell).ljust(STORED_SIZE, b"\x00")
    files[0] = _fixed_file(shell, SECOND_KEY if is_anonymous else FREE)
    files[rows.FCI_FILE] = _fixed_file(_fci(card, order))
    keys = _keys(card, order)
    application = Application(
        key_type=keys[0].type, keys=keys, settings=_KEY_SETTINGS, iso_id=_ISO_ID, name=AID
    )
    _install(card, aid, application, files)


def _fci(card: DesfireCard, order: Order) -> bytes:
    """Clause 13.8.1."""
    capabilities = _CAPABILITIES[card.chip.generation.name]
    if card.store.is_configured(Configuration.LAST_COMMAND):
        capabilities |= rows.WANTS_LAST_COMMAND
    frame = min(frame_size(parse_ats(card.memory["ats"]).protocol.fsci), 0xFF)
    objects = {
        rows.FCI_SHELL: bytes(order.shell if order.pseudo_mid is None else order.shell.anonymous()),
        rows.FCI_CAPABILITIES: bytes((capabilities,)),
        rows.FCI_FRAME_SIZE: bytes((frame,)),
        rows.FCI_AUTHENTICATION: rows.AUTHENTICATIONS[order.cipher],
    }
    return fci(objects | ({rows.FCI_PSEUDO_MID: order.pseudo_mid} if order.pseudo_mid else {}))


def _keys(card: DesfireCard, order: Order) -> tuple[Key, ...]:
    binding = order.sealer(mid_of(card.uid)).binding
    values = [order.isam.key(binding, number) for number in (MASTER_KEY, CARD_KEY)]
    if order.pseudo_mid is not None:
        values.append(order.isam.key(order.pseudo_binding(order.pseudo_mid), SECOND_KEY))
    return tuple(Key.of(KeyType.AES if order.cipher == "aes" else KeyType.DES, v) for v in values)


def _sector_files(
    card: DesfireCard, order: Order, directory_size: int, first_with_backup: int, readers: int
) -> dict[int, DataFile]:
    """Every sector but the shell. The log and the directory, which come last, are free to read."""
    geometry, contents = order.shell.geometry, lay_out(order, order.sealer(mid_of(card.uid)))
    sizes = {geometry.sectors - 2: _LOG_SIZE, geometry.sectors - 1: directory_size}
    return {
        rows.desfire_file(order.definition, sector): DataFile(
            type=FileType.BACKUP if sector >= first_with_backup else FileType.STANDARD,
            communication=Communication.MACED,
            rights=Rights(FREE if sector in sizes else readers, CARD_KEY, CARD_KEY, NEVER),
            data=contents.get(sector, b"").ljust(sizes.get(sector, geometry.sector_size), b"\x00"),
        )
        for sector in range(1, geometry.sectors)
    }


def _fixed_file(data: bytes, readers: int = FREE) -> DataFile:
    return DataFile(
        communication=Communication.PLAIN if readers == FREE else Communication.MACED,
        rights=Rights(readers, MASTER_KEY, MASTER_KEY, NEVER),
        data=data,
    )


def _install(
    card: DesfireCard, aid: int, application: Application, files: Mapping[int, DataFile]
) -> None:
    store, preset = card.store, card.memory.preset
    if store.has_application(aid):
        raise ItsoError(f"the card has an application {aid:06X} already")
    try:
        preset(store.with_application(aid, application))
        for number in sorted(files):
            preset(store.with_file(aid, number, files[number]))
    except Refusal as refusal:
        problem = f"{card.chip.name} cannot take the ITSO application (clauses 8.2.2, 13.7)"
        raise ItsoError(f"{problem}: {refusal.reason}") from None
