"""An ISAM as a contact card, so that a gate in any language needs no cryptography of its own.

WSAM and PIMO have the form of a real ISAM's. The commands of class 80 are tapsim's own.
docs/itso-gate.md has the bytes of each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from tapsim.cards.assumptions import assume
from tapsim.cards.card import Chip
from tapsim.cards.identity import Opaque
from tapsim.cards.iso7816.contactless import ApduCard, Commands
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal
from tapsim.itso import handshakes, pimo
from tapsim.itso.applets import pim
from tapsim.itso.applets.base import (
    CHALLENGE_SIZE,
    MAC_SIZE,
    PASSWORD_SIZE,
    expect_data,
    expect_parameters,
    whole,
)
from tapsim.itso.errors import ItsoError
from tapsim.itso.groups.sizes import SEAL_SIZE
from tapsim.itso.handshakes import Handshake
from tapsim.itso.isam import MID_SIZE, Binding, Cipher, block_cipher, isam_named

CHIP = Chip(name="itso-isam", description="The ITSO test ISAM, as a contact card")

_ATR = bytes.fromhex("3B 8B 81 31 FE 45") + b"tapsim ISAM" + b"\xa4"
"""T=1, with blocks of 254 bytes."""
_OWN = 0x80
_GET_ID, _BIND, _KEY, _PASSWORD, _SEAL, _CHECK_SEAL = 0x02, 0x10, 0x12, 0x14, 0x16, 0x18
_BEGIN, _FINISH, _MAC, _HASH = 0x20, 0x22, 0x24, 0x26
_WSAM, _FROM_BUFFER = 0x40, 0x00
_CMD2, _CMD7, _CMD11, _CMD12 = 2, 7, 11, 12
_CIPHERS: dict[int, Cipher] = {0: "des", 1: "aes"}
_ISRN_SIZE, _DIGEST_SIZE, _BUFFER_SIZE = 9, 32, 512


@dataclass
class _Session:
    cmd: int
    cipher: Cipher
    key: bytes
    chain: pimo.Pimo
    transcript: pim.Transcript = field(default_factory=pim.Transcript)


class IsamCard(ApduCard):
    """Its cells: `uid`, `isam` (the class's name), `master key`, `id`, and perhaps `cbc_mac`."""

    def power_up(self) -> None:
        memory = self.memory
        kind = isam_named(memory["isam"].decode())
        self._isam = kind(memory["master key"], int.from_bytes(memory["id"]))
        super().power_up()

    def deselect(self) -> None:
        self._binding: Binding | None = None
        self._awaited: tuple[int, Callable[[int], Handshake]] | None = None
        """The CMD of a BEGIN, and its handshake by the number of the key that is to prove it."""
        self._session: _Session | None = None
        self._buffer = bytearray(_BUFFER_SIZE)

    def identity(self) -> Opaque:
        return Opaque(self.uid, _ATR, contact=True)

    def respond(self, command: Command) -> bytes:
        if command.cla == _OWN and (_OWN, command.ins) in self.COMMANDS:
            assume("the commands of class 80 are tapsim's own, and no real ISAM has them")
        return super().respond(command)

    def _get_id(self, command: Command) -> bytes:
        expect_parameters(command, 0, 0)
        expect_data(command, 0)
        return whole(self.memory["id"], command)

    def _bind(self, command: Command) -> bytes:
        if command.p1 not in _CIPHERS or command.p2:
            raise Refusal(SW.INCORRECT_P1_P2, "P1 is 00 for DES or 01 for AES, and P2 is 00")
        expect_data(command, MID_SIZE + _ISRN_SIZE)
        mid, isrn = command.data[:MID_SIZE], command.data[MID_SIZE:]
        self._binding = Binding(mid, isrn, _CIPHERS[command.p1])
        self._awaited = self._session = None
        return SW.OK

    def _secret(self, command: Command) -> bytes:
        expect_parameters(command, command.p1, 0)
        expect_data(command, 0)
        if command.ins == _KEY:
            return whole(self._isam.key(self._card, command.p1), command)
        return whole(self._isam.password(self._card, command.p1)[:PASSWORD_SIZE], command)

    def _seal(self, command: Command) -> bytes:
        expect_parameters(command, 0, 0)
        if not command.data:
            raise Refusal(SW.WRONG_LENGTH, "there is no data to seal")
        return whole(self._isam.seal(self._card, command.data), command)

    def _check_seal(self, command: Command) -> bytes:
        expect_parameters(command, 0, 0)
        data, seal = command.data[:-SEAL_SIZE], command.data[-SEAL_SIZE:]
        if not data:
            raise Refusal(SW.WRONG_LENGTH, "the command takes the data, and then its seal")
        if self._isam.seal(self._card, data) != seal:
            raise Refusal(SW.FAILED, "the seal is wrong")
        return SW.OK

    def _begin(self, command: Command) -> bytes:
        cmd, number, challenge = command.p1, command.p2, command.data
        if cmd not in (_CMD2, _CMD7, _CMD11, _CMD12):
            raise Refusal(SW.INCORRECT_P1_P2, "P1 is the card's FVC: 02, 07, 0B or 0C")
        isam, card = self._isam, self._card
        if card.cipher == "aes" and cmd in (_CMD2, _CMD7):
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, f"CMD{cmd} has no AES")
        key = isam.key(card, number)
        size = block_cipher(card.cipher, key).block_size if cmd == _CMD12 else CHALLENGE_SIZE
        expect_data(command, size)
        ours = self.random.draw(size)

        def handshake(proving_key: int) -> Handshake:
            if cmd == _CMD7:
                return handshakes.with_legacy_desfire(key, challenge, ours)
            if cmd == _CMD12:
                return handshakes.with_desfire(card.cipher, key, challenge, ours)
            cards_key = isam.key(card, proving_key) if proving_key else key
            return handshakes.with_applet(isam, card.cipher, key, cards_key, challenge, ours)

        response = whole(handshake(0).answer, command)
        self._awaited, self._session = (cmd, handshake), None
        return response

    def _finish(self, command: Command) -> bytes:
        """One try for each BEGIN."""
        if self._awaited is None:
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, "each FINISH needs its own BEGIN")
        cmd, handshake_for = self._awaited
        expect_parameters(command, 0, command.p2 if cmd == _CMD2 else 0)
        handshake, cipher = handshake_for(command.p2), self._card.cipher
        expect_data(command, len(handshake.answer) // 2)
        self._awaited = None
        try:
            key = handshake.session_key(command.data)
        except ItsoError as error:
            raise Refusal(SW.FAILED, str(error)) from None
        self._session = _Session(cmd, cipher, key, pimo.Pimo(key, cipher))
        return SW.OK

    def _mac(self, command: Command) -> bytes:
        expect_parameters(command, 0, 0)
        session = self._session_with(_CMD2, _CMD7)
        if session.cmd == _CMD7:
            return whole(handshakes.legacy_mac(session.key, command.data), command)
        return whole(self._isam.mac(session.cipher, session.key, command.data), command)

    def _hash(self, command: Command) -> bytes:
        """Clause 12.4.4 leaves this to the terminal, which may as well leave it to us."""
        expect_parameters(command, 0, 0)
        transcript = self._session_with(_CMD11).transcript
        if command.le is not None:
            whole(bytes(_DIGEST_SIZE), command)  # so that a refusal adds nothing
        transcript.add(command.data, b"")
        return SW.OK if command.le is None else transcript.digest() + SW.OK

    def _write_buffer(self, command: Command) -> bytes:
        start, end = command.p1p2, command.p1p2 + len(command.data)
        if not command.data:
            raise Refusal(SW.WRONG_LENGTH, "WSAM has no data to write")
        if end > _BUFFER_SIZE:
            raise Refusal(SW.WRONG_P1_P2, f"the buffer has {_BUFFER_SIZE} bytes")
        self._buffer[start:end] = command.data
        return SW.OK

    def _pimo(self, command: Command) -> bytes:
        is_with_desfire = self._session is not None and self._session.cmd == _CMD12
        if command.p1 == _FROM_BUFFER and not is_with_desfire:
            return self._sign_buffer(command)
        pimo.function_of(command)
        return self._session_with(_CMD12).chain.respond(command) + SW.OK

    def _sign_buffer(self, command: Command) -> bytes:
        """Clause 12.5.4: TS from the session's hash, and CCS from TS."""
        expect_parameters(command, _FROM_BUFFER, 0)
        expect_data(command, 4)
        session, isam = self._session_with(_CMD11), type(self._isam)
        start, size = int.from_bytes(command.data[:2]), int.from_bytes(command.data[2:])
        if size not in (_DIGEST_SIZE, MAC_SIZE) or start + size > _BUFFER_SIZE:
            raise Refusal(SW.WRONG_DATA, "PIMO signs 32 or 8 bytes that lie in the buffer")
        data, cbc = bytes(self._buffer[start : start + size]), "cbc_mac" in self.memory.cells
        if size == MAC_SIZE:
            return whole(isam.cryptogram(session.cipher, session.key, data), command)
        return whole(pim.signature(isam, session.cipher, session.key, data, cbc=cbc), command)

    @property
    def _card(self) -> Binding:
        if self._binding is None:
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, "BIND must first name the card")
        return self._binding

    def _session_with(self, *cmds: int) -> _Session:
        if self._session is None or self._session.cmd not in cmds:
            media = " or ".join(f"CMD{cmd}" for cmd in cmds)
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, f"that takes a session with a {media}")
        return self._session

    COMMANDS: ClassVar[Commands] = {
        (_OWN, _GET_ID): ("GET ID", _get_id),
        (_OWN, _BIND): ("BIND", _bind),
        (_OWN, _KEY): ("KEY", _secret),
        (_OWN, _PASSWORD): ("PASSWORD", _secret),
        (_OWN, _SEAL): ("SEAL", _seal),
        (_OWN, _CHECK_SEAL): ("CHECK SEAL", _check_seal),
        (_OWN, _BEGIN): ("BEGIN", _begin),
        (_OWN, _FINISH): ("FINISH", _finish),
        (_OWN, _MAC): ("MAC", _mac),
        (_OWN, _HASH): ("HASH", _hash),
        (pimo.CLASS, _WSAM): ("WSAM", _write_buffer),
        (pimo.CLASS, pimo.INSTRUCTION): ("PIMO", _pimo),
    }
