import pytest
from cryptography.hazmat.decrepit.ciphers.algorithms import TripleDES
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.cmac import CMAC
from hypothesis import given
from hypothesis import strategies as st

from tapsim.crypto.ciphers import aes, des
from tapsim.crypto.crypto1 import Crypto1, successor
from tests import air
from tests.support import h

BOTH = pytest.mark.parametrize(("ours", "theirs"), [(aes, algorithms.AES), (des, TripleDES)])
KEYS = st.binary(min_size=24, max_size=24)


@BOTH
@given(key=KEYS, seed=st.binary(min_size=64, max_size=64), blocks=st.integers(0, 3))
def test_cbc_agrees_with_openssl(ours, theirs, key, seed, blocks):
    size = ours(key).block_size
    iv, data = seed[:size], seed[size : size * (blocks + 1)]
    expected = Cipher(theirs(key), modes.CBC(iv)).encryptor().update(data)
    assert ours(key).encrypt_cbc(data, iv) == expected
    assert ours(key).decrypt_cbc(expected, iv) == data


@BOTH
@given(key=KEYS, data=st.binary(max_size=48))
def test_cmac_agrees_with_openssl(ours, theirs, key, data):
    mac = CMAC(theirs(key))
    mac.update(data)
    assert ours(key).cmac(data) == mac.finalize()


@BOTH
@given(key=KEYS, messages=st.lists(st.tuples(st.integers(0, 3), st.integers(0, 2)), max_size=6))
def test_one_key_takes_any_run_of_messages(ours, theirs, key, messages):
    """With no IV, a fixed one, or the last block sent."""
    cipher, size = ours(key), ours(key).block_size
    last = bytes(size)
    for blocks, choice in messages:
        iv, data = (None, key[:size], last)[choice], (key * 2)[: size * blocks]
        expected = Cipher(theirs(key), modes.CBC(iv or bytes(size))).encryptor().update(data)
        assert cipher.encrypt_cbc(data, iv) == expected
        last = expected[-size:] or last


def test_a_short_key_is_single_des():
    assert des(h("133457799BBCDFF1")).encrypt_cbc(h("0123456789ABCDEF")) == h("85E813540F0AB405")


def test_a_part_block_is_refused():
    with pytest.raises(ValueError, match="whole blocks"):
        aes(bytes(16)).decrypt_cbc(bytes(17))


def test_crypto1_goes_on_from_a_real_cards_handshake():
    """A Proxmark3 log of a Classic 1K: the frame after the first authentication."""
    assert successor(h("82A4166C"), 64) == h("8D65734B")
    cipher = Crypto1.after_handshake(h("FF" * 6), h("9C599B32"), h("82A4166C"), h("EFEA1CDA"))
    plain, wire = air.on_air(h("6000F57B")), air.on_air(h("8E0E5DB9"), "1110")
    enciphered = cipher.crypt(int.from_bytes(air.packed(plain), "little"), 36)
    assert enciphered.to_bytes(5, "little") == air.packed(wire)
