"""An overlay: reading the stored files, and the packed form of a node's ranges."""

import json
from binascii import a2b_base64, b2a_base64
from struct import pack, unpack_from

from ..methods.discovery import MAX_RANGES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..hints import Json, Port, Vector

FORMAT = 1

_RANGE = "<Hff"  # peer, range, sigma
_RANGE_BYTES = 10
_LARGEST = 1e12


class Unusable(Exception):
    """The node cannot run on these files. The arguments are its fault and a detail, or None."""


def load(port: "Port", name: str, ignored: list[str]) -> "Json":
    """A stored document. It is empty if absent, or if unreadable and so added to `ignored`."""
    try:
        data = port.load(name)
        if data is None:
            return {}
        document = _parse(data)
        version = document["format"]
        if type(version) is int and version > FORMAT:
            raise Unusable("format", None)  # later firmware's: neither used nor overwritten
        if version == FORMAT:
            return document
    except (KeyError, MemoryError, RuntimeError, TypeError, ValueError):  # too long or too deep too
        pass
    ignored.append(name)
    return {}


def _parse(data: bytes) -> "Json":
    try:
        document: Json = json.loads(data)
    except ValueError:
        # A board prints these words but cannot read them. As infinities they spoil one field.
        parts = data.replace(b"\\\\", b"\\u005c").replace(b'\\"', b"\\u0022").split(b'"')
        for outside in range(0, len(parts), 2):
            for word in (b"Infinity", b"inf", b"NaN", b"nan"):
                parts[outside] = parts[outside].replace(word, b"1e999")
        document = json.loads(b'"'.join(parts))
    return document


def pack_ranges(ranges: "dict[int, Vector]") -> str:
    nearest = sorted(ranges, key=lambda peer: ranges[peer][0])[:MAX_RANGES]
    packed = b"".join([pack(_RANGE, peer, *ranges[peer]) for peer in sorted(nearest)])
    return b2a_base64(packed).decode().strip()


def unpack_ranges(text: str) -> "dict[int, Vector]":
    packed = a2b_base64(text)
    if len(packed) % _RANGE_BYTES:
        raise ValueError("ranges")
    ranges: dict[int, Vector] = {}
    for offset in range(0, len(packed), _RANGE_BYTES):
        entry = unpack_from(_RANGE, packed, offset)
        ranges[entry[0]] = entry[1:]
    return ranges


def is_number(value: "Any") -> bool:
    return isinstance(value, (int, float)) and type(value) is not bool and abs(value) < _LARGEST


def is_vector(values: "Any", count: int) -> bool:
    return type(values) in (list, tuple) and len(values) == count and all(map(is_number, values))
