"""Finding NDEF messages in memory, and saying what their records hold."""

from collections.abc import Iterator
from typing import Any

from rich.text import Text

from tapsim.cli.views.drawing import HEADING, words
from tapsim.codec.hex import spaced

Record = dict[str, Any]

_NULL_TLV, _NDEF_TLV, _TERMINATOR_TLV = 0x00, 0x03, 0xFE
_LONG_LENGTH = 0xFF
_SMART_POSTER = "urn:nfc:wkt:Sp"
_DEEPEST_POSTER = 2


def in_tlvs(area: bytes) -> list[Record]:
    """Type 2 and Type 5 tags, and Classic."""
    records: list[Record] = []
    position = 0
    while position + 1 < len(area) and (tag := area[position]) != _TERMINATOR_TLV:
        position += 1
        if tag == _NULL_TLV:
            continue
        length, position = area[position], position + 1
        if length == _LONG_LENGTH:
            length, position = int.from_bytes(area[position : position + 2]), position + 2
        if tag == _NDEF_TLV:
            message = area[position : position + length]
            records += _decoded(message) or [{"malformed": message}] * bool(message)
        position += length
    return records


def in_file(data: bytes) -> list[Record]:
    """A Type 4 tag's file: NLEN, then the message. Empty for any other data."""
    length = int.from_bytes(data[:2])
    return _decoded(data[2 : 2 + length]) if length <= len(data) - 2 else []


def _decoded(message: bytes, depth: int = 0) -> list[Record]:
    if not message or not message[0] & 0x80:  # MB: most data is turned away without the import
        return []
    import ndef

    try:
        return [_facts(raw, depth) for raw in ndef.message_decoder(message, known_types={})]
    except (ndef.DecodeError, ValueError):
        return []


def _facts(raw: Any, depth: int) -> Record:
    import ndef

    payload = bytes(raw.data)
    if raw.type == _SMART_POSTER and depth < _DEEPEST_POSTER:
        return {"smart_poster": _decoded(payload, depth + 1)}
    known = {"urn:nfc:wkt:U": ndef.UriRecord, "urn:nfc:wkt:T": ndef.TextRecord}
    if raw.type in known:
        try:
            (record,) = ndef.message_decoder(b"".join(ndef.message_encoder([raw])), "relax", known)
            if isinstance(record, ndef.UriRecord):
                return {"uri": record.iri}
            return {"text": record.text, "language": record.language}
        except (ndef.DecodeError, ValueError):
            pass  # a broken payload is shown as bytes
    return {"type": raw.type or "empty", "payload": payload}


def draw(records: list[Record]) -> Iterator[Text]:
    for record in records:
        yield Text.assemble(("NDEF  ", HEADING), words(summary(record)))


def summary(record: Record) -> str:
    if "uri" in record:
        return f"URI {record['uri']}"
    if "text" in record:
        return f'text ({record["language"]}) "{record["text"]}"'
    if "smart_poster" in record:
        return f"smart poster: {', '.join(map(summary, record['smart_poster']))}"
    if "malformed" in record:
        return f"a malformed message of {len(record['malformed'])} bytes"
    payload: bytes = record["payload"]
    is_text = payload.isascii() and payload.decode().isprintable()
    shown = f'"{payload.decode()}"' if is_text else spaced(payload)
    return f"{record['type']} {shown}" if payload else str(record["type"])
