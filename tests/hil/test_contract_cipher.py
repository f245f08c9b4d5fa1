"""The firmware's AES-CCM on the board's own `cryptolib`, against others' work."""

from hashlib import sha256
from random import Random

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM

RFC_KEY, NIST_KEY = bytes(range(0xC0, 0xD0)), bytes(range(0x40, 0x50))
PUBLISHED = {  # key, nonce, header, text, and what they become
    "RFC 3610, packet 1": (
        *(RFC_KEY, "00000003020100a0a1a2a3a4a5", bytes(range(8)), bytes(range(8, 31))),
        "588c979a61c663d2f066d0c2c0f989806d5f6b61dac38417e8d12cfdf926e0",
    ),
    "RFC 3610, packet 2": (
        *(RFC_KEY, "00000004030201a0a1a2a3a4a5", bytes(range(8)), bytes(range(8, 32))),
        "72c91a36e135f8cf291ca894085c87e3cc15c439c9e43a3ba091d56e10400916",
    ),
    "RFC 3610, packet 3": (
        *(RFC_KEY, "00000005040302a0a1a2a3a4a5", bytes(range(8)), bytes(range(8, 33))),
        "51b1e5f44a197d1da46b0f8e2d282ae871e838bb64da8596574adaa76fbd9fb0c5",
    ),
    "NIST SP 800-38C, example 3": (
        *(NIST_KEY, "101112131415161718191a1b", bytes(range(20)), bytes(range(0x20, 0x38))),
        "e3b201a9f5b71a7a9b1ceaeccd97e70b6176aad9a4428aa5484392fbc1b09951",
    ),
}
WITHOUT_EMITTER = """
def refuse_viper(source, names):
    if "viper" in source:
        raise SyntaxError
    exec(source, names)
ccm.exec = refuse_viper
"""


@pytest.fixture(scope="module", params=["", WITHOUT_EMITTER], ids=["native", "bytecode"])
def board(repl, request):
    repl.run("import gc\nfrom barynode import _port as ccm\nccm.exec = exec\n" + request.param)
    return repl


def test_cryptolib_has_no_counter_mode_to_use_instead(repl):
    repl.run(
        "import cryptolib\ntry: mode = cryptolib.aes(bytes(16), 6, bytes(16))\n"
        "except ValueError: mode = None"
    )
    assert repl.evaluate("mode is None")


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_vectors(board, name):
    key, nonce, header, text, sealed = PUBLISHED[name]
    board.run(f"cipher, nonce = ccm.Ccm({key}), {bytes.fromhex(nonce)}")
    packet = header + bytes.fromhex(sealed)
    assert board.evaluate(f"cipher.seal(nonce, {header + text}, {len(header)})") == packet
    assert board.evaluate(f"cipher.open(nonce, {packet}, {len(header)})") == text


def test_every_length_equals_the_cryptography_package(board):
    rng = Random(0)
    key, nonce, data = rng.randbytes(16), rng.randbytes(13), rng.randbytes(242)
    cases = [(10, end) for end in range(10, 243)]
    cases += [(clear, end) for clear in (1, 14, 15, 24, 30) for end in (clear, 64, 233)]
    board.run(f"cipher, nonce, data = ccm.Ccm({key}), {nonce}, {data}")
    board.run(
        "import hashlib\ndigest = hashlib.sha256()\n"
        f"for clear, end in [(10, end) for end in range(10, 243)] + {cases[233:]}:\n"
        " packet = cipher.seal(nonce, data[:end], clear)\n"
        " assert cipher.open(nonce, bytearray(packet), clear) == data[clear:end]\n"
        " digest.update(packet)"
    )
    theirs = AESCCM(key, 8).encrypt
    packets = [data[:at] + theirs(nonce, data[at:end], data[:at]) for at, end in cases]
    assert board.evaluate("digest.digest()") == sha256(b"".join(packets)).digest()


def test_no_flipped_bit_cut_or_other_nonce_opens(board):
    board.run(
        "cipher, nonce = ccm.Ccm(bytes(16)), bytes(13)\n"
        "packet = cipher.seal(nonce, bytes(range(29)), 10)\n"
        "def flipped(data, bit):\n"
        " data = bytearray(data); data[bit >> 3] ^= 1 << (bit & 7); return data"
    )
    for attempts in (
        "cipher.open(nonce, flipped(packet, bit), 10) for bit in range(8 * len(packet))",
        "cipher.open(flipped(nonce, bit), packet, 10) for bit in range(8 * 13)",
        "cipher.open(nonce, packet[:end], 10) for end in range(len(packet))",
    ):
        assert board.evaluate(f"list(set({attempts}))") == [None]


def test_a_frame_that_is_too_long_writes_nothing(board):
    board.run(
        "cipher = ccm.Ccm(bytes(16))\n"
        "work = [v for v in cipher.__dict__.values() if isinstance(v, memoryview)][0]\n"
        "before = bytes(work)"
    )
    for size in (251, 1470):
        assert board.evaluate(f"cipher.open(bytes(13), bytes({size}), 10)") is None
        assert board.evaluate("bytes(work) == before")


def test_it_works_with_no_executable_ram_left(repl):
    repl.run("from barynode import _port as ccm" + WITHOUT_EMITTER.replace("Syntax", "Memory"))
    sealed = repl.evaluate("ccm.Ccm(bytes(16)).seal(bytes(13), b'ab', 1)")
    repl.run("ccm.exec = exec")
    assert sealed == b"a" + AESCCM(bytes(16), 8).encrypt(bytes(13), b"b", b"a")
