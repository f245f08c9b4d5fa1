"""Generated sites with known truth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from barymesh.model.frames import spread_out
from barymesh.model.site import Link, Point, Site

Points = NDArray[np.float64]


@dataclass(frozen=True)
class Box:
    nodes: int
    size_m: Point
    radius_m: float


BOXES = {
    "case1": Box(50, (100, 100, 100), 50),
    "case2": Box(1000, (100, 100, 100), 20),
    "room": Box(20, (12, 10, 3), 9),
    "hall": Box(60, (40, 25, 6), 14),
}

_BLOCKED_EXCESS_M = 1.0


@dataclass
class Scene:
    site: Site
    truth: dict[str, Point]


def generate(
    box: Box | str,
    seed: int = 0,
    noise_m: float = 0.0,
    blocked: float = 0.0,
    offset_m: float = 0.0,
    anchors: str = "corners",
) -> Scene:
    """Nodes spread evenly over a box. `anchors` is "corners" or "random"."""
    box = BOXES[box] if isinstance(box, str) else box
    rng = np.random.default_rng([seed, box.nodes])
    points = rng.uniform(0, 1, (box.nodes, 3)) * box.size_m
    return from_points(points, box.radius_m, rng, noise_m, blocked, offset_m, anchors)


def from_points(
    points: Points,
    radius_m: float,
    rng: np.random.Generator,
    noise_m: float = 0.0,
    blocked: float = 0.0,
    offset_m: float = 0.0,
    anchors: str = "corners",
) -> Scene:
    """Range every pair within the radius; the share `blocked` reads 1 m long on average."""
    ids = [f"n{k + 1}" for k in range(len(points))]
    pairs = np.array(sorted(KDTree(points).query_pairs(radius_m)), int).reshape(-1, 2)
    ranges = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1) + offset_m
    ranges += rng.normal(0, noise_m, len(pairs))
    ranges += (rng.random(len(pairs)) < blocked) * rng.exponential(_BLOCKED_EXCESS_M, len(pairs))
    links = [
        Link(ids[i], ids[j], max(float(range_m), 0.01))
        for (i, j), range_m in zip(pairs, ranges, strict=True)
    ]
    if anchors == "random":
        chosen = list(rng.choice(len(points), min(4, len(points)), replace=False))
    else:
        # An installer would not make an anchor of a board that hardly hears the others.
        degree = np.bincount(pairs.ravel(), minlength=len(points))
        eligible = np.flatnonzero(degree >= min(6, np.median(degree)))
        chosen = list(eligible[spread_out(points[eligible])])
    truth = {id: (x, y, z) for id, (x, y, z) in zip(ids, points.tolist(), strict=True)}
    return Scene(Site(ids, links, {ids[k]: truth[ids[k]] for k in sorted(chosen)}), truth)
