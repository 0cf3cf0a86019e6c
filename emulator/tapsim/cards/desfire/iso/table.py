"""The ISO 7816-4 instructions, and their dispatch."""

from collections.abc import Callable
from typing import NamedTuple

from tapsim.cards.desfire.iso import authentication, files, selection
from tapsim.cards.desfire.picc import Picc
from tapsim.cards.desfire.status import Status
from tapsim.codec.apdu import Command, parse_command
from tapsim.codec.status import SW, Refusal

Handler = Callable[[Picc, Command], bytes]


class Instruction(NamedTuple):
    name: str
    handler: Handler
    on_d40: Handler | None = None


INSTRUCTIONS = {
    0xA4: Instruction("SELECT", selection.select, selection.select_on_d40),
    0xB0: Instruction("READ BINARY", files.read_binary, files.read_binary),
    0xD6: Instruction("UPDATE BINARY", files.update_binary, files.update_binary),
    0xB2: Instruction("READ RECORD", files.read_record),
    0xE2: Instruction("APPEND RECORD", files.append_record),
    0x84: Instruction("GET CHALLENGE", authentication.get_challenge),
    0x82: Instruction("EXTERNAL AUTHENTICATE", authentication.out_of_turn),
    0x88: Instruction("INTERNAL AUTHENTICATE", authentication.out_of_turn),
}


def answer(picc: Picc, apdu: bytes) -> bytes:
    """The response data. Raises Refusal, with a native status if a native rule refused."""
    step, picc.iso_step = picc.iso_step, None
    command = parse_command(apdu)
    if step is not None and step[0] == command.ins:
        return step[1](command)
    row = INSTRUCTIONS.get(command.ins)
    handler = row and (row.on_d40 if picc.chip.is_d40 else row.handler)
    if not handler:
        reason = f"DESFire {picc.chip.generation.name} has no instruction {command.ins:02X}"
        raise Refusal(SW.UNKNOWN_INSTRUCTION, reason)
    return handler(picc, command)


def status_word(picc: Picc, status: bytes) -> bytes:
    """The status word for a refusal's status, which may be native."""
    if status == Status.BOUNDARY_ERROR:
        return SW.WRONG_P1_P2 if picc.chip.is_d40 else SW.CONDITIONS_NOT_SATISFIED
    if status == Status.EEPROM_ERROR:
        return SW.MEMORY_FAILURE
    return status if len(status) == 2 else SW.SECURITY_NOT_SATISFIED
