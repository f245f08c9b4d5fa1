"""The paper's method from first hello to a node's outcome."""

from ...consensus.fkms import convene
from ...geometry.jacobi import eigen
from ...geometry.scramble import uniform
from ...geometry.vectors import ORIGIN, distance, is_sane, minus, moved, scaled
from ..discovery import discover
from .cg import conjugate_gradient
from .judge import MAX_MISFIT, judge
from .prune import prune

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk, Total, Vector
    from ..view import View
    from .cliques import Tally
    from .prune import System

_FLAT_ANCHORS = 1e-6  # their variance across their plane, as a share of the greatest
_ROUNDING_M = 5e-3  # a residual that float32 alone can leave on a weak network
_SAME_PLACE = 1e-3  # as a share of a node's longest range


def run(view: "View") -> "Talk[Json]":
    yield from discover(view)
    view.begin("census")
    network = yield from convene(view.address, view.job.k)
    total, anchor = network.sum, view.anchor
    if view.height_m is not None or view.job.dims != 3 or view.job.side:
        view.notes["hints_unused"] = True

    system = yield from prune(view, bool(anchor), total)
    fit = yield from _range_quality(view, system.tally, total)
    outcome = view.outcome("unlocalizable", None, system.reason)
    if system.unknowns:
        outcome = yield from _solve(view, system, fit["noise"] or 0.0, total)
    if anchor:
        outcome = view.outcome("anchor", anchor)
        if not system.tally.usable:
            view.notes["idle_anchor"] = True
    outcome.update({"piece": network.piece, "size": network.size, "fit": fit})
    return outcome


def _solve(view: "View", system: "System", noise_m: float, total: "Total") -> "Talk[Json]":
    """The outcome of a free node. Anchors and pruned nodes go through the same rounds."""
    anchor = view.anchor
    centre = yield from _anchor_centre(anchor if system.diagonal else None, total)
    if not centre:
        return view.outcome("unlocalizable", None, system.reason or "flat_anchors")
    view.begin("solve")
    position, converged = yield from conjugate_gradient(
        system, anchor or centre, bool(anchor), total
    )
    view.begin("judge")
    bounds, residual_m = yield from judge(view, None if system.reason else position, noise_m, total)
    if converged and residual_m > MAX_MISFIT * noise_m + _ROUNDING_M:
        # Where nodes truly share a plane, as on a grid, the rows can leave a freedom that
        # stand-in positions do not show. A node that has it ends elsewhere from another start.
        view.begin("recheck", residual_m)
        reach_m = max(view.range_m)
        start = anchor or moved(centre, [uniform(view.address, axis) for axis in range(3)], reach_m)
        again, _ = yield from conjugate_gradient(system, start, bool(anchor), total)
        if distance(position, again) > _SAME_PLACE * reach_m:
            system.reason = system.reason or "not_pinned"
        view.begin("judge")
        placed = None if system.reason else position
        bounds, residual_m = yield from judge(view, placed, noise_m, total)
    view.notes["residual_m"] = view.stages[-1][2] = residual_m
    if system.reason:
        return view.outcome("unlocalizable", None, system.reason)
    if not (converged and is_sane(position)):
        return view.outcome("unlocalizable", None, "not_converged")
    if not bounds:
        return view.outcome("ambiguous", position, "poor_fit")
    outcome = view.outcome("located", position)
    outcome["error95"] = bounds
    return outcome


def _range_quality(view: "View", tally: "Tally", total: "Total") -> "Talk[Json]":
    """What the piece's cliques say about its ranges, as the outcome's `fit`."""
    causes = "flat", "impossible", "coincident"
    own = [float(tally.set_aside.get(cause, 0)) for cause in causes]
    sums = yield from total(own + [float(tally.usable), float(tally.usable > 0), tally.noise_m])
    counts = {cause: int(count) for cause, count in zip(causes + ("usable",), sums)}
    view.notes["cliques"] = counts
    noise_m = sums[5] / sums[4] if sums[4] else None
    return {"noise": noise_m, "offset": 0.0, "flat": counts["flat"] > counts["usable"] / 2}


def _anchor_centre(anchor: "Vector | None", total: "Total") -> "Talk[Vector | None]":
    """The anchors' centroid, or None if they share a plane, which Theorem 1 cannot see."""
    sums = yield from total(list(anchor or ORIGIN) + [float(bool(anchor))])
    centre = scaled(sums, 1 / (sums[3] or 1))
    away = minus(anchor or centre, centre)
    moments = yield from total([a * b for a in away for b in away])
    spread, _ = eigen([list(moments[start : start + 3]) for start in (0, 3, 6)])
    return centre if spread[2] > _FLAT_ANCHORS * spread[0] else None
