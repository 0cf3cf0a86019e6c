"""DESFire's wrapped commands, and their protection in the sessions of CMD7 and CMD12."""

import zlib
from collections.abc import Callable

from tapsim.codec.apdu import Command
from tapsim.codec.status import SW
from tapsim.crypto.ciphers import des, rotated_left, xor
from tapsim.itso import pimo
from tapsim.itso.errors import ItsoError
from tapsim.itso.isam import Cipher, block_cipher
from tapsim.itso.terminal.link import Link, refusal, sized

WRAPPED = 0x90
DONE, MORE = b"\x91\x00", b"\x91\xaf"

_AUTHENTICATE_LEGACY, _ADDITIONAL_FRAME, _GET_CARD_UID = 0x0A, 0xAF, 0x51
_MOST_FRAMES = 40
_USUAL_FRAME_SIZE = 64
_WRAPPING = 10
"""What ISO 14443-4 and the APDU take of a frame."""
_DES_BLOCK, _LEGACY_MAC_SIZE = 8, 4
_UID_SIZE, _CRC_SIZE, _ENCIPHERED_UID_SIZE = 7, 4, 16
_STATUS_OK = b"\x00"


class Session:
    """No authentication, so nothing is protected."""

    def __init__(self, link: Link, frame_size: int = _USUAL_FRAME_SIZE) -> None:
        self.link = link
        self.frame_size = frame_size

    def read(self, what: str, code: int, header: bytes) -> bytes:
        return self.send(what, code, header)

    def write(self, what: str, code: int, header: bytes, data: bytes, *, split: bool) -> None:
        """`split` is for the commands that take their data in DESFire's own frames."""
        self.send(what, code, header + data, split=split)

    def plain(self, what: str, code: int, header: bytes = b"") -> bytes:
        """A command that touches no file's data."""
        return self.send(what, code, header)

    def send(self, what: str, code: int, data: bytes, *, split: bool = False) -> bytes:
        room = max(self.frame_size - _WRAPPING, _DES_BLOCK) if split else len(data)
        reply = b""
        for _ in range(_MOST_FRAMES):
            part, status = self.link.exchange(Command(WRAPPED, code, 0, 0, data[:room], 0))
            reply, code, data = reply + part, _ADDITIONAL_FRAME, data[room:]
            if status == DONE and not data:
                return reply
            if status != MORE:
                raise refusal(what, status)
        raise ItsoError(f"{what} does not come to an end")

    def _challenge(self, code: int, key_number: int, size: int) -> bytes:
        data, status = self.link.exchange(Command(WRAPPED, code, 0, 0, bytes((key_number,)), 0))
        if status != MORE:
            raise refusal("Authenticate", status)
        return sized("Authenticate", data, size)

    def _respond(self, answer: bytes) -> bytes:
        reply = self.send("the ISAM's key", _ADDITIONAL_FRAME, answer)
        return sized("Authenticate", reply, len(answer) // 2)


class LegacySession(Session):
    """The original DESFire's: 4 bytes of a CBC MAC over the data alone (clause 8.6)."""

    def __init__(
        self, link: Link, key_number: int, key: bytes, draw: Callable[[int], bytes]
    ) -> None:
        super().__init__(link)
        cipher, ours = des(key), draw(_DES_BLOCK)
        theirs = cipher.decrypt(self._challenge(_AUTHENTICATE_LEGACY, key_number, _DES_BLOCK))
        first = cipher.decrypt(ours)  # this chip only enciphers, so its reader only deciphers
        reply = self._respond(first + cipher.decrypt(xor(first, rotated_left(theirs))))
        _check_proof(cipher.decrypt(reply), ours)
        self._cipher = des(_session_key(ours, theirs))

    def read(self, what: str, code: int, header: bytes) -> bytes:
        reply = self.send(what, code, header)
        data = reply[:-_LEGACY_MAC_SIZE]
        if reply != data + self._mac(data):
            raise ItsoError(f"{what} came with a wrong MAC")
        return data

    def write(self, what: str, code: int, header: bytes, data: bytes, *, split: bool) -> None:
        super().write(what, code, header, data + self._mac(data), split=split)

    def _mac(self, data: bytes) -> bytes:
        padded = data + bytes(-len(data) % _DES_BLOCK)
        return self._cipher.encrypt_cbc(padded or bytes(_DES_BLOCK))[-_DES_BLOCK:][
            :_LEGACY_MAC_SIZE
        ]


class ChainedSession(Session):
    """EV1's: a chain of CMACs, which the ISAM follows by PIMO (figures 20 to 23)."""

    def __init__(
        self, before: Session, code: int, key_number: int, key: bytes, cipher: Cipher, ours: bytes
    ) -> None:
        super().__init__(before.link, before.frame_size)
        keyed = block_cipher(cipher, key)
        challenge = self._challenge(code, key_number, len(ours))
        theirs = keyed.decrypt_cbc(challenge)
        answer = keyed.encrypt_cbc(ours + rotated_left(theirs), challenge)
        _check_proof(keyed.decrypt_cbc(self._respond(answer), answer[len(ours) :]), ours)
        self._isam = pimo.Pimo(_session_key(ours, theirs), cipher)
        self._owes_an_ok = False

    def read(self, what: str, code: int, header: bytes) -> bytes:
        reply = self.send(what, code, header)
        data, mac = reply[: -pimo.MAC_SIZE], reply[-pimo.MAC_SIZE :]
        self._pimo(what, pimo.VERIFY, bytes((code,)) + header, data + _STATUS_OK + mac)
        return data

    def plain(self, what: str, code: int, header: bytes = b"") -> bytes:
        return self.read(what, code, header)

    def write(self, what: str, code: int, header: bytes, data: bytes, *, split: bool) -> None:
        mac = self._pimo(what, pimo.SIGN, b"", bytes((code,)) + header + data)
        super().write(what, code, header, data + mac, split=split)
        self._owes_an_ok = True  # if the reply's MAC was wrong, the next one is too (figure 22)

    def recover_uid(self) -> bytes:
        """Clause 13.8.4."""
        what = "Recover MID"
        reply = sized(what, self.send(what, _GET_CARD_UID, b""), _ENCIPHERED_UID_SIZE)
        clear = self._pimo(what, pimo.DECRYPT, bytes((_GET_CARD_UID,)), reply)
        uid, crc = clear[:_UID_SIZE], int.from_bytes(clear[_UID_SIZE:][:_CRC_SIZE], "little")
        if crc != zlib.crc32(uid + _STATUS_OK) ^ 0xFFFFFFFF:
            raise ItsoError(f"{what} came with a wrong CRC")
        return uid

    def _pimo(self, what: str, function: int, silent: bytes, exchanged: bytes) -> bytes:
        p1, self._owes_an_ok = function | pimo.AFTER_OK * self._owes_an_ok, False
        command = Command(pimo.CLASS, pimo.INSTRUCTION, p1, len(silent), silent + exchanged, 0)
        response = self._isam.transmit(bytes(command))
        if response[-2:] != SW.OK:
            raise ItsoError(f"{what} came with a wrong MAC")
        return response[:-2]


def _check_proof(proof: bytes, challenge: bytes) -> None:
    if proof != rotated_left(challenge):
        raise ItsoError("the card's cryptogram is wrong")


def _session_key(ours: bytes, theirs: bytes) -> bytes:
    """The same rule gives the key for two-key triple DES and for AES."""
    return ours[:4] + theirs[:4] + ours[-4:] + theirs[-4:]
