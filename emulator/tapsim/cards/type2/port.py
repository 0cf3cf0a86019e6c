"""A Type 2 chip on the air."""

from tapsim.cards.air.type_a import FramePort, standard_frame
from tapsim.cards.type2.ultralight import READ
from tapsim.codec.bits import Bits

_READ_PAGE_0 = standard_frame(bytes((READ, 0)))


class Type2Port(FramePort):
    def _receive_ready(self, stream: Bits) -> Bits | None:
        """MF0ULx1, clause 8.4.2: a READ of page 0 skips the anticollision."""
        if stream != _READ_PAGE_0:
            return super()._receive_ready(stream)
        self._become_active()
        return self._receive_active(stream)
