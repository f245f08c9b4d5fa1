"""Laying free shapes on the anchors."""

from struct import pack, unpack_from

from ...geometry.motion import carried, turned
from ...geometry.vectors import ORIGIN, distance, dot, is_sane
from ...overlay import release
from .riders import records
from .shape import Shape
from .suspicion import Suspicion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Vector
    from .piece import Piece

_SAMPLE = 8  # anchors that reach the root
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
        from .placement import decide

        release("methods.auto.placement", "methods.auto.suspects", "methods.auto.suspicion")
        release("geometry.procrustes", "geometry.motion")
        anchors = [unpack_from(layout, record) for record in records([gathered], size)]
        return decide(_PLACEMENT, piece, shapes, [a for a in anchors if is_sane(a)])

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
        gaps = ((distance(a, b), i) for i, a in enumerate(points) for b in points[:i])
        anchors.pop(min(gaps)[1])
    return anchors
