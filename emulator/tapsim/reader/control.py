"""`SCardControl`: the feature list of PC/SC part 10, and escape commands."""

from tapsim.codec.status import SW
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
    if not data.startswith(b"\xff"):
        device.reason = "an escape carries only commands of class FF"
        return SW.NOT_SUPPORTED
    try:
        return device.execute(data)
    except NoCardError as error:
        device.reason = str(error)
        return SW.NO_ANSWER_FROM_CARD
