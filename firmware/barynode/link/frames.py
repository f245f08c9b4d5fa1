"""The bytes of a radio frame, and the tag that proves who sent it. See docs/protocol.md."""

from hashlib import sha256
from struct import pack

VERSION = 1

GREET = 0
ROUND = 1
CONTROL = 2
RANGING = 3

HEADER_BYTES = 10  # version, kind, network, sender, counter
TAG_BYTES = 8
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
    """Makes and checks the frames of one network."""

    def __init__(self, key: bytes) -> None:
        self._digest = Hmac(key).digest
        # Lets a node pass over another network's frames without hashing them.
        self._network = self._digest(b"network")[:2]

    def wrap(self, mac: bytes, kind: int, sender: int, counter: int, body: bytes) -> bytes:
        signed = pack("<BB2sHI", VERSION, kind, self._network, sender, counter) + body
        return signed + self._digest(mac + signed)[:TAG_BYTES]

    def flaw(self, mac: bytes, frame: bytes) -> str | None:
        """Why this frame must be dropped, or None if a holder of the key sent it from `mac`."""
        if len(frame) < HEADER_BYTES + TAG_BYTES:
            return "truncated"
        if frame[2:4] != self._network:
            return "foreign"
        if frame[0] != VERSION:
            return "version"
        # A forger learns nothing from the time this takes: a bad frame is never answered.
        if self._digest(mac + frame[:-TAG_BYTES])[:TAG_BYTES] != frame[-TAG_BYTES:]:
            return "corrupt"
        return None
