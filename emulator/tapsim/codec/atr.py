"""The ATR that a reader constructs for a contactless card (PC/SC part 3, clause 3.1.3.2.3)."""

from tapsim.codec.checksums import xor_of
from tapsim.codec.tlv import tlv

_PCSC_RID = bytes.fromhex("A000000306")
_MOST_HISTORICAL_BYTES = 15


def contactless_atr(historical_bytes: bytes) -> bytes:
    historical_bytes = historical_bytes[:_MOST_HISTORICAL_BYTES]
    body = bytes((0x80 | len(historical_bytes), 0x80, 0x01)) + historical_bytes
    return b"\x3b" + body + bytes((xor_of(body),))


def storage_atr(standard: int, card_name: int) -> bytes:
    """Supplement 1, clause 2.1: the AID names the standard (SS) and the card (NN)."""
    aid = _PCSC_RID + bytes((standard,)) + card_name.to_bytes(2) + bytes(4)
    return contactless_atr(b"\x80" + tlv(0x4F, aid))
