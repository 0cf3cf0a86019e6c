"""Bytes as the specifications write them: hex, APDUs, BER-TLV and the CRCs."""

import re

OK = b"\x90\x00"


def h(text):
    return bytes.fromhex(text)


def show(data):
    return data.hex(" ").upper()


def matches(data, pattern):
    """`pattern` is hex, in which `?` stands for any digit."""
    return re.fullmatch("".join(pattern.split()).replace("?", "."), data.hex(), re.I) is not None


def xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right, strict=True))


def flip(data, bit):
    """`data` with one bit changed; `bit` wraps around."""
    return xor(data, (1 << bit % (8 * len(data))).to_bytes(len(data)))


def little(number, size):
    return number.to_bytes(size, "little", signed=number < 0)


def apdu(header, data=b"", le=""):
    """ISO 7816-4, clause 5.1. `header` and `le` are hex; Lc is extended where it must be."""
    lc = len(data).to_bytes(3 if len(data) > 0xFF else 1) if data else b""
    return h(header) + lc + data + h(le)


def data_field(command):
    """The data of a command APDU. Raises ValueError if Lc does not fit what follows it."""
    body = command[4:]
    lc_size, le_size = (3, 2) if body[:1] == b"\x00" else (1, 1)
    end = lc_size + int.from_bytes(body[:lc_size])
    if end == lc_size or len(body) - end not in (0, le_size):
        raise ValueError(f"{show(command)} has no data field")
    return body[lc_size:end]


def tlv(tag, value=b""):
    length = len(value).to_bytes(1 if len(value) < 0x100 else 2)
    if len(value) >= 0x80:
        length = bytes([0x80 + len(length)]) + length
    return tag.to_bytes(1 if tag < 0x100 else 2) + length + value


def objects(data):
    """One level of BER-TLV, as (tag, value) pairs. Raises ValueError if it is cut off."""
    found, rest = [], data

    def take(count):
        nonlocal rest
        if count > len(rest):
            raise ValueError(f"{show(data)} is not BER-TLV")
        taken, rest = rest[:count], rest[count:]
        return taken

    while rest:
        tag = take(1)
        while tag[-1] & 0x80 if len(tag) > 1 else tag[0] & 0x1F == 0x1F:
            tag += take(1)
        length = take(1)[0]
        if length >= 0x80:
            length = int.from_bytes(take(length - 0x80))
        found.append((int.from_bytes(tag), take(length)))
    return found


def _crc16(data, register):
    for byte in data:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ (0x8408 if register & 1 else 0)
    return register


def crc_a(data):
    """ISO 14443-3, annex B, in the order sent."""
    return little(_crc16(data, 0x6363), 2)


def crc_b(data):
    """Also the CRC of ISO 15693, and ITSO's SECRC."""
    return little(_crc16(data, 0xFFFF) ^ 0xFFFF, 2)


def with_parity(frame):
    """The bits of a type A frame on the air, packed, and how many are valid in the last byte."""
    stream = sum(
        (byte | (byte.bit_count() + 1) % 2 << 8) << 9 * index for index, byte in enumerate(frame)
    )
    return little(stream, (9 * len(frame) + 7) // 8), len(frame) % 8


def contactless_atr(historical):
    """PC/SC part 3, clause 3.1.3.2.3."""
    body = bytes([0x80 + len(historical), 0x80, 0x01]) + historical
    check = 0
    for byte in body:
        check ^= byte
    return b"\x3b" + body + bytes([check])


def storage_name(atr):
    """Supplement 1's standard and card name, as hex; or None if this is no storage card's ATR."""
    return atr[12:15].hex().upper() if atr[4:12] == h("80 4F 0C A0 00 00 03 06") else None
