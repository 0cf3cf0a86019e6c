"""The reader's end of DESFire's authentications and secure messaging, for commands that read."""

from collections.abc import Callable
from os import urandom

from tapsim.cards.desfire import ev2, lrp
from tapsim.cards.desfire.keys import Key, KeyType
from tapsim.cards.desfire.session import CMAC_SIZE, NO_SESSION, Mode, padded
from tapsim.cards.desfire.status import Status
from tapsim.codec.apdu import Command
from tapsim.codec.checksums import crc_a
from tapsim.crypto import three_pass
from tapsim.crypto.ciphers import BlockCipher, aes, rotated_left
from tapsim.errors import TapsimError
from tapsim.families.pass_through import Transmit

LEGACY, ISO, AES, EV2 = 0x0A, 0x1A, 0xAA, 0x71
"""The commands that authenticate."""

_WRAPPED, _WRAPPED_STATUS = 0x90, b"\x91"
_MOST_FRAMES = 1024
_ASKS_FOR_LRP = bytes((3, lrp.LRP_BIT, 0, 0))
"""A chip in AES mode overlooks it (NT4H2421Gx, table 19)."""
_LRP_CHALLENGE_SIZE = 17


def _check(received: bytes, expected: bytes) -> None:
    if received != expected:
        raise TapsimError("a reply of the card has a wrong MAC or CRC")


class _Plain:
    key_number: int | None = None
    capabilities = b""
    """The card's PDCap2, if the authentication has shown it."""

    def protect(self, code: bytes, parameters: bytes, mode: Mode) -> bytes:
        """What follows the command's parameters."""
        return b""

    def open(self, reply: bytes, status: bytes, mode: Mode, size: int) -> bytes:
        """The reply's data. `size` is its length, where it is enciphered."""
        return reply


class _Legacy(_Plain):
    def __init__(self, cipher: BlockCipher) -> None:
        self._cipher = cipher

    def open(self, reply: bytes, status: bytes, mode: Mode, size: int) -> bytes:
        if mode is Mode.ENCIPHERED:
            plain = self._cipher.decrypt_cbc(padded(reply, 8))
            _check(plain[size : size + 2], crc_a(plain[:size]))
            return plain[:size]
        if mode is Mode.MACED:
            reply, mac = reply[:-4], reply[-4:]
            _check(mac, self._cipher.encrypt_cbc(padded(reply, 8))[-8:-4])
        return reply


class _Ev1(_Plain):
    def __init__(self, cipher: BlockCipher) -> None:
        self._cipher, self._iv = cipher, bytes(cipher.block_size)

    def protect(self, code: bytes, parameters: bytes, mode: Mode) -> bytes:
        self._iv = self._cipher.cmac(code + parameters, self._iv)
        return b""

    def open(self, reply: bytes, status: bytes, mode: Mode, size: int) -> bytes:
        if mode is Mode.ENCIPHERED:
            block = self._cipher.block_size
            plain = self._cipher.decrypt_cbc(padded(reply, block), self._iv)
            self._iv = reply[-block:]
            _check(plain[size : size + 4], NO_SESSION.checksum(plain[:size] + status))
            return plain[:size]
        self._iv = self._cipher.cmac(reply[:-CMAC_SIZE] + status, self._iv)
        _check(reply[-CMAC_SIZE:], self._iv[:CMAC_SIZE])
        return reply[:-CMAC_SIZE]


class _Ev2(_Plain):
    """With AES or LRP. `decipher` is given the IV's input, which only AES has a use for."""

    def __init__(
        self, opening: bytes, cmac: Callable[[bytes], bytes], decipher: Callable[..., bytes]
    ) -> None:
        self._transaction_id, self.capabilities = opening[:4], opening[-12:-6]
        self._cmac, self._decipher, self._counter = cmac, decipher, 0

    def protect(self, code: bytes, parameters: bytes, mode: Mode) -> bytes:
        mac = b"" if mode is Mode.PLAIN else self._mac(code, parameters)
        self._counter += 1
        return mac

    def open(self, reply: bytes, status: bytes, mode: Mode, size: int) -> bytes:
        if mode is not Mode.PLAIN:
            reply, mac = reply[:-CMAC_SIZE], reply[-CMAC_SIZE:]
            _check(mac, self._mac(status, reply))
        if mode is Mode.ENCIPHERED:
            place = self._transaction_id + self._counter.to_bytes(2, "little")
            return self._decipher(padded(reply, 16), b"\x5a\xa5" + place + bytes(8))[:size]
        return reply

    def _mac(self, code: bytes, data: bytes) -> bytes:
        count = self._counter.to_bytes(2, "little")
        return self._cmac(code + count + self._transaction_id + data)[1::2]


class Host:
    def __init__(self, transmit: Transmit) -> None:
        self._transmit = transmit
        self.session = _Plain()
        self.status = b""
        """Of the last frame. Empty if that was no DESFire's."""
        self.frame_sizes: list[int] = []
        """Of the last reply."""

    def ask(
        self, code: int, parameters: bytes = b"", mode: Mode = Mode.MANAGEMENT, size: int = 0
    ) -> bytes | None:
        """The reply's data. None for a refusal, which ends the session."""
        mac = self.session.protect(bytes((code,)), parameters, mode)
        frames = [self._exchange(code, parameters + mac)]
        while self.status == Status.ADDITIONAL_FRAME and len(frames) < _MOST_FRAMES:
            frames.append(self._exchange(Status.ADDITIONAL_FRAME[0]))
        if self.status not in (Status.OK, Status.SUCCESS):
            self.end_session()
            return None
        self.frame_sizes = [len(frame) for frame in frames]
        return self.session.open(b"".join(frames), self.status, mode, size)

    def end_session(self) -> None:
        """For our side. The card's ends with a selection, or with an error after EV1."""
        self.session = _Plain()

    def challenge(self, scheme: int, number: int) -> bytes | None:
        """The first pass of an authentication. `respond` must follow, unless this is None."""
        self.end_session()
        options = _ASKS_FOR_LRP if scheme == EV2 else b""
        challenge = self._exchange(scheme, bytes((number,)) + options)
        sizes = {LEGACY: (8,), ISO: (8, 16), AES: (16,), EV2: (16, _LRP_CHALLENGE_SIZE)}[scheme]
        is_challenge = self.status == Status.ADDITIONAL_FRAME and len(challenge) in sizes
        return challenge if is_challenge else None

    def respond(self, scheme: int, number: int, challenge: bytes, key: Key) -> bool:
        """Whether that is the key. Then there is a session."""
        if len(challenge) == _LRP_CHALLENGE_SIZE:
            session = self._respond_by_lrp(challenge[1:], key)
        elif scheme == EV2:
            session = self._respond_as_ev2(challenge, key)
        else:
            session = self._respond_in_three_passes(challenge, key, is_legacy=scheme == LEGACY)
        if session is not None:
            self.session, session.key_number = session, number
        return session is not None

    def _respond_in_three_passes(
        self, challenge: bytes, key: Key, *, is_legacy: bool
    ) -> _Plain | None:
        scheme = three_pass.legacy if is_legacy else three_pass.chained
        ours = urandom(len(challenge))
        theirs, answer, expected = scheme(key.cipher(), challenge, ours)
        if not (proof := self._second_pass(answer, len(ours))):
            return None
        _check(proof, expected)
        return (_Legacy if is_legacy else _Ev1)(key.session_cipher(ours, theirs))

    def _respond_as_ev2(self, challenge: bytes, key: Key) -> _Plain | None:
        cipher, ours = key.cipher(), urandom(16)
        theirs = cipher.decrypt_cbc(challenge)
        if not (proof := self._second_pass(cipher.encrypt_cbc(ours + rotated_left(theirs)), 32)):
            return None
        opening = cipher.decrypt_cbc(proof)
        _check(opening[4:20], rotated_left(ours))
        data, mac = map(aes, ev2.session_keys(cipher, ours, theirs))
        return _Ev2(
            opening, mac.cmac, lambda blocks, iv: data.decrypt_cbc(blocks, data.encrypt(iv))
        )

    def _respond_by_lrp(self, theirs: bytes, key: Key) -> _Plain | None:
        ours = urandom(16)
        ciphers = lrp.authentication_ciphers(key.value, ours, theirs)
        if not (proof := self._second_pass(ours + ciphers[1].cmac(ours + theirs), 32)):
            return None
        _check(proof[16:], ciphers[1].cmac(theirs + ours + proof[:16]))
        counting = lrp.LrpSession(0, ciphers, b"")  # it counts the blocks, as both ends must
        opening = counting.decipher(proof[:16])
        return _Ev2(opening, counting.cmac, lambda blocks, _: counting.decipher(blocks))

    def _second_pass(self, answer: bytes, size: int) -> bytes:
        proof = self._exchange(Status.ADDITIONAL_FRAME[0], answer)
        return proof if self.status == Status.OK and len(proof) == size else b""

    def _exchange(self, code: int, data: bytes = b"") -> bytes:
        response = self._transmit(bytes(Command(_WRAPPED, code, 0, 0, data, 0)))
        self.status = response[-1:] if response[-2:-1] == _WRAPPED_STATUS else b""
        return response[:-2]


def key_type_of(scheme: int, challenge: bytes) -> KeyType:
    if scheme in (AES, EV2):
        return KeyType.AES
    return KeyType.DES if len(challenge) == 8 else KeyType.TRIPLE_DES_3K
