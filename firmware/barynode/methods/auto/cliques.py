"""A node's candidate for the seed: a thick, well-connected clique, placed by CFC."""

from math import sqrt
from struct import pack

from ...geometry.cfc import cfc
from .seed import MEMBER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..view import View

_STARTS = 6  # of the greedy search for a clique


def best_clique(view: "View") -> tuple[int, bytes]:
    """Its merit, in 16 bits, and its members' positions: none if there is no triangle."""
    slots = range(len(view.peers))
    shared = [sum([view.between(a, b) > 0 for b in slots if b != a]) for a in slots]
    best: tuple[int, list[int]] = (len(slots), [])
    for first in sorted(slots, key=lambda a: (-view.range_m[a] * shared[a] ** 2, a))[:_STARTS]:
        best = max(best, _extend(view, first))
    merit, clique = best
    if len(clique) < 2:
        return merit, b""
    squared_m2 = [[0.0] + [view.range_m[a] ** 2 for a in clique]]
    for i, a in enumerate(clique):
        row = [view.between(a, b) ** 2 if a != b else 0.0 for b in clique]
        squared_m2.append([squared_m2[0][i + 1]] + row)
    members = [view.address] + [view.peers[a] for a in clique]
    return merit, b"".join([pack(MEMBER, a, *p) for a, p in zip(members, cfc(squared_m2)[0])])


def _extend(view: "View", first: int) -> tuple[int, list[int]]:
    """Add, twice, the common neighbour farthest from the span of the clique so far."""
    range_m, clique = view.range_m, [first]
    # For each common neighbour: its coordinates so far, and its squared distance from the span.
    others = {a: ([0.0, 0.0], range_m[a] ** 2) for a in range(len(range_m)) if a != first}
    base, away_m2, merit = [0.0, 0.0], range_m[first] ** 2, len(range_m)
    for axis in (0, 1):
        last = clique[-1]
        others = {a: others[a] for a in others if a != last and view.between(a, last)}
        best = (0.0, -1)
        for a, (known, left_m2) in list(others.items()):
            inner = (range_m[a] ** 2 + range_m[last] ** 2 - view.between(a, last) ** 2) / 2
            known[axis] = (inner - known[0] * base[0]) / sqrt(away_m2)
            left_m2 -= known[axis] ** 2
            others[a] = known, left_m2
            joiners = sum([view.between(a, b) > 0 for b in others if b != a])
            best = max(best, (sqrt(max(left_m2, 1e-6)) * (joiners + 0.5), a))
        if best[1] < 0:
            break
        clique.append(best[1])
        base, away_m2 = others[best[1]][0], max(others[best[1]][1], 1e-6)
        share = min(best[0] * len(range_m) / sum(range_m), 30.0)
        merit = 16384 * (axis + 1) + int(16 * share * len(range_m))
    return merit, clique
