"""Get Parameters and Set Parameters (clauses 4.7 and 4.8)."""

from collections.abc import Callable
from typing import NamedTuple

from tapsim.codec.status import SW, Refusal
from tapsim.codec.tlv import iter_tlv, tlv
from tapsim.reader.parameters import PCB_CID_FOLLOWS, PCB_NAD_FOLLOWS
from tapsim.reader.transparent.session import Session

GET_PARAMETERS = 0xFF6D
SET_PARAMETERS = 0xFF6E


class _Parameter(NamedTuple):
    name: str
    is_valid: Callable[[int], bool] = lambda _: True
    size: int = 1
    pcb_flag: int = 0
    """Setting the parameter also puts it into the reader's blocks."""


def _is_speed(value: int) -> bool:
    return not value & 0x64  # table 18


_PARAMETERS = {
    0x01: _Parameter("fsdi", lambda value: value <= 8),
    0x02: _Parameter("fsci", lambda value: value <= 8),
    0x03: _Parameter("fwti", lambda value: value <= 14),
    0x04: _Parameter("top_speed", _is_speed),
    0x05: _Parameter("speed", _is_speed),
    0x06: _Parameter("modulation_index"),
    0x07: _Parameter("pcb"),
    0x08: _Parameter("cid", lambda value: value <= 14, pcb_flag=PCB_CID_FOLLOWS),
    0x09: _Parameter("nad", pcb_flag=PCB_NAD_FOLLOWS),
    0x0A: _Parameter("attrib", size=4),
    0x0B: _Parameter("data_coding"),
}


class PartlyDone(Refusal):
    """A refusal that still has data objects to return."""

    def __init__(self, refusal: Refusal, objects: bytes) -> None:
        super().__init__(refusal.status, refusal.reason)
        self.objects = objects


def get_parameters(session: Session, request: bytes) -> bytes:
    values, refusals = b"", []
    for tag, content in iter_tlv(request):
        try:
            parameter = _parameter(tag, content, size=0)
            value = getattr(session.field.parameters, parameter.name)
            if value is None:
                raise Refusal(SW.END_REACHED, f"parameter {tag:02X} has no value now")
            values += tlv(tag, value.to_bytes(parameter.size))
        except Refusal as refusal:
            refusals.append(refusal)
    if refusals:
        raise PartlyDone(refusals[0], tlv(GET_PARAMETERS, values) if values else b"")
    return tlv(GET_PARAMETERS, values)


def set_parameters(session: Session, request: bytes) -> bytes:
    """Those that are in order are set, even if others are not."""
    parameters, refusals = session.field.parameters, []
    for tag, content in list(iter_tlv(request)):
        try:
            parameter, value = _parameter(tag, content), int.from_bytes(content)
            if not parameter.is_valid(value):
                raise Refusal(SW.WRONG_DATA, f"parameter {tag:02X} cannot be {value:02X}")
            setattr(parameters, parameter.name, value)
            parameters.pcb |= parameter.pcb_flag
        except Refusal as refusal:
            refusals.append(refusal)
    if refusals:
        raise refusals[0]
    return b""


def _parameter(tag: int, content: bytes, size: int | None = None) -> _Parameter:
    if tag not in _PARAMETERS:
        raise Refusal(SW.NOT_SUPPORTED, f"there is no parameter {tag:02X}")
    size = _PARAMETERS[tag].size if size is None else size
    if len(content) != size:
        raise Refusal(SW.WRONG_LENGTH, f"parameter {tag:02X} needs length {size} here")
    return _PARAMETERS[tag]
