"""Finding the map from nothing: guess, refine, guess again if in doubt, and pin to the anchors."""

from .alignment import align
from .bounds import Copies
from .contest import TIE, settle
from .finish import polish
from .starts import guess, guess_again, guess_from_anchors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .landmarks import Landmarks
    from .piece import Piece
    from .shape import Shape

_DRAWS = 4
_SMALL = 100  # nodes; more draws cost such a network little
_FREE_BLOCKS = 8
_DENSE = 2  # spare links per node, above which a shape does not fold unnoticed


def search(
    piece: "Piece", landmarks: "Landmarks", clique: list[int], seed_size: int
) -> "Talk[tuple[list[Shape], Copies, bool]]":
    """The best maps, best first; the copies that followed it; and whether all anchors hold."""
    view = piece.view
    view.begin("grow")
    shapes = yield from guess(piece, landmarks, None if piece.tree.depth else clique, seed_size, 0)
    yield from settle(piece, shapes, _FREE_BLOCKS)
    free = shapes[0]
    dense = free.spare > _DENSE * piece.size
    view.begin("align", free.noise_m)
    pinned, suspicion = yield from align(piece, _distinct(shapes))
    piece.weigh_links(free.noise_m, wary=not dense)
    copies = Copies(piece)
    draws = _DRAWS if dense or piece.size > _SMALL else 2 * _DRAWS
    for draw in range(1, draws + 1):
        view.begin("polish", pinned[0].noise_m)
        yield from polish(piece, pinned, copies)
        contradicted = bool(suspicion.kind) and _strained(free, pinned[0])
        if draw == draws or _convincing([free] if contradicted and dense else pinned, free):
            break
        view.begin("regrow", pinned[0].noise_m)
        pinned = _distinct(pinned)[:2]
        if draw % (2 if dense else 3) == dense or not pinned[0].framed:
            shapes = yield from guess_again(piece, clique, draw)
            yield from settle(piece, shapes, _FREE_BLOCKS)
            shapes = _distinct(shapes)
            aligned, finding = yield from align(piece, shapes)
            if shapes[0].noise_m < free.noise_m:
                free, suspicion = shapes[0], finding
            pinned += aligned
        else:
            pinned += yield from guess_from_anchors(piece, pinned[0], draw)
    if not dense:
        piece.weigh_links(pinned[0].noise_m)
        yield from polish(piece, pinned, copies, resumed=True)

    if contradicted:
        suspicion.gross &= dense or suspicion.kind in ("swapped", "scaled") or _absurd(pinned[0])
        if view.anchor and suspicion.covers(view.address):
            view.notes["anchor"] = suspicion.note()
        if suspicion.gross:
            view.begin("realign", pinned[0].noise_m)
            pinned, _ = yield from align(piece, [free], suspicion)
            copies = Copies(piece)
            yield from polish(piece, pinned, copies)
    return pinned, copies, not contradicted


def _convincing(shapes: "list[Shape]", free: "Shape") -> bool:
    """Whether more first guesses are unlikely to better the best of these."""
    best = _distinct(shapes)[0]
    if best.spare < 1 or (best.strained == 0 and best.noise_m < 2 * best.piece.least_noise_m):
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
        if alike:
            alike[0].seconded = True
        else:
            kept.append(shape)
    return kept[:4]


def _strained(free: "Shape", pinned: "Shape") -> bool:
    """Whether holding the anchors has cost far more than chance would."""
    misfit = pinned.misfit * (pinned.noise_m / free.noise_m) ** 2
    return free.spare >= 4 and misfit > 1.15 * free.misfit + 3 * TIE


def _absurd(pinned: "Shape") -> bool:
    return pinned.strained_pins > 0 or pinned.noise_m > 0.2 * pinned.piece.range_m
