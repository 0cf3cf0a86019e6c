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


@contextmanager
def borrowed(reader, *blocks):
    """Put back the Type 2 pages, or the blocks of one Classic sector, that a test changes."""
    is_classic = reader.card.startswith("classic")

    def reach():
        reader.reset()
        if is_classic:
            open_sector(reader, blocks[0])

    reach()
    before = {block: accepted(reader, read(block))[: 16 if is_classic else 4] for block in blocks}
    try:
        yield before
    finally:
        reach()
        for block, content in before.items():
            accepted(reader, update(block, content))
