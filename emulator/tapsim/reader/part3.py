"""The storage commands of PC/SC part 3, clause 3.2.2.1, with amendment 1."""

from tapsim.cards.identity import TypeA, TypeF, parse_ats
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal, wrong_le
from tapsim.codec.tlv import TlvError, iter_tlv
from tapsim.reader.device import Device
from tapsim.wording import in_bytes

# Load Keys has status words of its own.
NO_READER_KEYS = b"\x69\x83"
NO_SECURED_TRANSFER = b"\x69\x85"
NO_NON_VOLATILE_MEMORY = b"\x69\x87"
BAD_KEY_NUMBER = b"\x69\x88"
BAD_KEY_LENGTH = b"\x69\x89"

_READER_KEY, _SECURED, _NON_VOLATILE = 0x80, 0x40, 0x20
_KEY_NAMES = {0x60: "key A", 0x61: "key B", 0x00: "the debit key", 0x01: "the credit key"}
_INCREMENT, _DECREMENT, _DESTINATION, _VALUE = 0xA0, 0xA1, 0x80, 0x81


def get_data(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.3."""
    if command.data:
        raise _unexpected_data()
    if command.p1 > 1 or command.p2:
        raise Refusal(SW.WRONG_P1_P2, "P1-P2 is 0000 for the UID, or 0100 for historical bytes")
    port = device.field.selected()
    identity = port.identity
    if not command.p1:
        return fitted(identity.uid, command)
    if isinstance(identity, TypeF):  # as Sony's readers do
        return fitted(identity.pmm, command)
    if not isinstance(identity, TypeA) or identity.ats is None:
        raise Refusal(SW.NOT_SUPPORTED, "the card has no ATS, so it has no historical bytes")
    if not port.is_ready:
        raise Refusal(SW.NOT_SUPPORTED, "the card is at layer 3, so it has sent no ATS")
    return fitted(parse_ats(identity.ats).historical_bytes, command)


def fitted(data: bytes, command: Command) -> bytes:
    """Get Data's rules for Le."""
    if not command.le or command.le == len(data):
        return data + SW.OK
    if command.le < len(data):
        raise Refusal(
            wrong_le(len(data)), f"Le is {command.le}, but the data has {in_bytes(len(data))}"
        )
    return data.ljust(min(command.le, 256), b"\x00") + SW.END_REACHED


def describe_get_data(command: Command) -> str:
    return {0: "Get Data: UID", 1: "Get Data: historical bytes"}.get(command.p1, "Get Data")


def load_keys(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.4. A volatile key lasts until the reader is unplugged."""
    if not command.data:
        raise Refusal(SW.WRONG_LENGTH, "the key is missing")
    if command.p1 & _READER_KEY:
        raise Refusal(NO_READER_KEYS, "the reader stores only card keys")
    if command.p1 & _SECURED:
        raise Refusal(NO_SECURED_TRANSFER, "the reader takes keys only in plain")
    if command.p1 & ~_NON_VOLATILE:
        raise Refusal(SW.WRONG_P1_P2, "P1 is 00 for a volatile key, or 20 for a non-volatile one")
    if command.p1 and not device.model.has_non_volatile_keys:
        raise Refusal(NO_NON_VOLATILE_MEMORY, "the reader has only volatile key slots: P1 is 00")
    if command.p2 >= device.model.key_slots:
        raise Refusal(BAD_KEY_NUMBER, f"the last key slot is {device.model.key_slots - 1}")
    if len(command.data) not in device.model.key_lengths:
        raise Refusal(BAD_KEY_LENGTH, f"the reader takes no key of {in_bytes(len(command.data))}")
    device.keys[command.p2] = command.data
    if command.p1:
        device.lasting_keys[command.p2] = command.data
    return SW.OK


def general_authenticate(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.6."""
    return _authenticate(device, *authentication_in(command))


def authentication_in(command: Command) -> tuple[int, int, int]:
    """A General Authenticate's block, key type and key slot."""
    if command.p1p2:
        raise Refusal(SW.WRONG_P1_P2, "P1-P2 must be 0000")
    if len(command.data) != 5:
        raise Refusal(SW.WRONG_LENGTH, "the data is version, block (2), key type and key slot")
    if command.data[0] != 1:
        raise Refusal(SW.AUTHENTICATION_BLOCKED, f"the version is 01, not {command.data[0]:02X}")
    return int.from_bytes(command.data[1:3]), command.data[3], command.data[4]


def obsolete_authenticate(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.5."""
    if len(command.data) != 2:
        raise Refusal(SW.WRONG_LENGTH, "key type and key slot follow the header, with no Lc")
    return _authenticate(device, command.p1p2, *command.data)


def _authenticate(device: Device, block: int, key_type: int, slot: int) -> bytes:
    storage = device.storage()
    storage.check_takes_keys()
    storage.authenticate(block, key_type, key_in(device, slot))
    return SW.OK


def key_in(device: Device, slot: int) -> bytes:
    if slot not in device.keys:
        raise Refusal(BAD_KEY_NUMBER, f"no key has been loaded into slot {slot}")
    return device.keys[slot]


def describe_authenticate(command: Command) -> str:
    if len(command.data) not in (2, 5):
        return "Authenticate"
    block = int.from_bytes(command.data[1:3]) if len(command.data) == 5 else command.p1p2
    key_type, slot = command.data[-2:]
    key = _KEY_NAMES.get(key_type, f"key type {key_type:02X}")
    return f"Authenticate block {block} with {key} from slot {slot}"


def verify(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.7."""
    device.storage().verify(command.data)
    return SW.OK


def read_binary(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.8. With no Le, or Le 00, it is one of the chip's own reads."""
    if command.data:
        raise _unexpected_data()
    storage, first = device.storage(), command.p1 << 8 | command.p2
    storage.check_block(first)
    data = storage.read(first)
    if not command.le or command.le == len(data):
        return data + SW.OK
    if command.le < len(data):  # a Type 2 chip rolls over within one read
        return data[: command.le] + SW.OK
    size = min(command.le, (storage.blocks - first) * storage.block_size)
    while len(data) < size:
        data += storage.read(first + len(data) // storage.block_size)
    if size < command.le:
        device.reason = f"the memory ends with block {storage.blocks - 1}"
    return data[:size] + (SW.END_REACHED if size < command.le else SW.OK)


def update_binary(device: Device, command: Command) -> bytes:
    """Clause 3.2.2.1.9. Each block is a write of its own, and a refusal ends the run."""
    storage, first, data = device.storage(), command.p1p2, command.data
    storage.check_block(first)
    size = storage.block_size
    if not data or len(data) % size:
        raise Refusal(
            SW.WRONG_LENGTH, f"data of {in_bytes(len(data))} is not whole blocks of {size}"
        )
    if len(data) == size:
        storage.write(first, data)
        return SW.OK
    storage.check_block(first + len(data) // size - 1)
    for block, start in enumerate(range(0, len(data), size), first):
        storage.write(block, data[start : start + size])
    return SW.OK


def increment_decrement(device: Device, command: Command) -> bytes:
    """Amendment 1, clause 3.2.2.1.10. Nothing runs unless all of the data is well formed."""
    if not command.data:
        raise Refusal(SW.WRONG_LENGTH, "there is no operation in the command")
    try:
        operations = [_value_operation(tag, body) for tag, body in iter_tlv(command.data)]
    except TlvError as error:
        raise Refusal(SW.WRONG_LENGTH, str(error)) from None
    storage = device.storage()
    for operation in operations:
        storage.change_value(*operation)
    return SW.OK


def _value_operation(tag: int, body: bytes) -> tuple[bool, list[bytes], bytes]:
    parts = list(iter_tlv(body))
    destinations = [part for part_tag, part in parts if part_tag == _DESTINATION]
    values = [part for part_tag, part in parts if part_tag == _VALUE]
    if tag not in (_INCREMENT, _DECREMENT) or len(values) != 1 or parts[len(destinations) + 1 :]:
        reason = "an operation is A0 or A1, with destinations (80) and one value (81)"
        raise Refusal(SW.INCOMPATIBLE_COMMAND, reason)
    return tag == _INCREMENT, destinations, values[0]


def vendor_command(device: Device, command: Command) -> bytes:
    """Amendment 1, clause 3.2.2.1.11. A vendor's model takes those with its own USB ID."""
    raise Refusal(SW.NOT_SUPPORTED, f"this is not a reader of USB vendor {command.p1p2:04X}")


def _unexpected_data() -> Refusal:
    return Refusal(SW.WRONG_LENGTH, "this command takes no data")
