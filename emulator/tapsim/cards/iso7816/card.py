"""A processor card with a file system (ISO 7816-4, clause 11), and room for a user's applet."""

from collections.abc import Callable
from typing import ClassVar, Self

from tapsim.cards.card import Chip
from tapsim.cards.iso7816.contactless import Commands, ContactlessCard
from tapsim.cards.iso7816.files import (
    Access,
    File,
    Structure,
    children_of,
    control_information,
    files_in,
    find,
)
from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal, tries_left, wrong_le
from tapsim.wording import in_bytes

CHIPS = {"iso7816": Chip(name="iso7816", description="ISO 14443-4 card with ISO 7816-4 files")}

_RECORD_STRUCTURES = (Structure.LINEAR, Structure.CYCLIC)
_BY_RECORD_NUMBER = 0x04


def applet_response(returned: object) -> bytes | None:
    if not isinstance(returned, bytes | bytearray | None):
        raise TypeError(f"an applet returns bytes or None, not {returned!r}")
    return None if returned is None else bytes(returned)


class Iso7816Card(ContactlessCard):
    """Further cells: the files, and with a PIN, `pin` and `pin tries` (left, and allowed)."""

    applet: Callable[[bytes], bytes | None] | None = None
    """Sees each command first, and leaves it to the file system by returning None."""

    def power_up(self) -> None:
        self._files = files_in(self.memory)
        super().power_up()

    def deselect(self) -> None:
        self._directory = self._files[0]
        self._current: File | None = None
        self._pin_is_verified = False

    def copy(self) -> Self:
        twin = super().copy()
        twin.applet = self.applet
        return twin

    def exchange(self, command: bytes) -> bytes:
        response = None if self.applet is None else applet_response(self.applet(command))
        return super().exchange(command) if response is None else response

    def _select(self, command: Command) -> bytes:
        file = find(self._files, self._directory, command)
        size = 0 if file.is_directory else len(self.memory[file.data_cell])
        information = control_information(file, size, command)
        if len(information) > command.most_expected:
            raise Refusal(wrong_le(len(information)), f"the template has {len(information)} bytes")
        self._directory = file if file.is_directory else self._files[file.parent]
        self._current = None if file.is_directory else file
        return information + SW.OK

    def _read_binary(self, command: Command) -> bytes:
        _expect(command, data=False, le=True)
        file, offset = self._place_in_file(command, writes=False)
        return _as_much_as_asked(self.memory[file.data_cell][offset:], command)

    def _update_binary(self, command: Command) -> bytes:
        _expect(command, data=True, le=False)
        file, offset = self._place_in_file(command, writes=True)
        return self._overwrite(file, offset, command.data)

    def _read_record(self, command: Command) -> bytes:
        _expect(command, data=False, le=True)
        file, offset = self._place_of_record(command, writes=False)
        record = self.memory[file.data_cell][offset : offset + file.record_size]
        return _as_much_as_asked(record, command)

    def _update_record(self, command: Command) -> bytes:
        file, offset = self._place_of_record(command, writes=True)
        return self._overwrite(file, offset, _whole_record(file, command))

    def _append_record(self, command: Command) -> bytes:
        """In a cyclic file the new record is number 1, and pushes the oldest out."""
        if command.p1 or command.p2 & 0x07:
            raise Refusal(SW.INCORRECT_P1_P2, "APPEND RECORD takes only a short identifier in P2")
        file = self._open(command.p2 >> 3, _RECORD_STRUCTURES, writes=True)
        old, record = self.memory[file.data_cell], _whole_record(file, command)
        capacity = file.most_records * file.record_size
        if file.structure is Structure.LINEAR and len(old) >= capacity:
            raise Refusal(SW.NO_SPACE, f"{file} is full")
        new = old + record if file.structure is Structure.LINEAR else (record + old)[:capacity]
        self.memory.commit({file.data_cell: new})
        return SW.OK

    def _verify(self, command: Command) -> bytes:
        if command.p1:
            raise Refusal(SW.INCORRECT_P1_P2, "VERIFY takes P1 00")
        if "pin" not in self.memory.cells:
            raise Refusal(SW.REFERENCE_NOT_FOUND, "the card has no PIN")
        left, allowed = self.memory["pin tries"]
        if not left:
            raise Refusal(SW.AUTHENTICATION_BLOCKED, "the PIN is blocked")
        if not command.data:
            return SW.OK if self._pin_is_verified else tries_left(left)
        self._pin_is_verified = False
        # The try is spent before the comparison, so that a tear cannot win a free guess.
        self.memory.commit({"pin tries": bytes((left - 1, allowed))})
        if command.data != self.memory["pin"]:
            raise Refusal(tries_left(left - 1), "wrong PIN")
        self.memory.commit({"pin tries": bytes((allowed, allowed))})
        self._pin_is_verified = True
        return SW.OK

    def _get_challenge(self, command: Command) -> bytes:
        _expect(command, data=False, le=True)
        if command.p1p2:
            raise Refusal(SW.INCORRECT_P1_P2, "GET CHALLENGE takes P1-P2 0000")
        return self.random.draw(min(command.most_expected, 256)) + SW.OK

    def _place_in_file(self, command: Command, *, writes: bool) -> tuple[File, int]:
        """Clause 11.2.2: P1-P2 is an offset, or a short identifier and an offset."""
        has_sfi = command.p1 & 0x80
        if has_sfi and command.p1 & 0x60:
            raise Refusal(SW.INCORRECT_P1_P2, "P1 sets reserved bits beside the short identifier")
        sfi, offset = (command.p1 & 0x1F, command.p2) if has_sfi else (0, command.p1p2)
        file = self._open(sfi, (Structure.TRANSPARENT,), writes=writes)
        if offset >= len(self.memory[file.data_cell]):
            raise Refusal(SW.WRONG_P1_P2, f"offset {offset} is beyond the end of {file}")
        return file, offset

    def _place_of_record(self, command: Command, *, writes: bool) -> tuple[File, int]:
        if command.p2 & 0x07 != _BY_RECORD_NUMBER:
            raise Refusal(SW.INCORRECT_P1_P2, "a record is addressed by its number, in P1")
        file = self._open(command.p2 >> 3, _RECORD_STRUCTURES, writes=writes)
        offset = (command.p1 - 1) * file.record_size
        if not 0 <= offset < len(self.memory[file.data_cell]):
            raise Refusal(SW.RECORD_NOT_FOUND, f"{file} has no record {command.p1}")
        return file, offset

    def _open(self, sfi: int, structures: tuple[Structure, ...], *, writes: bool) -> File:
        """The current EF, or the one with this short identifier, which becomes current."""
        if sfi:
            named = [f for f in children_of(self._files, self._directory) if f.sfi == sfi]
            if not named:
                raise Refusal(SW.NOT_FOUND, f"no file here has the short identifier {sfi}")
            self._current = named[0]
        file = self._current
        if file is None:
            raise Refusal(SW.NOT_ALLOWED, "no elementary file is selected")
        if file.structure not in structures:
            raise Refusal(SW.INCOMPATIBLE_COMMAND, f"{file} is {file.structure.name.lower()}")
        access, action = (file.write, "written") if writes else (file.read, "read")
        if access is Access.NEVER or (access is Access.PIN and not self._pin_is_verified):
            when = "never" if access is Access.NEVER else "only after VERIFY"
            raise Refusal(SW.SECURITY_NOT_SATISFIED, f"{file} can be {action} {when}")
        return file

    def _overwrite(self, file: File, offset: int, data: bytes) -> bytes:
        old = self.memory[file.data_cell]
        if offset + len(data) > len(old):
            raise Refusal(SW.NO_SPACE, f"the data runs past the end of {file}")
        self.memory.write_at(file.data_cell, offset, data)
        return SW.OK

    COMMANDS: ClassVar[Commands] = {
        (0x00, 0x20): ("VERIFY", _verify),
        (0x00, 0x84): ("GET CHALLENGE", _get_challenge),
        (0x00, 0xA4): ("SELECT", _select),
        (0x00, 0xB0): ("READ BINARY", _read_binary),
        (0x00, 0xB2): ("READ RECORD", _read_record),
        (0x00, 0xD6): ("UPDATE BINARY", _update_binary),
        (0x00, 0xDC): ("UPDATE RECORD", _update_record),
        (0x00, 0xE2): ("APPEND RECORD", _append_record),
    }


def _expect(command: Command, *, data: bool, le: bool) -> None:
    if bool(command.data) != data or (le and command.le is None):
        raise Refusal(SW.WRONG_LENGTH, f"the command takes {'data' if data else 'Le and no data'}")


def _whole_record(file: File, command: Command) -> bytes:
    if len(command.data) != file.record_size:
        raise Refusal(SW.WRONG_LENGTH, f"a record of {file} has {in_bytes(file.record_size)}")
    return command.data


def _as_much_as_asked(available: bytes, command: Command) -> bytes:
    ends_early = command.le and command.le > len(available)
    return available[: command.most_expected] + (SW.END_REACHED if ends_early else SW.OK)
