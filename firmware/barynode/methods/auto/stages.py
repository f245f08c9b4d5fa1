"""The stages. Each is loaded as it starts and freed as it ends."""

from ...overlay import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk, Vector
    from ..view import View
    from .certainty import Certainty
    from .piece import Piece
    from .shape import Shape
    from .suspicion import Suspicion

_PASSING = (
    "alignment barycentric bounds certainty closing contest growth landmarks memory opening "
    "polish restarts retries seed settling starts suspicion verdict wings"
)


def _release() -> None:
    release(*["methods.auto." + name for name in _PASSING.split()])
    release("methods.discovery", "geometry.cfc", "geometry.motion")


def discover(view: "View") -> "Talk[None]":
    from ..discovery import discover

    _release()
    return discover(view)


def open_run(view: "View") -> "Talk[tuple[Piece, list[Shape]]]":
    from .opening import open_run

    _release()
    return open_run(view)


def search(piece: "Piece") -> "Talk[list[Shape]]":
    from .search import search

    return search(piece)


def search_on(
    free: "Shape", pinned: "list[Shape]", suspicion: "Suspicion | None"
) -> "Talk[list[Shape]]":
    from .retries import search_on

    _release()
    return search_on(free, pinned, suspicion)


def settle(shapes: "list[Shape]") -> "Talk[list[Shape]]":
    from .settling import settle

    _release()
    return settle(shapes[0].piece, shapes)


def polish(shapes: "list[Shape]", resumed: bool = False) -> "Talk[None]":
    from .polish import polish

    _release()
    return polish(shapes, resumed)


def guess(piece: "Piece", draw: int) -> "Talk[list[Shape]]":
    from .starts import guess

    _release()
    return guess(piece, draw)


def guess_from_anchors(best: "Shape", draw: int) -> "Talk[list[Shape]]":
    from .restarts import guess_from_anchors

    _release()
    return guess_from_anchors(best, draw)


def solve_linear(best: "Shape") -> "Talk[Vector | None]":
    from .barycentric import solve

    _release()
    release("methods.paper.cg", "methods.paper.prune")
    return solve(best.piece, best.point)


def align(
    shapes: "list[Shape]", ignored: "Suspicion | None" = None
) -> "Talk[tuple[list[Shape], Suspicion | None]]":
    from .alignment import align

    _release()
    return align(shapes[0].piece, shapes, ignored)


def test_wing(node: "Certainty", founding: bool) -> "Talk[None]":
    from .wings import test_wing

    _release()
    return test_wing(node, founding)


def close_run(shapes: "list[Shape]") -> "Talk[Json]":
    from .closing import close_run

    _release()
    release("methods.auto.search")
    return close_run(shapes)
