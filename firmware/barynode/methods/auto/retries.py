"""When the first map does not convince: more guesses, and at last the blame for the anchors."""

from . import stages
from .search import convincing, grow, strained
from .shape import Shape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .suspicion import Suspicion

_DRAWS = 2
_SPARSE_DRAWS = 8
_SMALL = 100  # nodes; more draws cost such a network little


def search_on(
    free: Shape, pinned: list[Shape], suspicion: "Suspicion | None"
) -> "Talk[list[Shape]]":
    piece, view, dense = free.piece, free.piece.view, free.is_dense()
    draws = _DRAWS if dense or piece.size > _SMALL else _SPARSE_DRAWS
    linear_tried = False
    for draw in range(1, draws + 2):
        best = pinned[0]
        contradicted = strained(free, best, suspicion)
        # Before anchors are blamed, the guesses that start from them have had their chance.
        sure = draw > contradicted and convincing(free if contradicted and dense else best, free)
        linear = sure or draw > draws
        needless = linear_tried or (sure and not contradicted and not piece.hinged[False])
        if linear and (needless or not _suits_linear(free, best)):
            break
        if piece.short_of_heap:
            if not piece.tree.depth:
                view.notes["short_of_heap"] = True
            break
        view.begin("regrow", best.noise_m)
        best.inbox.clear()
        del pinned[2:]
        if linear:
            linear_tried = True
            pinned.append((yield from _solve_linear(best)))
        elif best.framed and (draw % 2 == contradicted if dense else draw % 3):
            pinned += yield from stages.guess_from_anchors(best, draw)
        else:
            other, aligned, finding = yield from grow(piece, draw)
            if abs(other.variance_m2 / free.variance_m2 - 1) < 0.002:
                free.seconded = other.seconded = True
            if other.noise_m < free.noise_m:
                free, suspicion = other, finding
            pinned += aligned
        view.begin("polish", best.noise_m)
        yield from stages.polish(pinned)
    piece.anchors_hold = not strained(free, pinned[0], suspicion)
    if not dense:
        piece.weigh_links(pinned[0].noise_m)
        yield from stages.polish(pinned, resumed=True)
    if suspicion and not piece.anchors_hold and _blame(free, pinned[0], suspicion):
        view.begin("realign", pinned[0].noise_m)
        pinned, _ = yield from stages.align([free], suspicion)
        piece.copies = None
        yield from stages.polish(pinned)
    return pinned


def _suits_linear(free: Shape, best: Shape) -> bool:
    """The paper's solve wants nearly exact ranges in 3-D, and its rounds grow with the nodes."""
    piece = best.piece
    if best.is_exact() or best.flat or best.pins < 4 or piece.size > _SMALL or piece.crowded:
        return False
    # A map that is bent at a hinge makes exact ranges look noisy.
    return piece.hinged[False] or min(free.noise_m, best.noise_m) < 10 * piece.least_noise_m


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
        suspicion.gross &= (absurd and free.seconded) or free.is_dense() or piece.tree.height == 1
    if piece.view.anchor and suspicion.covers(piece.view.address):
        piece.view.notes["anchor"] = suspicion.note()
    return bool(suspicion.gross)
