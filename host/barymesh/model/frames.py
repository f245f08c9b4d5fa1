"""The frame that the nodes work in, and the choice of anchors that fixes one best."""

from statistics import median

import numpy as np
from numpy.typing import NDArray

from barymesh.model.site import Site

Origin = tuple[int, int, int]


def origin_of(site: Site) -> Origin:
    """Whole metres amid the anchors. Nodes work from here, so float32 keeps its millimetres."""
    if not site.anchors:
        return 0, 0, 0
    x, y, z = (round(median(axis)) for axis in zip(*site.anchors.values(), strict=True))
    return x, y, z


def spread_out(points: NDArray[np.float64]) -> list[int]:
    """Up to four points, each as far as can be from the span of those before it."""
    chosen = [int(np.argmax(np.linalg.norm(points - points.mean(0), axis=1)))]
    rest = points - points[chosen[0]]
    for _ in range(min(3, len(points) - 1)):
        away = np.linalg.norm(rest, axis=1)
        if away.max() > 1e-6:
            direction = rest[np.argmax(away)] / away.max()
            rest = rest - np.outer(rest @ direction, direction)
        else:
            away = np.linalg.norm(points[:, None] - points[chosen], axis=2).min(1)
        away[chosen] = -1
        chosen.append(int(np.argmax(away)))
    return chosen
