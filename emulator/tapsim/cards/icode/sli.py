"""What every ICODE does: lockable blocks, AFI, DSFID and EAS. The SLI (SL2 ICS20) does no more."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

from tapsim.cards.air.vicinity import (
    CUSTOM_COMMANDS,
    READ_SINGLE_BLOCK,
    WRITE_SINGLE_BLOCK,
    VicinityCard,
)
from tapsim.cards.card import EepromNak, Nak
from tapsim.cards.icode.chips import IC_REFERENCE, NXP, IcodeChip, password_cell
from tapsim.cards.icode.port import EAS_ALARM, ERROR, IcodePort
from tapsim.cards.memory.eeprom import Address, WriteFailed
from tapsim.wording import counted

ON = b"\x01"

_EAS_SEQUENCE = bytes.fromhex("2FB36270D5A7907FE8B18038D281497682DA9A866FAF8BB0F19CD112A57237EF")
"""SL2S2002, clause 9.4.3.10, which prints each byte from its lowest bit on."""


class Command(NamedTuple):
    run: Callable[[Any, bytes, bool], bytes | None]
    """Takes the parameters after the maker's code, and the option flag. None is an empty reply."""
    size: int | None = 0
    """Of those parameters. None where `run` checks it."""
    writes: bool = False
    """The option flag then asks the label to hold its reply until an EOF."""


Commands = dict[int, Command]


def lockable(chip: IcodeChip) -> tuple[Address, ...]:
    """In the order of their bits in the cell `locks`, little-endian."""
    protection = ("protection",) if chip.command_set == "slix2" else ()
    passwords = map(password_cell, chip.passwords)
    return (*chip.user_blocks, "afi", "dsfid", "eas", *passwords, *protection)


def title_of(address: Address) -> str:
    if isinstance(address, int):
        return f"block {address}"
    first, *rest = address.split()
    return " ".join(("the", first.upper() if first in ("afi", "dsfid", "eas") else first, *rest))


def _no_command(code: int, parameters: bytes) -> Nak:
    size = counted(len(parameters), "parameter byte")
    return Nak(ERROR, f"there is no command {code:02X} with {size}")


class IcodeCard(VicinityCard):
    """Its cells: the blocks by number, `uid`, `afi`, `dsfid`, `locks`, and `eas` while it is on."""

    chip: IcodeChip
    port_class = IcodePort
    takes_option_on_writes: ClassVar[bool] = False
    is_persistently_quiet = False
    """A charge that outlasts a short gap in the field, and is no part of the memory."""

    @property
    def afi(self) -> int:
        return self.memory["afi"][0]

    @property
    def dsfid(self) -> int:
        return self.memory["dsfid"][0]

    def is_on(self, cell: str) -> bool:
        return self.memory.cells.get(cell) == ON

    def is_locked(self, address: Address) -> bool:
        locks, order = int.from_bytes(self.memory["locks"], "little"), lockable(self.chip)
        return address in order and bool(locks >> order.index(address) & 1)

    def why_silent(self, code: int | None = None) -> str | None:
        """Why the label ignores this command, or with no code, why a reader cannot find it."""
        return None

    def needs_address(self, code: int, parameters: bytes) -> bool:
        """Whether only an addressed or selected label runs the command."""
        return False

    def waits_for_eof(self, code: int) -> bool:
        """Under the option flag (ISO 15693-3, clause 10.4.2)."""
        return self.takes_option_on_writes and code in self.COMMANDS and self.COMMANDS[code].writes

    def command(self, code: int, parameters: bytes, option: bool = False) -> bytes:
        """ISO 15693-3, clauses 10.4 and 10.5."""
        if code in CUSTOM_COMMANDS:
            parameters = self.after_makers_code(parameters)
        command = self.COMMANDS.get(code)
        if command is None or command.size not in (None, len(parameters)):
            raise _no_command(code, parameters)
        if option and command.writes and not self.takes_option_on_writes:
            raise Nak(ERROR, "the chip does not support the option flag on a write or lock")
        try:
            return command.run(self, parameters, option) or b""
        except WriteFailed as failure:
            raise EepromNak(ERROR, str(failure)) from None

    def after_makers_code(self, parameters: bytes) -> bytes:
        if parameters[:1] != bytes((NXP,)):
            raise Nak(None, f"a custom command goes on with NXP's code, {NXP:02X}")
        return parameters[1:]

    def read_blocks(self, parameters: bytes, with_status: bool = False) -> bytes:
        """The first block's number, and perhaps how many more."""
        blocks = self._span(*parameters)
        for block in blocks:
            self._check_readable(block)
        if with_status:
            return b"".join(bytes((self.is_locked(n),)) + self.memory[n] for n in blocks)
        return b"".join(self.memory[n] for n in blocks)

    def _span(self, first: int, further: int = 0) -> range:
        """A range that runs past the last block ends there."""
        if first >= self.blocks:
            raise Nak(ERROR, f"there is no block {first}")
        return range(first, min(first + further + 1, self.blocks))

    def _check_readable(self, block: int) -> None:
        """Here every block is."""

    def _check_changeable(self, address: Address) -> None:
        """Run before a write or a lock."""
        if self.is_locked(address):
            raise Nak(ERROR, f"{title_of(address)} is locked")

    def _write(self, address: Address, content: bytes) -> None:
        self._check_changeable(address)
        self.memory.write(address, content)

    def _lock(self, address: Address) -> None:
        self._check_changeable(address)
        bit = 1 << lockable(self.chip).index(address)
        self.memory.set_bits("locks", bit.to_bytes(len(self.memory["locks"]), "little"))

    def _write_block(self, parameters: bytes, option: bool) -> None:
        if len(parameters) != 1 + self.block_size:
            raise _no_command(WRITE_SINGLE_BLOCK, parameters)
        self._write(self._span(parameters[0])[0], parameters[1:])

    def _lock_block(self, parameters: bytes, option: bool) -> None:
        self._lock(self._span(parameters[0])[0])

    def _get_system_information(self, parameters: bytes, option: bool) -> bytes:
        details = self.dsfid, self.afi, self.blocks - 1, self.block_size - 1, IC_REFERENCE
        return b"\x0f" + self.uid + bytes(details)

    def _get_security_status(self, parameters: bytes, option: bool) -> bytes:
        return bytes(map(self.is_locked, self._span(*parameters)))

    def _switch_eas(self, is_on: bool) -> None:
        self._check_changeable("eas")
        self.memory.commit({"eas": ON if is_on else None})

    def _eas_alarm(self, parameters: bytes, option: bool) -> bytes:
        """Any error gets silence."""
        if not self.is_on("eas"):
            raise Nak(None, "EAS is off")
        if option:
            return self._selective_alarm(parameters) or _EAS_SEQUENCE
        if parameters:
            raise Nak(None, "without the option flag, EAS ALARM takes no parameter")
        return _EAS_SEQUENCE

    def _selective_alarm(self, parameters: bytes) -> bytes | None:
        """What the label says in place of the EAS sequence, if anything."""
        raise Nak(None, f"{self.chip.name} has no EAS ID for the option flag to ask for")

    COMMANDS: ClassVar[Commands] = {
        READ_SINGLE_BLOCK: Command(read_blocks, 1),
        WRITE_SINGLE_BLOCK: Command(_write_block, None, writes=True),
        0x22: Command(_lock_block, 1, writes=True),
        0x23: Command(read_blocks, 2),
        0x27: Command(lambda card, afi, _: card._write("afi", afi), 1, writes=True),
        0x28: Command(lambda card, *_: card._lock("afi"), writes=True),
        0x29: Command(lambda card, dsfid, _: card._write("dsfid", dsfid), 1, writes=True),
        0x2A: Command(lambda card, *_: card._lock("dsfid"), writes=True),
        0x2B: Command(_get_system_information),
        0x2C: Command(_get_security_status, 2),
        0xA2: Command(lambda card, *_: card._switch_eas(True), writes=True),
        0xA3: Command(lambda card, *_: card._switch_eas(False), writes=True),
        0xA4: Command(lambda card, *_: card._lock("eas"), writes=True),
        EAS_ALARM: Command(_eas_alarm, None),
    }
