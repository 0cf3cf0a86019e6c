"""ITSO's CMD2, against a model of TS 1000-10, clause 3, and docs/itso-cmd2.md."""

from hypothesis import strategies as st
from hypothesis.stateful import rule

from conformance.expect import accepted
from conformance.machines.machine import Machine, block_of, explore, mostly, rarely
from conformance.marks import clause, on
from conformance.models import itso
from conformance.models.isam import Isam
from conformance.targets.effects import IRREVERSIBLE
from conformance.wire import OK, apdu, flip, h, objects

_OUR_CHALLENGE = h("88 99 AA BB CC DD EE FF")
_SECTORS = (1, 2, 0, 29, 30, 31)  # with the shell, the last for products, and both directories
_sectors = st.sampled_from(_SECTORS)


class Cmd2Machine(Machine):
    """`prepared` has a rule first do what its command needs."""

    def __init__(self, reader, may_spend):
        super().__init__(reader, may_spend)
        fci = itso.proprietary(accepted(reader, itso.SELECT))
        self.shell = itso.Shell.parse(fci[0xC0])
        self.isam, self.parameters = Isam(itso.CMD2_MID, self.shell), dict(objects(fci[0xE0]))
        self.select_application(by_reset=False)
        self.files = {}
        for sector in _SECTORS:
            self.select(sector)
            self.files[sector] = accepted(reader, h("00 B0 81 00 00"))

    @rule(by_reset=st.booleans())
    def select_application(self, by_reset):
        if by_reset:
            self.reader.reset()
            self._expect(h("00 84 00 00 08"), "69 85")
        accepted(self.reader, itso.SELECT)
        self.sector = self.session_key = None
        self.is_verified = False

    @rule(sector=_sectors)
    def select(self, sector):
        identifier = bytes([0x01, sector])
        if 0xC7 in self.parameters:
            accepted(self.reader, apdu("00 A4 08 00", self.parameters[0xC7] + identifier, "00"))
        else:
            if self.sector != sector:
                accepted(self.reader, apdu("00 A4 00 00", self.parameters[0xC6], "00"))
            accepted(self.reader, apdu("00 A4 00 00", identifier, "00"))
        self.is_verified &= self.sector == sector
        self.sector = sector

    @rule(fault=st.sampled_from([None] * 4 + ["wrong", "replayed", "skipped", "unfinished"]))
    def authenticate(self, fault):
        _, algorithm, external, internal = self.parameters[0xC1]
        first, second = self.isam.key(1), self.isam.key(self.shell.ksc - 1)
        challenge = accepted(self.reader, h("00 84 00 00 08"))
        self.session_key, self.is_verified = None, False
        proof = first.encipher(challenge)
        header = f"00 82 {algorithm:02X} {external:02X}"
        if fault in ("wrong", "replayed"):
            self._expect(apdu(header, flip(proof, challenge[0])), "63 00")
        if fault in (None, "unfinished", "replayed"):
            self._expect(apdu(header, proof), "69 85" if fault == "replayed" else "90 00")
        if fault != "unfinished":
            command = apdu(f"00 88 {algorithm:02X} {internal:02X}", _OUR_CHALLENGE, "08")
            self._expect(
                command, "69 85" if fault else f"{second.encipher(_OUR_CHALLENGE).hex()} 9000"
            )
        if fault is None:
            self.session_key, self.count = first.derive(challenge + _OUR_CHALLENGE), 0

    @rule(sector=_sectors, is_right=mostly, prepared=mostly)
    def verify(self, sector, is_right, prepared):
        if prepared and not self.session_key:
            self.authenticate(None)
        if self.is_verified and not is_right:
            return  # whether a wrong key undoes a right one is the card's affair
        self.select(sector)
        password = self.isam.password(sector if is_right else sector + 1)
        status = "69 82" if not self.session_key else "90 00" if is_right else "63 00"
        self._expect(apdu(f"00 20 {self.parameters[0xC2].hex()}", password), status)
        self.is_verified = status == "90 00"

    @rule(sector=_sectors, offset=st.integers(0, 47), is_secured=st.booleans())
    def read(self, sector, offset, is_secured):
        self.select(sector)
        header, data = bytes([4 * is_secured, 0xB0, 0x81, offset]), self.files[sector][offset:]
        if is_secured and not self.session_key:
            self._expect(header + b"\x00", "69 82")
            return
        mac = self._mac(header, data) if is_secured else b""
        assert self.reader.transmit(header + b"\x00") == data + mac + OK
        if is_secured:
            self.count += 1

    @rule(
        sector=_sectors,
        data=st.binary(min_size=1, max_size=48) | block_of(48),
        offset=st.integers(0, 48),
        overruns=rarely,
        prepared=st.sampled_from(["fully", "fully", "for another sector", "not"]),
        fault=st.sampled_from([None] * 5 + ["plain", "wrong", "stale"]),
    )
    def update(self, sector, data, offset, overruns, prepared, fault):
        if prepared != "not":
            other = _SECTORS[_SECTORS.index(sector) - 1]
            self.verify(sector if prepared == "fully" else other, True, True)
        self.select(sector)
        old = self.files[sector]
        offset = len(old) - len(data) + 1 if overruns else offset % (len(old) - len(data) + 1)
        header = bytes([0x00 if fault == "plain" else 0x04, 0xD6, 0x81, offset])
        mac = self._mac(header, data, -(fault == "stale")) if self.session_key else bytes(8)
        mac = {"plain": b"", "wrong": flip(mac, offset)}.get(fault, mac)
        status = self.reader.transmit(apdu(header.hex(), data + mac))
        if self.is_verified and not fault and not overruns:
            assert status == OK
            self.files[sector] = old[:offset] + data + old[offset + len(data) :]
            self.count += 1
        elif self.is_verified and fault in ("wrong", "stale") and not overruns:
            assert status == h("69 88")
        else:
            causes = {"6982": not self.is_verified or fault == "plain", "6988": fault}
            assert (causes | dict.fromkeys(["6a84", "6b00"], overruns)).get(status.hex())
        if status == h("69 88"):
            self.session_key, self.is_verified = None, False
        self.read(sector, 0, is_secured=bool(self.session_key))

    def audit(self):
        self.select_application(by_reset=True)
        for sector in _SECTORS:
            self.read(sector, 0, is_secured=False)

    def _mac(self, header, data, skew=0):
        count = ((self.count + skew) % 2**32).to_bytes(4)
        return self.session_key.mac(count + bytes([0x01, self.sector]) + header + data)

    def _expect(self, command, response):
        assert self.reader.transmit(command) == h(response)


@clause("itso", "3.2", "3.4", "3.5", "3.6", "3.9", "3.11", "3.13", "3.14")
@on(
    "itso-cmd2",
    "itso-cmd2-type-b",
    "{chip: iso7816, itso: {cmd: 2, ksc: 2}}",
    effect=IRREVERSIBLE,
    simulated=True,
)
def test_cmd2_follows_its_model(reader, seed):
    explore(Cmd2Machine, reader, seed, share=0.3)
