"""Rigid motions, with or without a reflection."""

from .vectors import dot, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector

# A motion is twelve numbers: the rows of an orthogonal matrix, then a translation.
STILL = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0)


def turned(motion: "Vector", v: "Vector") -> "Vector":
    return dot(motion[0:3], v), dot(motion[3:6], v), dot(motion[6:9], v)


def carried(motion: "Vector", point: "Vector") -> "Vector":
    return moved(turned(motion, point), motion[9:])
