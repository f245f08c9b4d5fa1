"""An overlay: what a node does at power-up, at each end of a run, and after a measurement."""

import json
from array import array
from binascii import unhexlify

from ..link.link import Link
from ..methods.job import METHODS, Job, decode_job
from ..methods.view import View
from ..overlay import release
from . import checks, stored

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Vector
    from ..ranging.measure import Measuring
    from .hints import Node

_WRITE_INTERVAL_MS = 600_000  # of the position, as surveys may never stop
_MOVED_M = 0.05
_SURVEYS = METHODS[:2]


def power_up(node: "Node") -> None:
    """Read the stored files and open the link, or else set the node's fault."""
    port = node.port
    try:
        identity = checks.load_identity(port, node.ignored)
        node.settings = checks.load_settings(port, node.ignored)
        record = checks.load_fix(port, node.ignored)
    except stored.Unusable as error:
        node.fault, node.fault_detail = error.args
        return
    node.name, node.address = identity["name"], identity["address"]
    node.uwb_amplifier = identity["board"].get("uwb_amplifier", False)
    if identity["board"]:
        port.configure(identity["board"])
    node.link = Link(port, node.address, unhexlify(identity["key"]))
    node.link.prefer(sorted(_ranges(node)))
    if node.settings["moving"]:
        return
    if record:
        _publish(node, record["outcome"], record["origin"])
        node.fix = record["job"], node.origin, node.outcome_json
    if node.settings["ranges"] or node.settings["ranging"]:
        node.survey_at_ms = 0
        node.postpone_survey()


def last_job(node: "Node") -> Job:
    try:
        job = decode_job(bytes(node.fix[0]))
    except (TypeError, ValueError):
        return Job()
    job.fresh = False
    return job


def open_view(node: "Node", job_bytes: bytes) -> View:
    _release_methods()
    settings = node.settings
    view = View(node.address, decode_job(job_bytes), _ranges(node))
    # Rounded here so that every interpreter starts from the bits that a board holds.
    view.anchor = settings["anchor"] and list(array("f", settings["anchor"]))
    view.height_m = settings["height"] and array("f", [settings["height"]])[0]
    view.offered = node.offered
    node.run_origin = settings["origin"]
    _, origin, outcome_json = node.fix
    reusable = origin == node.run_origin and not view.job.fresh
    if reusable and view.job.method == last_job(node).method == "auto":
        view.previous_json = outcome_json
    if view.job.method in _SURVEYS:
        node.drop_tracking()  # the heap cannot hold both
    else:
        node.total = None
    node.link.prefer(view.peers)
    return view


def close_view(node: "Node", view: View, outcome: "Json") -> None:
    _release_methods()
    node.answer = outcome
    if view.job.method not in _SURVEYS:
        node.total = outcome.get("total")
        return
    _publish(node, outcome, node.run_origin)
    # A board that was switched on alone keeps its stored position for when the rest are.
    if outcome["neighbours"]:
        node.fix = list(view.job.encode()), node.origin, node.outcome_json
        node.fix_unsaved = _is_news(node, outcome)
        if not _must_measure(node):
            node.survey_at_ms = None


def save_fix(node: "Node") -> None:
    node.fix_writable_at_ms = node.port.now_ms() + _WRITE_INTERVAL_MS
    job, origin, outcome_json = node.fix
    record = {"format": stored.FORMAT, "job": job, "origin": origin}
    try:
        record["outcome"] = json.loads(outcome_json)
        node.port.store("position.json", json.dumps(record).encode())
    except (OSError, ValueError):
        return  # the position in RAM still serves; try again later
    node.fix_unsaved = False
    node.ignored = [field for field in node.ignored if not field.startswith("position.json")]


def survey_unasked(node: "Node") -> None:
    if _must_measure(node):
        node.measure(node.settings["ranging"])
    else:
        node.survey_at_ms = None
        node.rounds.start(last_job(node).encode())


def adopt(node: "Node", measuring: "Measuring") -> None:
    ranges = measuring.ranges()
    if ranges is not None:
        node.measured = stored.pack_ranges(ranges)
        node.link.prefer(sorted(ranges))
    if measuring.kind:
        node.ranging_report = measuring.report()
    node.measuring, node.enlisted = None, False
    release("ranging.measure", "ranging.ranger", "ranging.uwb", "ranging.slots", "ranging.rssi")
    if not node.tracking:  # which uses the driver
        release("ranging")
    node.postpone_survey()  # the others may finish a little later


def _release_methods() -> None:
    """One run's late stages would otherwise lie on the heap beside the next one's early ones."""
    release("methods.auto", "methods.paper", "methods.sums", "consensus", "geometry")


def _ranges(node: "Node") -> "dict[int, Vector]":
    ranges = stored.unpack_ranges(node.packed_ranges())
    ranges.pop(node.address, None)
    return ranges


def _must_measure(node: "Node") -> bool:
    return bool(node.settings["ranging"]) and not node.ranging_report


def _publish(node: "Node", outcome: "Json", origin: list[int]) -> None:
    placed = outcome.get("status") in ("anchor", "located")
    node.position = outcome["position"] if placed else None
    node.origin, node.outcome_json = origin, json.dumps(outcome)


def _is_news(node: "Node", outcome: "Json") -> bool:
    """Whether the node's fix differs enough from the one in flash to be worth a write."""
    if any(field.startswith("position.json") for field in node.ignored):
        return True
    record = stored.load(node.port, "position.json", [])
    if (record.get("job"), record.get("origin")) != node.fix[:2]:
        return True
    old = record["outcome"]
    if any(
        old.get(name) != outcome.get(name) for name in ("status", "neighbours", "size", "frame")
    ):
        return True
    axes = zip(old["position"] or (), outcome["position"] or ())
    return any(abs(before - after) > _MOVED_M for before, after in axes)
