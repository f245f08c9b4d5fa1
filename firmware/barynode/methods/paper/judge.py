"""Hold the solution against the ranges, which the linear system never looks at again."""

from math import sqrt
from struct import pack, unpack

from ...geometry.jacobi import eigen
from ...geometry.vectors import distance, is_sane, minus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Total, Vector
    from ..view import View

_EXACT_M = 0.01  # a doubt this small is always accepted
MAX_MISFIT = 10  # otherwise the RMS misfit may be this many times the range noise ...
_MAX_DOUBT = 100  # ... and the doubt this many times
_DOUBTS_PER_BOUND = 2  # the coverage that this gives is in docs/benchmarks.md
_LEAST_BOUND_M = 1e-3


def judge(
    view: "View", position: "Vector | None", noise_m: float, total: "Total"
) -> "Talk[tuple[Vector | None, float]]":
    """This node's horizontal and vertical bound, and the piece's RMS range residual.

    The bounds are None if the position is not to be trusted.
    """
    inbox = yield pack("<3f", *position) if position else b""
    links, squares_m2, lengths_m = 0, 0.0, 0.0
    stiffness = [[0.0] * 3 for _ in range(3)]
    for range_m, message in zip(view.range_m, inbox):
        theirs = unpack("<3f", message) if len(message) == 12 else None
        if position and theirs and is_sane(theirs):
            away, length_m = minus(position, theirs), distance(position, theirs)
            links += 1
            squares_m2 += (range_m - length_m) ** 2
            lengths_m += range_m
            for i in range(3):
                for j in range(3):
                    stiffness[i][j] += away[i] * away[j] / (length_m * length_m or 1)
    sums = yield from total((squares_m2, float(links)))
    residual_m = sqrt(sums[0] / (sums[1] or 1))
    values, axes = eigen(stiffness)
    if not values[2] > 1e-5:  # its neighbours lie in one plane with it
        return None, residual_m

    # The doubt along an axis is the move that would strain this node's links as much as they are
    # strained now. A bent network misplaces even a node that fits its own neighbours.
    misfit_m = max(sqrt(squares_m2 / links), residual_m)
    doubts_m = [misfit_m * sqrt(links / value) for value in values]
    allowed_m = min(_MAX_DOUBT * noise_m, lengths_m / links)
    explained_by_noise = misfit_m < MAX_MISFIT * noise_m and doubts_m[2] < allowed_m
    if not (doubts_m[2] < _EXACT_M or explained_by_noise):
        return None, residual_m
    x, y, z = [sum([(d * axis[k]) ** 2 for d, axis in zip(doubts_m, axes)]) for k in range(3)]
    return [max(_DOUBTS_PER_BOUND * sqrt(m2), _LEAST_BOUND_M) for m2 in (x + y, z)], residual_m
