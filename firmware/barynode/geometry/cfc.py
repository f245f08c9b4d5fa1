"""Congruent Framework Construction (Subalgorithm CFC): coordinates from mutual distances."""

from math import sqrt

from .jacobi import eigen

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector


def cfc(squared_m2: list[list[float]]) -> "tuple[list[Vector], list[float]]":
    """Points with these squared distances, centred and on their principal axes.

    Also returns the eigenvalues of X = -JDJ/2, largest first. The third says how thick the
    framework is; a clearly negative one means that no points have these distances.
    """
    size = len(squared_m2)
    means = [sum(row) / size for row in squared_m2]
    mean = sum(means) / size
    gram = [
        [-0.5 * (squared_m2[i][j] - (means[i] + means[j]) + mean) for j in range(size)]
        for i in range(size)
    ]
    values, vectors = eigen(gram)
    scales = [sqrt(max(value, 0.0)) for value in values[:3]]
    points = [[scale * vector[i] for scale, vector in zip(scales, vectors)] for i in range(size)]
    return [(point + [0.0, 0.0])[:3] for point in points], values
