"""Further guesses, made with the anchors already pinned."""

from ...geometry.multilateration import images
from ...geometry.scramble import uniform
from ...geometry.symmetric import axes, scatter
from ...geometry.vectors import dot, moved
from .landmarks import Landmarks
from .riders import carry, idle
from .shape import Shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk


def guess_from_anchors(best: Shape, draw: int) -> "Talk[list[Shape]]":
    """Pinned shapes: from path lengths to the anchors, and from the best so far, shaken.

    Flat ones start with room above and below their plane, as a fold cannot open within it.
    """
    piece, view = best.piece, best.piece.view
    landmarks = Landmarks(view, draw, view.anchor is not None)
    yield from carry(idle(2 * piece.tree.height + 1), [landmarks])
    spheres = yield from landmarks.spheres(piece.tree)
    centre, spread = scatter(spheres)
    spreads_m2, directions = axes(spread)
    kinds = [best.flat, best.flat, piece.levelled or piece.is_thin(spreads_m2[2] / len(spheres))]
    shapes = []
    for i, flat in enumerate(kinds[:2] if piece.crowded else kinds + kinds[2:]):
        shape = Shape(piece, flat, 0.1 * piece.range_m)
        shape.pins, shape.framed = best.pins, True
        if not piece.levelled:
            shape.plane = directions[2] + [dot(directions[2], centre)]
        shape.hold()
        shape.lift_m = piece.range_m if flat and i else 0.0
        point = best.point
        if i % 2 == 0 or not point:
            point = images(spheres, shape.loss(), shape.held, shape.level_m)[0][1]
        jitter = [uniform(view.address, draw, 3 * i + axis) for axis in range(3)]
        shape.place(moved(point, jitter, (0.1, 0.2, 0.2, 0.5)[i] * piece.range_m), i > 0 and flat)
        if view.anchor:
            shape.pin(view.anchor)
        shapes.append(shape)
    return shapes
