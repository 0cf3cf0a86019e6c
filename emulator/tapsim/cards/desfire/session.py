"""What a secure-messaging scheme does, and the two older ones. EV2's is in `ev2`."""

import zlib
from collections.abc import Callable
from typing import ClassVar

from tapsim.cards.desfire.status import Status
from tapsim.codec.checksums import crc_a
from tapsim.codec.status import Refusal
from tapsim.crypto.ciphers import BlockCipher, xor
from tapsim.wording import in_bytes

FRAME_SIZE = 59
"""The most data that a frame carries beside its command or status byte."""
CMAC_SIZE = 8

_DES_BLOCK = 8
_LEGACY_MAC_SIZE = 4
_CRC16_SIZE = 2

_CRC32_SIZE = 4


class Mode:
    """No Enum: a command looks up a dozen members, and Python 3.11 is slow at that."""

    PLAIN: ClassVar["Mode"]
    MACED: ClassVar["Mode"]
    ENCIPHERED: ClassVar["Mode"]
    MANAGEMENT: ClassVar["Mode"]
    """For commands that no file's settings govern: plain, but MACed under EV2."""

    def __init__(self, name: str) -> None:
        self.name = name


Mode.PLAIN, Mode.MACED, Mode.ENCIPHERED, Mode.MANAGEMENT = map(
    Mode, ("plain", "maced", "enciphered", "management")
)


class CardSession:
    """Nobody is authenticated, and everything is plain.

    A command is a head (its code and the parameters that are never enciphered), then a payload.
    """

    key_number: int | None = None
    survives_errors = True
    mac_padding = b""
    """Bytes that are ignored after a command's MAC."""

    def protected_size(self, mode: Mode, size: int) -> int:
        """How many bytes follow the head, for a payload of this size."""
        return size

    def shows_size(self, mode: Mode) -> bool:
        """Whether every payload in this mode can be opened without knowing its size."""
        return mode is Mode.PLAIN

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        """Verify a command and return its payload. With no `size`, padding marks the end.

        The last `tail` bytes of an enciphered payload come after its CRC, as in ChangeKey.
        """
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        """A reply's data as sent, and its MAC. `open_ended`: the reader cannot know the size."""
        return data, b""

    def frame_size(self, mode: Mode) -> int:
        """Where a long reply is cut."""
        return FRAME_SIZE

    def aes_cmac(self) -> Callable[[bytes], bytes] | None:
        """The CMAC under the session's MAC key, if that is an AES key. It moves nothing on."""
        return None

    def checksum(self, data: bytes) -> bytes:
        """CRC32 with no final inversion."""
        return (zlib.crc32(data) ^ 0xFFFFFFFF).to_bytes(4, "little")


NO_SESSION = CardSession()


def whole_blocks(size: int, block_size: int) -> int:
    return size + -size % block_size


def padded(data: bytes, block_size: int, marked: bool = False) -> bytes:
    """With zeros, after an 80 if the end is to be `marked` (clause 2.7)."""
    if marked:
        data += b"\x80"
    return data + bytes(-len(data) % block_size)


def check_blocks(cryptogram: bytes, block_size: int) -> None:
    if not cryptogram or len(cryptogram) % block_size:
        reason = f"a cryptogram of {in_bytes(len(cryptogram))} is not whole blocks of {block_size}"
        raise Refusal(Status.LENGTH_ERROR, reason)


def unpadded(plain: bytes, size: int | None) -> bytes:
    """`size` bytes followed by zeros or, with no size, whatever is followed by 80 and zeros."""
    if size is None:
        marked = plain.rstrip(b"\x00")
        verify(marked[-1:], b"\x80", "padding")
        return marked[:-1]
    verify(plain[size:], bytes(len(plain) - size), "padding")
    return plain[:size]


def without_crc(
    session: CardSession, head: bytes, plain: bytes, size: int | None, tail: int
) -> bytes:
    """The payload of a deciphered legacy or EV1 command. Its CRC also covers `head`."""
    crc_size = len(session.checksum(b""))
    content = unpadded(plain, None if size is None else size + crc_size)
    end = max(len(content) - tail - crc_size, 0)
    verify(content[end : end + crc_size], session.checksum(head + content[:end]), "CRC")
    return content[:end] + content[end + crc_size :]


def verify(received: bytes, expected: bytes, what: str) -> None:
    if received != expected:
        raise Refusal(Status.INTEGRITY_ERROR, f"the command's {what} is wrong")


def legacy_decipher(cipher: BlockCipher, cryptogram: bytes) -> bytes:
    """The card only ever enciphers, so the reader deciphers what it sends."""
    check_blocks(cryptogram, _DES_BLOCK)
    return xor(cipher.encrypt(cryptogram), bytes(_DES_BLOCK) + cryptogram[:-_DES_BLOCK])


class LegacySession(CardSession):
    """The D40's scheme, after Authenticate (clauses 2.7, 2.8). Each message starts from IV zero."""

    def __init__(self, key_number: int, cipher: BlockCipher, *, padded_mac: bool = False) -> None:
        self.key_number = key_number
        self.mac_padding = bytes(_DES_BLOCK - _LEGACY_MAC_SIZE) if padded_mac else b""
        self._cipher = cipher

    def protected_size(self, mode: Mode, size: int) -> int:
        if size and mode is Mode.ENCIPHERED:
            return whole_blocks(size + _CRC16_SIZE, _DES_BLOCK)
        return size + _LEGACY_MAC_SIZE if size and mode is Mode.MACED else size

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        if size != 0 and mode is Mode.ENCIPHERED:
            return without_crc(self, b"", legacy_decipher(self._cipher, body), size, tail)
        if size != 0 and mode is Mode.MACED:
            body, mac = body[:-_LEGACY_MAC_SIZE], body[-_LEGACY_MAC_SIZE:]
            verify(mac, self._mac(body), "MAC")
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        if data and mode is Mode.ENCIPHERED:
            return self._cipher.encrypt_cbc(padded(data + crc_a(data), _DES_BLOCK, open_ended)), b""
        return data, self._mac(data) if data and mode is Mode.MACED else b""

    def frame_size(self, mode: Mode) -> int:
        if mode in (Mode.MACED, Mode.ENCIPHERED):
            return FRAME_SIZE - FRAME_SIZE % _DES_BLOCK
        return FRAME_SIZE

    def checksum(self, data: bytes) -> bytes:
        return crc_a(data)

    def _mac(self, data: bytes) -> bytes:
        return self._cipher.encrypt_cbc(padded(data, _DES_BLOCK))[-_DES_BLOCK:][:_LEGACY_MAC_SIZE]


class Ev1Session(CardSession):
    """EV1's scheme, after AuthenticateISO or AuthenticateAES. One IV runs through every message."""

    survives_errors = False

    def __init__(self, key_number: int, cipher: BlockCipher) -> None:
        self.key_number = key_number
        self._cipher = cipher
        self._block = cipher.block_size
        self._iv = bytes(self._block)

    def protected_size(self, mode: Mode, size: int) -> int:
        if size and mode is Mode.ENCIPHERED:
            return whole_blocks(size + _CRC32_SIZE, self._block)
        return size + CMAC_SIZE if size and mode is Mode.MACED else size

    def open(self, head: bytes, body: bytes, mode: Mode, size: int | None, tail: int) -> bytes:
        if size != 0 and mode is Mode.ENCIPHERED:
            check_blocks(body, self._block)
            plain = self._cipher.decrypt_cbc(body, self._iv)
            self._iv = body[-self._block :]
            return without_crc(self, head, plain, size, tail)
        if size != 0 and mode is Mode.MACED:
            body, mac = body[:-CMAC_SIZE], body[-CMAC_SIZE:]
            verify(mac, self._mac(head + body), "MAC")
        else:
            self._iv = self._cipher.cmac(head + body, self._iv)  # that MAC is never sent
        return body

    def seal(self, data: bytes, mode: Mode, status: bytes, open_ended: bool) -> tuple[bytes, bytes]:
        if not data or mode is not Mode.ENCIPHERED:
            return data, self._mac(data + status)
        plain = padded(data + self.checksum(data + status), self._block, open_ended)
        cryptogram = self._cipher.encrypt_cbc(plain, self._iv)
        self._iv = cryptogram[-self._block :]
        return cryptogram, b""

    def frame_size(self, mode: Mode) -> int:
        return FRAME_SIZE - FRAME_SIZE % self._block

    def aes_cmac(self) -> Callable[[bytes], bytes] | None:
        return None if self._block == _DES_BLOCK else self._cipher.cmac

    def _mac(self, message: bytes) -> bytes:
        self._iv = self._cipher.cmac(message, self._iv)
        return self._iv[:CMAC_SIZE]
