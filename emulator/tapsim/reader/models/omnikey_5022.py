"""The HID OMNIKEY 5022, by what HID's sample code and other clients send and expect."""

from dataclasses import replace
from functools import partial

from tapsim.codec.apdu import Command, parse_command
from tapsim.codec.bits import Bits
from tapsim.codec.status import SW, Refusal
from tapsim.reader import part3
from tapsim.reader.device import Device
from tapsim.reader.model import Instruction
from tapsim.reader.models import generic, omnikey_data
from tapsim.reader.storage.type2 import Type2Storage
from tapsim.reader.transceiver import Framing, transceive

_CARD_SILENT = b"\x64\x00"
_STATUSES = {SW.FAILED: SW.SECURITY_NOT_SATISFIED, SW.NO_ANSWER_FROM_CARD: _CARD_SILENT}
_HALF_KEY = 8
_RAW_FRAME = 0x0E03
_RAW_HEADER_SIZE = 10
_RAW_REPLY_HEADER = bytes(2)


def _authenticate(device: Device, command: Command) -> bytes:
    """An Ultralight C's key is loaded in halves, into the slot named and the next."""
    block, key_type, slot = part3.authentication_in(command)
    storage = device.storage()
    if not isinstance(storage, Type2Storage) or len(device.keys.get(slot, b"")) != _HALF_KEY:
        return part3.general_authenticate(device, command)
    storage.check_takes_keys()
    storage.authenticate(block, key_type, device.keys[slot] + part3.key_in(device, slot + 1))
    return SW.OK


def _change_value(increments: bool, device: Device, command: Command) -> bytes:
    """The value is little-endian, as on the card."""
    if command.p1:
        raise Refusal(SW.NOT_FOUND, f"there is no block {command.p1p2}")
    device.storage().change_value(increments, [bytes((command.p2,))], command.data)
    return SW.OK


def _raw_frame(device: Device, command: Command) -> bytes:
    """The header holds framing options and times, of which clients send only one set."""
    field, frame = device.field, command.data[_RAW_HEADER_SIZE:]
    if command.p1p2 != _RAW_FRAME:
        raise Refusal(SW.WRONG_P1_P2, "FF 68 takes P1-P2 0E03")
    if not frame:
        raise Refusal(SW.WRONG_LENGTH, f"a frame follows the header of {_RAW_HEADER_SIZE} bytes")
    card = field.selected().card
    card.reason = None
    reception = transceive(field, Bits.of(frame), Framing())
    if reception is None or not reception.is_intact:
        raise Refusal(_CARD_SILENT, card.reason or "the card did not answer")
    return _RAW_REPLY_HEADER + reception.data.packed() + SW.OK


MODEL = replace(
    generic.MODEL,
    name="omnikey-5022",
    reader_name="HID Global OMNIKEY 5022 Smart Card Reader",
    settings=omnikey_data.SETTINGS,
    parse=parse_command,
    status=lambda status: _STATUSES.get(status, status),
    instructions={
        **generic.instructions(0x82, 0xB0, 0xC2, 0xCA, 0xD6),
        0x68: Instruction(_raw_frame, lambda _: "Raw frame"),
        0x70: generic.replaced(0x70, omnikey_data.vendor_command),
        0x86: generic.replaced(0x86, _authenticate),
        0xD4: Instruction(partial(_change_value, True), lambda c: f"Increment block {c.p1p2}"),
        0xD8: Instruction(partial(_change_value, False), lambda c: f"Decrement block {c.p1p2}"),
    },
)
