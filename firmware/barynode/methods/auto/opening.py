"""The start of a run: span a tree, take a census, sow the seed, and look for a stored map."""

from ...consensus.tree import span
from .copies import Copies
from .landmarks import Landmarks
from .memory import recall, resume
from .piece import Piece, known_height_m
from .riders import carry
from .seed import find_seed, sow

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk
    from ..view import View
    from .shape import Shape

_DETOUR_SLACK_M = 0.3  # ranges that all read short break the triangle inequality too


def open_run(view: "View") -> "Talk[tuple[Piece, Copies, Shape | None]]":
    view.begin("span")
    merit, clique = find_seed(view)
    landmarks = Landmarks(view, 0)
    tree = yield from carry(span(view.address, merit), [landmarks])

    detours = bytes([_has_detour(view, slot) for slot in range(len(view.peers))])
    census = _census(view) + [sum(detours)]
    shares = census + recall(view) + [len(clique) + 1]
    totals = yield from carry(tree.sum(shares, maxima=1), [landmarks])
    piece = Piece(view, tree, totals, detours)
    piece.clique, piece.seed_size, piece.paths_m = clique, int(totals[-1]), landmarks.paths_m
    piece.seed = yield from sow(view, None if tree.depth else clique)

    copies = Copies(piece)
    return piece, copies, resume(piece, totals[len(census) : -1], copies)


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
