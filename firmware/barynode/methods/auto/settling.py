"""Refining free shapes until it is roughly clear which fit."""

from .contest import advance, calm, distinct, prune

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .piece import Piece
    from .shape import Shape

_MAX_GROWTH_BLOCKS = 40
_MAX_BLOCKS = 8  # once all nodes are placed


def settle(piece: "Piece", shapes: "list[Shape]") -> "Talk[list[Shape]]":
    """The different shapes that remain in the running, best first."""
    for _ in range(_MAX_GROWTH_BLOCKS + piece.tree.height):
        yield from advance(piece, shapes)
        prune(shapes, 8)
        if calm(shapes, 0.05 * piece.size) or min([s.blocks for s in shapes]) >= _MAX_BLOCKS:
            break
        if shapes[0].blocks >= _MAX_BLOCKS + 4:
            break
    for shape in shapes:
        shape.join = None
        shape.inbox.clear()
    return distinct([shape for shape in shapes if shape.complete] or shapes[:1])
