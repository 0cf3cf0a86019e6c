"""`SCardControl`: the feature list of PC/SC part 10, and escape commands."""

from tapsim.codec.apdu import parse_command
from tapsim.codec.status import SW, Refusal
from tapsim.errors import NoCardError
from tapsim.reader.device import Device


def control_code(function: int) -> int:
    """pcsc-lite's SCARD_CTL_CODE."""
    return 0x42000000 + function


GET_FEATURE_REQUEST = control_code(3400)
ESCAPE_CODES = (control_code(3500), control_code(1))
CONTROL_CODES = (GET_FEATURE_REQUEST, *ESCAPE_CODES)

_FEATURE_CCID_ESC_COMMAND = 0x13
FEATURES = bytes((_FEATURE_CCID_ESC_COMMAND, 4)) + ESCAPE_CODES[0].to_bytes(4)


def escape(device: Device, data: bytes) -> bytes:
    """Supplement 2, clause 3.3: an escape carries one of the reader's own APDUs."""
    try:
        if data.startswith(b"\xff"):
            return device.execute(data)
        if data[:4] not in device.model.escapes:
            reason = "that is neither a command of class FF nor an escape of this reader"
            raise Refusal(SW.NOT_SUPPORTED, reason)
        return device.model.escapes[data[:4]].run(device, parse_command(data))
    except Refusal as refusal:
        return device.refuse(refusal)
    except NoCardError as error:
        return device.refuse(Refusal(SW.NO_ANSWER_FROM_CARD, str(error)))


def describe_escape(device: Device, data: bytes) -> str:
    if data.startswith(b"\xff"):
        return device.describe(data)
    try:
        return device.model.escapes[data[:4]].describe(parse_command(data))
    except (KeyError, Refusal):
        return "Unknown escape"
