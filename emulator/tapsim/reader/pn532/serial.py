"""The chip on its high speed UART, as libnfc's `pn532_uart` driver expects it."""

from contextlib import suppress
from functools import partial

from tapsim.codec.status import SW
from tapsim.errors import NoCardError
from tapsim.reader.pn532.chip import COMMUNICATE_THRU, DATA_EXCHANGE, describe, response_to
from tapsim.reader.pn532.errors import BadSyntax, Status
from tapsim.reader.pn532.frames import FrameReader, Handshake, framed
from tapsim.reader.reader import Reader

_SYNTAX_ERROR = b"\x7f"
_TO_THE_CARD = (bytes((0xD4, DATA_EXCHANGE)), bytes((0xD4, COMMUNICATE_THRU)))
"""The commands that an armed fault counts."""


class SerialPort:
    """It shares the reader's field, faults and trace, and does no I/O."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._chip = reader.device.pn532
        self._frames = FrameReader()
        self._last_frame = b""
        self._search: bytes | None = None
        """A command that answers only once a card comes."""
        self._searched = list(reader.device.field.ports)

    def feed(self, data: bytes) -> bytes:
        """What the chip sends after these bytes. Feed it no bytes when a card has been inserted."""
        output = bytearray()
        for frame in self._frames.feed(data):
            if frame is Handshake.NACK:
                output += self._last_frame
                continue
            self._search = None  # an ACK aborts it, and so does another command
            if isinstance(frame, bytes):
                output += bytes(Handshake.ACK) + self._answer(frame)
        if self._search is not None and self._searched != self._reader.device.field.ports:
            output += self._answer(self._search)
        return bytes(output)

    def _answer(self, message: bytes) -> bytes:
        response = self._response(message)
        if self._chip.goes_on_searching(message, response):
            self._search, self._searched = message, list(self._reader.device.field.ports)
            return b""
        self._search, self._last_frame = None, framed(response)
        return self._last_frame

    def _response(self, message: bytes) -> bytes:
        run = self._execute_with_faults if message[:2] in _TO_THE_CARD else self._execute
        with suppress(NoCardError):
            return self._reader.watched("serial", message, describe, partial(run, message))
        return response_to(message, Status.TIMEOUT)

    def _execute_with_faults(self, message: bytes) -> bytes:
        """A corruption spares the last two bytes, which it takes for a status word."""
        return self._reader.with_faults(lambda: self._execute(message) + SW.OK)[:-2]

    def _execute(self, message: bytes) -> bytes:
        try:
            return self._chip.execute(message)
        except BadSyntax as error:
            self._reader.device.reason = str(error)
            return _SYNTAX_ERROR
