"""A client that drives the air through `FF C2`. It shares no code with the emulator."""

from typing import NamedTuple

from tests.support import h, reader_with

CRC_BY_READER, RAW_BYTES, RAW_BITS, OWN_BLOCKS = 0x00, 0x13, 0x1F, 0x10


def crc(data, preset=0x6363, final=0):
    """ISO 14443-3, annex B, a bit at a time."""
    register = preset
    for bit in bits_of(data):
        register = register >> 1 ^ (0x8408 if (register ^ bit) & 1 else 0)
    return (register ^ final).to_bytes(2, "little")


def bits_of(data):
    return [byte >> n & 1 for byte in data for n in range(8)]


def packed(bits):
    return sum(bit << n for n, bit in enumerate(bits)).to_bytes((len(bits) + 7) // 8, "little")


def on_air(data, parity=None):
    parity = parity or [1 - byte.bit_count() % 2 for byte in data]
    return [bit for byte, p in zip(data, parity, strict=True) for bit in (*bits_of([byte]), int(p))]


def without_parity(bits):
    return packed([bit for n, bit in enumerate(bits) if n % 9 != 8])


def ber(tag, value=b""):
    length = bytes([len(value)]) if len(value) < 128 else b"\x82" + len(value).to_bytes(2)
    return h(tag) + length + value


def objects_in(data):
    found = []
    while data:
        tag, data = (data[:2], data[2:]) if data[0] & 0x1F == 0x1F else (data[:1], data[1:])
        width = data[0] & 0x7F if data[0] > 0x7F else 0
        length = int.from_bytes(data[1 : 1 + width]) if width else data[0]
        found.append((tag.hex().upper(), data[1 + width : 1 + width + length]))
        data = data[1 + width + length :]
    return found


class Reply(NamedTuple):
    data: bytes
    last_bits: int
    errors: int
    collision: int

    @property
    def bits(self):
        return bits_of(self.data)[: 8 * len(self.data) - (-self.last_bits % 8)]


class Air:
    """An open transparent session, with the first card active."""

    def __init__(self, card, *others, **options):
        self.reader = reader_with(card, **options)
        for other in others:
            self.reader.insert(other, beside=True)
        self.run(0, h("8100"))

    def run(self, function, data):
        """The response's objects, or None if no card answered."""
        length = bytes([len(data)]) if len(data) < 256 else b"\x00" + len(data).to_bytes(2)
        response = self.reader.transmit(h("FFC200") + bytes([function]) + length + data)
        assert response[-2:] == h("9000")
        objects = dict(objects_in(response[:-2]))
        assert objects["C0"][1:] in (h("9000"), h("6401")), objects["C0"].hex()
        return objects if objects["C0"] == h("009000") else None

    def cycle_field(self):
        assert self.run(0, h("8300 8400"))

    def switch(self, standard, layer):
        return self.run(2, ber("8F", bytes([standard, layer])))

    def select(self):
        assert self.switch(0, 3)

    def set(self, parameters):
        assert self.run(0, ber("FF6E", h(parameters)))

    def get(self, tag):
        return self.run(0, ber("FF6D", h(tag) + b"\x00"))["FF6D"][2:]

    def transceive(self, data, flags=CRC_BY_READER, last_bits=0):
        framing = ber("90", flags.to_bytes(2)) + ber("91", bytes([last_bits]))
        objects = self.run(1, framing + ber("95", data))
        return objects and Reply(objects["97"], objects["92"][0], *objects["96"])

    def send_bits(self, bits, flags=RAW_BITS):
        return self.transceive(packed(bits), flags, len(bits) % 8)

    def request(self, code=0x26):
        return self.transceive(bytes([code]), RAW_BYTES, last_bits=7)

    def frame(self, data, flags=CRC_BY_READER):
        """The reply in hex: one digit for an ACK or NAK, and `-` for silence."""
        reply = self.transceive(h(data) if isinstance(data, str) else data, flags)
        if reply is None:
            return "-"
        assert not reply.errors
        return reply.data.hex().upper()[reply.last_bits == 4 :]

    def script(self, transcript, flags=CRC_BY_READER):
        """Lines of `FRAME -> REPLY`, and the words `select` and `power`."""
        for line in filter(None, (line.split("#")[0].strip() for line in transcript.splitlines())):
            if line == "power":
                self.cycle_field()
            if line in ("power", "select"):
                self.select()
                continue
            command, expected = ("".join(part.split()) for part in line.split("->"))
            if command in ("REQA", "WUPA"):
                reply = self.request(0x26 if command == "REQA" else 0x52)
                actual = reply.data.hex().upper() if reply else "-"
            else:
                actual = self.frame(command, flags)
            assert len(actual) == len(expected), f"{line}: got {actual}"
            assert all(e in (a, "?") for a, e in zip(actual, expected, strict=True)), (
                f"{line}: got {actual}"
            )


class ClientCipher:
    """Crypto1 as a reader runs it, in the notation of Garcia et al. and with their tables."""

    TAPS = (0, 5, 9, 10, 12, 14, 15, 17, 19, 24, 25, 27, 29, 35, 39, 41, 42, 43)

    def __init__(self, key):
        self.x = bits_of(key)

    def peek(self):
        def look_up(table, bits):
            return table >> sum(bit << n for n, bit in enumerate(bits)) & 1

        tables = zip((0xB48E, 0x9E98, 0x9E98, 0xB48E, 0x9E98), range(9, 48, 8), strict=True)
        return look_up(0xEC57E80A, [look_up(t, self.x[n : n + 8 : 2]) for t, n in tables])

    def shift(self, bit=0):
        self.x = [*self.x[1:], (bit + sum(self.x[n] for n in self.TAPS)) % 2]

    def crypt(self, stream, feed=()):
        feed, result = list(feed), []
        for n, bit in enumerate(stream):
            result.append(bit ^ self.peek())
            if n % 9 != 8:
                self.shift(feed.pop(0) if feed else 0)
        return result

    @staticmethod
    def successor(nonce, steps):
        x = bits_of(nonce)
        for _ in range(steps):
            x = [*x[1:], x[16] ^ x[18] ^ x[19] ^ x[21]]
        return packed(x)


class ClassicClient:
    """Runs the cipher itself, over frames with CRC and parity switched off."""

    def __init__(self, air):
        self.air, self.cipher = air, None
        self.uid = air.reader.card.uid[-4:]

    def send(self, frame):
        """The reply's bits, still enciphered."""
        stream = on_air(frame + crc(frame))
        reply = self.air.send_bits(self.cipher.crypt(stream) if self.cipher else stream)
        return reply and reply.bits

    def authenticate(self, code, block, key, nr=b"\x12\x34\x56\x78"):
        heard, is_nested = self.send(bytes([code, block])), self.cipher is not None
        self.cipher = None
        if heard is None or len(heard) == 4:
            return False
        cipher, uid, plain = ClientCipher(key), bits_of(self.uid), []
        for n, bit in enumerate(heard):
            plain.append(bit ^ (cipher.peek() if is_nested else 0))
            if n % 9 != 8:
                cipher.shift(plain[-1] ^ uid.pop(0))
        nt = without_parity(plain)
        answer = on_air(nr + cipher.successor(nt, 64))
        reply = self.air.send_bits(cipher.crypt(answer, feed=bits_of(nr)))
        if reply is not None:
            assert plain == on_air(nt)
            assert cipher.crypt(reply.bits) == on_air(cipher.successor(nt, 96))
            self.cipher = cipher
        return reply is not None

    def frame(self, data):
        """As `Air.frame`."""
        heard = self.send(h(data) if isinstance(data, str) else data)
        if heard is None:
            return "-"
        plain = self.cipher.crypt(heard) if self.cipher else heard
        if len(plain) == 4:
            return f"{packed(plain)[0]:X}"
        reply = without_parity(plain)[:-2]
        assert plain == on_air(reply + crc(reply))
        return reply.hex().upper()
