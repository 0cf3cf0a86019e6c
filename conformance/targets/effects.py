"""What a command can do to the card that it is sent to.

These are lists of what is known to be harmless. Whatever they do not name counts as irreversible.
"""

from enum import IntEnum

from conformance.wire import data_field, matches, objects, storage_name


class Effect(IntEnum):
    READ = 0
    WRITE = 1  # it changes data that another write can put back
    IRREVERSIBLE = 2


READ, WRITE, IRREVERSIBLE = Effect

_CLASSIC = {"030001", "030002", "030026", "030036", "030037"}
_TYPE_2 = {"030003", "03003A", "03003D"}
_VICINITY = {"0B0014", "0B0035"}
_PLAIN_PAGES = range(4, 16)  # above these, some Type 2 chip has locks or settings

_READER_READS = ("FFCA??????", "FFCA????", "FFB0??????", "FFB0????", "FF8200??06" + "??" * 6)
_CLASSIC_LOGINS = ("FF86000005" + "??" * 5, "FF88????????")  # Classic does not count failures
_CARD_READS = {
    0x00: {0xA4, 0xB0, 0xB2, 0x84, 0xCA},  # SELECT, the reads, GET CHALLENGE, GET DATA
    0x04: {0xB0},
    0x80: {0x16},  # TWN4's List Directory
    0x90: {0x60, 0x5A, 0x6A, 0x6F, 0x45, 0xF5, 0xBD, 0xAD, 0x12, 0x14, 0x16},  # DESFire, the PIM
}
_DESFIRE_MORE = "90AF000000"  # with no data it can only fetch the next frame
_TYPE_A_ACTIVATION = ("26", "52", "5000", "9370" + "??" * 5, "9570" + "??" * 5)
_ANTICOLLISION = tuple(
    f"{sel}{2 + known}0" + "??" * known for sel in (93, 95) for known in range(5)
)
_FRAMES = {
    "classic": (*_TYPE_A_ACTIVATION, *_ANTICOLLISION, "30??", "60", "60??"),
    "type 2": (
        *_TYPE_A_ACTIVATION,
        *_ANTICOLLISION,
        "30??",
        "3A????",
        "60",
        "39??",
        "3C00",
        "1A00",
    ),
    "vicinity": ("260100", "0220??"),
    "processor": (*_TYPE_A_ACTIVATION, *_ANTICOLLISION, "050008", "E0?0", "B2", "B3", "BA??"),
    "other": (),
}
_SENDS, _FLAGS, _NO_PARITY = (0x93, 0x95), 0x90, 0x04


def effect_of(command, atr):
    """The worst that `command` can do to the card whose ATR this is."""
    family = _family(atr)
    try:
        if command[0] == 0xFF:
            return _of_reader_command(command, family)
        if family in ("vicinity", "other"):
            return IRREVERSIBLE
        is_read = command[1] in _CARD_READS.get(command[0], ()) or matches(command, _DESFIRE_MORE)
        # The rest must have an APDU's shape too, or a card could take it for a frame of its own.
        return READ if is_read and (len(command) == 5 or data_field(command)) else IRREVERSIBLE
    except (IndexError, ValueError):
        return IRREVERSIBLE


def _family(atr):
    name = storage_name(atr)
    if name is None:
        return "processor" if atr[2:4] == b"\x80\x01" else "other"
    families = {"classic": _CLASSIC, "type 2": _TYPE_2, "vicinity": _VICINITY}
    return next((family for family, names in families.items() if name in names), "other")


def _of_reader_command(command, family):
    reads = _READER_READS + (_CLASSIC_LOGINS if family == "classic" else ())
    if any(matches(command, pattern) for pattern in reads):
        return READ
    if command[1] == 0xD6:
        return _of_update(family, int.from_bytes(command[2:4]), len(data_field(command)))
    if matches(command[:4], "FFC20003") and family == "classic":
        return max(_of_value_operation(value) for _, value in objects(data_field(command)))
    if matches(command[:3], "FFC200") and command[3] < 3:
        return max(_of_object(*item, family) for item in objects(data_field(command)))
    return IRREVERSIBLE


def _of_update(family, first, length):
    if family == "classic":
        is_plain = all(map(_is_data_block, range(first, first + (length + 15) // 16)))
    else:
        is_plain = family == "type 2" and {first, first + (length - 1) // 4} <= {*_PLAIN_PAGES}
    return WRITE if is_plain else IRREVERSIBLE


def _is_data_block(block):
    sector_size = 4 if block < 128 else 16
    return 0 < block < 256 and block % sector_size != sector_size - 1


def _of_value_operation(sequence):
    blocks = [value for tag, value in objects(sequence) if tag == 0x80]
    is_plain = blocks and all(len(block) == 1 and _is_data_block(block[0]) for block in blocks)
    return WRITE if is_plain else IRREVERSIBLE


def _of_object(tag, value, family):
    if tag == _FLAGS and any(byte & _NO_PARITY for byte in value):
        return IRREVERSIBLE  # the frames that follow are bit streams, which these lists cannot read
    if tag not in _SENDS:
        return READ
    for pattern in _FRAMES[family]:
        if matches(value, pattern) or (len(pattern) > 2 and matches(value, pattern + "????")):
            return READ  # with or without its CRC
    if family == "type 2" and matches(value, "A2" + "??" * 5):
        return _of_update(family, value[1], 4)
    return IRREVERSIBLE
