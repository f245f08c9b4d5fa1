"""Finding the map from nothing: guess, refine, guess again if in doubt, and pin to the anchors."""

from . import stages
from .contest import settle
from .polish import polish
from .shape import Shape
from .standing import TIE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .copies import Copies
    from .piece import Piece
    from .suspects import Suspicion

_DRAWS = 4
_SMALL = 100  # nodes; more draws cost such a network little
_FREE_BLOCKS = 8
_DENSE = 2  # spare links per node, above which a shape seldom folds unnoticed


def search(piece: "Piece", copies: "Copies") -> "Talk[tuple[list[Shape], bool]]":
    """The best maps, best first, and whether the anchors agree with the ranges."""
    view = piece.view
    view.begin("grow")
    free, pinned, suspicion = yield from _grow(piece, 0)
    dense = free.spare > _DENSE * piece.size
    piece.weigh_links(free.noise_m, wary=not dense)
    draws = _DRAWS if dense or piece.size > _SMALL else 2 * _DRAWS
    for draw in range(1, draws + 2):
        view.begin("polish", pinned[0].noise_m)
        yield from polish(piece, pinned, copies)
        best = pinned[0]
        contradicted = bool(suspicion.kind) and _strained(free, best)
        # Before anchors are blamed, a guess that starts from them has had its chance.
        if draw > contradicted and _convincing([free] if contradicted and dense else pinned, free):
            break
        linear = draw == draws and piece.size <= _SMALL and best.pins > 3 and not best.flat
        if draw >= draws and not linear:
            break
        view.begin("regrow", best.noise_m)
        best.inbox.clear()
        pinned = _distinct(pinned)[:2]
        if linear:
            pinned.append((yield from _solve_linear(best)))
        elif best.framed and draw % (2 if dense else 3):
            pinned += yield from stages.guess_from_anchors(best, draw)
        else:
            other, aligned, finding = yield from _grow(piece, draw)
            if other.noise_m < free.noise_m:
                free, suspicion = other, finding
            pinned += aligned
    if not dense:
        piece.weigh_links(best.noise_m)
        yield from polish(piece, pinned, copies, resumed=True)

    if contradicted and _blame(free, pinned[0], suspicion):
        view.begin("realign", pinned[0].noise_m)
        pinned, _ = yield from stages.align([free], suspicion)
        copies.clear()
        yield from polish(piece, pinned, copies)
    return pinned, not contradicted


def _grow(piece: "Piece", draw: int) -> "Talk[tuple[Shape, list[Shape], Suspicion]]":
    """The best new free shape; the good ones laid on the anchors; and any doubt about those."""
    shapes = yield from stages.guess(piece, draw)
    yield from settle(piece, shapes, _FREE_BLOCKS)
    piece.view.begin("align", shapes[0].noise_m)
    aligned, suspicion = yield from stages.align(_distinct(shapes))
    return shapes[0], aligned, suspicion


def _solve_linear(best: Shape) -> "Talk[Shape]":
    point = yield from stages.solve_linear(best)
    shape = Shape(best.piece, False, best.piece.first_noise_m)
    shape.pins, shape.framed, shape.point, shape.pinned = best.pins, True, best.point, best.pinned
    shape.hold()
    if point and not shape.pinned:
        shape.place(point)
    return shape


def _blame(free: Shape, pinned: Shape, suspicion: "Suspicion") -> bool:
    """Have the suspected anchors say so. True if the map is better off without them."""
    piece = free.piece
    # The free shape may be what is wrong, unless it rests on many precise ranges.
    if piece.rough or max(free.noise_m, piece.stated_noise_m) > 0.04 * piece.range_m:
        if suspicion.kind != "scaled" or 0.4 < suspicion.amount < 2.5:
            return False
    elif suspicion.kind not in ("swapped", "scaled"):
        absurd = pinned.strained_pins > 0 or pinned.noise_m > 0.2 * piece.range_m
        suspicion.gross &= absurd or free.spare > _DENSE * piece.size or piece.tree.height == 1
    if piece.view.anchor and suspicion.covers(piece.view.address):
        piece.view.notes["anchor"] = suspicion.note()
    return bool(suspicion.gross)


def _convincing(shapes: "list[Shape]", free: "Shape") -> bool:
    """Whether more first guesses are unlikely to better the best of these."""
    best = _distinct(shapes)[0]
    exact = best.noise_m < 2 * best.piece.least_noise_m
    if best.spare < 1 or (exact and best.misfit < TIE):
        return True
    clean = best.strained == 0 and best.tails < 0.5
    if best.spare > _DENSE * best.piece.size:
        return best.seconded or clean
    # Few links can be bent to fit almost anything, but not as well as they fit unpinned.
    return best.seconded and best.flat == free.flat and best.noise_m < 1.25 * free.noise_m


def _distinct(shapes: "list[Shape]") -> "list[Shape]":
    """Without those that fit so nearly like a better one that they must be the same map."""
    kept: list[Shape] = []
    for shape in shapes:
        margin = 1 + 0.005 * shape.misfit + 3 * shape.unrest
        alike = [s for s in kept if (s.flat, s.mirror) == (shape.flat, shape.mirror)]
        alike = [s for s in alike if abs(s.misfit - shape.misfit) < margin]
        alike = [s for s in alike if abs(s.variance_m2 / shape.variance_m2 - 1) < 0.02]
        if alike:
            alike[0].seconded = True
        else:
            kept.append(shape)
    return kept[:4]


def _strained(free: "Shape", pinned: "Shape") -> bool:
    """Whether holding the anchors has cost far more than chance would."""
    misfit = pinned.misfit * (pinned.noise_m / free.most_noise_m()) ** 2
    return free.spare >= 1 and misfit > 1.15 * free.misfit + 3 * TIE
