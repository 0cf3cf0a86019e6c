"""The chip's command set: a message `D4 code ...` in, and `D5 code+1 ...` out."""

import math
from collections.abc import Callable
from typing import NamedTuple

from tapsim.codec.slices import split
from tapsim.codec.status import Refusal
from tapsim.reader.field import Field
from tapsim.reader.pn532 import BadSyntax, Status
from tapsim.reader.pn532.initiator import Initiator
from tapsim.reader.pn532.registers import Registers
from tapsim.reader.pn532.waiting import FOR_EVER, Waiting, poll_period, poll_time
from tapsim.wording import in_bytes

DATA_EXCHANGE, COMMUNICATE_THRU = 0x40, 0x42

_FROM_HOST, _TO_HOST = 0xD4, 0xD5
_LIST_PASSIVE_TARGET, _AUTO_POLL = 0x4A, 0x60
_FIRMWARE = bytes.fromhex("32 01 06 07")
"""A PN532, version 1.6, with ISO 14443 A and B and ISO 18092."""
_LINE_TEST, _ATTENTION_TEST = 0x00, 0x06
_SELF_TESTS = (0x01, 0x02, 0x07)
"""ROM, RAM and antenna."""
_RF_FIELD, _TIMINGS, _EXCHANGE_RETRIES, _MOST_RETRIES = 0x01, 0x02, 0x04, 0x05
_AUTOMATIC_RATS = 0x10
_NO_TARGET = b"\x00"
_SAM_STATUS = 0x80
_FELICA_MODULATION = 0x10
_GPIO_PINS = (0x3F, 0x06)
"""Of ports P3 and P7. All are high after a reset."""
_GPIO_IS_VALID = 0x80
_HOST_INTERFACE = b"\x00"
"""The pins I0 and I1, strapped for the UART."""


class _Command(NamedTuple):
    name: str
    least_parameters: int
    run: Callable[["Pn532", bytes], bytes]


def response_to(message: bytes, body: bytes) -> bytes:
    return bytes((_TO_HOST, message[1] + 1)) + body


def is_auto_poll(message: bytes) -> bool:
    return message[1] == _AUTO_POLL


def noticing_time(message: bytes) -> float:
    """How long a search that is under way takes to notice a new card."""
    return poll_period(message[2:]) if is_auto_poll(message) else 0.0


class Pn532:
    def __init__(self, field: Field, on_refusal: Callable[[str], None]) -> None:
        self._field, self._on_refusal = field, on_refusal
        self._registers = Registers(field)
        self.initiator = Initiator(field, self._registers)
        self.waiting = Waiting()
        self._last_error = Status.OK
        self._gpio = list(_GPIO_PINS)

    def execute(self, message: bytes) -> bytes:
        """Raises BadSyntax."""
        command = _command_in(message)
        if command is None:
            raise BadSyntax("a PN532 message is D4, the code of a command, and its parameters")
        if len(message) - 2 < command.least_parameters:
            raise BadSyntax(f"{command.name} takes at least {in_bytes(command.least_parameters)}")
        for card in self._field.cards:
            card.reason = None
        try:
            return response_to(message, command.run(self, message[2:]))
        except Refusal as refusal:
            self._on_refusal(refusal.reason)
            self._last_error = refusal.status
            return response_to(message, refusal.status)

    def search_time(self, message: bytes, response: bytes) -> float:
        """How long the chip holds this response back, for a card that may yet come."""
        if response[2:] != _NO_TARGET:
            return 0.0
        if is_auto_poll(message):
            return poll_time(message[2:])
        is_endless = self.waiting.activation_retries == FOR_EVER
        return math.inf if message[1] == _LIST_PASSIVE_TARGET and is_endless else 0.0

    def _list_passive_targets(self, parameters: bytes) -> bytes:
        found = self.initiator.list_passive_targets(parameters)
        if found == _NO_TARGET:
            self._field.spend(self.waiting.repeating_an_activation())
        return found

    def _listen(self, run: Callable[[Initiator, bytes], bytes], parameters: bytes) -> bytes:
        """Run an exchange under the timeout that the host has set."""
        self._field.timeout = self.waiting.timeout
        try:
            return run(self.initiator, parameters)
        except Refusal as refusal:
            if refusal.status == Status.TIMEOUT:
                self._field.spend(self.waiting.repeating_an_exchange())
            raise
        finally:
            self._field.timeout = None

    def _set_baud_rate(self, parameters: bytes) -> bytes:
        self.waiting.set_baud_rate(parameters[0])
        return b""

    def _diagnose(self, parameters: bytes) -> bytes:
        if parameters[0] == _LINE_TEST:
            return parameters
        if parameters[0] == _ATTENTION_TEST:
            return self.initiator.check_presence()
        if parameters[0] not in _SELF_TESTS:
            raise BadSyntax(f"Diagnose has no test {parameters[0]:02X}")
        return Status.OK

    def _general_status(self, parameters: bytes) -> bytes:
        """No other reader's field is about."""
        error, self._last_error = self._last_error, Status.OK
        targets = [
            bytes((number, *each.rates, _FELICA_MODULATION if each.bit_rate else 0))
            for number, each in self.initiator.targets.items()
        ]
        return error + bytes((0, len(targets))) + b"".join(targets) + bytes((_SAM_STATUS,))

    def _read_registers(self, parameters: bytes) -> bytes:
        return bytes(self._registers.read(int.from_bytes(row)) for row in _rows(parameters, 2))

    def _write_registers(self, parameters: bytes) -> bytes:
        for row in _rows(parameters, 3):
            self._registers.write(int.from_bytes(row[:2]), row[2])
        return b""

    def _read_gpio(self, parameters: bytes) -> bytes:
        return bytes(self._gpio) + _HOST_INTERFACE

    def _write_gpio(self, parameters: bytes) -> bytes:
        """A port changes only if the top bit of its byte is set."""
        for port, levels in enumerate(parameters[: len(_GPIO_PINS)]):
            if levels & _GPIO_IS_VALID:
                self._gpio[port] = levels & _GPIO_PINS[port]
        return b""

    def _set_parameters(self, parameters: bytes) -> bytes:
        self.initiator.sends_rats = bool(parameters[0] & _AUTOMATIC_RATS)
        return b""

    def _configure_rf(self, parameters: bytes) -> bytes:
        """The other items are analogue settings."""
        if parameters[0] == _RF_FIELD:
            (self._field.turn_on if parameters[1] & 1 else self._field.turn_off)()
        elif parameters[0] == _TIMINGS:
            self.waiting.set_timings(parameters[1:])
        elif parameters[0] == _EXCHANGE_RETRIES:
            self.waiting.exchange_retries = parameters[1]
        elif parameters[0] == _MOST_RETRIES:
            if len(parameters) != 4:
                raise BadSyntax("item 05 has three numbers of retries")
            self.waiting.activation_retries = parameters[3]
            self.waiting.has_hosts_retries = True
        return b""

    def _power_down(self, parameters: bytes) -> bytes:
        """The host is done, so the PC/SC side of the reader gets the field back."""
        self._field.turn_off()
        if self._field.is_polling:
            self._field.poll()
        return Status.OK


def _find_no_peer(chip: Pn532, parameters: bytes) -> bytes:
    raise Refusal(Status.TIMEOUT, "tapsim has no peer-to-peer target")


def _rows(parameters: bytes, size: int) -> tuple[bytes, ...]:
    if len(parameters) % size:
        raise BadSyntax(f"each register takes {size} bytes")
    return split(parameters, size)


def _on_targets(run: Callable[[Initiator, bytes], bytes]) -> Callable[[Pn532, bytes], bytes]:
    return lambda chip, parameters: run(chip.initiator, parameters)


def _listening(run: Callable[[Initiator, bytes], bytes]) -> Callable[[Pn532, bytes], bytes]:
    return lambda chip, parameters: chip._listen(run, parameters)


_COMMANDS = {
    0x00: _Command("Diagnose", 1, Pn532._diagnose),
    0x02: _Command("GetFirmwareVersion", 0, lambda *_: _FIRMWARE),
    0x04: _Command("GetGeneralStatus", 0, Pn532._general_status),
    0x06: _Command("ReadRegister", 2, Pn532._read_registers),
    0x08: _Command("WriteRegister", 3, Pn532._write_registers),
    0x0C: _Command("ReadGPIO", 0, Pn532._read_gpio),
    0x0E: _Command("WriteGPIO", 2, Pn532._write_gpio),
    0x10: _Command("SetSerialBaudRate", 1, Pn532._set_baud_rate),
    0x12: _Command("SetParameters", 1, Pn532._set_parameters),
    0x14: _Command("SAMConfiguration", 1, lambda *_: b""),
    0x16: _Command("PowerDown", 1, Pn532._power_down),
    0x32: _Command("RFConfiguration", 2, Pn532._configure_rf),
    DATA_EXCHANGE: _Command("InDataExchange", 1, _listening(Initiator.data_exchange)),
    COMMUNICATE_THRU: _Command("InCommunicateThru", 0, _listening(Initiator.communicate_thru)),
    0x44: _Command("InDeselect", 1, _on_targets(Initiator.deselect)),
    0x46: _Command("InJumpForPSL", 3, _find_no_peer),
    _LIST_PASSIVE_TARGET: _Command("InListPassiveTarget", 2, Pn532._list_passive_targets),
    0x4E: _Command("InPSL", 3, _on_targets(Initiator.change_bit_rate)),
    0x52: _Command("InRelease", 1, _on_targets(Initiator.release)),
    0x54: _Command("InSelect", 1, _on_targets(Initiator.select)),
    0x56: _Command("InJumpForDEP", 3, _find_no_peer),
    _AUTO_POLL: _Command("InAutoPoll", 3, _on_targets(Initiator.auto_poll)),
}


def _command_in(message: bytes) -> _Command | None:
    return _COMMANDS.get(message[1]) if len(message) >= 2 and message[0] == _FROM_HOST else None


def describe(message: bytes) -> str:
    command = _command_in(message)
    return f"PN532 {command.name if command else 'unknown command'}"
