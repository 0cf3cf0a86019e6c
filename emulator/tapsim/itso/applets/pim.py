"""CMD11, the programmable intelligent medium (clause 12)."""

from dataclasses import dataclass, field
from hashlib import sha256
from typing import ClassVar

from tapsim.cards.card import Chip
from tapsim.cards.identity import ATQA_UID_SIZE_BITS, RANDOM_ID_MARK, TypeA, TypeB
from tapsim.cards.iso7816.contactless import Commands
from tapsim.cards.memory.eeprom import Address
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal
from tapsim.itso.applets.base import (
    AID,
    BY_NAME,
    CHALLENGE_SIZE,
    MAC_SIZE,
    PASSWORD_SIZE,
    SELECT,
    Applet,
    expect_data,
    expect_parameters,
    fci,
    whole,
)
from tapsim.itso.groups.operators import whole_oid
from tapsim.itso.groups.sizes import (
    ENTRY_SIZE,
    HEADER_SIZE,
    LOG_RECORD_SIZE,
    TRAILER_SIZE,
    group_size,
)
from tapsim.itso.isam import Cipher, Isam, block_cipher, mid_of

CHIP = Chip(name="itso-pim", description="ITSO CMD11, a programmable intelligent medium")

CLASS = 0x90
AUTHENTICATE, END_SESSION, RESELECT = 0x10, 0x20, 0x22
READ_IPE, READ_VRG, READ_LOG = 0x12, 0x14, 0x16
UPDATE_IPE, UPDATE_VRG, UPDATE_LOG, UPDATE_DIR = 0x18, 0x1A, 0x1C, 0x1E
# The FCI's tags (table 113).
SHELL, CAPABILITIES, DIRECTORY, OID_LIST, LAST_CCS, CHALLENGE, PSEUDO_MID, MID = range(0xC0, 0xC8)

KSC_BY_CIPHER: dict[Cipher, int] = {"des": 1, "aes": 2}
LOG_RECORDS = 5
LARGEST_GROUP = 247
"""Clause 12.4.11."""

_DEBUG = 0x01
_KSC_OFFSET = 12
_DEFAULT_COMMAND_SET = bytes(2)


def cipher_for(ksc: int) -> Cipher:
    return "aes" if ksc == KSC_BY_CIPHER["aes"] else "des"


def signature(isam: type[Isam], cipher: Cipher, key: bytes, digest: bytes, *, cbc: bool) -> bytes:
    """TS: the ISAM's own MAC of the session hash, or the basic CBC-MAC of clause 12.2.2."""
    if not cbc:
        return isam.mac(cipher, key, digest)
    keyed = block_cipher(cipher, key)
    return keyed.encrypt_cbc(digest)[-keyed.block_size :][:MAC_SIZE]


class Transcript:
    """The session hash, at either end (clause 12.4.4)."""

    def __init__(self) -> None:
        self._hash = sha256()

    def add(self, command: bytes, response: bytes) -> None:
        self._hash.update(command + response)

    def digest(self) -> bytes:
        return self._hash.digest()


@dataclass
class _SecureSession:
    key: bytes
    is_generic: bool
    """Made with the operator's key, on a card that has not yet shown its MID."""
    transcript: Transcript = field(default_factory=Transcript)
    updates: dict[Address, bytes] = field(default_factory=dict)


class PimApplet(Applet):
    """Further cells: `shell`, `directory`, `ipe N`, `values N`, `log`, `last ccs` and `key`.

    With a random MID, also `pseudo shell`, `pseudo mid` and `pseudo key`. There may be a
    `second aid`. Where clause 12 is silent, it answers as an independent CMD11 does: see
    docs/itso-cmd11.md.
    """

    SETTINGS = ("directory_in_random_fci", "vrg_without_entry", "strict_log_count", "cbc_mac")
    USUALLY_ON = ("strict_log_count",)

    def deselect(self) -> None:
        self._selected_as: bytes | None = None
        self._challenge: bytes | None = None
        self._shows_real_mid = False
        self._session: _SecureSession | None = None

    def identity(self) -> TypeA | TypeB:
        identity = super().identity()
        if not self._has_random_mid:
            return identity
        if isinstance(identity, TypeB):
            return identity._replace(uid=self.random.draw(4))
        # ISO 14443-3, clause 6.5.4: a random UID has single size and starts with 08.
        atqa = bytes((identity.atqa[0] & ~ATQA_UID_SIZE_BITS, identity.atqa[1]))
        return identity._replace(uid=RANDOM_ID_MARK + self.random.draw(3), atqa=atqa)

    def exchange(self, command: bytes) -> bytes:
        session = self._session
        response = super().exchange(command)
        if session is not None:
            session.transcript.add(command, response)
        return response

    def respond(self, command: Command) -> bytes:
        is_known = (command.cla, command.ins) in self.COMMANDS
        if is_known and command.cla == CLASS and self._selected_as is None:
            raise Refusal(SW.CONDITIONS_NOT_SATISFIED, "the application awaits a Select")
        return super().respond(command)

    @property
    def _has_random_mid(self) -> bool:
        return "pseudo mid" in self.memory.cells

    @property
    def _entries(self) -> int:
        """E. There is a password for each, and one for the directory."""
        return len(self.passwords) - 1

    @property
    def _cipher(self) -> Cipher:
        return cipher_for(self.memory["shell"][_KSC_OFFSET])

    def _select(self, command: Command) -> bytes:
        """Clauses 12.4.2 and 12.4.3."""
        self.deselect()
        expect_parameters(command, BY_NAME, 0)
        names = (AID, self.memory.cells.get("second aid"))  # clause 12.1, item 5
        if command.data not in names or not self.is_issued:
            raise Refusal(SW.NOT_FOUND, "the card has no application with that AID")
        memory, is_random = self.memory, self._has_random_mid
        objects = {
            SHELL: memory["pseudo shell" if is_random else "shell"],
            CAPABILITIES: _DEFAULT_COMMAND_SET,
        }
        if not is_random or self.has("directory_in_random_fci"):
            objects |= self._directory_objects()
        challenge = self.random.draw(CHALLENGE_SIZE)
        objects |= {LAST_CCS: memory["last ccs"], CHALLENGE: challenge}
        if is_random:
            objects[PSEUDO_MID] = memory["pseudo mid"]
        response = whole(fci(objects, command.data), command)
        self._selected_as, self._challenge = command.data, challenge
        self._shows_real_mid = not is_random
        return response

    def _reselect(self, command: Command) -> bytes:
        """Clause 12.4.16. The session ends, and the next Authenticate takes the card's own key."""
        expect_parameters(command, 0, 0)
        _expect_reading(command)
        self._required_session()
        challenge = self.random.draw(CHALLENGE_SIZE)
        objects = {
            SHELL: self.memory["shell"],
            CAPABILITIES: _DEFAULT_COMMAND_SET,
        } | self._directory_objects()
        objects |= {CHALLENGE: challenge, MID: mid_of(self.uid)}
        response = whole(fci(objects, self._selected_as or AID), command)
        self._session, self._challenge, self._shows_real_mid = None, challenge, True
        return response

    def _directory_objects(self) -> dict[int, bytes]:
        cells, numbers = self.memory.cells, range(1, self._entries)
        oids = (
            whole_oid(_entry(cells["directory"], n), cells.get(f"ipe {n}", b"")) for n in numbers
        )
        return {
            DIRECTORY: self.memory["directory"],
            OID_LIST: b"".join(oid.to_bytes(2) for oid in oids),
        }

    def _authenticate(self, command: Command) -> bytes:
        """One try for each challenge. A session that is open has used it up, and goes on."""
        expect_parameters(command, 0, 0)
        _expect_exchange(command, 2 * CHALLENGE_SIZE)
        challenge, self._challenge = self._challenge, None
        if challenge is None:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "each try needs a new FCI's challenge")
        key, cipher = self.memory["key" if self._shows_real_mid else "pseudo key"], self._cipher
        answer, theirs = command.data[:CHALLENGE_SIZE], command.data[CHALLENGE_SIZE:]
        if answer != self._isam.cryptogram(cipher, key, challenge):
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "the ISAM's response is wrong")
        session_key = self._isam.session_key(cipher, key, challenge, theirs)
        self._session = _SecureSession(session_key, is_generic=not self._shows_real_mid)
        return self._isam.cryptogram(cipher, key, theirs) + SW.OK

    def _current(self, cell: str) -> bytes:
        """A session sees its own updates."""
        stored = self.memory.cells.get(cell, b"")
        return self._session.updates.get(cell, stored) if self._session else stored

    def _read_group(self, command: Command) -> bytes:
        cell = self._cell_of_group(command)
        _expect_reading(command)
        entry, group = _entry(self._current("directory"), command.p1), self._current(cell)
        if not any(entry) or not group:
            raise Refusal(SW.RECORD_NOT_FOUND, f"the card holds no `{cell}`")
        if self._session is None or self._session.is_generic:
            group = group[:-TRAILER_SIZE] + b"\xff" * TRAILER_SIZE
        omits_entry = command.ins == READ_VRG and self.has("vrg_without_entry")
        return whole(group if omits_entry else entry + group, command)

    def _read_log(self, command: Command) -> bytes:
        count = command.p1 or (0 if self.has("strict_log_count") else LOG_RECORDS)
        if command.p2 or not 1 <= count <= LOG_RECORDS:
            raise Refusal(SW.INCORRECT_P1_P2, f"P1 is a count of 1 to {LOG_RECORDS}, and P2 is 00")
        _expect_reading(command)
        return whole(self._current("log")[: count * LOG_RECORD_SIZE], command)

    def _update_group(self, command: Command) -> bytes:
        cell, group = self._cell_of_group(command), command.data[PASSWORD_SIZE:]
        fits = TRAILER_SIZE < len(group) == group_size(group) <= LARGEST_GROUP
        self._pending(command, command.p1, fits)[cell] = group
        return SW.OK

    def _update_log(self, command: Command) -> bytes:
        expect_parameters(command, 0, 0)
        fits = PASSWORD_SIZE <= len(command.data) <= PASSWORD_SIZE + LOG_RECORD_SIZE
        updates = self._pending(command, self._entries, fits)
        record = command.data[PASSWORD_SIZE:].ljust(LOG_RECORD_SIZE, b"\x00")
        updates["log"] = record + self._current("log")[:-LOG_RECORD_SIZE]
        return SW.OK

    def _update_directory(self, command: Command) -> bytes:
        expect_parameters(command, 0, 0)
        directory = command.data[PASSWORD_SIZE:]
        fits = len(directory) == len(self.memory["directory"])
        self._pending(command, self._entries + 1, fits)["directory"] = directory
        return SW.OK

    def _cell_of_group(self, command: Command) -> str:
        if command.p2 or not 1 <= command.p1 < self._entries:
            reason = f"P1 is an entry from 1 to {self._entries - 1}, and P2 is 00"
            raise Refusal(SW.INCORRECT_P1_P2, reason)
        return f"{'ipe' if command.ins in (READ_IPE, UPDATE_IPE) else 'values'} {command.p1}"

    def _pending(self, command: Command, sector: int, fits: bool) -> dict[Address, bytes]:
        """Where an update waits for EndSession, once it has passed its checks."""
        if not fits:
            raise Refusal(SW.WRONG_LENGTH, "the data is a password and a whole data group")
        session = self._own_session()
        if command.le is not None or command.extended:
            raise Refusal(SW.WRONG_LENGTH, "an update is a short APDU with no Le")
        if command.data[:PASSWORD_SIZE] != self.passwords[sector - 1]:
            raise Refusal(SW.FAILED, f"wrong password for sector {sector}")
        return session.updates

    def _end_session(self, command: Command) -> bytes:
        """Clause 12.4.15."""
        session = self._own_session()
        self.deselect()
        expect_parameters(command, 0, command.p2 & _DEBUG)
        digest = session.transcript.digest()
        if command.p2 == _DEBUG:
            expect_data(command, MAC_SIZE)
            return digest + SW.OK
        _expect_exchange(command, MAC_SIZE)
        ts = signature(self._isam, self._cipher, session.key, digest, cbc=self.has("cbc_mac"))
        if command.data != ts:
            raise Refusal(SW.FAILED, "the TS does not sign what the card saw; nothing is stored")
        ccs = self._isam.cryptogram(self._cipher, session.key, ts)
        self.memory.commit({**session.updates, "last ccs": ccs})
        return ccs + SW.OK

    def _required_session(self) -> _SecureSession:
        if self._session is None:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "that takes a secure session")
        return self._session

    def _own_session(self) -> _SecureSession:
        session = self._required_session()
        if session.is_generic:
            raise Refusal(SW.SECURITY_NOT_SATISFIED, "Reselect and authenticate again to update")
        return session

    COMMANDS: ClassVar[Commands] = {
        (0, SELECT): ("Select", _select),
        (CLASS, AUTHENTICATE): ("Authenticate", _authenticate),
        (CLASS, READ_IPE): ("ReadIPE", _read_group),
        (CLASS, READ_VRG): ("ReadVRG", _read_group),
        (CLASS, READ_LOG): ("ReadLog", _read_log),
        (CLASS, UPDATE_IPE): ("UpdateIPE", _update_group),
        (CLASS, UPDATE_VRG): ("UpdateVRG", _update_group),
        (CLASS, UPDATE_LOG): ("UpdateLog", _update_log),
        (CLASS, UPDATE_DIR): ("UpdateDir", _update_directory),
        (CLASS, END_SESSION): ("EndSession", _end_session),
        (CLASS, RESELECT): ("Reselect", _reselect),
    }


def _entry(directory: bytes, number: int) -> bytes:
    return directory[HEADER_SIZE + ENTRY_SIZE * (number - 1) :][:ENTRY_SIZE]


def _expect_reading(command: Command) -> None:
    if command.data or command.le is None or command.extended:
        raise Refusal(SW.WRONG_LENGTH, "the command is a short APDU with Le and no data")


def _expect_exchange(command: Command, size: int) -> None:
    """For one that is answered with 8 bytes. In ISO 7816-4, Le 00 asks for up to 256."""
    expect_data(command, size)
    if command.le not in (0, MAC_SIZE) or command.extended:
        raise Refusal(SW.WRONG_LENGTH, "the command is a short APDU with Le 08 or 00")
