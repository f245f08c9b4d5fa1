"""The first guesses: growth from a clique and scaling on landmarks, each both solid and flat."""

from struct import pack

from ...geometry.multilateration import images
from ...geometry.scramble import scramble, uniform
from ...geometry.symmetric import axes, scatter
from ...geometry.vectors import dot, moved
from .growth import Joiner, sow
from .landmarks import Landmarks
from .riders import carry, idle
from .shape import Shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .piece import Piece


def guess(
    piece: "Piece", landmarks: Landmarks, clique: list[int] | None, clique_size: int, draw: int
) -> "Talk[list[Shape]]":
    """New shapes. The seed passes its `clique`; everyone knows how many nodes that has."""
    view = piece.view
    kinds = (True,) if piece.levelled else (False, True)
    seed = yield from sow(view, clique)
    shapes = []
    for flat in kinds:
        if clique_size >= (3 if flat else 4):
            shapes.append(Shape(piece, flat, piece.first_noise_m))
            shapes[-1].join = Joiner()
            if seed:
                shapes[-1].place(seed)
    x, y, z = yield from carry(landmarks.scale(piece.tree), shapes)
    # Exactly in a plane, nothing would ever push a node out of it.
    z += 0.02 * piece.range_m * uniform(view.address, draw)
    for flat in kinds:
        shapes.append(Shape(piece, flat, 10 * piece.first_noise_m))
        shapes[-1].place((x, y, z))
    return shapes


def guess_again(piece: "Piece", clique: list[int], draw: int) -> "Talk[list[Shape]]":
    """The same from another seed and other landmarks, drawn by lot."""
    view = piece.view
    landmarks = Landmarks(view, draw)
    ticket = pack(">BHH", len(clique) + 1, scramble(view.address, draw, 1), view.address)
    winner = yield from carry(piece.tree.reduce(ticket, max), [landmarks])
    own = clique if winner == ticket else None
    return (yield from guess(piece, landmarks, own, winner[0], draw))


def guess_from_anchors(piece: "Piece", best: Shape, draw: int) -> "Talk[list[Shape]]":
    """Pinned shapes: from path lengths to the anchors, and from the best so far, shaken.

    Flat ones start with room above and below their plane, as a fold cannot open within it.
    """
    view = piece.view
    landmarks = Landmarks(view, draw, view.anchor is not None)
    yield from carry(idle(2 * piece.tree.height + 1), [landmarks])
    spheres = yield from landmarks.spheres(piece.tree)
    centre, spread = scatter([sphere[:3] for sphere in spheres])
    spreads_m2, directions = axes(spread)
    kinds = [best.flat, best.flat, piece.levelled or piece.is_thin(spreads_m2[2] / len(spheres))]
    shapes = []
    for i, flat in enumerate(kinds + kinds[2:]):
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
