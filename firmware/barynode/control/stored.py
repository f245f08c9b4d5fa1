"""What a node keeps in flash: its settings and its last position."""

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
_MOVED_M = 0.05
_WRITE_INTERVAL_MS = 600_000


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


def pack_ranges(ranges: "dict[int, Vector]") -> str:
    nearest = sorted(ranges, key=lambda peer: ranges[peer][0])[:MAX_RANGES]
    packed = b"".join([pack(_RANGE, peer, *ranges[peer]) for peer in sorted(nearest)])
    return b2a_base64(packed).decode().strip()


def unpack_ranges(text: str) -> "dict[int, Vector]":
    packed = a2b_base64(text)
    if len(packed) % _RANGE_BYTES or len(packed) > MAX_RANGES * _RANGE_BYTES:
        raise ValueError("ranges")
    ranges: dict[int, Vector] = {}
    for offset in range(0, len(packed), _RANGE_BYTES):
        peer, range_m, sigma_m = unpack_from(_RANGE, packed, offset)
        if not (0 < peer < 0xFFFF and sigma_m >= 0):
            raise ValueError("ranges")
        ranges[peer] = require_numbers((range_m, sigma_m), 2)
    return ranges


def require_numbers(values: "Any", count: int) -> "Vector":
    if len(values) != count or not all(-_LARGEST < value < _LARGEST for value in values):
        raise ValueError("numbers")
    numbers: Vector = values
    return numbers


class Settings:
    """What the host has told this node. All of it changes at once, or none."""

    def __init__(self, port: "Port") -> None:
        self._port = port
        self.values: Json = {
            "format": FORMAT,
            "anchor": None,
            "height": None,
            "origin": [0, 0, 0],
            "ranges": "",
            "ranging": None,
            "calibration": None,
        }
        self._unsaved = False
        try:
            self.update(load(port, "settings.json"), keep=False)
        except (TypeError, ValueError):
            pass  # damaged: start blank, and the host will inject again
        self._unsaved = False

    def update(self, changes: "Json", keep: bool) -> None:
        values: Json = {name: changes.get(name, self.values[name]) for name in self.values}
        values["format"] = FORMAT
        require_numbers(values["origin"], 3)
        if values["anchor"] is not None:
            require_numbers(values["anchor"], 3)
        if values["height"] is not None:
            require_numbers([values["height"]], 1)
        unpack_ranges(values["ranges"])
        unsaved = values != self.values or self._unsaved
        if unsaved and keep:
            self._port.store("settings.json", json.dumps(values).encode())
        self.values, self._unsaved = values, unsaved and not keep


class LastFix:
    """The latest outcome with its job and origin. Written rarely, as surveys may never stop."""

    def __init__(self, port: "Port") -> None:
        self._port = port
        self.record = load(port, "position.json")
        try:
            require_numbers(self.record["origin"], 3)
            require_numbers(self.record["outcome"]["position"] or (0, 0, 0), 3)
        except (KeyError, TypeError, ValueError):
            self.record = {}
        self._written = self._gist()
        self._writable_at_ms = 0
        self._unsaved = False

    def remember(self, job: bytes, origin: list[int], outcome: "Json") -> None:
        self.record = {"format": FORMAT, "job": list(job), "origin": origin, "outcome": outcome}
        (facts, position), (old_facts, old_position) = self._gist(), self._written
        moved = any(abs(new - old) > _MOVED_M for new, old in zip(position, old_position))
        self._unsaved = moved or facts != old_facts

    def allow_write(self) -> None:
        self._writable_at_ms = 0

    def flush(self, now_ms: int) -> None:
        if self._unsaved and now_ms >= self._writable_at_ms:
            self._writable_at_ms = now_ms + _WRITE_INTERVAL_MS
            try:
                self._port.store("position.json", json.dumps(self.record).encode())
            except OSError:
                return  # the position in RAM still serves; try again later
            self._written, self._unsaved = self._gist(), False

    def _gist(self) -> "tuple[list[object], Vector]":
        outcome = self.record.get("outcome", {})
        facts = [self.record.get("job"), self.record.get("origin")]
        facts += [outcome.get(name) for name in ("status", "neighbours", "size", "frame")]
        return facts, outcome.get("position") or ()
