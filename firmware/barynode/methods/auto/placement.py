"""The root's part of the alignment: the motions that lay each shape on a few spread anchors."""

from math import sqrt
from struct import pack

from ...geometry.motion import STILL, carried
from ...geometry.procrustes import procrustes
from ...geometry.symmetric import axes, scatter
from ...geometry.vectors import distance
from .suspects import suspect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector
    from .piece import Piece
    from .shape import Shape

_MAX_SHAPES = 5


def decide(layout: str, piece: "Piece", shapes: "list[Shape]", anchors: "list[Vector]") -> bytes:
    """`anchors` hold an address, the stated position, and the position in each shape.

    Each placement is packed by `layout`.
    """
    if not anchors:
        return bytes((0, 0, 1)) + pack(layout, 0, *(STILL + (0.0,)))
    stated = [anchor[1:4] for anchor in anchors]
    extents_m = [sqrt(max(m2, 0.0) / len(stated)) for m2 in axes(scatter(stated)[1])[0]]
    framed = extents_m[1] > 0.01 * extents_m[0] + piece.least_noise_m
    tall = not piece.is_thin(extents_m[2] ** 2) and not all([shape.flat for shape in shapes])

    placements: list[bytes] = []
    suspicion = None
    for i, shape in enumerate(shapes if framed else shapes[:1]):
        if shape.flat and tall and framed:
            continue
        found = [anchor[4 + 3 * i : 7 + 3 * i] for anchor in anchors]
        tolerance_m = 6 * shape.most_noise_m() * sqrt(piece.tree.height) + 0.005 * extents_m[0]
        doubt, good = suspect([int(a[0]) for a in anchors], stated, found, tolerance_m)
        if suspicion is None:
            suspicion = doubt
        motions = _motions(shape, [found[k] for k in good], [stated[k] for k in good], framed)
        placements += [pack(layout, 2 * i + k, *motion) for k, motion in enumerate(motions)]
    placements = placements[:_MAX_SHAPES]
    header = bytes((len(anchors), framed, len(placements)))
    return header + b"".join(placements) + (suspicion or b"")


def _motions(
    shape: "Shape", found: "list[Vector]", stated: "list[Vector]", framed: bool
) -> "list[Vector]":
    """The best fit to the anchors, and its mirror image unless they clearly rule that out."""
    piece = shape.piece
    fits = []
    for mirror in (False, True):
        motion = procrustes(found, stated, mirror, piece.levelled)
        miss_m = sqrt(sum([distance(carried(motion, a), b) ** 2 for a, b in zip(found, stated)]))
        fits.append((miss_m, mirror, list(motion) + [miss_m]))
    (best_m, _, best), (other_m, _, other) = sorted(fits)
    # Turning a plane over is the same as mirroring it.
    distinct = framed and (piece.levelled or not shape.flat)
    if distinct and other_m < 2 * best_m + 10 * shape.noise_m * sqrt(piece.tree.height):
        return [best, other]
    return [best]
