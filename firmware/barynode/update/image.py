"""The firmware's one file: its parts, the offer of another, and making that from a patch.

The host uses these formats too.
"""

from hashlib import sha256
from struct import unpack

from ..link.frames import Hmac

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    Parts = dict[bytes, tuple[int, int]]  # digest -> where it starts, and its size

FORMAT = 1

# format; SHA-256 and size of the image; id and size of the patch; release; whether it may be older
OFFER = "<B32sI4sI3HB"
OFFER_BYTES = 52
SIGNATURE_BYTES = 16

MARK = b"M\x06\x00\x1f"  # begins each precompiled module, and so lies between two parts
DIGEST_BYTES = 8
RECORD = "<8sI"  # a part's digest, and how many of its bytes follow: all, or none if it is held
RECORD_BYTES = 12
WINDOW_BITS = 12

_BLOCK_BYTES = 1024
_MAX_PARTS = 128  # bounds the heap; the rest are sent as though they differed


def sign(key: bytes, offer: bytes) -> bytes:
    return Hmac(Hmac(key).digest(b"updates")).digest(offer)[:SIGNATURE_BYTES]


def release_of(version: str) -> "tuple[int, ...]":
    return tuple([int(number) for number in version.split(".")])


def scan(file: "Any", parts: "Parts") -> "Generator[None, None, bytes]":
    """Fill `parts` from an image, a block at a step. Returns the SHA-256 of the whole."""
    whole, part = sha256(), sha256()
    start = size = 0
    rest = b""  # may be the start of a mark
    while True:
        block = file.read(_BLOCK_BYTES)
        whole.update(block)
        pieces = (rest + block).split(MARK)
        unfinished = pieces.pop() if block else b""
        for piece in pieces:
            part.update(piece)
            size += len(piece)
            if len(parts) < _MAX_PARTS:
                parts[part.digest()[:DIGEST_BYTES]] = start, size
            part, start, size = sha256(), start + size + len(MARK), 0
        if not block:
            digest: bytes = whole.digest()
            return digest
        rest = unfinished[1 - len(MARK) :]
        part.update(unfinished[: 1 - len(MARK)])
        size += len(unfinished) - len(rest)
        yield


def rebuild(
    patch: "Any", old: "Any", parts: "Parts", new: "Any", most_bytes: int
) -> "Generator[None, None, None]":
    """Write the image that an inflated patch describes. Raises ValueError if it is unsound."""
    mark = b""
    while record := patch.read(RECORD_BYTES):
        if len(record) < RECORD_BYTES:
            raise ValueError("record")
        digest, size = unpack(RECORD, record)
        source = patch
        if not size and digest in parts:
            source, (start, size) = old, parts[digest]
            old.seek(start)
        most_bytes -= len(mark) + size
        if most_bytes < 0:
            raise ValueError("size")
        new.write(mark)
        mark = MARK
        while size:
            block = source.read(min(size, _BLOCK_BYTES))
            if not block:
                raise ValueError("part")
            new.write(block)
            size -= len(block)
            yield
        yield
