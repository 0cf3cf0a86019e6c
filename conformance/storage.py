"""PC/SC part 3's commands for storage cards."""

from contextlib import contextmanager

from conformance.expect import accepted
from conformance.models.classic import FACTORY_KEY, KEY_A
from conformance.wire import apdu, h, little, tlv

INCREMENT, DECREMENT = 0xA0, 0xA1


def load_key(key, slot=0):
    return apdu(f"FF 82 00 {slot:02X}", key)


def authenticate(block, key_type=KEY_A, slot=0):
    return apdu("FF 86 00 00", b"\x01" + block.to_bytes(2) + bytes([key_type, slot]))


def read(block, length=16):
    return h(f"FF B0 {block:04X} {length:02X}")


def update(block, data):
    return apdu(f"FF D6 {block:04X}", data)


def calculate(operation, amount, *blocks):
    destinations = b"".join(tlv(0x80, bytes([block])) for block in blocks)
    return apdu("FF C2 00 03", tlv(operation, destinations + tlv(0x81, little(amount, 4))))


def open_sector(reader, block, key=FACTORY_KEY, key_type=KEY_A):
    accepted(reader, load_key(key))
    accepted(reader, authenticate(block, key_type))


def _reach(reader, block):
    """Returns the size of a block."""
    reader.reset()
    if not reader.card.startswith("classic"):
        return 4
    open_sector(reader, block)
    return 16


def fetch(reader, *blocks):
    """Type 2 pages, or blocks of one Classic sector, which stays open."""
    size = _reach(reader, blocks[0])
    return {block: accepted(reader, read(block))[:size] for block in blocks}


@contextmanager
def borrowed(reader, *blocks):
    """Put back what a test changes."""
    before = fetch(reader, *blocks)
    try:
        yield before
    finally:
        _reach(reader, blocks[0])
        for block, content in before.items():
            accepted(reader, update(block, content))
