"""A Classic on the air: three-pass authentication, and Crypto1 around every frame after it."""

from collections.abc import Callable
from functools import cached_property, partial

from tapsim.cards.air.type_a import FramePort
from tapsim.cards.card import Nak
from tapsim.cards.classic.card import KEY_NAMES, ClassicCard
from tapsim.cards.classic.chips import sector_of
from tapsim.codec.bits import Bits, with_parity, without_parity
from tapsim.crypto.crypto1 import Crypto1, successor

_READER_NONCE = bytes(4)
"""Of an authentication that skips the air, where nobody can see it."""


class CipherEnd:
    """One end of an enciphered link. Its cipher starts only when a frame needs it."""

    def __init__(self, start: Callable[[], Crypto1]) -> None:
        self._start = start

    @cached_property
    def _cipher(self) -> Crypto1:
        return self._start()

    def crypt(self, stream: Bits) -> Bits:
        return Bits(self._cipher.crypt(*stream), stream.length)


class ClassicPort(FramePort):
    card: ClassicCard

    def _leave(self) -> None:
        super()._leave()
        self.cipher: CipherEnd | None = None
        self._check_answer: Callable[[Bits], Bits] | None = None

    def authenticate(self, key_name: str, block: int, key: bytes) -> CipherEnd:
        """The shortcut: compare keys, and return the reader's end of the link. Raises Nak."""
        try:
            right_key = self.card.key(key_name, block)
            nonce = self.card.random.draw(4)
            if key != right_key:
                raise _wrong_key(key_name, block)
        except Nak as nak:
            self.fall_back(nak.reason)
            raise
        start = partial(Crypto1.after_handshake, key, self._cipher_uid(), nonce, _READER_NONCE)
        self.card.open_sector(key_name, block)
        self.cipher, self._check_answer = CipherEnd(start), None
        return CipherEnd(start)

    def is_in_step_with(self, readers_end: CipherEnd | None) -> bool:
        """Whether a reader's plain commands would make sense to the card."""
        return self._check_answer is None and (self.cipher is None) == (readers_end is None)

    def _receive_active(self, stream: Bits) -> Bits | None:
        if self._check_answer is not None:
            check, self._check_answer = self._check_answer, None
            return check(stream)
        return super()._receive_active(stream if self.cipher is None else self.cipher.crypt(stream))

    def _answer(self, frame: bytes) -> Bits | None:
        if len(frame) == 2 and frame[0] in KEY_NAMES and not self.card.awaits_second_part:
            return self._challenge(KEY_NAMES[frame[0]], frame[1])
        return super()._answer(frame)

    def _send(self, data: Bits) -> Bits:
        stream = with_parity(data)
        return stream if self.cipher is None else self.cipher.crypt(stream)

    def _challenge(self, key_name: str, block: int) -> Bits:
        cipher = Crypto1(self.card.key(key_name, block))
        nonce = self.card.random.draw(4)
        plain = with_parity(Bits.of(nonce))
        feed = Bits.of(self._cipher_uid()).value ^ Bits.of(nonce).value
        enciphered = Bits(cipher.crypt(*plain, feed=feed), plain.length)
        is_nested, self.cipher = self.cipher is not None, None
        self._check_answer = partial(self._finish_authentication, cipher, nonce, key_name, block)
        return enciphered if is_nested else plain

    def _finish_authentication(
        self, cipher: Crypto1, nonce: bytes, key_name: str, block: int, stream: Bits
    ) -> Bits:
        deciphered = Bits(cipher.crypt(*stream, feed_result=32), stream.length)
        answer, parity_is_right = without_parity(deciphered)
        if not parity_is_right or answer.after(32) != Bits.of(successor(nonce, 64)):
            raise _wrong_key(key_name, block)
        self.card.open_sector(key_name, block)
        self.cipher = CipherEnd(lambda: cipher)
        return self._send(Bits.of(successor(nonce, 96)))

    def _cipher_uid(self) -> bytes:
        """AN10927: of a 7-byte UID, the cipher takes the last cascade level."""
        return self.identity.uid[-4:]


def _wrong_key(key_name: str, block: int) -> Nak:
    return Nak(None, f"that is not key {key_name} of sector {sector_of(block)}")
