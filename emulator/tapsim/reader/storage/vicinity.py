"""Storage commands on an ISO 15693 label."""

from tapsim.cards.air.vicinity import VicinityPort
from tapsim.cards.card import Nak
from tapsim.cards.icode import BLOCK_SIZE, BLOCKS, READ_SINGLE_BLOCK, WRITE_SINGLE_BLOCK
from tapsim.reader.storage.base import Storage


class VicinityStorage(Storage):
    port: VicinityPort
    block_size = BLOCK_SIZE
    blocks = BLOCKS

    def read(self, block: int) -> bytes:
        return self._send(READ_SINGLE_BLOCK, bytes((block,)))

    def write(self, block: int, data: bytes) -> None:
        self._send(WRITE_SINGLE_BLOCK, bytes((block,)) + data)

    def _send(self, code: int, parameters: bytes) -> bytes:
        try:
            return self.port.card.command(code, parameters)
        except Nak as nak:
            raise self._refused(nak) from None
