"""Theorem 1 by Algorithm 2: all eigenvectors of M'M, by distributed orthogonal iteration."""

from array import array
from math import sqrt

from ...consensus.ls import Rows
from ...geometry.barycentric import unit_row
from ...geometry.scramble import uniform

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Total, Vector
    from ..view import View

_ZERO_EIGENVALUE = 1e-9  # the paper's epsilon 1
_ZERO_COMPONENT = 3e-4  # and epsilon 2
_ROUNDING = 1e-12  # an eigenvalue below this has nowhere left to fall
_CLEAR = 1e-6  # and one above this keeps its eigenvector out of the kernel's
_MAX_DRAWS = 4
_MAX_ITERATIONS = 60
_LAST_SHIFT = 3e-5


def eigen(view: "View", rows: Rows, free: bool, unknowns: int, total: "Total") -> "Talk[bool]":
    """Whether no eigenvector of eigenvalue zero moves this node."""
    for draw in range(_MAX_DRAWS):
        generic = _from_stand_ins(view, rows, draw)
        values, v = yield from _iterate(generic, view.address, free, unknowns, total)
        if not any(_ROUNDING < value < _CLEAR for value in values):
            break  # otherwise these stand-ins were nearly degenerate
    return not any(a < _ZERO_EIGENVALUE and abs(b) > _ZERO_COMPONENT for a, b in zip(values, v))


def _from_stand_ins(view: "View", rows: Rows, draw: int) -> Rows:
    """The same cliques at pseudo-random positions, as range noise would fill the kernel."""
    generic = Rows(rows.seats)
    for row in range(len(rows)):
        members = [view.address] + [view.peers[slot] for slot in rows.slots(row)]
        stand_ins = [[uniform(member, axis, 1 + draw) for axis in range(3)] for member in members]
        generic.add(rows.slots(row), unit_row(list(stand_ins)))
    return generic


def _iterate(
    rows: Rows, address: int, free: bool, unknowns: int, total: "Total"
) -> "Talk[tuple[Vector, Vector]]":
    """The eigenvalues, and this node's component of each eigenvector."""
    v = [uniform(address, s) * free for s in range(unknowns)]
    values = [1e30] * unknowns
    # Cholesky fails on a singular matrix, which is the case of interest. So the iteration runs
    # on M'M + shift I, with a shift that shrinks as fast as the columns fall into order.
    shift = 10.0
    for _ in range(_MAX_ITERATIONS):
        product = yield from rows.ls(v)
        u = [(a + shift * b) * free for a, b in zip(product, v)]
        share = array("f", [a * b for a, b in zip(v, product)] + [a * a for a in v])
        for s in range(unknowns):
            share.extend(array("f", [u[s] * u[t] for t in range(s + 1)]))
        sums = yield from total(share)
        before, values = values, [sums[s] / (sums[unknowns + s] or 1) for s in range(unknowns)]
        v = _orthonormal(u, array("f", sums[2 * unknowns :]))
        falling = [now for now, was in zip(values, before) if _ROUNDING < now < 0.8 * was]
        if shift < 2 * _LAST_SHIFT and not falling:
            break
        shift = max(shift / 3, _LAST_SHIFT)
    return values, v


def _orthonormal(u: "Vector", gram: "array[float]") -> list[float]:
    """This node's row of U R^-1, where R'R = U'U. `gram`, a packed triangle, becomes R'."""
    v: list[float] = []
    for s in range(len(u)):
        line = s * (s + 1) // 2
        for t in range(s + 1):
            other = t * (t + 1) // 2
            rest = gram[line + t] - sum([gram[line + k] * gram[other + k] for k in range(t)])
            if t < s:
                gram[line + t] = rest / gram[other + t]
            else:
                # A column that rounding has swallowed is left short; the next pass mends it.
                gram[line + s] = sqrt(max(rest, 1e-5 * gram[line + s], 1e-30))
        v.append((u[s] - sum([gram[line + k] * v[k] for k in range(s)])) / gram[line + s])
    return v
