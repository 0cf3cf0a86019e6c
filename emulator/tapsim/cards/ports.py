"""Powering a card up: each kind of card gets its kind of port."""

from tapsim.cards.air.port import OpaquePort, OpaqueProcessorPort, Port
from tapsim.cards.air.type_a_iso_dep import TypeAIsoDepPort
from tapsim.cards.air.type_b import TypeBPort
from tapsim.cards.air.vicinity import VicinityCard, VicinityPort
from tapsim.cards.card import Card, ProcessorCard
from tapsim.cards.classic.card import ClassicCard
from tapsim.cards.classic.port import ClassicPort
from tapsim.cards.identity import TypeA, TypeB, Vicinity
from tapsim.cards.type2.port import Type2Port
from tapsim.cards.type2.ultralight import Ultralight


def power(card: Card) -> Port:
    card.power_up()
    identity = card.identity()
    match card, identity:
        case ClassicCard(), TypeA():
            return ClassicPort(card, identity)
        case Ultralight(), TypeA():
            return Type2Port(card, identity)
        case ProcessorCard(), TypeA(ats=bytes(ats)):
            return TypeAIsoDepPort(card, identity, ats)
        case ProcessorCard(), TypeB():
            return TypeBPort(card, identity)
        case ProcessorCard(), _:
            return OpaqueProcessorPort(card, identity)
        case VicinityCard(), Vicinity():
            return VicinityPort(card, identity)
    return OpaquePort(card, identity)
