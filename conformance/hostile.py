"""Commands that a faulty client might send: noise, and near misses of good commands."""

from functools import cache

from conformance.wire import apdu, crc_a, h, tlv

_ITSO = "A0 00 00 02 16 49 54 53 4F 2D 31"
_OPENINGS = [  # each takes the reader or a card into a state where more commands have a meaning
    ["FF 82 00 00 06 FF FF FF FF FF FF", "FF 86 00 00 05 01 00 04 60 00"],
    ["FF C2 00 00 02 81 00"],
    ["FF C2 00 00 02 81 00", "FF C2 00 02 04 8F 02 00 04", "FF C2 00 01 04 90 02 00 10"],
    ["FF C2 00 00 06 81 00 83 00 84 00", "FF C2 00 01 0A 90 02 00 03 91 01 07 95 01 26"],
    [f"00 A4 04 00 0B {_ITSO} 00", "00 84 00 00 08"],
    ["00 A4 04 00 07 D2 76 00 00 85 01 01 00", "00 A4 00 0C 02 E1 04"],
    ["00 A4 08 0C 04 00 01 00 01"],
    ["90 CA 00 00 05 01 00 00 0F 02 00", "90 5A 00 00 03 01 00 00 00"],
    ["90 5A 00 00 03 16 02 A0 00", "90 0A 00 00 01 01 00"],
    ["FF 00 00 00 04 D4 4A 01 00"],
]
_GOOD = [
    *(command for opening in _OPENINGS for command in opening),
    *("FF CA 00 00 00", "FF CA 01 00 00", "FF B0 00 04 10", "FF 88 00 04 60 00"),
    *("FF D6 00 04 04 01 02 03 04", "FF D6 00 05 10" + " 00" * 16, "FF 20 00 00 04 FF FF FF FF"),
    *("FF C2 00 03 0B A1 09 80 01 05 81 04 01 00 00 00", "FF C2 00 00 02 82 00"),
    *("FF D7 00 05 05 00 00 00 00 01", "FF B1 00 05 04", "FF D4 00 05 04 01 00 00 00"),
    *("FF 00 48 00 00", "FF 00 40 0F 04 01 01 01 01", "FF 00 51 FF 00", "E0 00 00 18 00"),
    *("FF 70 07 6B 08 A2 06 A0 04 A0 02 82 00 00", "FF 68 0E 03 0B 1F 08" + " 00" * 8 + " 60"),
    *("00 B0 81 00 00", "00 D6 81 00 02 CA FE", "00 B2 01 0C 00", "80 16 00 00 00"),
    *("90 60 00 00 00", "90 AF 00 00 00", "90 BD 00 00 07 01 00 00 00 00 00 00 00"),
    *("90 CD 00 00 07 01 00 EE EE 20 00 00 00", "90 12 01 00 00", "90 10 00 00 10" + " 00" * 16),
]
_FRAMES = [
    *(
        "26",
        "52",
        "93 20",
        "50 00",
        "30 04",
        "3A 00 FF",
        "A2 04 01 02 03 04",
        "A0 04",
        "60",
        "60 04",
    ),
    *(
        "1A 00",
        "1B FF FF FF FF",
        "39 02",
        "A5 00 01 00 00 00",
        "C1 05",
        "B0 05",
        "E0 80",
        "D0 11 00",
    ),
    *(
        "02 00 84 00 00 08",
        "12 00",
        "B2",
        "A3",
        "C2",
        "F2 01",
        "05 00 08",
        "26 01 00",
        "02 23 00 FF",
    ),
]
_TAGS = [0x80, 0x81, 0x82, 0x83, 0x84, 0x8F, *range(0x90, 0x98), 0xA0, 0xA1, 0xA2, *range(1, 12)]
_TAGS += [0x5F46, 0xFF6D, 0xFF6E]
_TLV_HEADERS = ["FF C2 00 00", "FF C2 00 01", "FF C2 00 02", "FF C2 00 03", "FF 70 07 6B"]
_PN532_CODES = h("00 02 04 06 08 12 14 16 32 40 42 44 46 4A 4E 52 54 60")
_LIES = [h(length) for length in ("7F", "80", "81 FF", "82 FF FF", "84 FF FF FF FF", "FF")]
_LARGEST = 0xFFFF - 9  # with its header and lengths, the most that vpcd carries


def commands(random, count):
    """Each run of them starts with an opening, on a reader that the last run may have upset."""
    makers = [_bytes, _near_miss, _near_miss, _any_instruction, _objects, _objects, _frame, _frame]
    yield from map(h, random.choice(_OPENINGS))
    for _ in range(count):
        yield random.choice(makers)(random)


@cache
def extremes():
    """Well-formed APDUs whose TLV is nested, oversized or cut off as far as it can be."""
    return list(_extremes())


def _extremes():
    for header in _TLV_HEADERS:
        for tag in (0xA0, 0xFF6E):
            nested = b""
            for _ in range(3000):
                nested = tlv(tag, nested)
            yield apdu(header, nested)
        for data in (h("FF") * 300, h("5F"), h("95 82 01"), h("FF 6E 02 01 05")):
            yield apdu(header, data)
        yield from (apdu(header, h("95") + lie + h("30 00")) for lie in _LIES)
        yield from (apdu(header, tlv(0x95, bytes(size))) for size in (4096, _LARGEST - 4))
        yield apdu(header, h("FF 6D 02 01 00") * 200)


def _bytes(random):
    size = random.choice([0, 1, 1, 2, 2, 3, 4, 4, 5, 7, 8, 16, 17, 32, 64, 255, 300])
    if random.random() < 0.5:
        return random.randbytes(size)
    return bytes(random.choices(h("00 00 00 01 02 04 7F 80 FF"), k=size))


def _damaged(random, data):
    at = random.randrange(len(data) + 1)
    return random.choice(
        [data, data[:at], data + _bytes(random), data[:at] + random.randbytes(1) + data[at + 1 :]]
    )


def _near_miss(random):
    return _damaged(random, h(random.choice(_GOOD)))


def _any_instruction(random):
    header = h(random.choice(_GOOD))[:4]
    if random.random() < 0.5:
        header = header[:1] + random.randbytes(1) + bytes(2)
    return apdu(header.hex(), _bytes(random), random.choice(["", "00", "00", "01"]))


def _object(random, depth):
    is_nested = depth and random.random() < 0.4
    value = b"".join(_object(random, depth - 1) for _ in range(2)) if is_nested else _bytes(random)
    if random.random() < 0.1:
        return tlv(random.choice(_TAGS))[:-1] + random.choice(_LIES) + value
    return tlv(random.choice(_TAGS), value)


def _objects(random):
    data = b"".join(_object(random, depth=3) for _ in range(random.randint(1, 3)))
    return apdu(random.choice(_TLV_HEADERS), _damaged(random, data))


def _frame(random):
    """By each reader's way to the air."""
    frame = _damaged(random, h(random.choice(_FRAMES)))
    settings = tlv(0x90, bytes([0, random.randrange(0x20)])) + tlv(
        0x91, bytes([random.randrange(8)])
    )
    return random.choice(
        [
            apdu("FF C2 00 01", tlv(0x95, frame)),
            apdu("FF C2 00 01", settings + tlv(0x95, frame + crc_a(frame))),
            apdu("FF 00 00 00", random.choice([b"", h("D4 42"), h("D4 40 01")]) + frame),
            apdu("FF 00 00 00", bytes([0xD4, random.choice(_PN532_CODES)]) + _bytes(random)),
        ]
    )
