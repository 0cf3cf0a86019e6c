"""A card's antenna: it exists from the moment the field powers the card until the power goes."""

from abc import ABC, abstractmethod
from enum import Enum

from tapsim.cards.card import Card, ProcessorCard
from tapsim.cards.identity import Identity
from tapsim.codec.bits import Bits


class Technology(Enum):
    """A card hears only frames of its own technology."""

    TYPE_A = "ISO 14443 A"
    TYPE_B = "ISO 14443 B"
    VICINITY = "ISO 15693"
    OTHER = "other"


class Port(ABC):
    """There are two ways in.

    `receive` takes the bits on the air. `activate`, and the methods that subclasses add, are the
    shortcut for a reader that drives the protocol itself: they leave the same state without
    building the frames.
    """

    technology: Technology

    def __init__(self, card: Card, identity: Identity) -> None:
        self.card = card
        self.identity = identity
        self._leave()

    @abstractmethod
    def receive(self, stream: Bits) -> Bits | None:
        """The card's reply, or None for silence."""

    @property
    @abstractmethod
    def is_selected(self) -> bool:
        """Whether the card has been singled out, at any layer."""

    @abstractmethod
    def activate(self) -> None:
        """Select the card afresh, and take it up to its highest layer."""

    @abstractmethod
    def rest(self) -> None:
        """Another card is being activated: return to the state after power-up."""

    def _leave(self) -> None:
        """The card is no longer selected."""
        self.is_ready = False
        """Whether the card is at its highest layer, where it takes the shortcut's commands."""
        self.card.deselect()


class ProcessorPort(Port):
    card: ProcessorCard

    def exchange(self, apdu: bytes) -> bytes:
        """The shortcut for a whole APDU."""
        return self.card.exchange(apdu)


class OpaquePort(Port):
    """For a card whose air interface is not modelled. It hears no frame."""

    technology = Technology.OTHER

    def receive(self, stream: Bits) -> None:
        return None

    @property
    def is_selected(self) -> bool:
        return False

    def activate(self) -> None:
        self._leave()
        self.is_ready = True

    def rest(self) -> None:
        self._leave()


class OpaqueProcessorPort(OpaquePort, ProcessorPort):
    """For a contact card, or one that a reader presents as taking APDUs."""
