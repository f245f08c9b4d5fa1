"""The last stages on the winning shape: converge, spread the bounds, and certify."""

from .certainty import Certainty
from .contest import advance, calm, prune

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Vector
    from .bounds import Copies
    from .piece import Piece
    from .shape import Shape

_MAX_POLISH_BLOCKS = 24
_MAX_WING_TESTS = 16
_SPREAD_TOLERANCE = 0.06


def polish(
    piece: "Piece", shapes: "list[Shape]", copies: "Copies", resumed: bool = False
) -> "Talk[None]":
    """Refine until the leader is at rest and the copies that follow it have stopped spreading."""
    spread = 1e30 if resumed else 0.0  # resumed copies have spread already
    for _ in range(_MAX_POLISH_BLOCKS):
        for shape in shapes:
            shape.followers = copies.follow if shape is shapes[0] else None
        leader, before = shapes[0], spread
        totals = yield from advance(piece, shapes, [copies], lambda: [_size(copies)])
        spread = totals[0]
        prune(shapes, 1)
        steady = shapes[0].flat == leader.flat and spread <= (1 + _SPREAD_TOLERANCE) * before
        if _relax(shapes) or not steady:
            continue
        if calm(shapes, 0.05 + 0.002 * piece.size):
            break
    for shape in shapes:
        shape.followers = None


def _relax(shapes: "list[Shape]") -> bool:
    """Once a site has proved flat, let its nodes leave the plane a little. True if that is news."""
    leader = shapes[0]
    if not leader.flat or leader.piece.levelled or all([shape.relaxed for shape in shapes]):
        return False
    blocks = min([shape.blocks for shape in shapes])
    if blocks > 1 and (calm(shapes, 0.05 * leader.piece.size) or blocks > 12):
        shapes[:] = [shape for shape in shapes if shape.flat]
        for shape in shapes:
            shape.relaxed = True
    return True


def _size(copies: "Copies") -> float:
    return float(sum(copies.variances()) ** 0.5)


def certify(piece: "Piece", shape: "Shape", seed: bool) -> "Talk[Certainty]":
    """Grow certainty from the seed clique or, if that misses the anchors, from them."""
    certainty = Certainty(shape, seed)

    def spread() -> "Talk[Vector]":
        while True:
            totals = yield from piece.block([certainty, shape], certainty.tally)
            if not totals[0]:
                return totals

    _, sure, sure_anchors, in_wings = yield from spread()
    founding = False
    if shape.framed:
        if sure_anchors < 3:
            certainty, founding = Certainty(shape, False), True
        if founding or sure_anchors < piece.anchors:
            certainty.sure |= shape.pinned
            _, sure, _, in_wings = yield from spread()
    elif not sure:
        certainty.sure = piece.tree.depth == 0
        _, sure, _, in_wings = yield from spread()

    for _ in range(_MAX_WING_TESTS):
        if not in_wings:
            break
        # Whether the whole map can be mirrored in the anchors was settled by its rival's fit.
        founding = sure <= piece.anchors if shape.framed else sure < (3 if shape.flat else 4)
        before = sure
        yield from certainty.test_wing(founding)
        _, sure, _, in_wings = yield from spread()
        if sure <= before:
            break
    return certainty
