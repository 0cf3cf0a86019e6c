"""What the applets share: the AID, the FCI's frame, settings and passwords."""

from collections.abc import Mapping
from typing import ClassVar

from tapsim.cards.assumptions import assume
from tapsim.cards.iso7816.contactless import ContactlessCard
from tapsim.codec.apdu import Command
from tapsim.codec.slices import split
from tapsim.codec.status import SW, Refusal, wrong_le
from tapsim.codec.tlv import tlv
from tapsim.itso.isam import BUILT_IN, isam_named
from tapsim.wording import in_bytes

FCI_TEMPLATE, PROPRIETARY_TEMPLATE, _DF_NAME = 0x6F, 0xA5, 0x84
AID = bytes.fromhex("A000000216") + b"ITSO-1"
SELECT, BY_NAME = 0xA4, 0x04
PASSWORD_SIZE = CHALLENGE_SIZE = MAC_SIZE = 8
ON, OFF = b"", b"\x00"
"""What a setting's cell holds."""

_AUTHENTICATIONS = (0x82, 0x88, 0x10)
"""The instructions with a cryptogram: CMD2 has two, and CMD11 one."""


def fci(objects: Mapping[int, bytes], name: bytes = AID) -> bytes:
    """The template of clauses 3.8.3.4, 12.4.6 and 13.8.1, around the proprietary `objects`."""
    proprietary = b"".join(tlv(tag, value) for tag, value in objects.items())
    return tlv(
        FCI_TEMPLATE,
        tlv(_DF_NAME, name) + (tlv(PROPRIETARY_TEMPLATE, proprietary) if objects else b""),
    )


class Applet(ContactlessCard):
    """Further cells: `isam` (its name), `passwords`, and one for each setting that is stated.

    A card that was never issued has none of them, and no application.
    """

    SETTINGS: ClassVar[tuple[str, ...]]
    USUALLY_ON: ClassVar[tuple[str, ...]] = ()

    def power_up(self) -> None:
        self._isam = isam_named(self.isam_name)
        super().power_up()

    @property
    def is_issued(self) -> bool:
        return "passwords" in self.memory.cells

    def has(self, setting: str) -> bool:
        return self.memory.cells.get(setting, ON if setting in self.USUALLY_ON else OFF) == ON

    def respond(self, command: Command) -> bytes:
        is_known = (command.cla, command.ins) in self.COMMANDS
        if is_known and command.ins in _AUTHENTICATIONS and self.isam_name == BUILT_IN:
            assume("the cryptograms are the test ISAM's, since ITSO does not publish its own")
        return super().respond(command)

    @property
    def isam_name(self) -> str:
        return self.memory.cells.get("isam", BUILT_IN.encode()).decode()

    @property
    def passwords(self) -> list[bytes]:
        stored = self.memory.cells.get("passwords", b"")
        return list(split(stored, PASSWORD_SIZE))


def expect_parameters(command: Command, p1: int, p2: int) -> None:
    if (command.p1, command.p2) != (p1, p2):
        raise Refusal(SW.INCORRECT_P1_P2, f"the command takes P1-P2 {p1:02X}{p2:02X}")


def whole(data: bytes, command: Command) -> bytes:
    """The response, if Le leaves room for all of it. There are no partial reads (clause 12.4.8)."""
    if command.le and command.le < len(data):
        raise Refusal(wrong_le(len(data)), f"the response has {in_bytes(len(data))}")
    return data + SW.OK


def expect_data(command: Command, size: int) -> None:
    if len(command.data) != size:
        raise Refusal(
            SW.WRONG_LENGTH, f"the command takes {in_bytes(size)}, not {len(command.data)}"
        )
