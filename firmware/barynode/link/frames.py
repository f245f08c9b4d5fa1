"""The bytes of a radio frame, and the cipher that hides and signs them. See docs/protocol.md."""

from hashlib import sha256
from struct import pack, pack_into

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..hints import Cipher

VERSION = 2

GREET = 0
ROUND = 1
CONTROL = 2
RANGING = 3
TRACKING = 4
UPDATE = 5

HEADER_BYTES = 10  # version, kind, network, sender, counter
TAG_BYTES = 8
LIFE_BYTES = 8
SIGNER_BYTES = 14
LEAST_BYTES = HEADER_BYTES + TAG_BYTES
MAX_BODY = 250 - LEAST_BYTES

_GREETING_CLEAR_BYTES = HEADER_BYTES + SIGNER_BYTES
_NONCE = "<8sIB"  # the life, the counter and the low byte of the address
_HASH_BLOCK_BYTES = 64


class Hmac:
    """HMAC-SHA256 (RFC 2104), which MicroPython does not ship. It derives keys."""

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
    """Encrypts and opens the frames of one network.

    A `signer` is the sender's life followed by its MAC. The life is part of every nonce, but only
    a greeting spends bytes on it: its body starts with the signer, which stays in clear.
    """

    def __init__(self, key: bytes, cipher_of: "Callable[[bytes], Cipher]") -> None:
        digest = Hmac(key).digest
        self.key = key
        # Lets a node pass over another network's frames without opening them.
        self.network = digest(b"network")[:2]
        self._cipher = cipher_of(digest(b"frames")[:16])
        self._nonce = bytearray(13)

    def wrap(self, signer: bytes, kind: int, sender: int, counter: int, body: bytes) -> bytes:
        packet = pack("<BB2sHI", VERSION, kind, self.network, sender, counter) + body
        clear_bytes = min(_GREETING_CLEAR_BYTES, len(packet)) if kind == GREET else HEADER_BYTES
        pack_into(_NONCE, self._nonce, 0, signer, counter, sender & 0xFF)
        return self._cipher.seal(self._nonce, packet, clear_bytes)

    def flaw(self, frame: bytes) -> str | None:
        """Whether the header names another network or version."""
        if not frame.startswith(self.network, 2):
            return "foreign"
        return None if frame[0] == VERSION else "version"

    def open(self, signer: bytes | bytearray, counter: int, frame: bytes) -> bytes | None:
        """The body, without a greeting's signer. None unless that life made the frame."""
        pack_into(_NONCE, self._nonce, 0, signer, counter, frame[4])
        clear_bytes = _GREETING_CLEAR_BYTES if frame[1] == GREET else HEADER_BYTES
        return self._cipher.open(self._nonce, frame, clear_bytes)
