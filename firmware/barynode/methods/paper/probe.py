"""Theorem 1 by a probe: solve M'M x = 0 from a random start, and see whose x vanishes.

Conjugate gradient ends on the start's projection onto the kernel, which is zero at a node just
if the whole kernel is. Rounding and range noise would both blur that zero. So the rows are made
anew from stand-in positions, which leave the kernel's pattern as it is for all but degenerate
layouts, and the arithmetic is exact, modulo a prime. The iteration then ends within one step per
unknown, as the paper proves. An unlucky zero spoils about one probe in 16 million per unknown.
"""

from ...consensus.ls import Rows
from ...geometry.barycentric import signed_volumes
from ...geometry.scramble import scramble

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Total
    from ..view import View

_PRIME = 16777213  # the greatest of three bytes


def probe(view: "View", rows: Rows, free: bool, unknowns: int, total: "Total") -> "Talk[bool]":
    """Whether the rows leave this node no freedom. `unknowns` counts the piece's free nodes."""
    exact = Rows(rows.seats, _PRIME)
    for row in range(len(rows)):
        members = [view.address] + [view.peers[slot] for slot in rows.slots(row)]
        stand_ins = [[_residue(member, axis) for axis in range(3)] for member in members]
        exact.add(rows.slots(row), signed_volumes(list(stand_ins)))

    x = _residue(view.address, 3) if free else 0
    r = -(yield from _product(exact, x, free)) % _PRIME
    v = q = last_rr = curvature = 0
    for _ in range(unknowns):
        # This form (Chronopoulos and Gear's) needs one sum per step, and is exact here.
        product = yield from _product(exact, r, free)
        sums = yield from total(_digits(r * r) + _digits(r * product))
        rr, rar = [sum([int(sums[k + d]) << 8 * d for d in range(3)]) % _PRIME for k in (0, 3)]
        if not rr:
            break
        beta = _divide(rr, last_rr)
        curvature = (rar - beta * beta * curvature) % _PRIME
        alpha = _divide(rr, curvature)
        v, q = (r + beta * v) % _PRIME, (product + beta * q) % _PRIME
        x, r, last_rr = (x + alpha * v) % _PRIME, (r - alpha * q) % _PRIME, rr
    return x == 0


def _product(rows: Rows, value: int, free: bool) -> "Talk[int]":
    y = yield from rows.ls([value])
    return int(y[0]) if free else 0


def _residue(address: int, index: int) -> int:
    return (scramble(address, index, 1) << 8 ^ scramble(address, index, 2)) % _PRIME


def _digits(value: int) -> list[float]:
    """A residue's three bytes. Float32 sums them exactly over as many nodes as have addresses."""
    return [float(value % _PRIME >> shift & 255) for shift in (0, 8, 16)]


def _divide(value: int, divisor: int) -> int:
    """By Euclid's algorithm, as small builds lack pow(a, b, m). Dividing by 0 gives 0."""
    a, b, before, factor = _PRIME, divisor, 0, 1
    while b:
        a, b, before, factor = b, a % b, factor, before - a // b * factor
    return value * before % _PRIME
