"""The rigid motion that best lays one set of points on another (Horn's quaternion method)."""

from .jacobi import eigen
from .vectors import centroid, dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector


def procrustes(
    source: "list[Vector]", target: "list[Vector]", mirror: bool, upright: bool = False
) -> "Vector":
    """Twelve numbers: the rows of an orthogonal matrix, then a translation.

    With a reflection if `mirror`, and leaving the vertical alone if `upright`.
    """
    source_centre, target_centre = centroid(source), centroid(target)
    hand = -1 if mirror else 1
    s = [0.0] * 9
    for a, b in zip(source, target):
        a, b = minus(a, source_centre), minus(b, target_centre)
        for i in range(9):
            s[i] += a[i // 3] * b[i % 3] * (hand if i // 3 == 1 else 1)
    xx, xy, xz, yx, yy, yz, zx, zy, zz = s
    size = sum([abs(entry) for entry in s]) + 1e-6
    if upright:
        xz = yz = zx = zy = 0.0
    # Where too few points leave a turn open, this keeps the vertical as it was.
    zz += size * (2 if upright else 1e-5)
    w, x, y, z = eigen(
        [
            [xx + yy + zz, yz - zy, zx - xz, xy - yx],
            [yz - zy, xx - yy - zz, xy + yx, zx + xz],
            [zx - xz, xy + yx, yy - xx - zz, yz + zy],
            [xy - yx, zx + xz, yz + zy, zz - xx - yy],
        ]
    )[1][0]
    rows = [w * w + x * x - y * y - z * z, hand * 2 * (x * y - w * z), 2 * (x * z + w * y)]
    rows += [2 * (x * y + w * z), hand * (w * w - x * x + y * y - z * z), 2 * (y * z - w * x)]
    rows += [2 * (x * z - w * y), hand * 2 * (y * z + w * x), w * w - x * x - y * y + z * z]
    return rows + list(minus(target_centre, carried(rows + [0.0] * 3, source_centre)))


def carried(motion: "Vector", point: "Vector") -> "Vector":
    turned = dot(motion[0:3], point), dot(motion[3:6], point), dot(motion[6:9], point)
    return moved(turned, motion[9:])
