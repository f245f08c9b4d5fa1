"""The linear equation that five mutually ranged nodes put on their positions."""

from math import sqrt

from .cfc import cfc
from .vectors import cross, dot, minus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector

_COINCIDENT_M = 1e-3
_TRIANGLE_SLACK = 1.001  # three nodes in a line must not fail by rounding
_MIN_THICKNESS = 3e-3  # rounding to float32 alone gives a flat clique a tenth of this


class Unusable(ValueError):
    """A clique that yields no equation. Its argument is "coincident", "impossible" or "flat"."""


def signed_volumes(points: "list[Vector]") -> list[float]:
    """Weights that cancel five points: sum(w) = 0 and sum(w * p) = 0. Exact for integers.

    Each is six times the volume of the other four points. Dividing by -w[0] would give the
    first point's barycentric coordinates, which a thin tetrahedron makes huge.
    """
    a, b, c, d = [minus(point, points[0]) for point in points[1:]]
    ab, cd = cross(a, b), cross(c, d)
    volumes = [dot(b, cd), -dot(a, cd), dot(d, ab), -dot(c, ab)]
    return [-sum(volumes)] + volumes


def unit_row(points: "list[Vector]") -> list[float]:
    """The signed volumes, scaled to unit length."""
    volumes = signed_volumes(points)
    length = sqrt(sum([volume * volume for volume in volumes])) or 1.0
    return [volume / length for volume in volumes]


def row(ranges_m: list[list[float]]) -> tuple[list[float], float]:
    """A clique's row of [M -B] from its 5 x 5 ranges, and the range noise that it shows.

    The row's length is the clique's thickness, as range errors disturb it in inverse proportion.
    """
    _check(ranges_m)
    pairs = [(i, j) for i in range(5) for j in range(i)]
    # In units of the mean range, so that squared volumes fit float32 on a site of any size.
    unit_m = sqrt(sum([ranges_m[i][j] ** 2 for i, j in pairs]) / len(pairs))
    points, values = cfc([[(range_m / unit_m) ** 2 for range_m in line] for line in ranges_m])
    # Ten ranges fix nine degrees of freedom; the spare one shows as a fourth dimension. If that
    # is as large as the third, the third is noise too.
    spare = abs(values[3] + values[4])
    if not values[2] > max(_MIN_THICKNESS**2, spare):
        raise Unusable("flat")
    weights = unit_row(points)
    leverage = sqrt(sum([(weights[i] * weights[j] * ranges_m[i][j]) ** 2 for i, j in pairs]))
    thickness = sqrt(values[2])
    return [thickness * weight for weight in weights], spare * unit_m * unit_m / (2 * leverage)


def _check(ranges_m: list[list[float]]) -> None:
    for i in range(5):
        for j in range(i):
            if not ranges_m[i][j] > _COINCIDENT_M:
                raise Unusable("coincident")
            for k in range(j):
                sides = ranges_m[i][j], ranges_m[i][k], ranges_m[j][k]
                if max(sides) > _TRIANGLE_SLACK * (sum(sides) - max(sides)):
                    raise Unusable("impossible")
