"""Status words of ISO 7816-4 and PC/SC part 3."""

from typing import Final


class SW:
    """Plain bytes, so that a response is `data + SW.OK`."""

    OK: Final = b"\x90\x00"
    END_REACHED: Final = b"\x62\x82"
    FAILED: Final = b"\x63\x00"
    NO_ANSWER_FROM_CARD: Final = b"\x64\x01"
    MEMORY_FAILURE: Final = b"\x65\x81"
    WRONG_LENGTH: Final = b"\x67\x00"
    INCOMPATIBLE_COMMAND: Final = b"\x69\x81"
    SECURITY_NOT_SATISFIED: Final = b"\x69\x82"
    AUTHENTICATION_BLOCKED: Final = b"\x69\x83"
    REFERENCE_UNUSABLE: Final = b"\x69\x84"
    CONDITIONS_NOT_SATISFIED: Final = b"\x69\x85"
    NOT_ALLOWED: Final = b"\x69\x86"
    WRONG_DATA: Final = b"\x6a\x80"
    NOT_SUPPORTED: Final = b"\x6a\x81"
    NOT_FOUND: Final = b"\x6a\x82"
    RECORD_NOT_FOUND: Final = b"\x6a\x83"
    NO_SPACE: Final = b"\x6a\x84"
    INCORRECT_P1_P2: Final = b"\x6a\x86"
    LC_INCONSISTENT: Final = b"\x6a\x87"
    REFERENCE_NOT_FOUND: Final = b"\x6a\x88"
    WRONG_P1_P2: Final = b"\x6b\x00"
    UNKNOWN_INSTRUCTION: Final = b"\x6d\x00"
    UNKNOWN_CLASS: Final = b"\x6e\x00"
    NO_DIAGNOSIS: Final = b"\x6f\x00"


def wrong_le(right_length: int) -> bytes:
    return bytes((0x6C, right_length & 0xFF))


def tries_left(tries: int) -> bytes:
    return bytes((0x63, 0xC0 | min(tries, 15)))


class Refusal(Exception):
    """A command is turned down: `status` goes to the client and `reason` to the trace.

    Raised where the rule stands, and converted once, at dispatch.
    """

    def __init__(self, status: bytes, reason: str) -> None:
        self.status = status
        self.reason = reason
