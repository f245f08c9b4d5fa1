"""One point from its ranges to known ones: robust least squares, and both mirror images.

A sphere is (x, y, z, range_m, trust, slot): a neighbour's position, the range to it, and the
typical error of a link divided by this link's. `held` is a direction in which the point may not
move, such as the vertical when its height is known.
"""

from math import log, sqrt
from struct import pack

from .symmetric import axes, inverse, plus_outer, scatter, times
from .table import ENTRY, Table
from .vectors import ORIGIN, distance, dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector

_FIT_STEPS = 8


class Loss:
    """A Cauchy loss, close to least squares at `tails` 0 and at its most distrustful at 1.

    A link has half its weight at 6 sigma. With heavy tails that falls to 2.6 sigma if it reads
    short and to 1.5 if it reads long, since an obstacle can only lengthen a range.
    """

    def __init__(self, noise_m: float, tails: float) -> None:
        self.noise_m = noise_m
        self.long = (((1 - tails) / 6 + tails / 1.5) / noise_m) ** 2
        self.short = (((1 - tails) / 6 + tails / 2.6) / noise_m) ** 2


def misfit(point: "Vector", spheres: Table, loss: Loss) -> float:
    """The loss, in units of chi-squared."""
    total = 0.0
    for sphere in spheres:
        residual_m = (sphere[3] - distance(point, sphere)) * sphere[4]
        bend = loss.long if residual_m > 0 else loss.short
        total += log(1 + bend * residual_m * residual_m) / bend
    return total / (loss.noise_m * loss.noise_m)


def linearise(
    point: "Vector", spheres: Table, loss: Loss, rows: Table | None = None
) -> "tuple[Vector, Vector]":
    """The Gauss-Newton block and the direction of descent.

    Each link adds to `rows` its direction, weight, residual in metres and slot.
    """
    px, py, pz = point
    long, short = loss.long, loss.short
    xx = yy = zz = xy = xz = yz = gx = gy = gz = curvature = 0.0
    for x, y, z, range_m, trust, slot in spheres:
        x, y, z = px - x, py - y, pz - z
        length_m = sqrt(x * x + y * y + z * z) + 1e-9
        x, y, z = x / length_m, y / length_m, z / length_m
        residual_m = range_m - length_m
        trust *= trust
        weight = trust / (1 + (long if residual_m > 0 else short) * trust * residual_m * residual_m)
        if rows is not None:
            rows.data.extend(pack(ENTRY, x, y, z, weight, residual_m, slot))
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
    return (xx + curvature, yy + curvature, zz + curvature, xy, xz, yz), (gx, gy, gz)


def fit(
    point: "Vector", spheres: Table, loss: Loss, held: "Vector | None"
) -> "tuple[float, Vector]":
    """The misfit and position of the minimum nearest to `point`."""
    for _ in range(_FIT_STEPS):
        block, descent = linearise(point, spheres, loss)
        step = times(inverse(block, held), descent)
        point = moved(point, step)
        if dot(step, descent) < 0.02 * loss.noise_m**2:
            break
    return misfit(point, spheres, loss), point


def mirrored(point: "Vector", on_plane: "Vector", normal: "Vector") -> "Vector":
    return moved(point, normal, -2 * dot(minus(point, on_plane), normal))


def mirror_image(
    point: "Vector", spheres: Table, loss: Loss, held: "Vector | None"
) -> "tuple[float, Vector]":
    """The best fit on the other side of the plane that the neighbours most nearly share."""
    centre, spread = scatter(spheres)
    return fit(mirrored(point, centre, axes(spread, held)[1][2]), spheres, loss, held)


def images(
    spheres: Table, loss: Loss, held: "Vector | None", level_m: float
) -> "list[tuple[float, Vector]]":
    """The fits on both sides of the neighbours, the better first, with no starting point."""
    centre, spread = scatter(spheres)
    spreads_m2, directions = axes(spread, held)
    normal = directions[2]
    start = moved(centre, held, level_m - dot(centre, held)) if held else centre

    # Differences of squared ranges are linear in the position, but say little along the normal.
    pull: Vector = ORIGIN
    for sphere in spheres:
        excess_m2 = distance(start, sphere) ** 2 - sphere[3] ** 2
        pull = moved(pull, minus(sphere, centre), excess_m2 / 2)
    stiff = plus_outer(spread, normal, spread[0] + spread[1] + spread[2])
    start = moved(start, times(inverse(stiff, held), moved(pull, normal, -dot(pull, normal))))

    left_m2 = sorted([sphere[3] ** 2 - distance(start, sphere) ** 2 for sphere in spheres])
    away_m = sqrt(max(left_m2[len(left_m2) // 2], loss.noise_m**2))
    sides = [moved(start, normal, away_m), moved(start, normal, -away_m)]
    if spreads_m2[2] > 0.01 * spreads_m2[1] + 1e-9:
        linear_m = dot(pull, normal) / spreads_m2[2]
        linear, side = moved(start, normal, linear_m), int(linear_m < 0)
        if misfit(linear, spheres, loss) < misfit(sides[side], spheres, loss):
            sides[side] = linear
    return sorted([fit(point, spheres, loss, held) for point in sides])
