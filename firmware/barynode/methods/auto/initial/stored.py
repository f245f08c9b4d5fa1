"""What a node keeps from one run for the next: a first guess, and a way to tell changes."""

from collections import namedtuple
from struct import pack

from ....geometry.scramble import scramble
from ....geometry.vectors import distance
from ..component import take_census
from ..refine.candidate import Candidate
from ..refine.scales import expected_relief_m, first_scales
from ..refine.selection import Search
from .growth import Growth

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....consensus.tree import Tree
    from ....hints import Json, Talk
    from ...view import View
    from ..component import Component

_FORMATS = 1, 2  # of `memory`. The first has more fields, which are no longer needed.
_QUORUM = 0.6  # share of the nodes that must hold a stored map
_WORSE = 1.3  # times the stored noise, beyond which that map no longer fits
_MOVED_BOUNDS = 1.5  # times the sum of both runs' bounds

_Stored = namedtuple("_Stored", "veterans holders objections noise_m flat")


def recall(view: "View", tree: "Tree") -> "Talk[tuple[Component, float, Search | None]]":
    """The census, how many nodes have run before, and their stored map if it still fits."""
    last, state = view.previous or {}, None
    own = _Stored("memory" in last, 0, view.anchor is not None, 0, 0)
    if last.get("memory", {}).get("format") in _FORMATS:
        # A map that had a rival, or that doubted an anchor, has to be sought anew.
        doubted = last["reason"] in ("fold", "side") or "anchor" in last["notes"]
        doubted = doubted or last["memory"].get("rivalled") or last["memory"]["told"] != _told(view)
        own = _Stored(1, 1, doubted, last["fit"]["noise"], last["fit"]["flat"])
        state = last["position"] and last["position"] + [last.get("offset", 0.0)]
    del last
    component, totals = yield from take_census(view, tree, view.anchor, own)
    sums = _Stored(*totals)
    if sums.objections or sums.holders < _QUORUM * tree.size:
        return component, sums.veterans, None

    noise_m, flat = sums.noise_m / sums.holders, sums.flat > 0 or component.levelled
    view.begin("resume", noise_m)
    relief_m = expected_relief_m(component) if flat else component.framed * component.range_m
    search = Search(Candidate(component, first_scales(component, noise_m, relief_m), True, state))
    search.best.join = Growth(None)
    yield from search.compete([])
    fits = search.best.scales.noise_m < _WORSE * noise_m and not search.best.counts.unplaced
    fits &= not search.strains_anchors()
    return component, sums.veterans, search if fits else None


def remember(view: "View", outcome: "Json", veterans: float) -> "Json":
    """The outcome, with what the next run will need. Notes what has changed since the last."""
    previous, memory = view.previous or {}, outcome.setdefault("memory", {})
    memory.update({"format": _FORMATS[-1], "told": _told(view), "peers": list(view.peers)})
    if "memory" not in previous:
        if veterans > outcome["size"] / 2:
            view.notes["added"] = True
        return outcome
    lost = [peer for peer in previous["memory"].get("peers", ()) if peer not in view.peers]
    if lost:
        view.notes["lost"] = lost
    if all([r["status"] == "located" and r["frame"] == "anchors" for r in (previous, outcome)]):
        before, after, bounds_m = previous["position"], outcome["position"], outcome["error95"]
        across_m, up_m = [_MOVED_BOUNDS * (a + b) for a, b in zip(previous["error95"], bounds_m)]
        rise_m = abs(before[2] - after[2])
        if rise_m > up_m > 0 or distance(before, after) ** 2 - rise_m**2 > across_m**2:
            view.notes["moved"] = distance(before, after)
    return outcome


def _told(view: "View") -> int:
    """A digest of what the user said about this node and this job."""
    told = list(view.anchor or ()) + ([] if view.height_m is None else [view.height_m])
    digest = len(told)
    for byte in pack("<%df" % len(told), *told) + view.job.encode()[2:]:
        digest = scramble(digest, byte)
    return digest
