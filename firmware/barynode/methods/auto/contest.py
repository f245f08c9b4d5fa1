"""Refining several candidate maps side by side, and deciding among them."""

from array import array
from math import log

from ...geometry.vectors import distance
from .riders import carry
from .standing import TALLY_LENGTH, TIE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ...hints import Talk, Vector
    from .piece import Piece
    from .riders import Rider
    from .shape import Shape

_WRONG_SIDE = 3 * TIE
# Nodes with no link are likelier to be far apart, so of two equal fits the wider is preferred.
_UNFOLDED = 2 * TIE


def advance(
    piece: "Piece",
    shapes: "list[Shape]",
    riders: "Sequence[Rider]" = (),
    extra: "Callable[[], Vector]" = tuple,
) -> "Talk[Vector]":
    """One block of refinement. Returns the sums of `extra`."""
    # Misfits can be compared only if they are measured against one noise level.
    judged = [s for s in shapes if s.complete and s.spare >= 4] or shapes
    noise_m = min([shape.noise_m for shape in judged])

    everyone: list[Rider] = list(riders)
    everyone.extend(shapes)
    yield from piece.lead_in(everyone)
    # Where many neighbours' messages share a heap, the tallies take turns to keep them short.
    step = 2 if piece.crowded else len(shapes)
    for first in range(0, len(shapes), step):
        turn = shapes[first : first + step]
        totals = yield from carry(piece.tree.sum(_tallies(turn, noise_m, extra())), everyone)
        for i, shape in enumerate(turn):
            shape.update(totals[i * TALLY_LENGTH : (i + 1) * TALLY_LENGTH])
        totals = totals[len(turn) * TALLY_LENGTH :]
    judge = ranked(shapes)[0]
    if judge.blocks > 1 and judge.spare >= 1:
        piece.tails = judge.tails
    return totals


def _tallies(shapes: "list[Shape]", noise_m: float, extra: "Vector") -> "Vector":
    values = array("f")
    for shape in shapes:
        values.extend(array("f", shape.tally(noise_m)))
    return values + array("f", extra)


def cost(shape: "Shape") -> float:
    wrong = shape.framed and not shape.flat and shape.piece.wrong_side(shape.centre[2])
    return shape.misfit + _WRONG_SIDE * wrong - _UNFOLDED * log(shape.variance_m2)


def flatness_doubt(flat: "Shape", solid: "Shape") -> float:
    """How much better free heights fit than they would on a flat site; 1 is the borderline."""
    if flat.spare < 1:
        return 2.0
    if solid.spare < 1:
        return flat.noise_m / (0.02 * flat.piece.range_m)
    # Two F statistics. The loss understates a gain spread over all links; the clipped noise
    # understates one that comes from a few.
    extra = max(flat.spare - solid.spare, 1)
    by_loss = (flat.misfit - solid.misfit) / extra / max(solid.misfit / solid.spare, 0.5)
    by_noise = (flat.spare * (flat.noise_m / solid.noise_m) ** 2 - solid.spare) / extra
    # With few spare links, the best of several solid guesses fits well by folding up the errors.
    piece = solid.piece
    folding = 5 * min(3.0, piece.size / solid.spare) ** 2 if piece.tree.height > 1 else 0
    chance = 3 + 20 / solid.spare + folding
    return (by_loss + max(by_noise, 0.0)) / 2 / chance


def ranked(shapes: "list[Shape]") -> "list[Shape]":
    """The best first. A flat map wins unless heights improve the fit by more than chance."""
    done = sorted([(not s.complete, cost(s), i) for i, s in enumerate(shapes)])
    ordered = [shapes[entry[2]] for entry in done]
    flat = [shape for shape in ordered if shape.flat and shape.complete]
    solid = [shape for shape in ordered if not shape.flat and shape.complete]
    if flat and solid:
        # With few spare links the costs may not single out an exact fit, but chance gives none.
        refuted = not flat[0].is_exact() and any([s.is_exact() and s.spare > 1 for s in solid])
        first = solid[0] if refuted or flatness_doubt(flat[0], solid[0]) >= 1 else flat[0]
        ordered.remove(first)
        ordered.insert(0, first)
    return ordered


def handicap(shape: "Shape", shapes: "list[Shape]") -> float:
    """How far behind the best of its kind a shape is, in ties."""
    best = min([cost(s) for s in shapes if s.flat == shape.flat and s.complete] + [cost(shape)])
    return (cost(shape) - best) / (TIE + 0.02 * abs(shape.spare))


def prune(shapes: "list[Shape]", slack: float) -> None:
    """Rank the shapes, and drop those more than `slack` ties behind that have stopped gaining."""
    shapes[:] = ranked(shapes)
    leader = shapes[0]
    for shape in shapes[1:]:
        if not leader.complete:
            break
        if shape.lift_m or (leader.strained and (shape.gaining or shape.blocks < 3)):
            continue
        # What is still in motion may yet be gained, several times over.
        hope = 10 * shape.unrest / max(shape.blocks, 1)
        behind = handicap(shape, shapes) > slack + hope / TIE
        if shape.flat and not leader.flat and leader.blocks > 1 and shape.spare >= 1:
            behind |= flatness_doubt(shape, leader) > 5 and shape.misfit > leader.misfit + hope
        if behind:
            shapes.remove(shape)


def calm(shapes: "list[Shape]", unrest: float) -> bool:
    """Whether the leader is at rest, and no other shape is moving enough to overtake it."""
    leader = shapes[0]
    for shape in shapes:
        lead = max(0.0, cost(shape) - cost(leader))
        if not shape.complete or shape.unrest > unrest + 0.02 * lead:
            return False
    return True


def distinct(shapes: "list[Shape]") -> "list[Shape]":
    """Without those that fit so nearly like a better one that they must be the same map."""
    kept: list[Shape] = []
    for shape in shapes:
        margin = 1 + 0.005 * shape.misfit + 3 * shape.unrest
        alike = [s for s in kept if (s.flat, s.mirror) == (shape.flat, shape.mirror)]
        alike = [s for s in alike if abs(s.misfit - shape.misfit) < margin]
        alike = [s for s in alike if abs(s.variance_m2 / shape.variance_m2 - 1) < 0.02]
        if shape.framed:
            alike = [s for s in alike if distance(s.centre, shape.centre) < 1.5 * s.noise_m]
        if alike:
            alike[0].seconded = True
        else:
            kept.append(shape)
    return kept[:4]
