"""Sizes in bytes. They stand apart, so that the applets have them without importing bitstring."""

BLOCK = 4
"""A dataset's length counts these."""
HEADER_SIZE = 2
ENTRY_SIZE = 5
INSTANCE_SIZE = SEAL_SIZE = 8
TRAILER_SIZE = INSTANCE_SIZE + SEAL_SIZE
LOG_RECORD_SIZE = 48


def dataset_size(data: bytes) -> int:
    """Of the data group that starts `data`. Its first six bits count the blocks."""
    return (int.from_bytes(data[:1]) >> 2) * BLOCK


def group_size(data: bytes) -> int:
    return dataset_size(data) + TRAILER_SIZE
