"""Command APDUs (ISO 7816-4, clause 5.1), short and extended."""

from dataclasses import dataclass

from tapsim.codec.status import SW, Refusal

LONGEST_APDU = 4 + 3 + 65535 + 2
"""Header, extended Lc, data and extended Le."""


@dataclass(slots=True)
class Command:
    """An APDU's fields."""

    cla: int
    ins: int
    p1: int
    p2: int
    data: bytes = b""
    le: int | None = None
    """As sent: 0 asks for everything, None is an absent field."""
    extended: bool = False

    @property
    def p1p2(self) -> int:
        return self.p1 << 8 | self.p2

    @property
    def most_expected(self) -> int:
        """Ne: the longest response data that the sender accepts."""
        if self.le is None:
            return 0
        return self.le or (65536 if self.extended else 256)

    def __bytes__(self) -> bytes:
        extended = self.extended or len(self.data) > 255 or (self.le or 0) > 255
        width = 2 if extended else 1
        body = len(self.data).to_bytes(width) + self.data if self.data else b""
        if self.le is not None:
            body += self.le.to_bytes(width)
        marker = b"\x00" if extended and body else b""
        return bytes((self.cla, self.ins, self.p1, self.p2)) + marker + body


def parse_command(apdu: bytes) -> Command:
    """Split an APDU into its fields. Raises Refusal (67 00) if its lengths disagree."""
    size = len(apdu)
    if size == 5:
        return Command(apdu[0], apdu[1], apdu[2], apdu[3], b"", apdu[4])
    if size > 5 and size == 5 + apdu[4]:
        return Command(apdu[0], apdu[1], apdu[2], apdu[3], apdu[5:])
    if size < 4:
        raise Refusal(SW.WRONG_LENGTH, f"an APDU has at least 4 bytes, not {size}")
    cla, ins, p1, p2 = apdu[:4]
    if size == 4:
        return Command(cla, ins, p1, p2)
    extended = apdu[4] == 0
    if extended and size == 7:
        return Command(cla, ins, p1, p2, b"", int.from_bytes(apdu[5:]), True)
    start, lc = (7, int.from_bytes(apdu[5:7])) if extended else (5, apdu[4])
    end = start + lc
    if lc and size == end:
        return Command(cla, ins, p1, p2, apdu[start:], None, True)
    if lc and size == end + (2 if extended else 1):
        return Command(cla, ins, p1, p2, apdu[start:end], int.from_bytes(apdu[end:]), extended)
    rest = max(size - start, 0)
    follow = "1 byte follows" if rest == 1 else f"{rest} bytes follow"
    raise Refusal(SW.WRONG_LENGTH, f"Lc is {lc}, but {follow} it")
