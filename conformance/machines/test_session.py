"""The transparent session, with a tag that it drives frame by frame, against their models."""

from hypothesis import strategies as st
from hypothesis.stateful import precondition, rule

from conformance import session, storage
from conformance.expect import accepted, uid_of
from conformance.machines.machine import Machine, explore, mostly, rarely
from conformance.marks import EV1, NTAG, clause, on
from conformance.models import type_a
from conformance.models.type2_chips import CHIPS
from conformance.models.type_a import ACTIVE, HLTA, IDLE, OFF, REQA, SELECTORS, WUPA, sealed
from conformance.session import CRC_KEPT, END, EXCHANGE, MANAGE, NO_CRC_SENT, START, SWITCH
from conformance.wire import flip, h, tlv, with_parity

_TIMER = h("5F 46 04 88 13 00 00")  # 5 ms
_FAULTY = {"88 00": "6A 81", "5F 46 01 00": "67 00", "FF 6E 03 01 01 0F": "6A 80"}  # table 3
_PARAMETERS = {0x01: range(9), 0x02: range(9), 0x03: range(4, 15), 0x08: range(15)}  # table 16
_styles = st.sampled_from([0, NO_CRC_SENT, CRC_KEPT, NO_CRC_SENT | CRC_KEPT, session.NO_PARITY])
_in_session = precondition(lambda self: self.is_open)


class SessionMachine(Machine):
    def __init__(self, reader, may_spend):
        super().__init__(reader, may_spend)
        image = b"".join(accepted(reader, storage.read(page)) for page in (0, 4, 8))
        self.tag = type_a.Tag(uid_of(reader), image, CHIPS[reader.card].pages)
        self.is_open = False
        self.start()

    @precondition(lambda self: not self.is_open)
    @rule()
    def start(self):
        session.perform(self.reader, MANAGE, START)
        self.is_open, self.flags, self.parameters = True, None, {}

    @rule(is_meant=rarely)
    def end(self, is_meant):
        """Clause 4.2: an active card stays so. What polling does to another is the reader's."""
        if is_meant or not self.is_open:
            session.perform(self.reader, MANAGE, END)
            if self.tag.state != ACTIVE:
                self.reader.reset()
            self.is_open, self.tag.state, self.tag.rest = False, ACTIVE, None
            assert accepted(self.reader, storage.read(4)) == self.tag.image[16:32]

    @rule(turns=st.lists(st.sampled_from([session.RF_ON, session.RF_OFF]), min_size=1, max_size=3))
    def switch_the_field(self, turns):
        reply = session.attempt(self.reader, MANAGE, *(turn + _TIMER for turn in turns))
        if not self.is_open:
            assert reply.position == 1
            return
        assert reply.outcome == "00 90 00"
        for turn in turns:
            if turn == session.RF_OFF or self.tag.state == OFF:
                self.tag.state = OFF if turn == session.RF_OFF else IDLE

    @precondition(lambda self: self.is_open and self.tag.state != OFF)
    @rule()
    def switch_protocol(self):
        assert session.perform(self.reader, SWITCH, session.LAYER_3_A)[0x8F] == b"\x00"
        self.tag.state, self.tag.rest, self.flags = ACTIVE, None, None

    @_in_session
    @rule(data=st.data(), tags=st.lists(st.sampled_from(sorted(_PARAMETERS)), min_size=1))
    def set_parameters(self, data, tags):
        values = [(tag, bytes([data.draw(st.sampled_from(_PARAMETERS[tag]))])) for tag in tags]
        self.parameters.update(values)
        setting = tlv(0xFF6E, b"".join(tlv(*value) for value in values))
        asking = tlv(0xFF6D, b"".join(map(tlv, self.parameters)))
        reply = session.perform(self.reader, MANAGE, setting, asking)
        assert reply[0xFF6D] == b"".join(tlv(*value) for value in self.parameters.items())

    @_in_session
    @rule(before=st.integers(0, 3), faulty=st.sampled_from(sorted(_FAULTY)))
    def send_a_faulty_object(self, before, faulty):
        reply = session.attempt(self.reader, MANAGE, _TIMER * before, h(faulty))
        assert reply.outcome == f"{before + 1:02X} {_FAULTY[faulty]}"

    @_in_session
    @rule(frame=st.sampled_from([WUPA, REQA]))
    def request(self, frame):
        if frame == WUPA or self.tag.state is not None:
            self._send(frame, NO_CRC_SENT | CRC_KEPT, is_short=True)

    @_in_session
    @rule(steps=st.integers(1, 3), known=st.integers(0, 4), style=_styles, is_right=mostly)
    def activate(self, steps, known, style, is_right):
        for _ in range(steps):
            if self.tag.state not in SELECTORS:
                self.request(WUPA)
                continue
            selector, level = SELECTORS[self.tag.state], self.tag.levels[self.tag.state]
            self._send(bytes([selector, 2 + known << 4]) + level[:known], NO_CRC_SENT | CRC_KEPT)
            self._send(
                sealed(bytes([selector, 0x70]) + (level if is_right else flip(level, 9))), style
            )

    @_in_session
    @rule(page=st.sampled_from([0, 0, 1, 4, 8, 0xF0]), style=_styles, is_damaged=rarely)
    def read(self, page, style, is_damaged):
        frame = sealed(bytes([0x30, page]))
        self._send(flip(frame, 3) if is_damaged else frame, style | NO_CRC_SENT * is_damaged)

    @precondition(lambda self: self.is_open and self.tag.state not in SELECTORS)
    @rule(style=_styles)
    def halt(self, style):
        self._send(sealed(HLTA), style)
        self.request(REQA)

    def _send(self, frame, style, is_short=False):
        """`frame` is what must go over the air. `style` says how much of it the reader adds."""
        if style & session.NO_PARITY:
            style = NO_CRC_SENT | CRC_KEPT | session.NO_PARITY * self.may_spend
        data, last_bits = frame if style & NO_CRC_SENT else frame[:-2], 7 * is_short
        if style & session.NO_PARITY:
            data, last_bits = with_parity(frame)
        settings = [session.flags(style)] * (style != self.flags)  # clause 5.1: they persist
        settings += [tlv(0x91, bytes([last_bits]))] * bool(last_bits)
        self.flags = style
        reply = session.attempt(self.reader, EXCHANGE, *settings, tlv(0x95, data))
        answer = self.tag.receive(frame, is_short)
        if answer is None:
            assert (reply.position, reply.status) == (len(settings) + 1, session.SILENT)
            return
        assert reply.outcome == "00 90 00"
        if isinstance(answer, int):
            assert (reply[0x97], reply.last_bits) == (bytes([answer]), 4)
        elif style & session.NO_PARITY:
            assert (reply[0x97], reply.last_bits) == with_parity(answer)
        else:
            assert reply[0x97] == (answer if style & CRC_KEPT else answer[:-2])
            assert (reply.last_bits, reply.errors) == (0, 0)

    def restore(self):
        session.attempt(self.reader, MANAGE, END)


@clause("supplement-2", "2.2", "4", "4.1", "4.2", "4.4", "4.6", "4.7", "4.8")
@clause("supplement-2", "5", "5.1", "5.2", "5.3", "5.6", "5.8", "8.1.2")
@clause("ultralight-ev1", "8.4")
@on(NTAG[0], EV1[0], sessions=True)
def test_the_session_follows_its_model(reader, seed):
    explore(SessionMachine, reader, seed, share=0.5)
