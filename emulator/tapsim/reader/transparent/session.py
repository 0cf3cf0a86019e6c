"""The state of a transparent session, and the Manage Session objects (clause 4)."""

from tapsim.cards.air.port import Technology
from tapsim.codec.status import SW, Refusal
from tapsim.reader.field import Field
from tapsim.reader.transceiver import Reception

VERSION = b"\x01\x00\x00"


class Session:
    def __init__(self, field: Field) -> None:
        self.field = field
        self._clear()

    @property
    def is_open(self) -> bool:
        return not self.field.is_polling

    def require_open(self) -> None:
        if not self.is_open:
            raise Refusal(
                SW.NOT_ALLOWED, "that takes a transparent session, which object 81 starts"
            )

    def start(self) -> None:
        """Clause 4.1: polling stops, and the card stays as it is."""
        self.field.is_polling = False
        self._clear()

    def end(self) -> None:
        """Clause 4.2: polling resumes, and the card stays as it is."""
        if self.is_open:
            self.field.is_polling = True
            self.field.poll()
            if self.field.target is None:
                self.field.use(Technology.TYPE_A)

    def _clear(self) -> None:
        self.flags: int | None = None
        """Object 90, once the client has sent one."""
        self.last_bits = 0
        """Object 91, until the next transmission."""
        self.unread: Reception | None = None
        """The reply to a Transmit, until a Receive fetches it."""
