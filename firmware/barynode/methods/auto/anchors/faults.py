"""Finding wrong anchors: likely mistakes are proposed, and each must show a better map."""

from collections import namedtuple

from ....geometry.scramble import scramble
from ....geometry.vectors import distance, scaled
from ..initial.tags import OFFSET_LINKS, as_tag
from ..refine.candidate import Candidate
from ..refine.selection import fits_poorly
from .alignment import Sighting, gather_anchors, read_anchors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ....hints import Talk, Vector
    from ..component import Component
    from ..refine.selection import Search

# `moved` maps each address at fault to its new position, or to None if it is freed. It is None if
# all anchors are freed. An anchor is a surveyed fact, so the map must then fit better by `nats`.
Fault = namedtuple("Fault", "kind amount moved nats")

_SWAPPED_NATS = 7.0  # the least, as it frees no unknown
_MISPLACED_NATS = 15.0  # for each anchor
_ALL_WRONG_NATS = 30.0
_SWAPS = 2  # the second shows whether the first clearly fits
_PROMISING_NATS = 1.0  # that an exchange must gain at first sight
_TAG_TOLERANCE = 2  # times the typical noise, as that first sight is one tag's alone
_MISMATCH_SIGMAS = 6.0  # less is within what noise does to a map with no anchors
_WRONG_UNIT = 0.3  # by which a ratio of sizes differs from 1
_ANCHORS_TO_OUTVOTE_TWO = 6


def blame(search: "Search", solve: "Callable[[Vector | None], Talk[Search]]") -> "Talk[Search]":
    """The best explanation, perhaps the anchors as stated. `solve` holds this node elsewhere."""
    stated, component, handicap = search, search.best.component, 0.0
    view = component.view

    def settled(anchor: "Vector | None") -> "Talk[Search]":
        found = yield from solve(anchor)
        yield from found.compete([], slack=1)
        return found

    dims = 2 if component.levelled else 3
    has_own_shape = component.spare_links >= dims * (component.anchors - 2)
    relative = (yield from settled(None)) if has_own_shape else None
    yield from search.compete([], slack=1)
    for fault in (yield from _likely_faults(search.best, relative.best if relative else None)):
        if relative and fault.moved is None:
            other = relative
        else:
            other = yield from settled(fault.moved.get(view.address, view.anchor))
        if search is stated and other.best.component.framed:
            # Or the fault would get the credit for a better map that the search had only missed.
            start = Candidate(component, other.best.scales, True, other.best.state())
            yield from stated.compete([start], slack=1)
        excess = other.best.cost + fault.nats - search.best.cost - handicap
        if excess < 0:
            search, other, handicap = other, search, fault.nats
            view.notes.pop("anchor", None)
            if view.anchor and (fault.moved is None or view.address in fault.moved):
                view.notes["anchor"] = {"kind": fault.kind, "amount": fault.amount}
        if other.best.component.framed:
            search.add_rival(other.best, search.best.cost + abs(excess))
    return search


def _likely_faults(pinned: "Candidate", relative: "Candidate | None") -> "Talk[list[Fault]]":
    """`pinned` is the best map with all anchors held, and `relative` the best with none, if any."""
    component = pinned.component
    strain = min(255, int(pinned.neighbourhood().cost(pinned.state())))
    rank = (255 - strain) << 8 | scramble(component.view.address, 4) & 255  # the worst first
    gathered = yield from gather_anchors(component, rank, [(relative or pinned).state()])
    anchors = read_anchors(gathered, 1)
    stated, found = [anchor.stated for anchor in anchors], [anchor.found[0] for anchor in anchors]
    pairs = [(j, i) for i in range(len(anchors)) for j in range(i)]

    def mismatch_m(points: "list[Vector]", without: "tuple[int, ...]" = ()) -> float:
        """The most by which two anchors' distance differs from that on the relative map."""
        kept = [(i, j) for i, j in pairs if i not in without and j not in without]
        gaps_m = [distance(points[i], points[j]) - distance(found[i], found[j]) for i, j in kept]
        return max([abs(gap_m) for gap_m in gaps_m] + [0.0])

    def exchanged(i: int, j: int) -> "list[Vector]":
        return [stated[i + j - k if k in (i, j) else k] for k in range(len(anchors))]

    # Tags have no map without the anchors, so each votes by its own ranges.
    layouts = [stated] + [exchanged(*pair) for pair in pairs]
    misfits = yield from component.tree.sum([_vote(component, anchors, at) for at in layouts])
    if relative and not misfits[0]:
        misfits = [mismatch_m(points) / component.typical_noise_m for points in layouts]
    worst_m, faults = mismatch_m(stated), []
    for misfit, (i, j) in sorted(zip(misfits[1:], pairs))[:_SWAPS]:
        if misfit < misfits[0] - _PROMISING_NATS:
            moved = {anchors[i].address: stated[j], anchors[j].address: stated[i]}
            faults.append(Fault("swapped", worst_m, moved, _SWAPPED_NATS))
    if not relative or fits_poorly(relative):
        return faults
    if worst_m < _MISMATCH_SIGMAS * relative.scales.cautious_noise_m:
        return faults

    spans_m = [sum([distance(p[i], p[j]) for i, j in pairs]) + 1e-9 for p in (stated, found)]
    ratio = spans_m[0] / spans_m[1]
    rescaled_m = mismatch_m([scaled(point, 1 / ratio) for point in stated])
    if abs(ratio - 1) > _WRONG_UNIT and rescaled_m * max(ratio, 1) < _WRONG_UNIT * worst_m:
        return [Fault("scaled", ratio, None, _MISPLACED_NATS)]
    singles = [(i,) for i in range(len(anchors))] if len(anchors) > 2 else []
    for sets in singles, pairs if len(anchors) >= _ANCHORS_TO_OUTVOTE_TWO else []:
        if sets:
            blamed = min(sets, key=lambda out: mismatch_m(stated, out))
            dropped = {anchors[i].address: None for i in blamed}
            faults.append(Fault("misplaced", worst_m, dropped, _MISPLACED_NATS * len(blamed)))
    return faults + [Fault("inconsistent", worst_m, None, _ALL_WRONG_NATS)]


def _vote(component: "Component", anchors: list[Sighting], points: "list[Vector]") -> float:
    """How badly this node's ranges would fit anchors at these points, if it hears enough."""
    peers = component.view.peers
    heard = [(p, peers.index(a.address)) for a, p in zip(anchors, points) if a.address in peers]
    if component.anchor or len(heard) < OFFSET_LINKS:
        return 0.0
    return as_tag(component, heard, _TAG_TOLERANCE).images()[0][0]
