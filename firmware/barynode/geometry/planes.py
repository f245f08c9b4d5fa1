"""The plane that points most nearly share, and mirror images in it."""

from .jacobi import eigen
from .vectors import centroid, dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Points, Vector


MOMENTS = 10


class Plane:
    """`axes` are the principal ones, the normal last; `variances_m2` are the points' along each."""

    def __init__(self, centre: "Vector", covariance_m2: list[list[float]]) -> None:
        self.centre = centre
        variances_m2, self.axes = eigen(covariance_m2)
        self.variances_m2 = [max(variance_m2, 0.0) for variance_m2 in variances_m2]

    def mirror(self, point: "Vector") -> "Vector":
        return moved(point, self.axes[2], -2 * dot(minus(point, self.centre), self.axes[2]))

    def height_m(self, point: "Vector") -> float:
        """Along the normal that points up."""
        normal = self.axes[2]
        return dot(minus(point, self.centre), normal) * (1 if normal[2] >= 0 else -1)


def moments(point: "Vector | None") -> list[float]:
    """A point's share of the sums that `plane_of` needs."""
    values = [1.0] + list(point[:3]) if point else [0.0] * 4
    return values + [values[i] * values[j] for i in (1, 2, 3) for j in range(i, 4)]


def plane_of(sums: "Vector", vertical: bool = False) -> Plane:
    """If `vertical`, the best among vertical planes, and the first axis is up."""
    x, y, z, xx, xy, xz, yy, yz, zz = [total / max(sums[0], 1) for total in sums[1:]]
    xx, xy, xz, yy, yz, zz = xx - x * x, xy - x * y, xz - x * z, yy - y * y, yz - y * z, zz - z * z
    if vertical:
        zz, xz, yz = 2 * (xx + yy) + 1, 0.0, 0.0
    return Plane((x, y, z), [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])


def plane_through(points: "Points", vertical: bool = False) -> Plane:
    centre = centroid(points)
    xx = xy = xz = yy = yz = zz = 0.0
    for point in points:  # about the centroid, or float32 would lose a thin axis
        x, y, z = minus(point, centre)
        xx, xy, xz = xx + x * x, xy + x * y, xz + x * z
        yy, yz, zz = yy + y * y, yz + y * z, zz + z * z
    plane = plane_of((len(points), 0, 0, 0, xx, xy, xz, yy, yz, zz), vertical)
    plane.centre = centre
    return plane
