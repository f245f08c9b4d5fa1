"""What a node finally says about itself: a status, and a bound or a reason."""

from math import sqrt

from ...geometry.vectors import ORIGIN, is_sane
from .bounds import bounds_m
from .certainty import LOOSE, MIRRORED, other_image, suspect_slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Vector
    from .certainty import Certainty
    from .shape import Shape

_POOR = 0.04  # noise over the mean range
_NEAR = 3.0  # bounds within which a second position only widens them


def verdict(shape: "Shape", tied: "list[Shape]", certainty: "Certainty") -> "Json":
    """`tied` are the other shapes that fit as well as the winner."""
    piece, view = shape.piece, shape.piece.view
    point = shape.point or ORIGIN
    thin = piece.is_thin(shape.height_variance_m2)
    mirror_open = any([rival.mirror != shape.mirror for rival in tied])
    # Three anchors always share a plane, so they fix a frame only up to its mirror image.
    framed = shape.framed and not (shape.pins == 3 and mirror_open and (shape.flat or not thin))

    status, reason, error95 = "anchor", None, None
    if not shape.pinned:
        doubts = [("side" if mirror_open else "fold", rival.point) for rival in tied if framed]
        point, status, reason, error95 = _judge(shape, certainty, thin, doubts)

    outcome = view.outcome(status, None if status == "unlocalizable" else point, reason)
    outcome["error95"] = error95
    outcome["frame"] = "anchors" if framed else "relative"
    outcome["piece"], outcome["size"] = piece.tree.root, piece.size
    outcome["good"], outcome["needed"] = certainty.good, certainty.needed
    outcome["suspects"] = [view.peers[slot] for slot in suspect_slots(shape)]
    outcome["fit"] = {
        "noise": shape.noise_m,
        "offset": shape.offset_m,
        "flat": thin or (shape.flat and not piece.levelled),
    }
    if shape.pinned and len(outcome["suspects"]) > max(1, len(view.peers) / 2):
        view.notes["anchor_misfit"] = True
    if piece.tree.depth == 0:
        if shape.noise_m > _POOR * piece.range_m and not piece.stated_noise_m:
            view.notes["poor_fit"] = shape.noise_m
        if not framed:
            view.notes["open"] = "mirror" if shape.framed else min(shape.pins, 3)
        if shape.spare < 1:
            view.notes["unchecked"] = True
    return outcome


def _judge(
    shape: "Shape",
    certainty: "Certainty",
    thin: bool,
    doubts: "list[tuple[str, Vector | None]]",
) -> "tuple[Vector, str, str | None, list[float] | None]":
    piece, point = shape.piece, shape.point or ORIGIN
    if certainty.bracing == LOOSE or shape.point is None:
        return point, "unlocalizable", "few_links", None
    error95 = bounds_m(shape, point)
    if not is_sane(error95):
        return point, "unlocalizable", "few_links", None

    spheres = shape.spheres()
    image = other_image(shape, point, spheres)
    reason = None
    if certainty.bracing == MIRRORED:
        reason = "few_links"
    elif certainty.in_wing():
        doubts.insert(0, ("wing", certainty.image))
        reason = "wing"
    if not certainty.sure:
        image = other_image(shape, point, certainty.firm_spheres()) or image
    if image and piece.wrong_side(point[2]) != piece.wrong_side(image[2]):
        point, image = image if piece.wrong_side(point[2]) else point, None
        reason = None if reason == "few_links" else reason
    doubts.insert(0, (reason or "coplanar", image))

    usual_m = list(error95)
    sideways = False
    for cause, other in doubts:
        if other:
            gap_m = sqrt((other[0] - point[0]) ** 2 + (other[1] - point[1]) ** 2)
            rise_m = abs(other[2] - point[2])
            if gap_m < usual_m[0] / 2 and rise_m < usual_m[1] / 2:
                continue
            error95 = [max(error95[0], gap_m + usual_m[0]), max(error95[1], rise_m + usual_m[1])]
            if thin and not shape.held and gap_m < rise_m / 2:
                continue
            sideways = True
            if gap_m > _NEAR * usual_m[0] or rise_m > _NEAR * usual_m[1]:
                reason = reason or cause
    if reason and thin and not shape.held and not sideways and certainty.good >= 3:
        reason = None  # on a flat site, the side of the plane is only a wider vertical bound
    return point, "ambiguous" if reason else "located", reason, error95
