"""The paper's linear solve as a last first guess: it enters networks that growth cannot."""

from ...geometry.vectors import ORIGIN
from ..paper.cg import conjugate_gradient
from ..paper.prune import prune

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Vector
    from .piece import Piece


def solve(piece: "Piece", point: "Vector | None") -> "Talk[Vector | None]":
    """This node's position by Theorem 1, or `point` again if the theorem does not cover it."""
    view, fixed = piece.view, piece.view.anchor is not None
    system = yield from prune(view, fixed, piece.tree.sum)
    if not system.unknowns:
        return point
    start = view.anchor or point or ORIGIN
    solved, converged = yield from conjugate_gradient(system, start, fixed, piece.tree.sum)
    return solved if converged and not system.reason else point
