"""The reader's side of NXP's three-pass authentication: its answer to the card's challenge."""

from typing import NamedTuple

from tapsim.crypto.ciphers import BlockCipher, rotated_left, xor


class Exchange(NamedTuple):
    theirs: bytes
    """The card's random number."""
    answer: bytes
    proof: bytes
    """What a card with the same key replies."""


def chained(cipher: BlockCipher, challenge: bytes, ours: bytes) -> Exchange:
    """Ultralight C and DESFire EV1: one CBC chain runs through the three messages."""
    theirs, block = cipher.decrypt_cbc(challenge), cipher.block_size
    answer = cipher.encrypt_cbc(ours + rotated_left(theirs), challenge[-block:])
    return Exchange(theirs, answer, cipher.encrypt_cbc(rotated_left(ours), answer[-block:]))


def legacy(cipher: BlockCipher, challenge: bytes, ours: bytes) -> Exchange:
    """The first DESFire only enciphers, so its reader only deciphers."""
    theirs, first = cipher.decrypt(challenge), cipher.decrypt(ours)
    answer = first + cipher.decrypt(xor(first, rotated_left(theirs)))
    return Exchange(theirs, answer, cipher.encrypt(rotated_left(ours)))
