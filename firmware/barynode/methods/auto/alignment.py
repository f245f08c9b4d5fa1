"""Laying free shapes on the anchors. The root works out the motions from a few spread anchors."""

from math import sqrt
from struct import pack, unpack_from

from ...geometry.procrustes import STILL, carried, procrustes, turned
from ...geometry.symmetric import axes, scatter
from ...geometry.vectors import ORIGIN, distance, dot, is_sane
from .riders import records
from .shape import Shape
from .suspects import Suspicion, suspect

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Vector
    from .piece import Piece

_SAMPLE = 8  # anchors that reach the root
_MAX_SHAPES = 5
_PLACEMENT = "<B13f"  # which shape and which of its mirror images, the motion, how far it misses
_PLACEMENT_BYTES = 53


def align(
    piece: "Piece", shapes: list[Shape], ignored: "Suspicion | None" = None
) -> "Talk[tuple[list[Shape], Suspicion | None]]":
    """Copies of the shapes with the anchors pinned, and which anchors look wrong, if any."""
    view = piece.view
    layout = "<H%df" % (3 + 3 * len(shapes))
    size = 14 + 12 * len(shapes)
    anchor = None if ignored and ignored.covers(view.address) else view.anchor

    def merge(parts: list[bytes]) -> bytes:
        return b"".join(_spread_out(records(parts, size)))

    def conclude(gathered: bytes) -> bytes:
        anchors = [unpack_from(layout, record) for record in records([gathered], size)]
        return _decide(piece, shapes, [a for a in anchors if is_sane(a)])

    own = b""
    if anchor:
        points = [anchor] + [shape.point or ORIGIN for shape in shapes]
        own = pack(layout, view.address, *[value for point in points for value in point])
    answer = yield from piece.tree.reduce(own, merge, conclude)

    pins, framed, count = answer[:3]
    aligned = []
    for at in range(3, 3 + count * _PLACEMENT_BYTES, _PLACEMENT_BYTES):
        placement = unpack_from(_PLACEMENT, answer, at)
        shape = _carry_over(shapes[placement[0] // 2], placement[1:13], pins, bool(framed))
        # Or the loss would rather let go of the anchors' links than bend the shape to them.
        shape.noise_m = max(shape.noise_m, placement[13] / 4)
        shape.mirror = placement[0] % 2 == 1
        if anchor:
            shape.pin(anchor)
        aligned.append(shape)
    finding = answer[3 + count * _PLACEMENT_BYTES :]
    return aligned, Suspicion(finding) if finding else None


def _carry_over(free: Shape, motion: "Vector", pins: int, framed: bool) -> Shape:
    shape = Shape(free.piece, free.flat, free.noise_m)
    shape.offset_m, shape.pins, shape.framed, shape.complete = free.offset_m, pins, framed, True
    shape.seconded, shape.give_m = free.seconded, free.give_m
    normal = turned(motion, free.plane)
    shape.plane = list(normal) + [free.plane[3] + dot(normal, motion[9:])]
    shape.hold()
    shape.place(carried(motion, free.point or ORIGIN))
    return shape


def _spread_out(anchors: list[bytes]) -> list[bytes]:
    """At most `_SAMPLE` records, by dropping one of the closest pair until few enough remain."""
    while len(anchors) > _SAMPLE:
        points = [unpack_from("<3f", record, 2) for record in anchors]
        gaps = [(distance(a, b), i) for i, a in enumerate(points) for b in points[:i]]
        anchors.pop(min(gaps)[1])
    return anchors


def _decide(piece: "Piece", shapes: list[Shape], anchors: "list[Vector]") -> bytes:
    if not anchors:
        return bytes((0, 0, 1)) + pack(_PLACEMENT, 0, *(STILL + (0.0,)))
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
        placements += [pack(_PLACEMENT, 2 * i + k, *motion) for k, motion in enumerate(motions)]
    placements = placements[:_MAX_SHAPES]
    header = bytes((len(anchors), framed, len(placements)))
    return header + b"".join(placements) + (suspicion or b"")


def _motions(
    shape: Shape, found: "list[Vector]", stated: "list[Vector]", framed: bool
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
