"""The frame that the nodes work in, its place on the globe, and the anchors that fix it best."""

from statistics import median

import numpy as np
from numpy.typing import NDArray

from barymesh.model.site import GlobeOrigin, Point, Site

Origin = tuple[int, int, int]

_METRE_DECIMALS = 5
_DEGREE_DECIMALS = 9  # a tenth of a millimetre


def origin_of(site: Site) -> Origin:
    """Whole metres amid the anchors. Nodes work from here, so float32 keeps its millimetres."""
    if not site.anchors:
        return 0, 0, 0
    x, y, z = (round(median(axis)) for axis in zip(*site.anchors.values(), strict=True))
    return x, y, z


def to_local(origin: GlobeOrigin, geodetic: Point) -> Point:
    """Latitude, longitude and height as metres east, north and up. No distance is distorted."""
    from pymap3d import geodetic2enu

    x, y, z = (round(float(m), _METRE_DECIMALS) + 0.0 for m in geodetic2enu(*geodetic, *origin, 0))
    return x, y, z


def to_geodetic(origin: GlobeOrigin, local: Point) -> Point:
    from pymap3d import enu2geodetic

    latitude, longitude, height_m = map(float, enu2geodetic(*local, *origin, 0))
    return (
        round(latitude, _DEGREE_DECIMALS),
        round(longitude, _DEGREE_DECIMALS),
        round(height_m, _METRE_DECIMALS - 1) + 0.0,
    )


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
