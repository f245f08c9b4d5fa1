"""Refining the pinned shapes to the end, while the copies for the bounds spread."""

import gc
import sys
from struct import calcsize

from .contest import advance, calm, distinct, handicap, prune
from .copies import Copies

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .shape import Shape

_PATIENCE_BLOCKS = 28  # twice that for a map that fits and is still bending into place
_MAX_ROUNDS = 720
_SPREAD_TOLERANCE = 0.2  # growth of the spread, were its last block's rate kept up as long again


def polish(shapes: "list[Shape]", resumed: bool) -> "Talk[None]":
    """Refine until the leader is at rest and the copies that follow it have stopped spreading."""
    piece = shapes[0].piece
    copies = piece.copies = piece.copies or Copies(piece)
    # A large map's error lies in a few slow modes, so it may not stop with more in motion.
    at_rest = 0.05 + 0.001 * min(piece.size, 50)
    last_round = piece.view.round + _MAX_ROUNDS
    spread = 1e30 if resumed else 0.0  # resumed copies have spread already
    for block in range(1, 2 * _PATIENCE_BLOCKS + 1):
        for shape in shapes:
            shape.followers = copies.follow if shape is shapes[0] else None
        leader, before = shapes[0], spread
        totals = yield from advance(
            piece, shapes, [copies], lambda: [_size(copies), _short_of_heap()]
        )
        spread, piece.short_of_heap = totals[0], totals[1] > 0
        prune(shapes, 1)
        steady = (
            shapes[0].flat == leader.flat and spread <= (1 + _SPREAD_TOLERANCE / block) * before
        )
        if not _relax(shapes) and steady and calm(shapes, at_rest):
            break
        if piece.view.round >= last_round:
            break
        if block >= _PATIENCE_BLOCKS and (shapes[0].strained or calm(shapes, 0.05)):
            break
    for shape in shapes:
        shape.followers = None
        shape.tied = shape.flat == shapes[0].flat and handicap(shape, shapes) < 1
    shapes[0].tied = True
    shapes[:] = distinct(shapes)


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


def _short_of_heap() -> bool:
    """Whether further guesses might not fit: they take heap, and free heap lies in scraps."""
    if sys.implementation.name != "micropython":
        return False
    gc.collect()
    free_bytes: int = gc.mem_free()  # type: ignore[attr-defined, unused-ignore]
    return free_bytes < 14_000 + 1800 * calcsize("P")


def _size(copies: Copies) -> float:
    return float(sum(copies.variances()) ** 0.5)
