import hmac

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from hypothesis import given
from hypothesis import strategies as st

from barymesh.simulator.cipher import Cipher
from barynode.link.frames import GREET, MAX_BODY, ROUND, Hmac, Seal

KEY, SIGNER = bytes(range(32)), b"its life" + b"\x02abcde"

RFC_4231 = [
    (b"\x0b" * 20, b"Hi There", "b0344c61d8db38535ca8afceaf0bf12b881dc200c9833da726e9376c2e32cff7"),
    (
        b"Jefe",
        b"what do ya want for nothing?",
        "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
    ),
    (
        b"\xaa" * 20,
        b"\xdd" * 50,
        "773ea91e36800e46854db8ebd09181a72959098b3ef8c122d9635514ced565fe",
    ),
    (
        bytes(range(1, 26)),
        b"\xcd" * 50,
        "82558a389a443c0ea4cc819899f2083a85f0faa3e578f8077a2e3ff46729665b",
    ),
    (b"\x0c" * 20, b"Test With Truncation", "a3b6167473100ee06e0c796c2955552b"),
    (
        b"\xaa" * 131,
        b"Test Using Larger Than Block-Size Key - Hash Key First",
        "60e431591ee0b67f0d8a26aacbf5b77f8e0bc6213728c5140546040f0ee37f54",
    ),
]


@pytest.mark.parametrize(("key", "message", "digest"), RFC_4231, ids=range(1, 7))
def test_hmac_gives_the_digests_of_rfc_4231(key, message, digest):
    assert Hmac(key).digest(message).hex().startswith(digest)


@given(st.binary(max_size=140), st.binary(max_size=300))
def test_hmac_equals_the_standard_library(key, message):
    assert Hmac(key).digest(message) == hmac.digest(key, message, "sha256")


@pytest.mark.parametrize(("kind", "clear"), [(ROUND, b""), (GREET, SIGNER)])
def test_the_layout_is_as_documented(kind, clear):
    network = hmac.digest(KEY, b"network", "sha256")[:2]
    header = bytes([2, kind]) + network + b"\x02\x01" + b"\x06\x05\x04\x03" + clear
    nonce = b"its life" + b"\x06\x05\x04\x03" + b"\x02"
    sealed = AESCCM(hmac.digest(KEY, b"frames", "sha256")[:16], 8).encrypt(nonce, b"body", header)
    frame = Seal(KEY, Cipher).wrap(SIGNER, kind, 0x0102, 0x03040506, clear + b"body")
    assert frame == header + sealed


def test_the_longest_body_fills_a_frame():
    assert len(Seal(KEY, Cipher).wrap(SIGNER, ROUND, 1, 1, bytes(MAX_BODY))) == 250


def test_every_flipped_bit_and_every_cut_is_noticed():
    seal = Seal(KEY, Cipher)
    frame = seal.wrap(SIGNER, ROUND, 7, 99, b"a message")
    assert not seal.flaw(frame) and seal.open(SIGNER, 99, frame) == b"a message"
    spoilt = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(27) for bit in range(8 * 27)]
    for other in spoilt + [frame[:length] for length in range(10, len(frame))]:
        assert seal.open(SIGNER, int.from_bytes(other[6:10], "little"), other) is None
