"""What IPEs, value groups and log records share: a dataset, its instance ID and a seal."""

from dataclasses import dataclass

from tapsim.itso.isam import Binding, Isam

INSTANCE_SIZE = SEAL_SIZE = 8
TRAILER_SIZE = INSTANCE_SIZE + SEAL_SIZE
KEY_AND_ITERATION = 0x10
"""KID 1 and INS# 0."""
SERIAL_MODULUS = 1 << 24


def group_size(data: bytes) -> int:
    """Of the group that starts `data`. Its first six bits count the dataset's blocks."""
    return (int.from_bytes(data[:1]) & 0xFC) + TRAILER_SIZE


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
        return int.from_bytes(self.instance[5:])

    def __bytes__(self) -> bytes:
        return self.dataset + self.instance + self.seal


@dataclass(frozen=True)
class Sealer:
    """An ISAM at work on one card. `entry` is the directory entry that a group belongs to."""

    isam: Isam
    binding: Binding

    def seal(self, data: bytes) -> bytes:
        return self.isam.seal(self.binding, data)

    def instance(self, serial: int) -> bytes:
        isam_id, number = self.isam.id.to_bytes(4), serial % SERIAL_MODULUS
        return bytes((KEY_AND_ITERATION,)) + isam_id + number.to_bytes(3)

    def group(self, dataset: bytes, instance: bytes, entry: bytes = b"") -> DataGroup:
        """The order is that of table 45d."""
        return DataGroup(dataset, instance, self.seal(entry + dataset + instance))

    def verifies(self, group: DataGroup, entry: bytes = b"") -> bool:
        return self.group(group.dataset, group.instance, entry) == group
