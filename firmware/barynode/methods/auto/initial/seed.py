"""The seed: a thick, well-connected clique around the root, given a frame of its own by CFC."""

from math import sqrt
from struct import pack, unpack_from

from ....consensus.iteration import records
from ....geometry.cfc import cfc

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Talk, Vector
    from ...view import View

_MEMBER = "<H3f"  # address and position
_MEMBER_BYTES = 14
_STARTS = 6  # of the greedy search for a clique


def choose_seed(view: "View", is_root: bool) -> "Talk[Vector | None]":
    """One round, in which the root tells its clique. Returns this node's place in it."""
    own = _best_clique(view) if is_root else b""
    view.between_m = view.between_m[:0]  # nothing else needs them
    inbox = yield own
    for record in records(inbox + [own], _MEMBER_BYTES):
        member = unpack_from(_MEMBER, record)
        if member[0] == view.address:
            return member[1:]
    return None


def _best_clique(view: "View") -> bytes:
    """Four members, or as many as there are."""
    slots = range(len(view.peers))
    shared = [sum([view.between(a, b) > 0 for b in slots if b != a]) for a in slots]
    firsts = sorted(slots, key=lambda a: (-view.range_m[a] * shared[a] ** 2, a))[:_STARTS]
    clique = max([_extend(view, first) for first in firsts])[2]
    squared_m2 = [[0.0] + [view.range_m[a] ** 2 for a in clique]]
    for i, a in enumerate(clique):
        row = [view.between(a, b) ** 2 if a != b else 0.0 for b in clique]
        squared_m2.append([squared_m2[0][i + 1]] + row)
    members = [view.address] + [view.peers[a] for a in clique]
    return b"".join([pack(_MEMBER, a, *p) for a, p in zip(members, cfc(squared_m2)[0])])


def _extend(view: "View", first: int) -> tuple[int, float, list[int]]:
    """Add, twice, the common neighbour that is farthest from the span so far and has most others.

    Returns the clique's size and merit, and its slots.
    """
    range_m, clique, merit = view.range_m, [first], 0.0
    # For each common neighbour: its coordinates so far, and its squared distance from the span.
    others = {a: ([0.0, 0.0], range_m[a] ** 2) for a in range(len(range_m)) if a != first}
    base, away_m2 = [0.0, 0.0], range_m[first] ** 2
    for axis in (0, 1):
        last = clique[-1]
        others = {a: others[a] for a in others if a != last and view.between(a, last)}
        best = (0.0, -1)
        for a, (known, left_m2) in list(others.items()):
            inner = (range_m[a] ** 2 + range_m[last] ** 2 - view.between(a, last) ** 2) / 2
            known[axis] = (inner - known[0] * base[0]) / sqrt(away_m2)
            left_m2 = max(left_m2 - known[axis] ** 2, 1e-6)
            others[a] = known, left_m2
            joiners = sum([view.between(a, b) > 0 for b in others if b != a])
            best = max(best, (sqrt(left_m2) * (joiners + 0.5), a))
        if best[1] < 0:
            break
        merit = best[0]
        clique.append(best[1])
        base, away_m2 = others[best[1]]
    return len(clique), merit, clique
