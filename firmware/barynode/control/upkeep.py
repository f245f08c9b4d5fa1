"""What no run needs: reading the stored files, and the commands that set a node up.

It is imported for each use and then released, so keep no reference into it.
"""

import json
from binascii import b2a_base64
from struct import pack

from ..methods.discovery import MAX_RANGES
from ..methods.job import Job
from .commands import hello
from .stored import FORMAT, RANGE, unpack_ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..hints import Json, Port, Vector
    from .node import Node

_LARGEST = 1e12
_MAX_OFFERED = 16
_MAX_BLINK_S = 600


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
        return _changed(blank, load(port, "settings.json"))
    except (TypeError, ValueError):
        return _changed(blank, {})  # damaged: the host will inject again


def load_fix(port: "Port") -> "Json":
    record = load(port, "position.json")
    try:
        _require_numbers(record["origin"], 3)
        _require_numbers(record["outcome"]["position"] or (0, 0, 0), 3)
    except (KeyError, TypeError, ValueError):
        return {}
    return record


def pack_ranges(ranges: "dict[int, Vector]") -> str:
    nearest = sorted(ranges, key=lambda peer: ranges[peer][0])[:MAX_RANGES]
    packed = b"".join([pack(RANGE, peer, *ranges[peer]) for peer in sorted(nearest)])
    return b2a_base64(packed).decode().strip()


def _changed(old: "Json", changes: "Json") -> "Json":
    """A checked copy, so that all settings change at once or none does."""
    new: Json = {name: changes.get(name, old[name]) for name in old}
    new["format"] = FORMAT
    _require_numbers(new["origin"], 3)
    if new["anchor"] is not None:
        _require_numbers(new["anchor"], 3)
    if new["height"] is not None:
        _require_numbers([new["height"]], 1)
    ranges = unpack_ranges(new["ranges"])
    for peer, entry in ranges.items():
        if len(ranges) > MAX_RANGES or not 0 < peer < 0xFFFF or _require_numbers(entry, 2)[1] < 0:
            raise ValueError("ranges")
    return new


def _require_numbers(values: "Any", count: int) -> "Vector":
    if len(values) != count or not all(-_LARGEST < value < _LARGEST for value in values):
        raise ValueError("numbers")
    numbers: Vector = values
    return numbers


def _status(node: "Node", command: "Json") -> "Json":
    reply = hello(node, command)
    reply["uptime_ms"] = node.port.now_ms()
    reply["ranges"] = len(node.packed_ranges().rstrip("=")) * 3 // 40
    reply["state"] = node.rounds.report()["state"]
    reply["health"] = node.port.health()
    reply["link"] = node.link.report()
    reply["control"] = node.relay.counters if node.relay else {}
    return reply


def _blink(node: "Node", command: "Json") -> "Json":
    seconds = _require_numbers([command.get("seconds", 5)], 1)[0]
    node.blink_until_ms = node.port.now_ms() + int(1000 * min(seconds, _MAX_BLINK_S))
    return {"led": node.port.set_led(True)}


def _set(node: "Node", command: "Json") -> "Json":
    keep = command.get("keep", True)
    settings = _changed(node.settings, command)
    unsaved = settings != node.settings or node.settings_unsaved
    if unsaved and keep:
        node.port.store("settings.json", json.dumps(settings).encode())
    node.settings, node.settings_unsaved = settings, unsaved and not keep
    if "ranges" in command:
        node.measured = None
    if keep:
        node.last_fix.writable_at_ms = 0
    return {}


def _get(node: "Node", command: "Json") -> "Json":
    values = node.settings
    names = command.get("names", values)
    return {name: node.packed_ranges() if name == "ranges" else values[name] for name in names}


def _expect(node: "Node", command: "Json") -> "Json":
    node.view = node.answer = node.survey_at_ms = None
    return {}


def _start(node: "Node", command: "Json") -> "Json":
    job = Job(**command.get("job", {})).encode()
    node.survey_at_ms = None
    return {"run": node.rounds.start(job)}


def _offer(node: "Node", command: "Json") -> "Json":
    values = command["values"]
    node.offered = _require_numbers(values, min(len(values), _MAX_OFFERED))
    return {}


def _measure(node: "Node", command: "Json") -> "Json":
    if "kind" in command:
        node.measure(command["kind"], int(command.get("duration_ms", 0)))
        node.survey_at_ms = None
    if node.measuring and node.measuring.kind:
        return node.measuring.report()
    return node.ranging_report or {"state": "idle"}


HANDLERS = {
    "status": _status,
    "blink": _blink,
    "set": _set,
    "get": _get,
    "expect": _expect,
    "start": _start,
    "offer": _offer,
    "measure": _measure,
}
