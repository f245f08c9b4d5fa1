"""What a node finally says about itself: a status, and a bound or a reason."""

from math import sqrt

from ....geometry.vectors import distance, is_sane
from ..refine.selection import fits_poorly
from .bounds import bounds_m
from .flips import BRACED, LOOSE, TWO_IMAGES, UNIQUE, other_image, suspect_slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Json, Vector
    from ..refine.selection import Search
    from .flips import Flips
    from .samples import Samples

_CLEAR_OF_PLANE = 4  # variances, beyond which a node is on one side of the anchors
_FLAT_SPAN = 4  # reliefs between two heights that a flat site may both hold
_SAME_SPOT_M = 1.5  # about as far as a blocked link can push a node
_NEAR = 3.0  # bounds within which a second position only widens them
_SAME = 1 / 6  # of that, within which it is the same position


def verdict(search: "Search", samples: "Samples", flips: "Flips") -> "Json":
    best = search.best
    component, scales, state = best.component, best.scales, best.state()
    view, suspects = component.view, suspect_slots(best)
    if component.anchor:
        outcome = view.outcome("anchor", component.anchor)
        outcome["error95"] = None
        if len(suspects) > max(2, len(view.peers) / 2):
            view.notes["anchor_misfit"] = True
    else:
        outcome = _judge(search, samples, flips, state)
    outcome["frame"] = "anchors" if component.framed else "relative"
    outcome["piece"], outcome["size"] = component.tree.root, component.tree.size
    outcome["good"], outcome["needed"], outcome["dims"] = flips.good, flips.needed, view.job.dims
    outcome["suspects"] = [view.peers[slot] for slot in suspects]
    outcome["offset"] = state[3]
    outcome["fit"] = {
        "noise": scales.noise_m,
        "offset": 2 * scales.offset_m,
        "offset_spread": scales.offset_spread_m,
        "flat": component.is_flat(scales.relief_m),
    }
    if component.tree.depth == 0:
        if fits_poorly(best) and component.spare_links >= 1:
            view.notes["poor_fit"] = scales.noise_m
        if not component.framed:
            view.notes["open"] = min(component.anchors, 3)
        if component.spare_links < 1:
            view.notes["unchecked"] = True
    return outcome


def _judge(search: "Search", samples: "Samples", flips: "Flips", state: "Vector") -> "Json":
    best, component = search.best, search.best.component
    usual_m = bounds_m(best, samples, state) if flips.hold > LOOSE else []
    if not (usual_m and is_sane(usual_m)):
        return component.view.outcome("unlocalizable", None, "few_links")

    error95 = list(usual_m)
    reason = "few_links" if flips.hold == TWO_IMAGES and not component.side else None
    # The bounds allow for more noise than exact ranges show, but that merges no two positions.
    near = _NEAR * best.scales.noise_m / best.scales.cautious_noise_m
    for cause, other in _other_positions(search, flips):
        sides_m2 = component.plane.height_m(state) * component.plane.height_m(other)
        if component.coplanar and sides_m2 < -_CLEAR_OF_PLANE * best.variance_m2:
            cause = "side" if cause == "fold" else cause
            component.view.notes["side_open"] = True
        across_m = distance((state[0], state[1], other[2]), other)
        up_m = abs(other[2] - state[2]) if usual_m[1] else 0.0
        if across_m < near * _SAME * usual_m[0] and up_m <= near * _SAME * usual_m[1]:
            continue
        error95[0] = max(error95[0], sqrt(across_m**2 + usual_m[0] ** 2))
        error95[1] = max(error95[1], up_m + usual_m[1] / 2)
        flat = component.is_flat(best.scales.relief_m) and component.is_thin(up_m / _FLAT_SPAN)
        if flat and across_m < max(up_m / 2, usual_m[0]):
            continue  # on a flat site, the side of the plane is only a wider vertical bound
        if cause == "fold" and distance(state, other) < near / _NEAR * _SAME_SPOT_M:
            continue  # the same spot, with other links taken for blocked
        far = across_m > near * usual_m[0] or up_m > near * usual_m[1]
        if far or (cause == "side" and not component.side):
            reason = reason or cause
    if flips.in_cluster() and not flips.image:
        reason = reason or "wing"
    if reason == "side":
        component.view.notes.pop("side_open", None)  # the reason says more
    outcome = component.view.outcome("ambiguous" if reason else "located", state[:3], reason)
    outcome["error95"] = error95
    outcome["memory"] = {"rivalled": bool(not reason and error95 != usual_m and search.rivals())}
    return outcome


def _other_positions(search: "Search", flips: "Flips") -> "list[tuple[str, Vector]]":
    """Each that fits about as well, with the reason to give if it is far."""
    component, around = search.best.component, search.best.neighbourhood(cautious=True)
    state, rivals = search.best.state(), search.rivals() if component.framed else []
    found: list[tuple[str, Vector | None]] = [("fold", other) for other in rivals]
    if component.framed and component.handedness_m < around.noise_m and not component.levelled:
        found.append(("side", component.plane.mirror(state)))  # whatever the heights' prior says
    if flips.in_cluster():
        found.append(("wing", flips.image))
    if flips.hold != UNIQUE and not flips.lone:
        cause = "few_links" if flips.hold == TWO_IMAGES else "coplanar"
        found.append((cause, flips.image_among(min(flips.hold, BRACED))))
    for planar in () if flips.lone else {False, flips.planar}:
        found.append(("coplanar", other_image(around, state, planar)))
    return [(cause, at) for cause, at in found if at and not component.on_wrong_side(at)]
