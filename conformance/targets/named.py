"""Any reader of the system's PC/SC service, with whatever card lies on it."""

from conformance import session
from conformance.targets.pcsc import Connection
from conformance.targets.target import Target, Unanswered
from conformance.wire import OK, h, objects, storage_name

_BY_ATR = {
    "030001": "classic-1k",
    "030002": "classic-4k",
    "030026": "classic-mini",
    "0B0014": "icode-sli",
    "400000": "em4102",
}
_TYPE_2_BY_VERSION = {  # product type and storage size
    (0x03, 0x0B): "ultralight-ev1-11",
    (0x03, 0x0E): "ultralight-ev1-21",
    (0x03, 0x13): "ultralight-ev1-51",
    (0x04, 0x0B): "ntag210",
    (0x04, 0x0E): "ntag212",
    (0x04, 0x0F): "ntag213",
    (0x04, 0x11): "ntag215",
    (0x04, 0x13): "ntag216",
}
_TYPE_2_BY_LAST_PAGE = {
    0xE6: "ntag216",
    0x86: "ntag215",
    0x2C: "ntag213",
    0x2B: "ultralight-c",
    0x29: "ntag203",
    0x28: "ultralight-ev1-21",
    0x13: "ultralight-ev1-11",
}
_DESFIRE_BY_MAJOR_VERSION = {0x00: "d40", 0x01: "ev1-4k", 0x12: "ev2-4k", 0x33: "ev3-4k"}
_LEGIC_ATR = h("3B 88 80 01 45 53 43 4F 53 31 30 30 71")


class NamedReader(Target):
    """Nobody changes the card, so it stands for the built-in profile that it is most like."""

    is_simulated = False
    swaps_quickly = False

    def __init__(self, name, model, permitted):
        self._connection = Connection(name)
        self.name = self._connection.name
        super().__init__(model or ("twn4" if "TWN4" in self.name else None), permitted)
        self.atr = self._connection.connect()
        self._first_card = self._fingerprint(self.atr)
        self.has_sessions = session.is_supported(self)
        self.reset()
        self.card = self._identify()

    def close(self):
        self._connection.close()

    def _insert(self, card):
        return self._reset()

    def _remove(self):
        raise Unanswered("the suite cannot take a card off a named reader")

    def _reset(self):
        atr = self._connection.reset()
        if self._fingerprint(atr) != self._first_card:
            self._connection.disconnect()  # or one card's data might be put back on another
            raise Unanswered("another card has taken the place of the one under test")
        return atr

    def _fingerprint(self, atr):
        """A processor card's UID may be random."""
        return atr, storage_name(atr) and self._connection.transmit(h("FF CA 00 00 00"))

    def _transmit(self, command):
        return self._connection.transmit(command)

    def _control(self, code, data):
        return self._connection.control(code, data)

    def _identify(self):
        name = storage_name(self.atr)
        if name in ("030003", "03003A", "03003D"):
            return self._itso_type_2() or self._type_2()
        if name is not None:
            return _BY_ATR.get(name, "storage")
        if self.atr[2:4] != h("80 01"):
            return "contact card"
        if self.atr == _LEGIC_ATR:
            return "legic-advant"
        is_type_b = self.atr[1] == 0x88 and len(self._ask("FF CA 00 00 00") or b"") == 4
        return self._itso() or self._desfire() or ("iso7816-b" if is_type_b else "iso7816")

    def _ask(self, command, status=OK):
        """The data of a good response from a card that was just reset, or None."""
        self.reset()
        response = self.transmit(h(command))
        return response[:-2] if response.endswith(status) else None

    def _itso_type_2(self):
        pages = self._ask("FF B0 00 04 10") or b""
        if pages[8:11] == h("18 01 04"):
            return "itso-cmd4"
        if pages[1:4] == h("63 35 97") and pages[10] in (9, 10):
            return f"itso-cmd{pages[10]}"

    def _type_2(self):
        if self.has_sessions:
            self.reset()
            with session.transparent(self):
                version = session.transceive(self, h("60"))
            if isinstance(version, bytes) and (version[2], version[6]) in _TYPE_2_BY_VERSION:
                return _TYPE_2_BY_VERSION[version[2], version[6]]
        pages = _TYPE_2_BY_LAST_PAGE.items()
        readable = (chip for page, chip in pages if self._ask(f"FF B0 00 {page:02X} 10"))
        return next(readable, "ultralight")

    def _itso(self):
        fci = self._ask("00 A4 04 00 0B A0 00 00 02 16 49 54 53 4F 2D 31 00")
        if fci is not None:
            template = dict(objects(fci)).get(0x6F, b"")
            shell = dict(objects(dict(objects(template)).get(0xA5, b""))).get(0xC0)
            return f"itso-cmd{shell[11] if shell else 2}"
        if self._ask("90 5A 00 00 03 16 02 A0 00", h("91 00")) is not None:
            return "itso-cmd7"

    def _desfire(self):
        version = self._ask("90 60 00 00 00", h("91 AF"))
        if version and version[3] in _DESFIRE_BY_MAJOR_VERSION:
            return f"desfire-{_DESFIRE_BY_MAJOR_VERSION[version[3]]}"
