"""The default method: several first guesses, robust refinement, the anchors last, then bounds.

docs/method.md explains each stage.
"""

from ...consensus.tree import span
from ..discovery import discover
from .alignment import align
from .bounds import Copies
from .contest import TIE, handicap, settle
from .finish import certify, polish
from .growth import find_seed, sow
from .landmarks import Landmarks
from .piece import Piece, census
from .riders import carry
from .starts import guess, guess_again
from .verdict import verdict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk
    from ..view import View
    from .shape import Shape

_DRAWS = 3
_FREE_BLOCKS = 8


def locate(view: "View") -> "Talk[Json]":
    yield from discover(view)
    if not view.peers:
        status = "anchor" if view.anchor else "unlocalizable"
        return view.outcome(status, view.anchor, None if view.anchor else "no_links")

    view.begin("span")
    merit, clique = find_seed(view)
    landmarks = Landmarks(view, 0)
    tree = yield from carry(span(view.address, merit), [landmarks])
    totals = yield from carry(tree.sum(census(view) + [len(clique) + 1], 1), [landmarks])
    piece = Piece(view, tree, totals[:-1])
    own_clique = clique if tree.depth == 0 else None

    view.begin("grow")
    shapes = yield from guess(piece, landmarks, own_clique, int(totals[-1]), 0)
    yield from settle(piece, shapes, _FREE_BLOCKS)
    for draw in range(1, _DRAWS):
        if _convincing(shapes):
            break
        view.begin("regrow", shapes[0].noise_m)
        shapes[:] = [s for s in shapes if handicap(s, shapes) == 0][:2]
        shapes += yield from guess_again(piece, clique, draw)
        yield from settle(piece, shapes, _FREE_BLOCKS)

    view.begin("align", shapes[0].noise_m)
    free = shapes[0]
    shapes, suspicion = yield from align(piece, _distinct(shapes))
    view.begin("polish", free.noise_m)
    copies = Copies(piece)
    yield from polish(piece, shapes, copies)
    if suspicion.kind and _strained(free, shapes[0]):
        if view.anchor and suspicion.covers(view.address):
            view.notes["anchor"] = suspicion.note()
        view.begin("realign", shapes[0].noise_m)
        shapes, _ = yield from align(piece, [free], suspicion)
        copies = Copies(piece)
        yield from polish(piece, shapes, copies)

    view.begin("certify", shapes[0].noise_m)
    seed = yield from sow(view, own_clique if len(clique) >= (2 if shapes[0].flat else 3) else None)
    certainty = yield from certify(piece, shapes, seed is not None)
    return verdict(shapes, copies, certainty)


def _convincing(shapes: "list[Shape]") -> bool:
    """Two starts agree, or nothing about the best suggests a fold."""
    best = shapes[0]
    seconded = any([s.flat == best.flat and handicap(s, shapes) < 0.3 for s in shapes[1:]])
    return seconded or (best.strained == 0 and best.misfit < 1.2 * best.spare + TIE)


def _distinct(shapes: "list[Shape]") -> "list[Shape]":
    """Without those that fit so nearly like a better one that they must be the same map."""
    kept: list[Shape] = []
    for shape in shapes:
        same = 1 + 0.005 * shape.misfit + 3 * shape.unrest
        if not any([s.flat == shape.flat and abs(s.misfit - shape.misfit) < same for s in kept]):
            kept.append(shape)
    return kept[:4]


def _strained(free: "Shape", pinned: "Shape") -> bool:
    """Whether holding the anchors has cost far more than chance would."""
    if free.spare < 4:
        return False
    misfit = pinned.misfit * (pinned.noise_m / free.noise_m) ** 2
    return misfit > 1.15 * free.misfit + 3 * TIE
