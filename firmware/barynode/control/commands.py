"""What each host command does. docs/control-protocol.md lists their arguments and replies."""

from binascii import hexlify

from .. import VERSION
from ..methods.job import Job
from .stored import require_numbers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json
    from .node import Node

_MAX_OFFERED = 16
_MAX_BLINK_S = 600


def execute(node: "Node", command: "Json") -> "Json":
    try:
        handler = _HANDLERS.get(command["do"])
        return handler(node, command) if handler else {"error": "unknown"}
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        return {"error": "invalid", "detail": str(error)[:80]}
    except OSError:
        return {"error": "storage"}


def _hello(node: "Node", command: "Json") -> "Json":
    if command.get("greet"):
        node.link.greet()
    return {
        "name": node.name,
        "address": node.address,
        "version": VERSION,
        "mac": hexlify(node.port.mac).decode(),
        "neighbours": [list(pair) for pair in sorted(node.link.neighbours().items())],
    }


def _status(node: "Node", command: "Json") -> "Json":
    reply = _hello(node, command)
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
    node.settings.update(command, keep)
    if "ranges" in command:
        node.measured = None
    if keep:
        node.last_fix.allow_write()
    return {}


def _get(node: "Node", command: "Json") -> "Json":
    values = node.settings.values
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


def _progress(node: "Node", command: "Json") -> "Json":
    reply, view = dict(node.rounds.report()), node.view
    if view:
        reply["job"] = list(view.job.encode())
        reply["stage"] = view.stages[-1][0] if view.stages else None
    else:
        reply["state"] = "idle"
    reply["measuring"] = bool(node.measuring)
    return reply


def _result(node: "Node", command: "Json") -> "Json":
    reply, answer = _progress(node, command), node.answer
    reply["outcome"] = answer and {name: answer[name] for name in answer if name != "memory"}
    reply["peak_heap_bytes"] = node.port.health().get("peak_heap_bytes")
    reply["clashes"] = node.link.report()["clashes"]
    if command.get("stages") and node.view:
        noise_m = (answer or {}).get("fit", {}).get("noise")
        reply["stages"] = node.view.stages + [["end", node.view.round, noise_m]]
    return reply


def _measure(node: "Node", command: "Json") -> "Json":
    if "kind" in command:
        node.measure(command["kind"], int(command.get("duration_ms", 0)))
        node.survey_at_ms = None
    if node.measuring and node.measuring.kind:
        return node.measuring.report()
    return node.ranging_report or {"state": "idle"}


_HANDLERS = {
    "hello": _hello,
    "status": _status,
    "blink": _blink,
    "set": _set,
    "get": _get,
    "expect": _expect,
    "start": _start,
    "offer": _offer,
    "progress": _progress,
    "result": _result,
    "measure": _measure,
}
