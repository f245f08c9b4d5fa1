"""An overlay: the commands that set a node up, which no run needs."""

import json
from binascii import crc32

from ..methods.job import Job
from ..overlay import release
from .checks import changed
from .stored import is_number, is_vector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json
    from .hints import Node

_MAX_OFFERED = 16
_MAX_BLINK_S = 600
_MAX_IGNORED = 16  # in one reply


def _status(node: "Node", command: "Json") -> "Json":
    reply = node.execute(dict(command, do="hello"))
    reply["uptime_ms"] = node.port.now_ms()
    reply["ranges"] = len(node.packed_ranges().rstrip("=")) * 3 // 40
    reply["state"] = node.rounds.report()["state"]
    reply["health"] = node.port.health()
    reply["link"] = node.link.report()
    reply["control"] = node.relay.counters if node.relay else {}
    reply["exception"] = node.crash_log and node.crash_log.last()
    reply["tracking"] = node.tracking.report() if node.tracking else node.tracking_report
    reply["ignored"] = node.ignored[:_MAX_IGNORED]
    return reply


def _blink(node: "Node", command: "Json") -> "Json":
    seconds = command.get("seconds", 5)
    if not is_number(seconds):
        raise ValueError("seconds")
    node.blink_until_ms = node.port.now_ms() + int(1000 * min(seconds, _MAX_BLINK_S))
    return {"led": node.port.set_led(True)}


def _set(node: "Node", command: "Json") -> "Json":
    keep = command.get("keep", True)
    if "ranges" in command and "moving" not in command:
        command = dict(command, moving=None)  # it is being surveyed, so it stands still
    settings, flaws = changed(node.settings, command)
    if flaws:
        raise ValueError(", ".join(flaws))
    ignored = [field for field in node.ignored if not _replaces(command, field)]
    unsaved = settings != node.settings or node.settings_unsaved or ignored != node.ignored
    if unsaved and keep:
        node.port.store("settings.json", json.dumps(settings).encode())
    before, node.settings, node.settings_unsaved = node.settings, settings, unsaved and not keep
    if settings["moving"]:
        node.survey_at_ms = node.position = None
    if settings["moving"] or settings["calibration"] != before["calibration"]:
        node.drop_tracking()
    if "ranges" in command:
        node.measured = None
    if keep:
        node.fix_writable_at_ms, node.ignored = 0, ignored
    return _echo(node) if command.get("echo") else {}


def _echo(node: "Node") -> "Json":
    """What a host compares with what it would send. Nothing, if it must send in any case."""
    settings = node.settings
    unsound = any([field.startswith("settings.json") for field in node.ignored])
    if unsound or node.measured is not None or settings["moving"]:
        return {}
    echo = {name: settings[name] for name in ("anchor", "height", "origin", "ranging")}
    echo["ranges"] = crc32(settings["ranges"].encode())
    return echo


def _replaces(command: "Json", ignored: str) -> bool:
    file, _, field = ignored.partition(":")
    return file == "settings.json" and (not field or field.split(".")[0] in command)


def _get(node: "Node", command: "Json") -> "Json":
    values = node.settings
    names = command.get("names", values)
    return {name: node.packed_ranges() if name == "ranges" else values[name] for name in names}


def _expect(node: "Node", command: "Json") -> "Json":
    node.view = node.answer = node.survey_at_ms = node.updating = None
    return {}


def _start(node: "Node", command: "Json") -> "Json":
    job = Job(**command.get("job", {})).encode()
    node.survey_at_ms = None
    return {"run": node.rounds.start(job)}


def _offer(node: "Node", command: "Json") -> "Json":
    values = command["values"]
    if not is_vector(values, min(len(values), _MAX_OFFERED)):
        raise ValueError("values")
    node.offered = values
    return {}


def _update(node: "Node", command: "Json") -> "Json":
    if not node.updating:
        from ..update.session import Session

        release("update")
        node.updating = Session(node.link, node.port)
    return node.updating.execute(command)


HANDLERS = {
    "status": _status,
    "blink": _blink,
    "set": _set,
    "get": _get,
    "expect": _expect,
    "start": _start,
    "offer": _offer,
    "update": _update,
}
