"""A Type 2 chip's own commands, by whichever pass-through the reader has."""

from collections.abc import Callable
from functools import cached_property

from tapsim.codec.apdu import Command
from tapsim.codec.status import SW
from tapsim.codec.tlv import tlv
from tapsim.itso.errors import ItsoError
from tapsim.itso.terminal.link import READER, Link, objects_in, sized

# PC/SC part 3, supplement 2.
_TRANSPARENT, _MANAGE_SESSION, _EXCHANGE = 0xC2, 0x00, 0x01
_START_SESSION = Command(READER, _TRANSPARENT, 0, _MANAGE_SESSION, tlv(0x81), 0)
_END_SESSION = Command(READER, _TRANSPARENT, 0, _MANAGE_SESSION, tlv(0x82), 0)
_TRANSCEIVE, _STATUS, _LAST_BITS, _REPLY = 0x95, 0xC0, 0x92, 0x97

# The ACR122U's Direct Transmit, around its PN532's InCommunicateThru.
_DIRECT_TRANSMIT = 0x00
_COMMUNICATE_THRU = bytes.fromhex("D4 42")
_RECEIVED, _RECEIVED_WITHOUT_CRC = bytes.fromhex("D5 43 00"), bytes.fromhex("D5 43 02")


class Frames:
    """A PN532 does not tell an ACK from a NAK, so each is taken as a reply with no data."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def ask(self, what: str, frame: bytes, size: int) -> bytes:
        reply = self._send(what, frame)
        if not reply:
            raise ItsoError(f"the card refused {what}")
        return sized(what, reply, size)

    def tell(self, what: str, frame: bytes) -> None:
        """The caller must read back what it was to change."""
        self._send(what, frame)

    @cached_property
    def _send(self) -> Callable[[str, bytes], bytes]:
        if self._link.exchange(_START_SESSION)[1] != SW.OK:
            return self._through_pn532
        self._link.farewell = _END_SESSION
        return self._in_transparent_session

    def _in_transparent_session(self, what: str, frame: bytes) -> bytes:
        command = Command(READER, _TRANSPARENT, 0, _EXCHANGE, tlv(_TRANSCEIVE, frame), 0)
        reply = objects_in(self._link.ask(what, command))
        if reply.get(_STATUS, b"")[1:] != SW.OK:
            raise ItsoError(f"the card did not answer {what}")
        return b"" if any(reply.get(_LAST_BITS, b"")) else reply.get(_REPLY, b"")

    def _through_pn532(self, what: str, frame: bytes) -> bytes:
        command = Command(READER, _DIRECT_TRANSMIT, 0, 0, _COMMUNICATE_THRU + frame)
        reply, status = self._link.exchange(command)
        if status != SW.OK:
            raise ItsoError(f"the reader cannot pass {what} on, by FF C2 or by FF 00")
        if reply.startswith(_RECEIVED_WITHOUT_CRC):
            return b""
        if not reply.startswith(_RECEIVED):
            raise ItsoError(f"the card did not answer {what}")
        return reply.removeprefix(_RECEIVED)
