"""Made-up runs of one moving node, each hard on the filter in another way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

Floats = NDArray[np.float64]

_DRIFT_S = 3.0  # over which reflections change
_BLOCKED_S = 2.0  # for which a link stays blocked
_BLOCKED_M = 0.7


@dataclass(frozen=True)
class Run:
    anchors: list[tuple[float, float, float]]
    area: tuple[float, float, float, float]  # x from and to, then y
    speed: float = 1.2
    heights: tuple[float, float] = (1.0, 1.2)
    knows_height: bool = False
    rate_hz: float = 60.0  # of ranges
    noise_m: float = 0.05
    drift_m: float = 0.03
    common_m: float = 0.1  # standard deviation of the offset that all links share
    own_m: float = 0.04  # and of each link's own
    blocked: float = 0.0  # share of the time, on each link
    wild: float = 0.003  # share of the ranges that are anything at all
    nearest: int = 99  # how many fixed nodes it ranges to
    survey_m: float = 0.0  # standard deviation of each coordinate of a fixed node
    pauses: bool = False


def _ring(x: float, y: float, heights: list[float]) -> list[tuple[float, float, float]]:
    spots = [(0, 0), (x, 0), (x, y), (0, y), (x / 2, 0), (x / 2, y), (0, y / 2), (x, y / 2)]
    return [(*spot, z) for spot, z in zip(spots, heights, strict=False)]


_ROOM, _INSIDE = _ring(12, 9, [2.8, 0.4, 2.6, 0.6, 2.9, 2.2]), (1, 11, 1, 8)
_HALL = [(8.0 * i, 8.0 * j, 2.0 + (3 * i + 2 * j) % 4) for i in range(8) for j in range(4)]
RUNS = {
    "Room, 6 fixed nodes": Run(_ROOM, _INSIDE),
    "Stopping and starting": Run(_ROOM, _INSIDE, pauses=True),
    "Slow robot, known height": Run(_ROOM, _INSIDE, 0.25, (0.3, 0.3), True, noise_m=0.1),
    "Drone": Run(_ring(8, 8, [0.2, 3, 0.2, 3, 3, 0.2, 3, 0.2]), (1, 7, 1, 7), 2.5, (0.5, 2.5)),
    "4 on a ceiling": Run(_ring(10, 8, [2.7] * 4), (1, 9, 1, 7), rate_hz=40),
    "4 level with the tag": Run(_ring(8, 8, [1.2, 1.3, 1.1, 1.2]), (1, 7, 1, 7), rate_hz=40),
    "Blocked a quarter of the time": Run(_ROOM, _INSIDE, blocked=0.25),
    "4, blocked a tenth": Run(_ROOM[:4], _INSIDE, 1, (1, 1), True, 40, blocked=0.1),
    "Uncalibrated": Run(_ROOM, _INSIDE, common_m=0.7, own_m=0.12),
    "Hall of 32, surveyed": Run(_HALL, (2, 54, 2, 22), 1.5, nearest=6, survey_m=0.08),
    "Outside a cluster": Run(_ring(4, 2, [2, 0.5, 2, 1.8]), (5, 22, -8, 8), rate_hz=40, own_m=0.02),
    "Vehicle, 5 ranges a second": Run(
        _ring(70, 60, [0] * 4), (5, 65, 5, 55), 3, (0, 0), True, 5, 0.4
    ),
    "1 m of noise": Run(_ring(30, 20, [2] * 6), (2, 28, 2, 18), 1, (1, 1), True, 20, 1.0, 0.3),
}


@dataclass
class Walk:
    rows: list[tuple[float, str, str, float]]
    survey: dict[str, Any]  # the fixed nodes, as the JSON of a result
    height_m: float | None
    path: CubicSpline  # of time


def walk(run: Run, seed: int, duration_s: float = 60.0) -> Walk:
    rng = np.random.default_rng(seed)
    anchors, times_s = np.array(run.anchors, float), np.arange(0, duration_s, 1 / run.rate_hz)
    path = _path(run, rng, duration_s)
    distances_m = np.linalg.norm(path(times_s)[:, None] - anchors, axis=2)

    def slow(seconds: float) -> Floats:
        smooth = gaussian_filter1d(rng.normal(size=distances_m.shape), seconds * run.rate_hz / 2, 0)
        return np.asarray(smooth / smooth.std())

    errors_m = run.common_m * rng.normal() + run.own_m * rng.normal(size=len(anchors))
    errors_m = (
        errors_m + run.drift_m * slow(_DRIFT_S) + rng.normal(0, run.noise_m, distances_m.shape)
    )
    shadow = slow(_BLOCKED_S / 2)
    excess_m = (
        _BLOCKED_M * np.exp(0.7 * slow(_BLOCKED_S) - 0.25) * rng.uniform(0.8, 1.2, shadow.shape)
    )
    errors_m += excess_m * (shadow > np.quantile(shadow, 1 - run.blocked))
    rows, turn = [], []
    for n, time_s in enumerate(times_s):
        turn = turn or sorted(np.argsort(distances_m[n])[: run.nearest])
        k = turn.pop()
        range_m = (
            rng.uniform(0.5, 40) if rng.random() < run.wild else distances_m[n, k] + errors_m[n, k]
        )
        rows.append((round(float(time_s), 3), "tag", f"a{k}", round(float(range_m), 3)))
    stated = anchors + run.survey_m * (rng.normal(size=anchors.shape) + rng.normal(size=3)) / 2**0.5
    bounds = {"horizontal": 2.45 * run.survey_m, "vertical": 1.96 * run.survey_m}
    nodes = [
        {"id": f"a{k}", "status": "located", "position": point, "error95": bounds}
        for k, point in enumerate(stated.tolist())
    ]
    return Walk(rows, {"nodes": nodes}, run.heights[0] if run.knows_height else None, path)


def _path(run: Run, rng: np.random.Generator, duration_s: float) -> CubicSpline:
    """Straight legs between random spots, with corners that take about a second."""
    low, high = np.array([run.area[:2], run.area[2:], run.heights]).T
    spots, times_s = [rng.uniform(low, high)], [-3.0]
    while times_s[-1] < duration_s + 3:
        spots.append(rng.uniform(low, high))
        times_s.append(times_s[-1] + float(np.linalg.norm(spots[-1] - spots[-2])) / run.speed)
        if run.pauses:
            spots.append(spots[-1])
            times_s.append(times_s[-1] + rng.uniform(1, 10))
    grid_s = np.arange(-3, duration_s + 3, 0.05)
    legs = np.column_stack([np.interp(grid_s, times_s, axis) for axis in np.transpose(spots)])
    corner_s = 0.3 if run.rate_hz > 10 else 1.5
    return CubicSpline(grid_s, gaussian_filter1d(legs, corner_s / 0.05, 0))
