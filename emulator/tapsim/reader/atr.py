"""The ATR for the card in the field (part 3, clause 3.1.3.2.3, and supplement 1)."""

from collections.abc import Mapping

from tapsim.cards.air.port import Port
from tapsim.cards.identity import Opaque, TypeA, TypeB, Vicinity, parse_ats
from tapsim.codec.atr import contactless_atr, storage_atr

ISO_14443_A_PART_3 = 0x03
ISO_15693_PART_3 = 0x0B

# No name is assigned to NTAG, which readers report as Ultralight, nor to Classic 2K, which
# looks like a MIFARE Plus 2K at security level 1.
CARD_NAMES = {
    "classic-1k": 0x0001,
    "classic-4k": 0x0002,
    "classic-mini": 0x0026,
    "classic-2k": 0x0036,
    "ultralight-c": 0x003A,
    "icode-sli": 0x0014,
    **{f"ultralight-ev1-{size}": 0x003D for size in (11, 21, 51)},
}
ULTRALIGHT = 0x0003


def constructed_atr(port: Port, card_names: Mapping[str, int] = CARD_NAMES) -> bytes:
    identity, name = port.identity, card_names.get(port.card.chip.name, ULTRALIGHT)
    match identity:
        case TypeA(ats=bytes(ats)):
            return contactless_atr(parse_ats(ats).historical_bytes)
        case TypeA():
            return storage_atr(ISO_14443_A_PART_3, name)
        case TypeB():
            mbli = bytes((identity.mbli << 4,))
            return contactless_atr(identity.application_data + identity.protocol_info + mbli)
        case Vicinity():
            return storage_atr(ISO_15693_PART_3, name)
        case Opaque():
            return identity.atr
