"""An overlay: the commands that set a node up, which no run needs."""

import json

from ..methods.job import Job
from .commands import hello
from .stored import changed, require_numbers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json
    from .node import Node

_MAX_OFFERED = 16
_MAX_BLINK_S = 600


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
    seconds = require_numbers([command.get("seconds", 5)], 1)[0]
    node.blink_until_ms = node.port.now_ms() + int(1000 * min(seconds, _MAX_BLINK_S))
    return {"led": node.port.set_led(True)}


def _set(node: "Node", command: "Json") -> "Json":
    keep = command.get("keep", True)
    settings = changed(node.settings, command)
    unsaved = settings != node.settings or node.settings_unsaved
    if unsaved and keep:
        node.port.store("settings.json", json.dumps(settings).encode())
    node.settings, node.settings_unsaved = settings, unsaved and not keep
    if "ranges" in command:
        node.measured = None
    if keep:
        node.fix_writable_at_ms = 0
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
    node.offered = require_numbers(values, min(len(values), _MAX_OFFERED))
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
