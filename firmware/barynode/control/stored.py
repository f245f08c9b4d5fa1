"""An overlay: the stored files, their checks, and the packed form of a node's ranges."""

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


class NewerFormat(Exception):
    """A file was written by later firmware. It is neither used nor overwritten."""


def load(port: "Port", name: str) -> "Json":
    """A stored document, or an empty one if it is absent or unreadable."""
    try:
        document: Json = json.loads(port.load(name) or b"")
        if document["format"] > FORMAT:
            raise NewerFormat(name)
    except (KeyError, TypeError, ValueError):
        return {}
    return document


def load_settings(port: "Port") -> "Json":
    blank = {
        "anchor": None,
        "height": None,
        "origin": [0, 0, 0],
        "ranges": "",
        "ranging": None,
        "calibration": None,
    }
    try:
        return changed(blank, load(port, "settings.json"))
    except (TypeError, ValueError):
        return changed(blank, {})  # damaged: the host will inject again


def changed(old: "Json", changes: "Json") -> "Json":
    """A checked copy, so that all settings change at once or none does."""
    new: Json = {name: changes.get(name, old[name]) for name in old}
    new["format"] = FORMAT
    require_numbers(new["origin"], 3)
    if new["anchor"] is not None:
        require_numbers(new["anchor"], 3)
    if new["height"] is not None:
        require_numbers([new["height"]], 1)
    ranges = unpack_ranges(new["ranges"])
    for peer, entry in ranges.items():
        if len(ranges) > MAX_RANGES or not 0 < peer < 0xFFFF or require_numbers(entry, 2)[1] < 0:
            raise ValueError("ranges")
    return new


def load_fix(port: "Port") -> "Json":
    """The last stored `outcome` with its `job` and `origin`, or nothing."""
    record = load(port, "position.json")
    try:
        require_numbers(record["job"], 3)
        require_numbers(record["origin"], 3)
        require_numbers(record["outcome"]["position"] or (0, 0, 0), 3)
    except (KeyError, TypeError, ValueError):
        return {}
    return record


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


def require_numbers(values: "Any", count: int) -> "Vector":
    if len(values) != count or not all(-_LARGEST < value < _LARGEST for value in values):
        raise ValueError("numbers")
    numbers: Vector = values
    return numbers
