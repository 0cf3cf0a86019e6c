"""The reader's protocol parameters (supplement 2, table 16)."""

from dataclasses import dataclass

from tapsim.cards.identity import BlockProtocol

PCB_CID_FOLLOWS = 0x08
PCB_NAD_FOLLOWS = 0x04


@dataclass(slots=True)
class Parameters:
    """None: not available, because no card has told it and no client has set it."""

    fsdi: int = 8
    fsci: int | None = None
    fwti: int | None = None
    top_speed: int = 0x1B
    speed: int = 0x00
    modulation_index: int | None = None
    pcb: int = 0x02
    """Of the next I-block: it holds the block number, and whether CID and NAD are sent."""
    cid: int = 0
    nad: int = 0
    attrib: int | None = None
    """Param 1 to 4 of type B."""
    data_coding: int | None = None

    @property
    def block_number(self) -> int:
        return self.pcb & 1

    @block_number.setter
    def block_number(self, number: int) -> None:
        self.pcb = self.pcb & ~1 | number

    def adopt(self, protocol: BlockProtocol) -> None:
        """A card has just entered layer 4."""
        self.fsci, self.fwti, self.block_number = min(protocol.fsci, 8), protocol.fwi, 0
        if not protocol.takes_cid:
            self.pcb &= ~PCB_CID_FOLLOWS
        if not protocol.takes_nad:
            self.pcb &= ~PCB_NAD_FOLLOWS

    def follow_attrib(self, params: bytes) -> None:
        """ISO 14443-3, clause 7.10: Param 2 has the reader's frame size, and Param 4 the CID."""
        self.fsdi, self.cid = min(params[1] & 0x0F, 8), params[3] & 0x0F
        if self.cid:
            self.pcb |= PCB_CID_FOLLOWS
