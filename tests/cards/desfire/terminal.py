"""A DESFire terminal for the tests. It shares no code with the card, cryptography included."""

import zlib

from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC

from tests.support import h

AUTHENTICATE = {"legacy": 0x0A, "iso": 0x1A, "aes": 0xAA, "ev2": 0x71}
REPLY_LENGTHS = {0x6C: 4, 0x51: 7, 0x3C: 56}
RND_A = bytes(range(0x30, 0x40))


class Refused(Exception):
    """Its text is the status, in hex."""


def xor(left, right):
    return bytes(a ^ b for a, b in zip(left, right, strict=True))


def crc16(data):
    crc = 0x6363
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 * (crc & 1)
    return crc.to_bytes(2, "little")


def crc32(data):
    return (~zlib.crc32(data) & 0xFFFFFFFF).to_bytes(4, "little")


def span(number, offset, length):
    return bytes((number,)) + offset.to_bytes(3, "little") + length.to_bytes(3, "little")


class Key:
    def __init__(self, value, is_aes):
        self.algorithm = algorithms.AES(value) if is_aes else TripleDES((value * 3)[:24])
        self.block = self.algorithm.block_size // 8

    def encrypt(self, data, iv=None):
        data += bytes(-len(data) % self.block)
        return Cipher(self.algorithm, modes.CBC(iv or bytes(self.block))).encryptor().update(data)

    def decrypt(self, data, iv=None):
        return Cipher(self.algorithm, modes.CBC(iv or bytes(self.block))).decryptor().update(data)

    def legacy_send(self, data):
        data, sent = data + bytes(-len(data) % 8), bytes(8)
        for start in range(0, len(data), 8):
            sent += self.decrypt(xor(data[start : start + 8], sent[-8:]))
        return sent[8:]

    def cmac(self, data, iv=None):
        """A block that enciphers to the IV, put first, starts the chain from that IV."""
        mac = CMAC(self.algorithm)
        mac.update((self.decrypt(iv) if iv else b"") + data)
        return mac.finalize()


def before_crc(plain, crc, length):
    """The data of a deciphered reply, whose CRC and padding must be right.

    With no `length` it takes the shortest that fits, which 1 time in 256 is a byte too short.
    """
    for size in [length] if length else range(max(len(plain) - 20, 1), len(plain)):
        content = plain[:size] + crc(plain[:size])
        if plain in (
            content.ljust(len(plain), b"\0"),
            (content + b"\x80").ljust(len(plain), b"\0"),
        ):
            return plain[:size]
    raise AssertionError(f"no CRC in {plain.hex()}")


class Unprotected:
    crc = staticmethod(crc32)

    def protect(self, head, data, mode, tail):
        return head + data + tail

    def verify(self, data, mode, status, length):
        return data


class Legacy:
    crc = staticmethod(crc16)

    def __init__(self, key):
        self.key = key

    def protect(self, head, data, mode, tail):
        if data and mode == "enciphered":
            return head + self.key.legacy_send(data + crc16(data) + tail)
        return head + data + (self.key.encrypt(data)[-8:-4] if data and mode == "maced" else b"")

    def verify(self, data, mode, status, length):
        if data and mode == "enciphered":
            return before_crc(self.key.decrypt(data), crc16, length)
        if data and mode == "maced":
            assert data[-4:] == self.key.encrypt(data[:-4])[-8:-4]
            return data[:-4]
        return data


class Ev1:
    crc = staticmethod(crc32)

    def __init__(self, key):
        self.key, self.iv = key, None

    def protect(self, head, data, mode, tail):
        if data and mode == "enciphered":
            cryptogram = self.key.encrypt(data + crc32(head + data) + tail, self.iv)
            self.iv = cryptogram[-self.key.block :]
            return head + cryptogram
        self.iv = self.key.cmac(head + data, self.iv)
        return head + data + (self.iv[:8] if data and mode == "maced" else b"")

    def verify(self, data, mode, status, length):
        if mode == "enciphered":
            plain, self.iv = self.key.decrypt(data, self.iv), data[-self.key.block :]
            return before_crc(plain, lambda content: crc32(content + status), length)
        self.iv = self.key.cmac(data[:-8] + status, self.iv)
        assert data[-8:] == self.iv[:8]
        return data[:-8]


class Ev2:
    crc = staticmethod(crc32)

    def __init__(self, key, rnd_b, identifier):
        vector = h("00010080") + RND_A[:2] + xor(RND_A[2:8], rnd_b[:6]) + rnd_b[6:] + RND_A[8:]
        self.enc, self.mac = (Key(key.cmac(h(label) + vector), True) for label in ("A55A", "5AA5"))
        self.identifier, self.count = identifier, 0

    def iv(self, label):
        return self.enc.encrypt(h(label) + self.identifier + self.count.to_bytes(2, "little"))

    def tag(self, code, data):
        return self.mac.cmac(code + self.count.to_bytes(2, "little") + self.identifier + data)[1::2]

    def protect(self, head, data, mode, tail):
        if data and mode == "enciphered":
            data = self.enc.encrypt(data + tail + b"\x80", self.iv("A55A"))
        tag = b"" if mode == "plain" else self.tag(head[:1], head[1:] + data)
        self.count += 1
        return head + data + tag

    def verify(self, data, mode, status, length):
        if mode == "plain":
            return data
        data, tag = data[:-8], data[-8:]
        assert tag == self.tag(status, data)
        if mode == "enciphered":
            plain = self.enc.decrypt(data, self.iv("5AA5")).rstrip(b"\0")
            assert plain[-1] == 0x80
            return plain[:-1]
        return data


class Terminal:
    """It sends native frames. A mode is plain, maced, enciphered or management."""

    def __init__(self, send):
        self.send = getattr(send, "transmit", send)
        self.session = Unprotected()
        self.frame_sizes = []
        """Of the last reply."""

    def frames(self, command, size=60):
        """The whole reply to a command, which goes in frames of `size` bytes."""
        reply = self.send(command[:size])
        for start in range(size, len(command), size - 1):
            if reply != b"\xaf":
                break
            reply = self.send(b"\xaf" + command[start : start + size - 1])
        pieces = [reply[1:]]
        while reply[0] == 0xAF:
            reply = self.send(b"\xaf")
            pieces.append(reply[1:])
        self.frame_sizes = [len(piece) for piece in pieces]
        self.check(reply, 0x00, 0x90)
        return reply[:1], b"".join(pieces)

    def check(self, reply, *good):
        if reply[0] not in good:
            assert len(reply) == 1
            if not isinstance(self.session, Legacy):
                self.session = Unprotected()
            raise Refused(reply.hex().upper())
        return reply[1:]

    def command(
        self, head, data=b"", mode="management", *, tail=b"", ends=False, size=60, length=None
    ):
        """`tail` follows the CRC. `ends` says that success ends the session.

        `length` is that of the reply, where the command does not state it in bytes.
        """
        head = h(head) if isinstance(head, str) else head
        status, reply = self.frames(self.session.protect(head, data, mode, tail), size)
        if ends:
            self.session = Unprotected()
        if data and mode != "plain":  # the reply to a write has nothing to encipher
            mode = "management"
        if head[0] in (0xBD, 0xAD):
            length = length or int.from_bytes(head[5:8], "little")
        return self.session.verify(reply, mode, status, length or REPLY_LENGTHS.get(head[0]))

    def select(self, aid):
        self.session = Unprotected()
        self.frames(b"\x5a" + aid.to_bytes(3, "little"))

    def authenticate(self, scheme, number, value=bytes(16)):
        self.session = Unprotected()
        key = Key(value, scheme in ("aes", "ev2"))
        start = bytes((AUTHENTICATE[scheme], number)) + b"\0" * (scheme == "ev2")
        challenge = self.check(self.send(start), 0xAF)
        rnd_b = key.decrypt(challenge)
        rnd_a, is_chained = RND_A[: len(rnd_b)], scheme in ("iso", "aes")
        token = rnd_a + rnd_b[1:] + rnd_b[:1]
        if scheme == "legacy":
            answer = key.legacy_send(token)
        else:
            answer = key.encrypt(token, challenge[-key.block :] if is_chained else None)
        proof = self.check(self.send(b"\xaf" + answer), 0x00)
        proof = key.decrypt(proof, answer[-key.block :] if is_chained else None)
        assert rnd_a[1:] + rnd_a[:1] in proof
        if scheme == "ev2":
            self.session = Ev2(key, rnd_b, proof[:4])
            return
        if scheme == "aes" or len(value) == 24:
            starts = (0, 12) if scheme == "aes" else (0, 6, 12)
        else:
            starts = (0,) if value[:8] == value[8:] else (0, 4)
        mixed = b"".join(rnd_a[at : at + 4] + rnd_b[at : at + 4] for at in starts)
        self.session = (Legacy if scheme == "legacy" else Ev1)(Key(mixed, scheme == "aes"))

    def change_key(self, reference, new, version=b"", old=None):
        """With `old`, it changes a key other than the one in use."""
        head = bytes((0xC4, reference))
        if old is None:
            return self.command(head, new + version, "enciphered", ends=True)
        masked = xor(new, old) + version
        return self.command(head, masked, "enciphered", tail=self.session.crc(new))
