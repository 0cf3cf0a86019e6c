"""The ISAM's half of each mutual authentication: it answers the card, and checks its proof."""

from dataclasses import dataclass

from tapsim.crypto import three_pass
from tapsim.crypto.ciphers import des
from tapsim.itso.errors import ItsoError
from tapsim.itso.isam import Cipher, Isam, block_cipher

LEGACY_MAC_SIZE = 4
DES_BLOCK = 8


@dataclass(frozen=True)
class Handshake:
    answer: bytes
    """To the card's challenge. It holds the ISAM's own."""
    _proof: bytes
    _session_key: bytes

    def session_key(self, proof: bytes) -> bytes:
        if proof != self._proof:
            raise ItsoError("the card's cryptogram is wrong")
        return self._session_key


def with_applet(
    isam: Isam, cipher: Cipher, key: bytes, cards_key: bytes, challenge: bytes, ours: bytes
) -> Handshake:
    """CMD2 and CMD11. The card proves itself with `cards_key`."""
    return Handshake(
        isam.cryptogram(cipher, key, challenge) + ours,
        isam.cryptogram(cipher, cards_key, ours),
        isam.session_key(cipher, key, challenge, ours),
    )


def with_legacy_desfire(key: bytes, challenge: bytes, ours: bytes) -> Handshake:
    """CMD7 (clause 8.6)."""
    return _as_desfire(three_pass.legacy(des(key), challenge, ours), ours)


def with_desfire(cipher: Cipher, key: bytes, challenge: bytes, ours: bytes) -> Handshake:
    """CMD12 (clause 13.8.3)."""
    return _as_desfire(three_pass.chained(block_cipher(cipher, key), challenge, ours), ours)


def legacy_mac(session_key: bytes, data: bytes) -> bytes:
    """CMD7's: the start of a CBC-MAC over the data alone."""
    padded = data + bytes(-len(data) % DES_BLOCK)
    return des(session_key).encrypt_cbc(padded or bytes(DES_BLOCK))[-DES_BLOCK:][:LEGACY_MAC_SIZE]


def _as_desfire(exchange: three_pass.Exchange, ours: bytes) -> Handshake:
    """The same rule gives the key for two-key triple DES and for AES."""
    theirs, answer, proof = exchange
    return Handshake(answer, proof, ours[:4] + theirs[:4] + ours[-4:] + theirs[-4:])
