"""Which storage commands go with which card."""

from tapsim.cards.air.port import Port
from tapsim.cards.air.vicinity import VicinityPort
from tapsim.cards.block_card import BlockCard
from tapsim.cards.classic.port import ClassicPort
from tapsim.cards.picopass import PicopassCard
from tapsim.cards.type2.chips import Type2Chip
from tapsim.cards.type2.port import Type2Port
from tapsim.reader.field import Field
from tapsim.reader.storage.base import Storage
from tapsim.reader.storage.blocks import BlockStorage, PicopassStorage
from tapsim.reader.storage.classic import ClassicStorage
from tapsim.reader.storage.type2 import Type2Storage
from tapsim.reader.storage.vicinity import VicinityStorage


def storage_for(field: Field, port: Port) -> Storage:
    match port, port.card.chip:
        case ClassicPort(), _:
            return ClassicStorage(field, port)
        case Type2Port(), Type2Chip() as chip:
            return Type2Storage(field, port, chip)
        case VicinityPort(), _:
            return VicinityStorage(field, port)
    match port.card:
        case PicopassCard() as card:
            return PicopassStorage(field, port, card)
        case BlockCard() as card:
            return BlockStorage(field, port, card)
    return Storage(field, port)
