"""The terminal's side of DESFire: its frames, its handshakes, and three kinds of secure messaging.

The first kind is in the MF3 IC D40 data sheet, and the third in NXP's AN12196. EV1's follows the
logs of real cards.
"""

import zlib

from conformance.models.ciphers import Cipher, padded, rotated
from conformance.wire import apdu, crc_a, flip, h, little, show, xor

PLAIN, MACED, ENCIPHERED = 0, 1, 3
LEGACY, ISO, AES, EV2 = 0x0A, 0x1A, 0xAA, 0x71
SUCCESS, MORE = 0x00, 0xAF
_FRAME = 52
_OUR_RANDOM = bytes(range(0xA0, 0xB0))


def crc32(data):
    return little(zlib.crc32(data) ^ 0xFFFFFFFF, 4)


class Refusal(Exception):
    def __init__(self, status):
        super().__init__(f"status {status:02X}")
        self.status = status


class NoSession:
    """`protect` gives a command's data field. `check` verifies its reply, and opens it."""

    management = PLAIN  # the mode of commands that have no file's
    outlasts_errors = True

    def protect(self, code, header, data, mode):
        return header + data

    def check(self, reply, mode, size):
        return reply


def _without_trailer(plain, size, checksum):
    """The data's CRC follows it, and then padding that may start with 80."""
    expected = plain[:size] + checksum(plain[:size])
    assert plain.startswith(expected), f"{show(plain)} has no good CRC after {size} bytes"
    assert not any(plain[len(expected) :].removeprefix(b"\x80")), "the reply's padding"
    return plain[:size]


class LegacySession(NoSession):
    def __init__(self, cipher):
        self._cipher = cipher

    def _mac(self, data):
        return self._cipher.encrypt(padded(data, 8))[-8:-4]

    def encipher(self, data):
        return self._cipher.encrypt(padded(data, 8), step=self._cipher.backward)

    def protect(self, code, header, data, mode):
        if data and mode == ENCIPHERED:
            return header + self.encipher(data + crc_a(data))
        return header + data + (self._mac(data) if data and mode == MACED else b"")

    def protect_key(self, header, content, new_key):
        trailer = crc_a(content) + (crc_a(new_key) if new_key else b"")
        return header + self.encipher(content + trailer)

    def check(self, reply, mode, size):
        if not reply or mode == PLAIN:
            return reply
        if mode == ENCIPHERED:
            return _without_trailer(self._cipher.decrypt(reply), size, crc_a)
        assert reply[-4:] == self._mac(reply[:-4]), "the reply's MAC"
        return reply[:-4]


class Ev1Session(NoSession):
    outlasts_errors = False

    def __init__(self, cipher):
        self._cipher, self._iv = cipher, None

    def _mac(self, data):
        self._iv = self._cipher.cmac(data, self._iv)
        return self._iv[:8]

    def _encipher(self, data):
        sent = self._cipher.encrypt(padded(data, self._cipher.size), self._iv)
        self._iv = sent[-self._cipher.size :]
        return sent

    def protect(self, code, header, data, mode):
        if data and mode == ENCIPHERED:
            return header + self._encipher(data + crc32(code + header + data))
        mac = self._mac(code + header + data)
        return header + data + (mac if data and mode == MACED else b"")

    def protect_key(self, header, content, new_key):
        trailer = crc32(b"\xc4" + header + content) + (crc32(new_key) if new_key else b"")
        return header + self._encipher(content + trailer)

    def check(self, reply, mode, size):
        if size and mode == ENCIPHERED:
            plain, self._iv = self._cipher.decrypt(reply, self._iv), reply[-self._cipher.size :]
            return _without_trailer(plain, size, lambda data: crc32(data + b"\x00"))
        assert reply[-8:] == self._mac(reply[:-8] + b"\x00"), "the reply's MAC"
        return reply[:-8]


class Ev2Session(NoSession):
    management = MACED
    outlasts_errors = False

    def __init__(self, cipher, ours, theirs, transaction):
        context = h("00 01 00 80") + ours[:2] + xor(ours[2:8], theirs[:6]) + theirs[6:] + ours[8:]
        self._cipher = Cipher(cipher.cmac(h("A5 5A") + context), is_aes=True)
        self._signer = Cipher(cipher.cmac(h("5A A5") + context), is_aes=True)
        self._transaction, self._count = transaction, 0

    def _mac(self, code, data):
        return self._signer.cmac(code + little(self._count, 2) + self._transaction + data)[1::2]

    def _iv(self, label):
        return self._cipher.forward(
            h(label) + self._transaction + little(self._count, 2) + bytes(8)
        )

    def protect(self, code, header, data, mode):
        if data and mode == ENCIPHERED:
            data = self._cipher.encrypt(padded(data, 16, b"\x80"), self._iv("A5 5A"))
        return header + data + (self._mac(code, header + data) if mode != PLAIN else b"")

    def protect_key(self, header, content, new_key):
        data = content + (crc32(new_key) if new_key else b"")
        return self.protect(b"\xc4", header, data, ENCIPHERED)

    def check(self, reply, mode, size):
        self._count += 1
        if mode == PLAIN:
            return reply
        reply, mac = reply[:-8], reply[-8:]
        assert mac == self._mac(b"\x00", reply), "the reply's MAC"
        if size and mode == ENCIPHERED:
            plain = self._cipher.decrypt(reply, self._iv("5A A5")).rstrip(b"\x00")
            assert plain.endswith(b"\x80"), "the reply's padding"
            return plain[:-1]
        return reply


class Terminal:
    """A status other than success raises Refusal."""

    def __init__(self, reader):
        self._reader = reader
        self.forget()

    def forget(self):
        self.session, self.key_number = NoSession(), None

    def select(self, aid):
        self.forget()
        self.call(0x5A, aid)

    def call(self, code, header=b"", data=b"", mode=None, size=0, damage=None):
        """`header` is never enciphered. `size` is that of an enciphered reply's data.

        `damage` is a bit to flip in the last four bytes sent.
        """
        mode = self.session.management if mode is None else mode
        field = self.session.protect(bytes([code]), header, data, mode)
        if damage is not None:
            field = field[:-4] + flip(field[-4:], damage)
        return self.session.check(self._exchange(code, field), mode, size)

    def read(self, file, mode=PLAIN):
        return self.call(0xBD, bytes([file]) + bytes(6), mode=mode)

    def write(self, file, data, mode):
        self.call(0x3D, bytes([file]) + bytes(3) + little(len(data), 3), data, mode)

    def change_key(self, number, old, new, version):
        """`version` is a byte for an AES key, and empty for another."""
        is_own = number == self.key_number
        content = (new if is_own else xor(old, new)) + version
        field = self.session.protect_key(bytes([number]), content, None if is_own else new)
        reply = self._exchange(0xC4, field)
        if is_own:
            self.forget()
        assert self.session.check(reply, self.session.management, size=0) == b""

    def authenticate(self, scheme, number, key):
        self.forget()
        cipher = Cipher(key, is_aes=scheme in (AES, EV2))
        challenge = self._frame(scheme, bytes([number]) + b"\x00" * (scheme == EV2), MORE)
        theirs = cipher.decrypt(challenge)
        ours = _OUR_RANDOM[: len(theirs)]
        is_chained = scheme in (ISO, AES)
        step = cipher.backward if scheme == LEGACY else None
        iv = challenge[-cipher.size :] if is_chained else None
        proof = cipher.encrypt(ours + rotated(theirs), iv, step)
        iv = proof[-cipher.size :] if is_chained else None
        answer = cipher.decrypt(self._frame(MORE, proof, SUCCESS), iv)
        assert (answer[4:20] if scheme == EV2 else answer) == rotated(ours), "the card's proof"
        self.key_number = number
        if scheme == EV2:
            self.session = Ev2Session(cipher, ours, theirs, transaction=answer[:4])
            return
        if scheme == AES or len(key) == 24:
            starts = (0, 12) if scheme == AES else (0, 6, 12)
        else:
            starts = (0,) if key[:8] == key[8:] else (0, 4)
        session_key = b"".join(ours[at : at + 4] + theirs[at : at + 4] for at in starts)
        kind = LegacySession if scheme == LEGACY else Ev1Session
        self.session = kind(Cipher(session_key, is_aes=scheme == AES))

    def _exchange(self, code, field):
        while len(field) > _FRAME:
            assert self._frame(code, field[:_FRAME], MORE) == b""
            code, field = MORE, field[_FRAME:]
        reply, status = self._send(code, field)
        while status == MORE:
            more, status = self._send(MORE, b"")
            assert more, "a frame with no data"
            reply += more
        return reply

    def _frame(self, code, field, expected):
        reply, status = self._send(code, field)
        assert status == expected
        return reply

    def _send(self, code, field):
        response = self._reader.transmit(apdu(f"90 {code:02X} 00 00", field, "00"))
        assert response[-2] == 0x91
        if response[-1] not in (SUCCESS, MORE):
            assert len(response) == 2, "a refusal has no data"
            if not self.session.outlasts_errors:
                self.forget()
            raise Refusal(response[-1])
        return response[:-2], response[-1]
