"""Symmetric 3x3 matrices, kept as (xx, yy, zz, xy, xz, yz)."""

from .jacobi import eigen
from .vectors import centroid, dot, minus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..hints import Vector

ZERO = (0.0,) * 6
_CONDITION_LIMIT = 2e-5  # what float32 can still invert by cofactors


def times(m: "Vector", v: "Vector") -> "Vector":
    x, y, z = v
    return (
        m[0] * x + m[3] * y + m[4] * z,
        m[3] * x + m[1] * y + m[5] * z,
        m[4] * x + m[5] * y + m[2] * z,
    )


def plus_outer(m: "Vector", v: "Vector", weight: float = 1.0) -> "Vector":
    """m + weight * v v'."""
    x, y, z = v
    a, b, c = weight * x, weight * y, weight * z
    return m[0] + a * x, m[1] + b * y, m[2] + c * z, m[3] + a * y, m[4] + a * z, m[5] + b * z


def inverse(m: "Vector", held: "Vector | None" = None) -> "Vector":
    """The inverse of a positive semi-definite matrix, among moves at right angles to `held`."""
    trace = m[0] + m[1] + m[2]
    if not trace > 1e-20:
        return ZERO
    if held:
        m = plus_outer(m, held, trace)
    xx, yy, zz, xy, xz, yz = [entry / trace for entry in m]
    xx, yy, zz = xx + _CONDITION_LIMIT, yy + _CONDITION_LIMIT, zz + _CONDITION_LIMIT
    a, d, e = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    scale = 1 / (trace * max(xx * a + xy * d + xz * e, 1e-7))
    cofactors = a, xx * zz - xz * xz, xx * yy - xy * xy, d, e, xy * xz - xx * yz
    result: Vector = [scale * cofactor for cofactor in cofactors]
    if held:
        along = times(result, held)
        result = plus_outer(result, along, -1 / max(dot(along, held), 1e-20))
    return result


def scatter(points: "Iterable[Vector]") -> "tuple[Vector, Vector]":
    """The centroid, and the sum of the outer products about it. Reads `points` twice."""
    centre = centroid(points)
    total: Vector = ZERO
    for point in points:
        total = plus_outer(total, minus(point, centre))
    return centre, total


def axes(m: "Vector", held: "Vector | None" = None) -> tuple[list[float], list[list[float]]]:
    """Eigenvalues and eigenvectors, largest first. `held` is made to come first."""
    if held:
        m = plus_outer(m, held, 100 * (m[0] + m[1] + m[2]) + 1)
    return eigen([[m[0], m[3], m[4]], [m[3], m[1], m[5]], [m[4], m[5], m[2]]])
