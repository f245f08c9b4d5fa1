"""Finding the map from nothing: guess, refine, pin to the anchors, and see if that convinces."""

from . import stages
from .standing import TIE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from .piece import Piece
    from .shape import Shape
    from .suspicion import Suspicion


def search(piece: "Piece") -> "Talk[list[Shape]]":
    """The best map, and any that fit as well."""
    piece.view.begin("grow")
    free, pinned, suspicion = yield from grow(piece, 0)
    piece.weigh_links(free.noise_m, wary=not free.is_dense())
    piece.view.begin("polish", free.noise_m)
    yield from stages.polish(pinned)
    if not (free.is_dense() and convincing(pinned[0], free)) or strained(
        free, pinned[0], suspicion
    ):
        pinned = yield from stages.search_on(free, pinned, suspicion)
    return [shape for shape in pinned if shape.tied]


def grow(piece: "Piece", draw: int) -> "Talk[tuple[Shape, list[Shape], Suspicion | None]]":
    """The best new free shape; the good ones laid on the anchors; and any doubt about those."""
    shapes = yield from stages.guess(piece, draw)
    shapes = yield from stages.settle(shapes)
    piece.view.begin("align", shapes[0].noise_m)
    aligned, suspicion = yield from stages.align(shapes)
    return shapes[0], aligned, suspicion


def convincing(best: "Shape", free: "Shape") -> bool:
    """Whether more first guesses are unlikely to better this shape."""
    if best.spare < 1 or best.is_exact():
        return True
    if best.is_dense():
        return best.seconded or (best.strained == 0 and best.tails < 0.5)
    # Few links can be bent to fit almost anything, but not as well as they fit unpinned.
    return best.seconded and best.flat == free.flat and best.noise_m < 1.25 * free.noise_m


def strained(free: "Shape", pinned: "Shape", suspicion: "Suspicion | None") -> bool:
    """Whether the anchors look wrong, and holding them has cost far more than chance would."""
    misfit = pinned.misfit * (pinned.noise_m / free.most_noise_m()) ** 2
    return bool(suspicion) and free.spare >= 1 and misfit > 1.15 * free.misfit + 3 * TIE
