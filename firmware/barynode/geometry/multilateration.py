"""One point from its ranges to known ones, in closed form: a start for an iterative fit."""

from math import sqrt

from .planes import plane_through
from .vectors import distance, dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Points, Vector

_FLAT = 1e-4  # share of the variance below which an axis says nothing


def multilaterate(
    points: "Points", ranges_m: "Vector", height_m: float | None = None
) -> "list[Vector]":
    """Two mirror images, one on each side of the plane that the points most nearly share.

    Differences of squared ranges are linear in the position, and fix it within that plane. What
    is left of the ranges is the distance from it.
    """
    plane = plane_through(points, height_m is not None)
    x, y, z = plane.centre
    foot: Vector = x, y, z if height_m is None else height_m
    excess_m2 = [distance(foot, point) ** 2 - r * r for point, r in zip(points, ranges_m)]
    floor_m2 = _FLAT * plane.variances_m2[0] + 1e-9
    for k in (0, 1) if height_m is None else (1,):
        axis, variance_m2 = plane.axes[k], plane.variances_m2[k] + floor_m2
        pull = sum([dot(minus(p, plane.centre), axis) * m2 for p, m2 in zip(points, excess_m2)])
        foot = moved(foot, axis, pull / (2 * len(points) * variance_m2))
    left_m2 = sorted([r * r - distance(foot, point) ** 2 for point, r in zip(points, ranges_m)])
    away_m = sqrt(max(left_m2[len(left_m2) // 2], floor_m2))
    return [moved(foot, plane.axes[2], away_m), moved(foot, plane.axes[2], -away_m)]
