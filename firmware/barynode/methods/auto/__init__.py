"""The default method: several first guesses, robust refinement, the anchors last, then bounds.

docs/method.md explains each stage.
"""

from . import stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk
    from ..view import View
    from .shape import Shape


def locate(view: "View") -> "Talk[Json]":
    yield from stages.discover(view)
    if not view.peers:
        status = "anchor" if view.anchor else "unlocalizable"
        return view.outcome(status, view.anchor, None if view.anchor else "no_links")

    piece, shapes = yield from stages.open_run(view)
    if shapes and not (yield from _still_fits(shapes[0])):
        shapes.clear()
    if not shapes:
        shapes = yield from stages.search(piece)
    return (yield from stages.close_run(shapes))


def _still_fits(stored: "Shape") -> "Talk[bool]":
    """Bring the stored map up to date, and say whether it fits the ranges as well as it did."""
    noise_m = stored.noise_m
    stored.piece.view.begin("resume", noise_m)
    yield from stages.polish([stored], resumed=True)
    fits = stored.noise_m < 1.3 * noise_m and stored.strained < 0.5 + 0.1 * stored.piece.size
    return stored.complete and fits and not stored.strained_pins
