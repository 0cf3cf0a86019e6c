"""One-way copies of a count: annex C's ScaledQtyBackup, and CMD9's abacus."""

from tapsim.itso.errors import ItsoError

OTP_SIZE = 4
_OTP_BITS = 8 * OTP_SIZE

ABACUS_LAST_USE, ABACUS_RETIRED = 15, 16


def scaled_backup(remaining: int, scaling: int) -> bytes:
    """CMD4's OTP page. Bits are set from the lowest up (clause 5.11), and halves round up."""
    unset = (2 * remaining + scaling) // (2 * scaling)
    if unset > _OTP_BITS:
        raise ItsoError(
            f"{remaining} rides at a scaling factor of {scaling} need {unset} OTP bits, "
            f"and there are {_OTP_BITS} (annex C.1)"
        )
    return ((1 << _OTP_BITS - unset) - 1).to_bytes(OTP_SIZE)


def refund(otp: bytes, scaling: int) -> int:
    """Annex C.2."""
    return scaling * (_OTP_BITS - int.from_bytes(otp).bit_count())


def abacus_value(otp: bytes) -> int:
    """Clause 10.24.4: the bits that are set in bytes 1 and 3."""
    return otp[1].bit_count() + otp[3].bit_count()


def advanced_abacus(otp: bytes, value: int) -> bytes:
    """The OTP page with its highest clear beads set until it counts `value` (table 107)."""
    beads = otp[1] << 8 | otp[3]
    for bead in reversed(range(ABACUS_RETIRED)):
        if beads.bit_count() < value:
            beads |= 1 << bead
    return bytes((otp[0], beads >> 8, otp[2], beads & 0xFF))
