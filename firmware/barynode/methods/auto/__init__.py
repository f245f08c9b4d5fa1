"""The default method: several first guesses, robust refinement, the anchors last, then bounds.

docs/method.md explains each stage.
"""

from ...consensus.tree import span
from ..discovery import discover
from .bounds import Copies
from .finish import certify, polish
from .growth import find_seed, sow
from .landmarks import Landmarks
from .memory import note_changes, recall, remember, resume
from .piece import CENSUS_LENGTH, Piece, census
from .riders import carry
from .search import search
from .verdict import rivals, verdict

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk
    from ..view import View
    from .shape import Shape


def locate(view: "View") -> "Talk[Json]":
    yield from discover(view)
    if not view.peers:
        status = "anchor" if view.anchor else "unlocalizable"
        return view.outcome(status, view.anchor, None if view.anchor else "no_links")

    view.begin("span")
    merit, clique = find_seed(view)
    landmarks = Landmarks(view, 0)
    tree = yield from carry(span(view.address, merit), [landmarks])
    shares = census(view) + recall(view) + [len(clique) + 1]
    totals = yield from carry(tree.sum(shares, maxima=1), [landmarks])
    piece = Piece(view, tree, totals[:CENSUS_LENGTH])
    stored, seed_size = totals[CENSUS_LENGTH:-1], int(totals[-1])

    copies, anchors_hold = Copies(piece), True
    shapes = yield from _update(resume(piece, stored, copies), copies)
    if not shapes:
        shapes, copies, anchors_hold = yield from search(piece, landmarks, clique, seed_size)

    view.begin("certify", shapes[0].noise_m)
    sows = tree.depth == 0 and seed_size >= (3 if shapes[0].flat else 4)
    seed = yield from sow(view, clique if sows else None)
    certainty = yield from certify(piece, shapes[0], seed is not None)
    outcome = verdict(shapes, copies, certainty)
    note_changes(view, outcome, stored[0])
    outcome["memory"] = remember(shapes[0], copies, anchors_hold and not rivals(shapes))
    return outcome


def _update(stored: "Shape | None", copies: Copies) -> "Talk[list[Shape]]":
    """The stored map brought up to date, or nothing if it no longer fits the ranges."""
    if not stored:
        return []
    noise_m = stored.noise_m
    stored.piece.view.begin("resume", noise_m)
    yield from polish(stored.piece, [stored], copies, resumed=True)
    fits = stored.noise_m < 1.3 * noise_m and stored.strained < 0.5 + 0.1 * stored.piece.size
    return [stored] if stored.complete and fits and not stored.strained_pins else []
