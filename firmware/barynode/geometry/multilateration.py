"""One point from its ranges to known ones: robust least squares, and both mirror images.

A sphere is (x, y, z, range_m, trust, slot): a neighbour's position, the range to it, and the
typical error of a link divided by this link's. `held` is a direction in which the point may not
move, such as the vertical when its height is known.
"""

from math import log, sqrt

from .symmetric import axes, inverse, plus_outer, scatter, times
from .vectors import ORIGIN, distance, dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector

    Sphere = tuple[float, float, float, float, float, int]
    Row = tuple[float, float, float, float, float, int]  # direction, weight, residual_m, slot

# The Cauchy loss gives a link half its weight at 2.4 sigma if it reads long and at 4 sigma if it
# reads short, since an obstacle can only lengthen a range.
_LONG = 1 / 2.4**2
_SHORT = 1 / 4.0**2
_FIT_STEPS = 8


def misfit(point: "Vector", spheres: "list[Sphere]", noise_m: float) -> float:
    """The loss, in units of chi-squared."""
    total = 0.0
    for sphere in spheres:
        sigmas = (sphere[3] - distance(point, sphere)) * sphere[4] / noise_m
        bend = _LONG if sigmas > 0 else _SHORT
        total += log(1 + bend * sigmas * sigmas) / bend
    return total


def linearise(
    point: "Vector", spheres: "list[Sphere]", noise_m: float
) -> "tuple[Vector, Vector, list[Row]]":
    """The Gauss-Newton block, the direction of descent, and each link's row."""
    px, py, pz = point
    long, short = _LONG / (noise_m * noise_m), _SHORT / (noise_m * noise_m)
    xx = yy = zz = xy = xz = yz = gx = gy = gz = curvature = 0.0
    rows = []
    for x, y, z, range_m, trust, slot in spheres:
        x, y, z = px - x, py - y, pz - z
        length_m = sqrt(x * x + y * y + z * z) + 1e-9
        x, y, z = x / length_m, y / length_m, z / length_m
        residual_m = range_m - length_m
        trust *= trust
        weight = trust / (1 + (long if residual_m > 0 else short) * trust * residual_m * residual_m)
        rows.append((x, y, z, weight, residual_m, slot))
        a, b, c = weight * x, weight * y, weight * z
        xx += a * x
        yy += b * y
        zz += c * z
        xy += a * y
        xz += a * z
        yz += b * z
        gx += a * residual_m
        gy += b * residual_m
        gz += c * residual_m
        # The term that Gauss-Newton leaves out. Across a flat neighbourhood it is all there is.
        curvature += weight * abs(residual_m) / (length_m + abs(residual_m))
    return (xx + curvature, yy + curvature, zz + curvature, xy, xz, yz), (gx, gy, gz), rows


def fit(
    point: "Vector", spheres: "list[Sphere]", noise_m: float, held: "Vector | None"
) -> "tuple[float, Vector]":
    """The misfit and position of the minimum nearest to `point`."""
    for _ in range(_FIT_STEPS):
        block, descent, _rows = linearise(point, spheres, noise_m)
        step = times(inverse(block, held), descent)
        point = moved(point, step)
        if dot(step, descent) < 0.02 * noise_m * noise_m:
            break
    return misfit(point, spheres, noise_m), point


def mirrored(point: "Vector", on_plane: "Vector", normal: "Vector") -> "Vector":
    return moved(point, normal, -2 * dot(minus(point, on_plane), normal))


def mirror_image(
    point: "Vector", spheres: "list[Sphere]", noise_m: float, held: "Vector | None"
) -> "tuple[float, Vector]":
    """The best fit on the other side of the plane that the neighbours most nearly share."""
    centre, spread = scatter([sphere[:3] for sphere in spheres])
    return fit(mirrored(point, centre, axes(spread, held)[1][2]), spheres, noise_m, held)


def images(
    spheres: "list[Sphere]", noise_m: float, held: "Vector | None", level_m: float
) -> "list[tuple[float, Vector]]":
    """The fits on both sides of the neighbours, the better first, with no starting point."""
    centre, spread = scatter([sphere[:3] for sphere in spheres])
    normal = axes(spread, held)[1][2]
    start = moved(centre, held, level_m - dot(centre, held)) if held else centre

    # Differences of squared ranges are linear in the position, but say little along the normal.
    pull: Vector = ORIGIN
    for sphere in spheres:
        excess_m2 = distance(start, sphere) ** 2 - sphere[3] ** 2
        pull = moved(pull, minus(sphere, centre), excess_m2 / 2)
    stiff = plus_outer(spread, normal, spread[0] + spread[1] + spread[2])
    start = moved(start, times(inverse(stiff, held), moved(pull, normal, -dot(pull, normal))))

    left_m2 = sorted([sphere[3] ** 2 - distance(start, sphere) ** 2 for sphere in spheres])
    away_m = sqrt(max(left_m2[len(left_m2) // 2], noise_m * noise_m))
    return sorted([fit(moved(start, normal, m), spheres, noise_m, held) for m in (away_m, -away_m)])
