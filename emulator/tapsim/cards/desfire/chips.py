"""The generations and their sizes, as rows."""

from dataclasses import dataclass

from tapsim.cards.card import Chip


@dataclass(frozen=True, kw_only=True)
class Generation:
    name: str
    commands: frozenset[int]
    """The native command codes. Any other gets 1C."""
    hardware: bytes
    software: bytes
    """Major and minor version."""
    production: bytes
    """Batch number, week and year."""
    memory: dict[int, int]
    """Bytes free on a blank card, by its size in kilobytes (AN12752, table 4)."""
    most_applications: int | None = None
    """None: as many as the memory holds."""
    files: int = 32
    files_with_backup: int = 32
    left_out_file_options: int = 0
    """The bits of the communication byte that ask for a feature which is not modelled."""
    endurance: int = 500_000


_D40_COMMANDS = frozenset(
    bytes.fromhex("0A 54 45 C4 64 CA DA 6A 5A FC 60 6F F5 5F CD CB CC C1 C0 DF")
    + bytes.fromhex("BD 3D 6C 0C DC 1C 3B BB EB C7 A7")
)
_EV1_COMMANDS = _D40_COMMANDS.union(bytes.fromhex("1A AA 6E 6D 61 5C 51 EE"))
_EV2_COMMANDS = _EV1_COMMANDS.union(bytes.fromhex("71 77 3C C6 AD 8D AB 8B DB BA"))

D40 = Generation(
    name="D40",
    commands=_D40_COMMANDS,
    hardware=b"\x00\x02",
    software=b"\x00\x06",
    production=bytes.fromhex("8E36544D40 26 04"),
    memory={4: 4096},
    most_applications=28,
    files=16,
    files_with_backup=8,
    endurance=100_000,
)
EV1 = Generation(
    name="EV1",
    commands=_EV1_COMMANDS,
    hardware=b"\x01\x00",
    software=b"\x01\x04",
    production=bytes.fromhex("BA3498BAD0 29 12"),
    memory={2: 2304, 4: 4864, 8: 7936},
    most_applications=28,
)
EV2 = Generation(
    name="EV2",
    commands=_EV2_COMMANDS,
    hardware=b"\x12\x00",
    software=b"\x02\x01",
    production=bytes.fromhex("CEECD35D60 21 19"),
    memory={2: 2560, 4: 5120, 8: 8192},
    left_out_file_options=0x80,
)
EV3 = Generation(
    name="EV3",
    commands=_EV2_COMMANDS,
    hardware=b"\x33\x00",
    software=b"\x03\x00",
    production=bytes.fromhex("2082623030 34 23"),
    memory={2: 2560, 4: 5120, 8: 8192},
    left_out_file_options=0xC0,
    endurance=1_000_000,
)


@dataclass(frozen=True, kw_only=True)
class DesfireChip(Chip):
    generation: Generation
    memory: int
    version: bytes
    """GetVersion's first two frames."""

    @property
    def is_d40(self) -> bool:
        return self.generation is D40

    @property
    def has_ev2_features(self) -> bool:
        return self.generation.commands >= _EV2_COMMANDS


def _chip(generation: Generation, kilobytes: int) -> DesfireChip:
    storage = 2 * ((kilobytes * 1024).bit_length() - 1)  # clause 4.4.6
    size = f"-{kilobytes}k" if len(generation.memory) > 1 else ""
    return DesfireChip(
        name=f"desfire-{generation.name.lower()}{size}",
        description=f"MIFARE DESFire {generation.name} {kilobytes}K",
        endurance=generation.endurance,
        generation=generation,
        memory=generation.memory[kilobytes],
        version=b"".join(
            b"\x04\x01\x01" + version + bytes((storage, 0x05))
            for version in (generation.hardware, generation.software)
        ),
    )


CHIPS = {
    chip.name: chip
    for generation in (D40, EV1, EV2, EV3)
    for chip in (_chip(generation, kilobytes) for kilobytes in generation.memory)
}
