"""Later generations of candidates, each a change to the best so far that no step would make."""

from ....consensus.iteration import alongside
from ....geometry.planes import MOMENTS, Plane, moments, plane_of
from ....geometry.scramble import scramble, uniform
from ....geometry.vectors import moved
from ..refine.candidate import Candidate
from ..refine.scales import amended, first_scales, may_hide_offsets
from .growth import GROWTH_NOISE, Growth

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Talk, Vector
    from ..refine.scales import Scales

_UNCALIBRATED_M = 0.3  # by which such boards differ
_ANCHOR_WEIGHT = 30  # a region's anchors cannot move, so its mirror plane must pass through them
_SHAKES = 0.1, 0.2, 0.5, 1.0  # as shares of the mean range
_SHAKEN_NOISE = 0.05  # likewise
_RADII = 1.2, 1.8, 2.7  # of a region, likewise
_FLIP_NATS = 12.0  # by which a node's true image may fit worse, once its neighbours have given way
_KINDS = "regrow", "mirror", "flip", "shake", "mirror", "mirror"  # in turn


def restarts(best: Candidate, paths_m: "Vector", generation: int) -> "Talk[list[Candidate]]":
    """`paths_m` are this node's to the landmarks, around which regions are drawn by lot."""
    component, state, found = best.component, best.state(), []
    if component.framed and generation % 4 == 0:
        # The other handedness, which anchors near one plane hardly tell from this one.
        level = Plane((0, 0, best.scales.level_m), [[1, 0, 0], [0, 1, 0], [0, 0, 0]])
        found.append(_mirrored(best, component.plane if component.coplanar else level, True))
    if generation < 2 and may_hide_offsets(component, best.scales):
        found.append(_uncalibrated(_shaken(best, generation) if generation else best))

    count = component.population - 1
    draws = range(generation * count + len(found), (generation + 1) * count)
    regions = [_by_lot(paths_m, k, 1) < _by_lot(_RADII, k, 2) * component.range_m for k in draws]
    weight = _ANCHOR_WEIGHT if component.anchor else 1
    shares = [weight * share for inside in regions for share in moments(state if inside else None)]
    sums = yield from alongside(component.tree.sum(shares + [0.0]), [best])
    for k, (draw, inside) in enumerate(zip(draws, regions)):
        kind = _KINDS[draw % len(_KINDS)]
        if kind == "mirror":
            # A strip or a slab fits its own ranges as well when mirrored in its own middle.
            across = component.levelled or component.is_flat(best.scales.relief_m)
            found.append(_mirrored(best, plane_of(sums[k * MOMENTS :][:MOMENTS], across), inside))
        elif kind == "regrow":
            found.append(_regrown(best, inside))
        else:
            found.append(_shaken(best, draw) if kind == "shake" else _flipped(best, draw))
    return found


def _by_lot(choices: "Vector", draw: int, purpose: int) -> float:
    return choices[scramble(draw, purpose) % len(choices)]


def _mirrored(best: Candidate, plane: Plane, inside: bool) -> Candidate:
    state = best.state()
    point = list(plane.mirror(state)) + [state[3]] if inside else state
    scales = amended(_for_growth(best), {"noise_m": _SHAKEN_NOISE * best.component.range_m})
    if plane is best.component.plane:
        x, y, _ = plane.centre
        scales = amended(best.scales, {"level_m": plane.mirror((x, y, scales.level_m))[2]})
    return Candidate(best.component, scales, True, point)


def _uncalibrated(start: Candidate) -> Candidate:
    """With room for each board's own offset, which a fit that began without it has absorbed."""
    room = {"offset_spread_m": _UNCALIBRATED_M, "offset_prior_m": _UNCALIBRATED_M}
    return Candidate(start.component, amended(start.scales, room), True, start.state())


def _shaken(best: Candidate, draw: int) -> Candidate:
    """Every node moved at random. A flat map gets room above and below, for folds to open in."""
    component, range_m = best.component, best.component.range_m
    scales = first_scales(component, _SHAKEN_NOISE * range_m, best.scales.relief_m and range_m)
    jitter = [uniform(component.view.address, draw, axis) for axis in range(3)]
    point = moved(best.state(), jitter, _by_lot(_SHAKES, draw, 3) * range_m)
    return Candidate(component, scales, True, point)


def _flipped(best: Candidate, draw: int) -> Candidate:
    """Most nodes that have a mirror image in their neighbours moved to it."""
    around, state = best.neighbourhood(cautious=True), best.state()
    if len(around.links) > 2 and scramble(best.component.view.address, draw) % 4:
        cost, there = around.mirror_image(state, around.planar)
        state = there if cost < around.cost(state) + _FLIP_NATS else state
    return Candidate(best.component, _for_growth(best), True, state)


def _regrown(best: Candidate, inside: bool) -> Candidate:
    """A region grown anew from the rest, with its guesses drawn by lot."""
    kept = not inside or best.component.tree.depth == 0
    candidate = Candidate(best.component, _for_growth(best), True, best.state() if kept else None)
    candidate.join = Growth(None)
    return candidate


def _for_growth(best: Candidate) -> "Scales":
    """With little noise, or the new guess would bend to the wild links that bent the old one."""
    noise_m = min(best.scales.noise_m, GROWTH_NOISE * best.component.range_m)
    scales = first_scales(best.component, noise_m, best.scales.relief_m)
    return amended(scales, {"noise_m": noise_m, "level_m": best.scales.level_m})
