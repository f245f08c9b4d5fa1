"""The commands that a host sends during a run or a measurement; `upkeep` has the rest.

docs/protocol.md lists their arguments and replies.
"""

from binascii import hexlify

from .. import VERSION
from ..link import frames
from ..overlay import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json
    from .hints import Node

_BRIEF = ("state", "run", "attempt", "round", "job", "stage")  # fits one packet


def execute(node: "Node", command: "Json") -> "Json":
    try:
        handlers = {
            "hello": hello,
            "probe": _probe,
            "progress": _progress,
            "result": _result,
            "measure": _measure,
            "fixes": _fixes,
        }
        handler = handlers.get(command["do"])
        if not handler:
            if node.settings["moving"]:
                node.drop_tracking()  # the heap cannot hold both
            from . import upkeep

            handler = upkeep.HANDLERS.get(command["do"])
        return handler(node, command) if handler else {"error": "unknown"}
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        return {"error": "invalid", "detail": str(error)[:80]}
    except OSError:
        return {"error": "storage"}


def hello(node: "Node", command: "Json") -> "Json":
    if command.get("greet"):
        node.link.greet()
    reply = {
        "name": node.name,
        "address": node.address,
        "version": VERSION,
        "radio": frames.VERSION,
        "mac": hexlify(node.port.mac).decode(),
        "neighbours": [list(pair) for pair in sorted(node.link.neighbours().items())],
        "clock": _clock(node),
        "traffic": _traffic(node),
    }
    if node.settings["moving"]:
        reply["moving"] = True
    return reply


def _probe(node: "Node", command: "Json") -> "Json":
    from ..link.outdated import heard, probe

    release("link.outdated")
    probe(node.link, node.port)
    return {"outdated": heard(node.link, node.port.now_ms())}


def _measure(node: "Node", command: "Json") -> "Json":
    if command.get("enlist"):
        node.enlisted = True
    if "kind" in command:
        node.measure(command["kind"], int(command.get("duration_ms", 0)))
        node.survey_at_ms = None
    if node.measuring and node.measuring.kind:
        return node.measuring.report()
    return node.ranging_report or {"state": "idle"}


def _fixes(node: "Node", command: "Json") -> "Json":
    tracking = node.open_tracking()
    return tracking.collect() if tracking else {}


def _clock(node: "Node") -> list[int]:
    """What the host scales its timeouts by."""
    return [node.port.now_ms(), node.rounds.lag_ms()]


def _traffic(node: "Node") -> list[object]:
    """Counters since power-up, after a word by which the host notices a reboot."""
    link = node.link
    return [
        hexlify(link.life[:4]).decode(),
        link.sent_frames,
        link.sent_bytes,
        node.port.dropped_frames(),
    ]


def _progress(node: "Node", command: "Json") -> "Json":
    reply, view = node.rounds.report(), node.view
    if view:
        reply["job"] = list(view.job.encode())
        reply["stage"] = view.stages[-1][0] if view.stages else None
    else:
        reply["state"] = "idle"
    if command.get("brief"):
        reply = {name: reply[name] for name in _BRIEF if name in reply}
        reply["clock"] = _clock(node)
    else:
        reply["measuring"] = bool(node.measuring)
    return reply


def _result(node: "Node", command: "Json") -> "Json":
    reply, answer = _progress(node, command), node.answer
    if command.get("stages") and node.view:
        noise_m = (answer or {}).get("fit", {}).get("noise")
        reply["stages"] = node.view.stages + [["end", node.view.round, noise_m]]
    if command.get("brief"):
        return reply
    reply["outcome"] = answer and {name: answer[name] for name in answer if name != "memory"}
    reply["peak_heap_bytes"] = node.port.health().get("peak_heap_bytes")
    reply["traffic"] = _traffic(node)
    reply["clashes"] = node.link.report()["clashes"]
    return reply
