"""The three commands under `FF C2`: lists of data objects that run in order (clause 2)."""

from collections.abc import Callable
from typing import NamedTuple

from tapsim.codec.apdu import Command
from tapsim.codec.status import SW, Refusal, wrong_le
from tapsim.codec.tlv import TlvError, iter_tlv, tlv
from tapsim.reader.device import Device
from tapsim.reader.part3 import increment_decrement
from tapsim.reader.transparent import exchange
from tapsim.reader.transparent.parameter_objects import (
    GET_PARAMETERS,
    SET_PARAMETERS,
    PartlyDone,
    get_parameters,
    set_parameters,
)
from tapsim.reader.transparent.session import VERSION, Session
from tapsim.reader.transparent.switch import SWITCH_PROTOCOL, switch_protocol

_INCREMENT_DECREMENT = 3
_LONGEST_RESPONSE = 65_000
"""Leaves room in an extended APDU, and in a vpcd message, for the status."""


class _Object(NamedTuple):
    name: str
    run: Callable[[Session, bytes], bytes | None]
    length: int | None = None
    needs_session: bool = True


def _wait(session: Session, value: bytes) -> None:
    """Clause 4.5. The clock is simulated: a card that answers at all answers in time."""
    if session.field.observer is not None:
        session.field.observer(f"timer of {int.from_bytes(value, 'little')} µs")


_IN_EVERY_COMMAND = {
    0x5F46: _Object("timer", _wait, 4, needs_session=False),
    GET_PARAMETERS: _Object("get parameters", get_parameters, needs_session=False),
    SET_PARAMETERS: _Object("set parameters", set_parameters, needs_session=False),
}
_MANAGE_SESSION = _IN_EVERY_COMMAND | {
    0x80: _Object("version", lambda *_: tlv(0x80, VERSION), 3, needs_session=False),
    0x81: _Object("start", lambda session, _: session.start(), 0, needs_session=False),
    0x82: _Object("end", lambda session, _: session.end(), 0, needs_session=False),
    0x83: _Object("RF off", lambda session, _: session.field.turn_off(), 0),
    0x84: _Object("RF on", lambda session, _: session.field.turn_on(), 0),
}
_TRANSPARENT_EXCHANGE = _IN_EVERY_COMMAND | {
    0x90: _Object("flags", exchange.set_flags, 2),
    0x91: _Object("bits to send", exchange.set_last_bits, 1),
    0x92: _Object("bits to receive", exchange.expect_last_bits, 1),
    0x93: _Object("transmit", exchange.transmit),
    0x94: _Object("receive", exchange.receive, 0),
    0x95: _Object("transceive", exchange.transmit_and_receive),
}
_SWITCH_PROTOCOL = _IN_EVERY_COMMAND | {SWITCH_PROTOCOL: _Object("switch", switch_protocol, 2)}

# By P2 (table 2).
_FUNCTIONS = {
    0: ("Manage Session", _MANAGE_SESSION),
    1: ("Transparent Exchange", _TRANSPARENT_EXCHANGE),
    2: ("Switch Protocol", _SWITCH_PROTOCOL),
}


def envelope(device: Device, command: Command) -> bytes:
    if command.p1p2 == _INCREMENT_DECREMENT:
        return increment_decrement(device, command)
    if command.p1p2 not in _FUNCTIONS:
        raise Refusal(SW.WRONG_P1_P2, f"FF C2 has no function {command.p1p2:04X}")
    device.session.last_bits = 0
    number, status, objects = _run(device, _FUNCTIONS[command.p1p2][1], command.data)
    response = tlv(0xC0, bytes((min(number, 0xFF),)) + status) + objects
    if command.le and command.le < len(response):
        raise Refusal(wrong_le(min(len(response), 256)), f"the response has {len(response)} bytes")
    return response + SW.OK


def _run(device: Device, known: dict[int, _Object], data: bytes) -> tuple[int, bytes, bytes]:
    """The failing object's number or 0, its status from table 3, and the objects to return."""
    number, results = 0, bytearray()
    try:
        if not data:
            raise TlvError("the command needs at least one data object")
        number = 1
        for tag, value in iter_tlv(data):
            result = _run_one(device.session, known, tag, value) or b""
            if len(results) + len(result) > _LONGEST_RESPONSE:
                raise Refusal(SW.NO_DIAGNOSIS, "the response would not fit in an APDU")
            results += result
            number += 1
    except TlvError as error:
        device.reason = str(error)
        return number, SW.WRONG_LENGTH, bytes(results)
    except Refusal as refusal:
        device.reason = refusal.reason
        results += refusal.objects if isinstance(refusal, PartlyDone) else b""
        return number, refusal.status, bytes(results[:_LONGEST_RESPONSE])
    return 0, SW.OK, bytes(results)


def _run_one(session: Session, known: dict[int, _Object], tag: int, value: bytes) -> bytes | None:
    if tag not in known:
        raise Refusal(SW.NOT_SUPPORTED, f"this command has no data object {tag:02X}")
    name, run, length, needs_session = known[tag]
    if length not in (None, len(value)):
        raise Refusal(SW.WRONG_LENGTH, f"object {tag:02X} ({name}) has length {length}")
    if needs_session:
        session.require_open()
    return run(session, value)


def describe(command: Command) -> str:
    if command.p1p2 not in _FUNCTIONS:
        return "Increment/Decrement" if command.p1p2 == _INCREMENT_DECREMENT else "Unknown command"
    function, known = _FUNCTIONS[command.p1p2]
    try:
        names = [known[tag].name if tag in known else "?" for tag, _ in iter_tlv(command.data)]
    except TlvError:
        return function
    return f"{function}: {', '.join(names[:12])}"
