"""Small dumps, laid out as their tools lay them out and not by our own writers."""

import json

from tests.support import h

BLOCK_0 = "DEADBEEF220804006263646566676869"
TRAILER = "A0A1A2A3A4A578778869B0B1B2B3B4B5"
DATA = "48656C6C6F2C20626C6F636B20342121"
BLOCKS = [
    BLOCK_0 if n == 0 else TRAILER if n % 4 == 3 else DATA if n == 4 else "00" * 16
    for n in range(64)
]
CLASSIC_PROFILE = "\n".join(
    [
        "# Café",
        "chip: classic-1k",
        "blocks:",
        *(f"  {number}: {block}" for number, block in enumerate(BLOCKS)),
        "",
    ]
)

UID = "04112233445566"
VERSION = "0004040201000F03"
SIGNATURE = bytes(range(1, 33)).hex().upper()
PAGES = [
    *("041122BF", "33445566", "44480000", "E1101200", "CAFEF00D"),
    *["00000000"] * 35,
    *("000000BD", "040000FF", "00050000", "12345678", "ABCD0000"),
]
NTAG_PROFILE = f"""
chip: ntag213
signature: {SIGNATURE}
counters: [258]
pages: {{{", ".join(f"{number}: {page}" for number, page in enumerate(PAGES))}}}
"""
HEADER = f"{VERSION} 0000 00 2C {SIGNATURE} 00000000 00000000 020100BD"
OLD_HEADER = f"{VERSION} 0000 0000BD ABCD 00 {SIGNATURE}"


def spaced(text):
    return h(text).hex(" ").upper()


def as_json(fields):
    return json.dumps(fields, indent=2) + "\n"


def flipper(version, device, uid, atqa, sak, *lines):
    header = [
        "Filetype: Flipper NFC device",
        f"Version: {version}",
        "# Device type can be ISO14443-3A, NTAG/Ultralight, Mifare Classic",
        f"Device type: {device}",
        f"UID: {spaced(uid)}",
        f"ATQA: {atqa}",
        f"SAK: {sak}",
    ]
    return "".join(f"{line}\n" for line in (*header, *lines))


def flipper_classic(version=4, atqa="00 04", extra=("Data format version: 2",)):
    blocks = (f"Block {number}: {spaced(block)}" for number, block in enumerate(BLOCKS))
    lines = ("Mifare Classic type: 1K", *extra, *blocks)
    return flipper(version, "Mifare Classic", "DEADBEEF", atqa, "08", *lines)


def flipper_ntag(version):
    return flipper(
        version,
        "NTAG/Ultralight" if version == 4 else "NTAG213",
        UID,
        "44 00" if version == 2 else "00 44",
        "00",
        *["NTAG/Ultralight type: NTAG213"] * (version == 4),
        f"Signature: {spaced(SIGNATURE)}",
        f"Mifare version: {spaced(VERSION)}",
        *("Counter 0: 0", "Tearing 0: 00", "Counter 1: 0", "Tearing 1: 00"),
        *("Counter 2: 258", "Tearing 2: 00", "Pages total: 45", "Pages read: 45"),
        *(f"Page {number}: {spaced(page)}" for number, page in enumerate(PAGES)),
    )


def proxmark_classic(kind="mfc v2", **card):
    header = {"UID": "DEADBEEF", "ATQA": "0400", "SAK": "08", **card}
    # Sorted as text, so that 10 comes before 2.
    blocks = dict(sorted((str(number), block) for number, block in enumerate(BLOCKS)))
    return as_json({"Created": "proxmark3", "FileType": kind, "Card": header, "blocks": blocks})


def metrodroid(tag_id, **card):
    return as_json({"tagId": tag_id.lower(), "scannedAt": {"timeInMillis": 1, "tz": "UTC"}, **card})


def metrodroid_sector(number):
    blocks = [*BLOCKS[4 * number : 4 * number + 3], f"{'00' * 6}78778869{'00' * 6}"]
    return {"blocks": blocks, "keyA": "a0a1a2a3a4a5", "keyB": "b0b1b2b3b4b5"}


CLASSIC = {
    "raw": h("".join(BLOCKS)),
    "eml": "".join(f"{block}\n" for block in BLOCKS),
    "mct": "".join(
        f"+Sector: {n // 4}\n" * (n % 4 == 0) + f"{block}\n" for n, block in enumerate(BLOCKS)
    ),
    "mfcard": proxmark_classic("mfcard"),
    "mfc v2": proxmark_classic(),
    "mfc v2, ATQA high byte first": proxmark_classic(ATQA="0004"),
    "mfc v3": proxmark_classic("mfc v3", ATS="", SIGNATURE="00" * 32),
    "flipper 2": flipper_classic(2, "04 00"),
    "flipper 3": flipper_classic(3),
    "flipper 4": flipper_classic(4),
    "metrodroid": metrodroid(
        "DEADBEEF", mifareClassic={"sectors": [metrodroid_sector(n) for n in range(16)]}
    ),
}
NTAG = {
    "proxmark": h(HEADER + "".join(PAGES)),
    "eml": h(HEADER + "".join(PAGES)).hex("\n", 4).upper() + "\n",
    "mfu": as_json(
        {
            "FileType": "mfu",
            "Card": {"UID": UID, "Version": VERSION, "Signature": SIGNATURE, "Counter2": "020100"},
            "blocks": dict(enumerate(PAGES)),
        }
    ),
    **{f"flipper {version}": flipper_ntag(version) for version in (2, 3, 4)},
}
RAW_NTAG = h("".join(PAGES))
NTAG_PAGES_ONLY = {
    "raw": RAW_NTAG,
    "raw, padded": RAW_NTAG.ljust(1024, b"\x00"),
    "old header": h(OLD_HEADER) + RAW_NTAG[:-4] + bytes(4),
    "eml with no header": "\n".join(PAGES),
    "metrodroid": metrodroid(
        UID, mifareUltralight={"cardModel": "NTAG213", "pages": [{"data": p} for p in PAGES]}
    ),
}


def cells(card):
    return card.chip.name, dict(card.memory.cells)
