"""What IPEs, value groups and log records share: a dataset, its instance ID and a seal."""

from dataclasses import dataclass

from tapsim.itso.groups.sizes import SEAL_SIZE, TRAILER_SIZE, group_size
from tapsim.itso.isam import Binding, Isam

_KEY_AND_ITERATION = 0x10
"""KID 1 and INS# 0."""
_SERIAL_SIZE = 3


@dataclass(frozen=True)
class DataGroup:
    dataset: bytes
    instance: bytes
    seal: bytes

    @classmethod
    def parse(cls, data: bytes) -> "DataGroup":
        """From the start of any bytes. If they end early, so do the parts, and the seal fails."""
        end = group_size(data)
        return cls(
            data[: end - TRAILER_SIZE],
            data[end - TRAILER_SIZE : end - SEAL_SIZE],
            data[end - SEAL_SIZE : end],
        )

    @property
    def serial(self) -> int:
        """The instance ID's ISAM sequence number."""
        return int.from_bytes(self.instance[-_SERIAL_SIZE:])

    def __bytes__(self) -> bytes:
        return self.dataset + self.instance + self.seal


@dataclass(frozen=True)
class Sealer:
    """An ISAM at work on one card. `entry` is the directory entry that a group belongs to."""

    isam: Isam
    binding: Binding

    @property
    def signer(self) -> bytes:
        """What an instance ID starts with, and a directory ends with: KID, INS# and ISAM ID."""
        return bytes((_KEY_AND_ITERATION,)) + self.isam.id.to_bytes(4)

    def seal(self, data: bytes) -> bytes:
        return self.isam.seal(self.binding, data)

    def instance(self, serial: int) -> bytes:
        return self.signer + (serial % (1 << 8 * _SERIAL_SIZE)).to_bytes(_SERIAL_SIZE)

    def group(self, dataset: bytes, instance: bytes, entry: bytes = b"") -> DataGroup:
        """The order is that of table 45d."""
        return DataGroup(dataset, instance, self.seal(entry + dataset + instance))

    def verifies(self, group: DataGroup, entry: bytes = b"") -> bool:
        return self.group(group.dataset, group.instance, entry) == group
