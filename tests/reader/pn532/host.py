"""The host's end of the serial port. It shares no code with the chip."""

from tapsim.reader.pn532.serial import SerialPort
from tests.support import h

ACK = h("00 00 FF 00 FF 00")
CLASSIC = "chip: classic-1k\nuid: 01 A0 62 BD\nblocks: {5: {value: 100}}"
OPEN_SECTOR_1 = """
    D4 4A 01 00 -> D5 4B 01 01 00 04 08 04 01A062BD
    D4 40 01 60 04 FFFFFFFFFFFF 01A062BD -> D5 41 00
"""
GIVE_UP = "D4 32 05 00 01 02 -> D5 33\n"


def frame(message):
    size = len(message).to_bytes(2 if len(message) > 255 else 1)
    start = h("0000FF FFFF" if len(message) > 255 else "0000FF")
    return start + size + bytes((-sum(size) & 255,)) + message + bytes((-sum(message) & 255, 0))


def host(reader):
    """Sends a message in a frame, and returns the message in the frame that comes back."""
    port = SerialPort(reader)

    def send(message):
        output = port.feed(frame(message))
        response = output[14:-2] if output[9:11] == h("FFFF") else output[11:-2]
        assert output == ACK + frame(response)
        return response

    return send
