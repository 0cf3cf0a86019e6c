"""One reader of the PC/SC service, through pyscard."""

from smartcard import scard

from conformance.targets.target import Unanswered

_PROTOCOLS = scard.SCARD_PROTOCOL_T0 | scard.SCARD_PROTOCOL_T1


def _checked(result, *values):
    if result != scard.SCARD_S_SUCCESS:
        raise Unanswered(scard.SCardGetErrorMessage(result))
    return values


class Connection:
    def __init__(self, name=None):
        """`name` is the reader's, or a part that no other has. With none, the first reader."""
        (self._context,) = _checked(*scard.SCardEstablishContext(scard.SCARD_SCOPE_USER))
        (names,) = _checked(*scard.SCardListReaders(self._context, []))
        found = [name] if name in names else [each for each in names if (name or "") in each]
        if not found or (name and len(found) > 1):
            raise Unanswered(f"{name!r} must name one of these readers: {names}")
        self.name = found[0]
        self._handle = self._protocol = None

    def connect(self):
        """To the card, with no other program beside us. Returns the ATR."""
        self.disconnect()
        self._handle, self._protocol = _checked(
            *scard.SCardConnect(self._context, self.name, scard.SCARD_SHARE_EXCLUSIVE, _PROTOCOLS)
        )
        return self._atr()

    def disconnect(self):
        if self._handle is not None:
            scard.SCardDisconnect(self._handle, scard.SCARD_LEAVE_CARD)
            self._handle = None

    def reset(self):
        self._require_card()
        (self._protocol,) = _checked(
            *scard.SCardReconnect(
                self._handle, scard.SCARD_SHARE_EXCLUSIVE, _PROTOCOLS, scard.SCARD_UNPOWER_CARD
            )
        )
        return self._atr()

    def transmit(self, command):
        self._require_card()
        (response,) = _checked(*scard.SCardTransmit(self._handle, self._protocol, list(command)))
        return bytes(response)

    def control(self, code, data):
        """With no card, in direct mode."""
        if self._handle is None:
            self._handle, _ = _checked(
                *scard.SCardConnect(self._context, self.name, scard.SCARD_SHARE_DIRECT, 0)
            )
        (response,) = _checked(*scard.SCardControl(self._handle, code, list(data)))
        return bytes(response)

    def close(self):
        self.disconnect()
        scard.SCardReleaseContext(self._context)

    def _require_card(self):
        if self._handle is None:
            raise Unanswered("no card is connected")

    def _atr(self):
        *_, atr = _checked(*scard.SCardStatus(self._handle))
        return bytes(atr)
