"""Three-vectors as tuples."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..hints import Vector

ORIGIN = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)

# Beyond any survey, and small enough that sums of such numbers stay finite in float32.
_SANE_LIMIT = 1e30


def is_sane(values: "Vector") -> bool:
    """False for NaN, infinity and their near neighbours, which must not enter a computation."""
    for value in values:  # noqa: SIM110 (a generator would allocate on every call)
        if not -_SANE_LIMIT < value < _SANE_LIMIT:
            return False
    return True


def minus(a: "Vector", b: "Vector") -> "Vector":
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def moved(a: "Vector", direction: "Vector", amount: float = 1.0) -> "Vector":
    return a[0] + amount * direction[0], a[1] + amount * direction[1], a[2] + amount * direction[2]


def scaled(a: "Vector", factor: float) -> "Vector":
    return a[0] * factor, a[1] * factor, a[2] * factor


def dot(a: "Vector", b: "Vector") -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: "Vector", b: "Vector") -> "Vector":
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def distance(a: "Vector", b: "Vector") -> float:
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    return sqrt(x * x + y * y + z * z)


def centroid(points: "Iterable[Vector]") -> "Vector":
    total: Vector = ORIGIN
    count = 0
    for point in points:
        total, count = moved(total, point), count + 1
    return scaled(total, 1 / count)
