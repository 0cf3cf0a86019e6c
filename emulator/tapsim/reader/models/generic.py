"""The generic reader: the PC/SC texts, and no vendor's habits."""

from tapsim.reader import part3
from tapsim.reader.atr import constructed_atr
from tapsim.reader.model import Instruction, Model, Run
from tapsim.reader.transparent import commands as transparent

MODEL = Model(
    name="generic",
    reader_name="tapsim",
    atr=constructed_atr,
    instructions={
        0x20: Instruction(part3.verify, lambda _: "Verify"),
        0x70: Instruction(part3.vendor_command, lambda c: f"Vendor command for {c.p1p2:04X}"),
        0x82: Instruction(part3.load_keys, lambda c: f"Load Keys into slot {c.p2}"),
        0x86: Instruction(part3.general_authenticate, part3.describe_authenticate),
        0x88: Instruction(part3.obsolete_authenticate, part3.describe_authenticate),
        0xB0: Instruction(part3.read_binary, lambda c: f"Read Binary from block {c.p1p2}"),
        0xC2: Instruction(transparent.envelope, transparent.describe),
        0xCA: Instruction(part3.get_data, part3.describe_get_data),
        0xD6: Instruction(part3.update_binary, lambda c: f"Update Binary at block {c.p1p2}"),
    },
)


def instructions(*codes: int) -> dict[int, Instruction]:
    """Those that a vendor's model takes over as they are."""
    return {code: MODEL.instructions[code] for code in codes}


def replaced(code: int, run: Run) -> Instruction:
    """One that a vendor's model runs in its own way."""
    return MODEL.instructions[code]._replace(run=run)
