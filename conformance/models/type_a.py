"""An NTAG or Ultralight EV1 on the air: ISO 14443-3 A, and the states in MF0ULX1 8.4."""

from functools import reduce
from operator import xor

from conformance.wire import crc_a, h

OFF, IDLE, READY_1, READY_2, ACTIVE, HALT = "off", "idle", "ready 1", "ready 2", "active", "halt"
REQA, WUPA, HLTA = h("26"), h("52"), h("50 00")
ATQA = h("44 00")
SELECTORS = {READY_1: 0x93, READY_2: 0x95}
NAK_ARGUMENT, NAK_CRC = 0x0, 0x1


def sealed(data):
    return data + crc_a(data)


class Tag:
    """`receive` gives the bytes on the air, a number for a NAK, or None for silence."""

    def __init__(self, uid, image, page_count):
        parts = {READY_1: b"\x88" + uid[:3], READY_2: uid[3:]}
        self.levels = {state: part + bytes([reduce(xor, part)]) for state, part in parts.items()}
        self.image, self.page_count = image, page_count
        self.state, self.rest = ACTIVE, None  # which state an error leads to; None if unknown

    def receive(self, frame, is_short):
        if self.state == OFF:
            return None
        if self.state in (IDLE, HALT, None):
            if is_short and (frame == WUPA or (frame == REQA and self.state == IDLE)):
                self.state, self.rest = READY_1, self.state
                return ATQA
            return None
        state, self.state = self.state, self.rest  # unless what follows knows the frame
        if is_short:
            return None
        if state == ACTIVE or frame == sealed(h("30 00")):
            return self._command(frame)
        level, selector = self.levels[state], bytes([SELECTORS[state]])
        if frame == sealed(selector + b"\x70" + level):
            self.state = READY_2 if state == READY_1 else ACTIVE
            return sealed(b"\x04" if state == READY_1 else b"\x00")
        known = len(frame) - 2
        if known < 5 and frame == selector + bytes([len(frame) << 4]) + level[:known]:
            self.state = state
            return level[known:]

    def _command(self, frame):
        if frame != sealed(frame[:-2]):
            return NAK_CRC
        if frame[:-2] == HLTA:
            self.state = HALT
            return None
        if frame[1] >= self.page_count:
            return NAK_ARGUMENT
        self.state = ACTIVE
        return sealed(self.image[4 * frame[1] : 4 * frame[1] + 16])
