"""The first guesses: growth from a clique and scaling on landmarks, each both solid and flat."""

from struct import pack

from ...geometry.scramble import scramble, uniform
from .growth import Joiner, sow
from .landmarks import Landmarks
from .riders import carry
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
