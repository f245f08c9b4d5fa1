"""What a node keeps from one run for the next, and the shape that the next resumes from it."""

from array import array
from struct import pack

from ...geometry.scramble import scramble
from ...geometry.vectors import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Vector
    from ..view import View
    from .piece import Piece
    from .shape import Shape

_FORMAT = 1  # a memory in any other is ignored, which only costs a longer run
_SHARED = 11


def _told(view: "View") -> int:
    """A digest of what the user said about this node and this job."""
    told = list(view.anchor or ()) + ([] if view.height_m is None else [view.height_m])
    digest = len(told)
    for byte in pack("<%df" % len(told), *told) + view.job.encode()[2:]:
        digest = scramble(digest, byte)
    return digest


def _memory(previous: "Json | None") -> "Json | None":
    memory = previous.get("memory") if previous else None
    return memory if memory and memory["format"] == _FORMAT else None


def remember(shape: "Shape", resumable: bool) -> "Json":
    view, piece = shape.piece.view, shape.piece
    shared = [resumable, shape.flat, shape.framed, shape.pins, shape.noise_m, shape.offset_m]
    return {
        "format": _FORMAT,
        "told": _told(view),
        "shared": shared + [piece.tails] + list(shape.plane),
        "point": list(shape.point or ()),
        "copies": [round(100 * value) for value in (piece.copies.settled if piece.copies else ())],
        "peers": list(view.peers),
    }


def recall(view: "View") -> list[float]:
    """This node's share of the sum that `resume` needs."""
    memory = _memory(view.previous)
    if not memory:
        return [0.0, view.anchor is not None] + [0.0] * _SHARED
    shared: list[float] = memory["shared"]
    return [1.0, memory["told"] != _told(view)] + shared


def resume(piece: "Piece", totals: "Vector") -> "list[Shape]":
    """The stored map, if most nodes hold one that was made from the same anchors; else none."""
    view, (holders, retold) = piece.view, totals[:2]
    piece.veterans = holders
    if retold or holders < 0.6 * piece.size:
        return []
    resumable, flat, framed, pins, noise_m, offset_m, tails = [t / holders for t in totals[2:9]]
    if resumable < 1 or abs(pins - piece.anchors) > 0.01 or 0 < flat < 1:
        return []
    from .copies import Copies
    from .shape import Shape

    copies = piece.copies = Copies(piece)
    piece.tails = tails
    piece.weigh_links(noise_m)
    shape = Shape(piece, flat > 0, noise_m)
    shape.offset_m, shape.pins, shape.framed = offset_m, piece.anchors, framed > 0
    shape.plane = [total / holders for total in totals[9:]]
    shape.give_m = 0.0
    shape.relaxed = shape.flat and not piece.levelled
    shape.hold()
    memory = _memory(view.previous)
    if view.anchor:
        shape.pin(view.anchor)
    elif memory and memory["point"]:
        shape.place(memory["point"], shape.relaxed)
        copies.ahead = array("f", [value / 100 for value in memory["copies"]])
        copies.settled = array("f", copies.ahead)
    else:
        from .growth import Joiner

        shape.join = Joiner()
    return [shape]


def note_changes(piece: "Piece", outcome: "Json") -> None:
    """Say so if this node is new, has moved, or has lost neighbours since the last run."""
    view, previous = piece.view, piece.view.previous
    memory = _memory(previous)
    if not memory or not previous:
        if piece.veterans > piece.size / 2:
            view.notes["added"] = True
        return
    lost = [peer for peer in memory["peers"] if peer not in view.peers]
    if lost:
        view.notes["lost"] = lost
    both = previous, outcome
    if all([run["status"] == "located" and run["frame"] == "anchors" for run in both]):
        before, after = previous["position"], outcome["position"]
        across_m, up_m = [a + b for a, b in zip(previous["error95"], outcome["error95"])]
        rise_m = abs(before[2] - after[2])
        if rise_m > 1.5 * up_m or distance(before, after) ** 2 - rise_m**2 > (1.5 * across_m) ** 2:
            view.notes["moved"] = distance(before, after)
