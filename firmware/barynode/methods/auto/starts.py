"""The first guesses: growth from a clique and scaling on landmarks, each both solid and flat."""

from struct import pack

from ...geometry.scramble import scramble, uniform
from .growth import Joiner
from .landmarks import Landmarks
from .riders import carry
from .seed import MEMBER_BYTES, sow
from .shape import Shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .piece import Piece


def guess(piece: "Piece", draw: int) -> "Talk[list[Shape]]":
    """New shapes. After draw 0, the seed and the landmarks are drawn afresh by lot."""
    view = piece.view
    landmarks, seed, clique_size = Landmarks(view, draw), piece.seed, piece.seed_size
    if draw:
        size = len(piece.offer) // MEMBER_BYTES
        ticket = pack(">BHH", size, scramble(view.address, draw, 1), view.address)
        winner = yield from carry(piece.tree.reduce(ticket, max), [landmarks])
        clique_size = winner[0]
        seed = yield from sow(view, piece.offer if winner == ticket else b"")
    else:
        landmarks.paths_m, piece.paths_m = piece.paths_m, {}
    kinds = (True,) if piece.levelled else (False, True)
    # A crowded node has no heap for four shapes. It has growth first and landmarks later.
    grows = not (piece.crowded and draw)
    shapes = []
    for flat in kinds:
        if grows and clique_size >= (3 if flat else 4):
            shapes.append(Shape(piece, flat, piece.first_noise_m))
            shapes[-1].join = Joiner()
            if seed:
                shapes[-1].place(seed)
    if piece.crowded and len(shapes) == len(kinds):
        return shapes
    x, y, z = yield from carry(landmarks.scale(piece.tree), shapes)
    # Exactly in a plane, nothing would ever push a node out of it.
    z += 0.02 * piece.range_m * uniform(view.address, draw)
    for flat in kinds:
        shapes.append(Shape(piece, flat, 10 * piece.first_noise_m))
        shapes[-1].place((x, y, z))
    return shapes
