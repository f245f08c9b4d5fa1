"""The bytes of a radio frame, and the tag that proves who sent it. See docs/protocol.md."""

from hashlib import sha256
from struct import pack

VERSION = 2

GREET = 0
ROUND = 1
CONTROL = 2
RANGING = 3

HEADER_BYTES = 10  # version, kind, network, sender, counter
TAG_BYTES = 8
LIFE_BYTES = 8
MAX_BODY = 250 - HEADER_BYTES - TAG_BYTES

_HASH_BLOCK_BYTES = 64


class Hmac:
    """HMAC-SHA256 (RFC 2104), which MicroPython does not ship."""

    def __init__(self, key: bytes) -> None:
        if len(key) > _HASH_BLOCK_BYTES:
            key = sha256(key).digest()
        key += bytes(_HASH_BLOCK_BYTES - len(key))
        self._inner = bytes([byte ^ 0x36 for byte in key])
        self._outer = bytes([byte ^ 0x5C for byte in key])

    def digest(self, message: bytes) -> bytes:
        digest: bytes = sha256(self._outer + sha256(self._inner + message).digest()).digest()
        return digest


class Seal:
    """Makes and checks the frames of one network.

    A `signer` is the sender's life followed by its MAC. The tag covers both, and only a greeting
    spends bytes on the life.
    """

    def __init__(self, key: bytes) -> None:
        self._digest = Hmac(key).digest
        # Lets a node pass over another network's frames without hashing them.
        self.network = self._digest(b"network")[:2]

    def wrap(self, signer: bytes, kind: int, sender: int, counter: int, body: bytes) -> bytes:
        signed = pack("<BB2sHI", VERSION, kind, self.network, sender, counter) + body
        return signed + self.tag(signed + signer)

    def flaw(self, frame: bytes) -> str | None:
        """Why this frame is not worth hashing, if it is not."""
        if len(frame) < HEADER_BYTES + TAG_BYTES:
            return "truncated"
        if frame[2:4] != self.network:
            return "foreign"
        return None if frame[0] == VERSION else "version"

    def is_from(self, signer: bytes | bytearray, frame: bytes) -> bool:
        # The time that this takes is lost in the random delay before any answer.
        return self._digest(frame[:-TAG_BYTES] + signer)[:TAG_BYTES] == frame[-TAG_BYTES:]

    def tag(self, signed: bytes) -> bytes:
        return self._digest(signed)[:TAG_BYTES]
