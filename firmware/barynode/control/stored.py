"""The stored forms of a node's ranges and of its last position."""

import json
from binascii import a2b_base64
from struct import unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Port, Vector

FORMAT = 1
RANGE = "<Hff"  # peer, range, sigma

_RANGE_BYTES = 10
_MOVED_M = 0.05
_WRITE_INTERVAL_MS = 600_000


def unpack_ranges(text: str) -> "dict[int, Vector]":
    packed = a2b_base64(text)
    if len(packed) % _RANGE_BYTES:
        raise ValueError("ranges")
    ranges: dict[int, Vector] = {}
    for offset in range(0, len(packed), _RANGE_BYTES):
        entry = unpack_from(RANGE, packed, offset)
        ranges[entry[0]] = entry[1:]
    return ranges


class LastFix:
    """The latest outcome with its job and origin. Written rarely, as surveys may never stop."""

    def __init__(self, port: "Port", record: "Json") -> None:
        self._port = port
        self.record = record
        self._written = self._gist()
        self.writable_at_ms = 0
        self._unsaved = False

    def remember(self, job: bytes, origin: list[int], outcome: "Json") -> None:
        self.record = {"format": FORMAT, "job": list(job), "origin": origin, "outcome": outcome}
        (facts, position), (old_facts, old_position) = self._gist(), self._written
        moved = any(abs(new - old) > _MOVED_M for new, old in zip(position, old_position))
        self._unsaved = moved or facts != old_facts

    def flush(self, now_ms: int) -> None:
        if self._unsaved and now_ms >= self.writable_at_ms:
            self.writable_at_ms = now_ms + _WRITE_INTERVAL_MS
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
