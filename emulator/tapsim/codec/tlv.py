"""BER-TLV (ISO 7816-4, clause 5.2.2), one level at a time: nesting cannot exhaust the stack."""

from collections.abc import Iterator

_LONGEST_TAG = 3
_LONGEST_LENGTH_FIELD = 4


class TlvError(ValueError):
    """The bytes are not BER-TLV."""


def tlv(tag: int, value: bytes = b"") -> bytes:
    length = _shortest(len(value))
    if len(value) > 0x7F:
        length = bytes((0x80 | len(length),)) + length
    return _shortest(tag) + length + value


def iter_tlv(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each tag and value. Raises TlvError on reaching a malformed object."""
    offset = 0
    while offset < len(data):
        tag, offset = _read_tag(data, offset)
        length, offset = _read_length(data, offset, tag)
        if offset + length > len(data):
            left = len(data) - offset
            raise TlvError(f"object {tag:02X} claims a length of {length}, but has {left}")
        yield tag, data[offset : offset + length]
        offset += length


def _shortest(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8 or 1)


def _read_tag(data: bytes, start: int) -> tuple[int, int]:
    if data[start] & 0x1F != 0x1F:
        return data[start], start + 1
    for last in range(start + 1, min(start + _LONGEST_TAG, len(data))):
        if not data[last] & 0x80:
            return int.from_bytes(data[start : last + 1]), last + 1
    raise TlvError("a tag is cut off or too long")


def _read_length(data: bytes, start: int, tag: int) -> tuple[int, int]:
    if start == len(data):
        raise TlvError(f"object {tag:02X} has no length")
    if data[start] < 0x80:
        return data[start], start + 1
    width = data[start] & 0x7F
    end = start + 1 + width
    if not 1 <= width <= _LONGEST_LENGTH_FIELD or end > len(data):
        raise TlvError(f"object {tag:02X} has a malformed length")
    return int.from_bytes(data[start + 1 : end]), end
