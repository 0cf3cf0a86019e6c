"""MIFARE Classic's stream cipher, forwards only.

After Garcia et al., "Dismantling MIFARE Classic" (2008). Bit i of the state is their x_i, and
every number is read little-endian, which is the order on the air.
"""

from itertools import product

_TAPS = sum(1 << i for i in (0, 5, 9, 10, 12, 14, 15, 17, 19, 24, 25, 27, 29, 35, 39, 41, 42, 43))


def _fa(a: int, b: int, c: int, d: int) -> int:
    return ((a | b) ^ (a & d)) ^ (c & ((a ^ b) | d))


def _fb(a: int, b: int, c: int, d: int) -> int:
    return ((a & b) | c) ^ ((a ^ b) & (c | d))


def _fc(a: int, b: int, c: int, d: int, e: int) -> int:
    return (a | ((b | e) & (d ^ e))) ^ ((a ^ (b & d)) & ((c ^ d) | (b & e)))


# The first layer of the filter reads every other bit, so its tables are keyed by `bits & 0x55`.
_NIBBLES = {a | b << 2 | c << 4 | d << 6: (a, b, c, d) for a, b, c, d in product((0, 1), repeat=4)}
_FA = {spread: _fa(*bits) for spread, bits in _NIBBLES.items()}
_FB = {spread: _fb(*bits) for spread, bits in _NIBBLES.items()}


def successor(nonce: bytes, steps: int) -> bytes:
    """The nonce generator, run on: the reader answers with 64 steps and the card with 96."""
    state = int.from_bytes(nonce, "little")
    for _ in range(steps):
        feedback = (state >> 16 ^ state >> 18 ^ state >> 19 ^ state >> 21) & 1
        state = state >> 1 | feedback << 31
    return state.to_bytes(4, "little")


class Crypto1:
    def __init__(self, key: bytes) -> None:
        self._state = int.from_bytes(key, "little")

    @classmethod
    def after_handshake(cls, key: bytes, uid: bytes, nt: bytes, nr: bytes) -> "Crypto1":
        """The state that card and reader share once both answers have passed."""
        cipher = cls(key)
        cipher.crypt(0, 36, feed=int.from_bytes(uid, "little") ^ int.from_bytes(nt, "little"))
        cipher.crypt(0, 3 * 36, feed=int.from_bytes(nr, "little"))
        return cipher

    def crypt(self, stream: int, length: int, *, feed: int = 0, feed_result: int = 0) -> int:
        """Encrypt or decrypt `length` bits as they are on the air, parity bits included.

        The bits of `feed` enter the register, one for each data bit. So do the first
        `feed_result` data bits of the result: that is how a card takes in the reader's nonce.
        """
        state = self._state
        for position in range(length):
            stream ^= _key_bit(state) << position
            if position % 9 == 8:
                continue  # a parity bit borrows the key bit of the next data bit
            entering = feed ^ (state & _TAPS).bit_count()
            if feed_result:
                entering ^= stream >> position
                feed_result -= 1
            state = state >> 1 | (entering & 1) << 47
            feed >>= 1
        self._state = state
        return stream


def _key_bit(state: int) -> int:
    return _fc(
        _FA[state >> 9 & 0x55],
        _FB[state >> 17 & 0x55],
        _FB[state >> 25 & 0x55],
        _FA[state >> 33 & 0x55],
        _FB[state >> 41 & 0x55],
    )
