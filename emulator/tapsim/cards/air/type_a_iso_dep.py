"""ISO 14443-4, clause 5: from a selected type A card to its block protocol, by RATS and PPS."""

from tapsim.cards.air.iso_dep import DEFAULT_FSDI, IsoDepPort
from tapsim.cards.air.type_a import HLTA, TypeAPort, checked_frame, standard_frame
from tapsim.cards.card import Nak, ProcessorCard
from tapsim.cards.identity import TypeA, parse_ats
from tapsim.codec.bits import Bits

RATS = 0xE0
PPSS = 0xD0
_RESERVED_CID = 15


class TypeAIsoDepPort(TypeAPort, IsoDepPort):
    card: ProcessorCard
    identity: TypeA

    def __init__(self, card: ProcessorCard, identity: TypeA, ats: bytes) -> None:
        super().__init__(card, identity)
        self._ats = ats
        self.protocol = parse_ats(ats).protocol
        self._allows_pps = False

    def activate(self) -> None:
        self.select()
        self.start_blocks(DEFAULT_FSDI, cid=0)
        self._allows_pps = True

    def exchange(self, apdu: bytes) -> bytes:
        self._allows_pps = False
        return super().exchange(apdu)

    def _cascade_sak(self) -> int:
        """A DESFire shows its layer 4 bit at the first level already: 24."""
        return super()._cascade_sak() | self.identity.sak & 0x20

    def _receive_active(self, stream: Bits) -> Bits | None:
        frame = checked_frame(stream)
        reply = self._receive_protocol(frame) if self.is_ready else self._receive_rats(frame)
        return None if reply is None else standard_frame(reply)

    def _receive_rats(self, frame: bytes | None) -> bytes | None:
        if frame == HLTA:
            self.halt()
            return None
        if frame is None or len(frame) != 2 or frame[0] != RATS or frame[1] & 15 == _RESERVED_CID:
            raise Nak(None, "the card is selected, and expected RATS or HLTA")  # clause 5.6.1.2
        self.start_blocks(fsdi=frame[1] >> 4, cid=frame[1] & 0x0F)
        self._allows_pps = True
        return self._ats

    def _receive_protocol(self, frame: bytes | None) -> bytes | None:
        allows_pps, self._allows_pps = self._allows_pps, False  # clause 5.6.2.2: only at once
        if not (allows_pps and frame and frame[0] == PPSS | self.cid):
            return self._receive_block(frame)
        has_rates = len(frame) == 3 and frame[1] == 0x11 and frame[2] < 0x10
        if frame[1:] == b"\x01" or (has_rates and self.protocol.allows(*divmod(frame[2], 4))):
            return frame[:1]
        return self._ignore("the PPS is malformed, or asks for a bit rate that the ATS lacks")
