"""The start of a run: span a tree, take a census, sow the seed, and look for a stored map."""

from ...consensus.tree import span
from ...overlay import release
from .landmarks import Landmarks
from .piece import Piece, known_height_m
from .riders import carry
from .seed import MEMBER_BYTES, sow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from ..view import View
    from .shape import Shape

_CROWD = 26
_DETOUR_SLACK_M = 0.3  # ranges that all read short break the triangle inequality too


def open_run(view: "View") -> "Talk[tuple[Piece, list[Shape]]]":
    view.begin("span")
    merit, offer = _find_seed(view)
    landmarks = Landmarks(view, 0)
    tree = yield from carry(span(view.address, merit), [landmarks])

    from .memory import recall, resume

    release("methods.auto.memory")
    detours = bytes([_has_detour(view, slot) for slot in range(len(view.peers))])
    census = _census(view) + [sum(detours)]
    shares = census + recall(view) + [len(offer) // MEMBER_BYTES, len(view.peers)]
    totals = yield from carry(tree.sum(shares, maxima=2), [landmarks])
    piece = Piece(view, tree, totals, detours)
    piece.offer, piece.seed_size, piece.paths_m = offer, int(totals[-2]), landmarks.paths_m
    piece.crowded = totals[-1] > _CROWD
    piece.seed = yield from sow(view, b"" if tree.depth else offer)
    if piece.crowded:
        view.between_m = view.between_m[:0]  # only the linear solve would need them again
    return piece, resume(piece, totals[len(census) : -2])


def _find_seed(view: "View") -> tuple[int, bytes]:
    from .cliques import best_clique

    release("methods.auto.cliques", "geometry.cfc")
    return best_clique(view)


def _has_detour(view: "View", slot: int) -> bool:
    """Whether the way through some third node is much shorter than this link."""
    for other, first_m in enumerate(view.range_m):
        second_m = view.between(slot, other) if other != slot else 0.0
        if second_m and first_m + second_m < 0.9 * view.range_m[slot] - _DETOUR_SLACK_M:
            return True
    return False


def _census(view: "View") -> list[float]:
    """This node's share of what `Piece` needs."""
    height_m = known_height_m(view)
    return [
        len(view.peers),
        sum(view.range_m),
        sum([sigma_m > 0 for sigma_m in view.sigma_m]),
        sum([1 / sigma_m for sigma_m in view.sigma_m if sigma_m]),
        view.anchor is not None,
        view.anchor[2] if view.anchor else 0.0,
        height_m is not None,
        height_m or 0.0,
    ]
