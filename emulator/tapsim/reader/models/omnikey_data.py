"""`FF 70 07 6B` on an OMNIKEY: a tree of reader data, in which a request names its leaves."""

from collections.abc import Iterator

from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal
from tapsim.codec.tlv import TlvError, iter_tlv, tlv
from tapsim.reader import part3
from tapsim.reader.device import Device

_HID_GLOBAL = 0x076B
_GET, _SET = 0xA2A0, 0xA2A1
_CONSTRUCTED = 0x20
_DEEPEST = 5
_DATA, _DONE, _ERROR = 0xBD, 0x9D, 0x9E
_NOT_FOUND = b"\x02\x04"

# A leaf's key is the tags on the way to it, after those of _GET or _SET.
_CAPABILITIES = {
    0xA080: b"\x01",  # TLV version
    0xA081: b"\x00\x05",  # device ID
    0xA082: b"OMNIKEY 5022\0",
    0xA083: b"AViatoR\0",
    0xA085: b"\x02\x00\x00",  # firmware version
    0xA08A: b"\x02",  # host interfaces: USB
    0xA08B: b"\x00",  # contact slots
    0xA08C: b"\x01",  # contactless slots
    0xA08D: b"\x01",  # antennas
    0xA08F: b"HID Global\0",
    0xA091: b"\x04",  # exchange level: extended APDUs
    0xA092: b"TAPSIM0001",  # serial number
}
SETTINGS = {
    0xA4A087: b"\x01",  # EMD suppression
    0xA4A089: b"\x02\x03\x04\x06\x01",  # polling order
    0xA4A08D: b"\x06",  # polling frequency in sleep mode
    0xA4A08E: b"\x01",  # card detection in sleep mode
    0xA4A280: b"\x01",  # ISO 14443 A
    0xA4A281: b"\x33",  # its bit rates
    0xA4A283: b"\x00",  # MIFARE key cache
    0xA4A284: b"\x01",  # MIFARE preferred
    0xA4A380: b"\x01",  # ISO 14443 B
    0xA4A381: b"\x33",  # its bit rates
    0xA4A480: b"\x01",  # ISO 15693
    0xA4A580: b"\x01",  # FeliCa
    0xA4A581: b"\x11",  # its bit rates
    0xA4A683: b"\x01",  # iCLASS
}
"""They are kept and reported, and have no effect."""
_APPLY, _FACTORY_DEFAULTS, _REBOOT = 0xA980, 0xA981, 0xA983


def vendor_command(device: Device, command: Command) -> bytes:
    if command.p1p2 != _HID_GLOBAL:
        return part3.vendor_command(device, command)
    try:
        leaves = list(_leaves(command.data, b""))
    except TlvError as error:
        raise Refusal(SW.WRONG_DATA, str(error)) from None
    actions = {int.from_bytes(path[:2]) for path, _ in leaves}
    values = {int.from_bytes(path[2:]): value for path, value in leaves}
    response = None
    if actions == {_GET}:
        response = _get(device, list(values))
    elif actions == {_SET}:
        response = _set(device, values)
    if response is None:
        device.reason = "the request names data that the reader lacks, or cannot set so"
    return (response or tlv(_ERROR, _NOT_FOUND)) + SW.OK


def _get(device: Device, keys: list[int]) -> bytes | None:
    known = _CAPABILITIES | device.settings
    if not all(key in known for key in keys):
        return None
    return tlv(_DATA, b"".join(tlv(key & 0xFF, known[key]) for key in keys))


def _set(device: Device, values: dict[int, bytes]) -> bytes | None:
    if all(key in (_APPLY, _FACTORY_DEFAULTS, _REBOOT) for key in values):
        if _FACTORY_DEFAULTS in values:
            device.settings.update(SETTINGS)
        return tlv(_DONE)
    if not all(key in SETTINGS and len(new) == len(SETTINGS[key]) for key, new in values.items()):
        return None
    device.settings.update(values)
    return tlv(_DATA)


def _leaves(data: bytes, path: bytes) -> Iterator[tuple[bytes, bytes]]:
    for tag, value in iter_tlv(data):
        if tag > 0xFF or len(path) == _DEEPEST:
            raise TlvError(f"reader data has tags of one byte, {_DEEPEST} deep at most")
        if tag & _CONSTRUCTED and value:
            yield from _leaves(value, path + bytes((tag,)))
        else:
            yield path + bytes((tag,)), value
