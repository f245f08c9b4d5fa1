"""Tracking as a computer would do it: one float64 Kalman filter of motion and offsets together.

Once a second it also descends from starts all around the fixed nodes. That finds the first
position, a better one if the filter is lost, and any other that fits as well.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from barymesh.model.fix import Fix, fix_from
from barymesh.model.recording import FixedNode, Recording

Floats = NDArray[np.float64]

_COMMON, _FIRST_OWN = 6, 7  # places in the state, after position and velocity
_COMMON_M, _UNCALIBRATED_M = 0.15, 1.0
_OWN_M, _OWN_S = 0.06, 30.0
_ACCELERATION, _CLIMB = 0.6, 0.08  # m^2/s^3
_CLIMB_S = 1.0
_LOOSEST_HEIGHT_M = 0.5
_FIRST_NOISE_M, _LEAST_NOISE_M, _NOISE_STEP = 0.2, 0.05, 0.02
_FREEDOM = 4.0  # of Student's t
_BLOCKED_SIGMAS = 3.0
_REACH_S, _COAST_S, _LOOK_S = 2.5, 5.0, 1.0
_LOST_COST, _RIVAL_COST, _UNCALIBRATED_COST = 8.0, 2.5, 6.0
_SIGMAS = 2.3  # in a 95% bound
_AROUND = np.array([way for way in itertools.product((-1, 0, 1), repeat=3) if any(way)], float)


def follow(recording: Recording, side: str | None) -> Iterator[Fix]:
    """A fix for each of the recording's steps."""
    filters: dict[str, _Filter] = {}
    for time_s, id, ranges_m in recording.steps():
        if id not in filters:
            filters[id] = _Filter(recording.site.heights.get(id), side)
        own = filters[id]
        own.advance(time_s)
        for name, range_m in ranges_m:
            own.measure(name, recording.fixed[name], range_m)
        own.look_around()
        if own.state is None:
            yield Fix(time=time_s, id=id, status="unlocalizable")
            continue
        (across_m, up_m), (rival_across_m, rival_up_m) = own.bounds_m(), own.rival_m
        estimate = own.state[:3], own.state[3:6], across_m + rival_across_m, up_m + rival_up_m
        yield fix_from(
            time_s,
            id,
            "ambiguous" if rival_across_m > across_m else "located",
            estimate,
            globe_origin=recording.site.globe_origin,
        )


@dataclass
class _Link:
    node: FixedNode
    at: Floats
    time_s: float = 0.0
    range_m: float = 0.0
    residuals_m: deque[float] = field(default_factory=lambda: deque(maxlen=5))

    @property
    def variance_m2(self) -> float:
        """Of its own offset."""
        return _OWN_M**2 + (self.node.horizontal95_m / _SIGMAS) ** 2


class _Filter:
    def __init__(self, height_m: float | None, side: str | None) -> None:
        self.state: Floats | None = None
        self.rival_m = 0.0, 0.0
        self._height_m, self._side = height_m, side
        self._free = np.array([1.0, 1.0, height_m is None])
        self._covariance: Floats = np.zeros(0)
        self._links: dict[str, _Link] = {}  # those in reach, in the order of their states
        self._noise_m = _FIRST_NOISE_M
        self._time_s = self._looked_s = self._held_s = self._started_s = -math.inf

    def advance(self, time_s: float) -> None:
        dt, self._time_s = time_s - self._time_s, time_s
        if time_s - self._held_s > _COAST_S:
            self.state = None
        kept = [time_s - link.time_s < _REACH_S for link in self._links.values()]
        if not all(kept):
            self._links = dict(itertools.compress(self._links.items(), kept))
            if self.state is not None:
                places = np.flatnonzero([True] * _FIRST_OWN + kept)
                self.state = self.state[places]
                self._covariance = self._covariance[np.ix_(places, places)]
        if self.state is None:
            return
        move, noise = np.eye(len(self.state)), np.zeros_like(self._covariance)
        for axis, density in enumerate(self._free * (_ACCELERATION, _ACCELERATION, _CLIMB)):
            if axis == 2 and self._covariance[2, 2] > _LOOSEST_HEIGHT_M**2:
                density = 0.0
            move[axis, axis + 3] = dt
            noise[axis, axis], noise[axis + 3, axis + 3] = density * dt**3 / 3, density * dt
            noise[axis, axis + 3] = noise[axis + 3, axis] = density * dt**2 / 2
        move[5, 5], keep = math.exp(-dt / _CLIMB_S), math.exp(-dt / _OWN_S)
        for k, link in enumerate(self._links.values(), _FIRST_OWN):
            move[k, k], noise[k, k] = keep, (1 - keep**2) * link.variance_m2
        self.state, self._covariance = move @ self.state, move @ self._covariance @ move.T + noise

    def measure(self, name: str, node: FixedNode, range_m: float) -> None:
        if name not in self._links:
            self._links[name] = _Link(node, np.array(node.position))
            if self.state is not None:
                self.state, self._covariance = (
                    np.append(self.state, 0),
                    np.pad(self._covariance, (0, 1)),
                )
                self._covariance[-1, -1] = self._links[name].variance_m2
        link, k = self._links[name], _FIRST_OWN + list(self._links).index(name)
        link.time_s, link.range_m = self._time_s, range_m - node.offset_m
        if self.state is None:
            return
        away = self.state[:3] - link.at
        distance_m, slopes = math.hypot(*away) + 1e-9, np.zeros(len(self.state))
        slopes[:3], slopes[_COMMON], slopes[k] = away / distance_m, 1, 1
        link.residuals_m.append(link.range_m - distance_m - self.state[_COMMON])
        innovation_m, shared = link.residuals_m[-1] - self.state[k], self._covariance @ slopes
        variance_m2 = slopes @ shared + self._noise_m**2
        sigmas = innovation_m / math.sqrt(variance_m2)
        gain = shared / variance_m2 * min(1.0, float(_weight(sigmas)))
        self.state = self.state + gain * innovation_m
        self._covariance = self._covariance - np.outer(gain, shared)
        # Towards where half of the deviates are within 0.6. Long ones may be blocked links.
        step = -1 if abs(sigmas) < 0.6 else 1 if sigmas < _BLOCKED_SIGMAS else 0.2
        self._noise_m = max(_LEAST_NOISE_M, self._noise_m * (1 + _NOISE_STEP * step))

    def bounds_m(self) -> tuple[float, float]:
        xx, yy, zz = self._covariance.diagonal()[:3]
        nodes = [link.node for link in self._links.values()] or [FixedNode((0, 0, 0))]
        across_m = sum(node.horizontal95_m for node in nodes) / len(nodes)
        up_m = sum(node.vertical95_m for node in nodes) / len(nodes) * self._free[2]
        return math.hypot(_SIGMAS * (xx + yy) ** 0.5, across_m), math.hypot(_SIGMAS * zz**0.5, up_m)

    def look_around(self) -> None:
        links, state = list(self._links.values()), self.state
        if len(links) < 3 or (state is not None and self._time_s - self._looked_s < _LOOK_S):
            return
        self._looked_s, self._held_s = self._time_s, sorted(link.time_s for link in links)[-3]
        anchors = np.array([link.at for link in links])
        ranges_m = np.array([link.range_m for link in links])
        if state is not None:  # as they would be now, without the wild ones
            ranges_m = np.linalg.norm(state[:3] - anchors, axis=1)
            ranges_m += [np.median(link.residuals_m or 0.0) for link in links]
        points, costs = self._descend(anchors, ranges_m)
        best = int(np.argmin(costs))
        if (
            state is None
            or costs[best] + _LOST_COST < costs[-1]
            or self._is_wrong_side(points, costs)
        ):
            self._start(points[best], 0.0 if state is None else state[_COMMON])
            own = best
        else:
            own = -1
        apart = abs(points[costs < costs[own] + _RIVAL_COST, :3] - points[own, :3])
        self.rival_m = float(np.hypot(apart[:, 0], apart[:, 1]).max()), float(apart[:, 2].max())

    def _is_wrong_side(self, points: Floats, costs: Floats) -> bool:
        best = int(np.argmin(costs))
        is_far = np.linalg.norm(points[best, :3] - points[-1, :3]) > 2 * _LOOSEST_HEIGHT_M
        is_young = self._time_s - self._started_s < 3 * _LOOK_S
        return bool(is_far and (is_young or self._side) and costs[best] + 1 < costs[-1])

    def _descend(self, anchors: Floats, ranges_m: Floats) -> tuple[Floats, Floats]:
        """Positions with a common offset, and their costs. The last began at the filter's own."""
        centre = anchors.mean(axis=0)
        starts = centre + _AROUND / np.linalg.norm(_AROUND, axis=1)[:, None] * np.median(ranges_m)
        starts = np.vstack([starts, starts, centre if self.state is None else self.state[:3]])
        starts[:, 2] = starts[:, 2] if self._height_m is None else self._height_m
        points = np.column_stack([starts, np.zeros(len(starts))])
        is_wide = np.arange(len(points)) < len(_AROUND)
        precisions = np.where(is_wide, _UNCALIBRATED_M, _COMMON_M) ** -2.0
        variances_m2 = np.array([link.variance_m2 for link in self._links.values()])
        sigmas_m = np.sqrt(self._noise_m**2 + variances_m2)
        for width in np.maximum(np.geomspace(100, 0.1, 24), 1):
            away = points[:, None, :3] - anchors
            distances_m = np.linalg.norm(away, axis=2) + 1e-9
            slopes = np.dstack(
                [away / distances_m[..., None] * self._free, np.ones_like(distances_m)]
            )
            residuals_m = ranges_m - distances_m - points[:, 3:]
            scales_m = np.tile(sigmas_m * width, (len(points), 1))
            scales_m[-1] = sigmas_m
            weights = _weight(residuals_m / scales_m) / sigmas_m**2
            normal = np.einsum("sl,sli,slj->sij", weights, slopes, slopes) + 0.5 * np.eye(4)
            pull = np.einsum("sl,sli->si", weights * residuals_m, slopes)
            normal[:, 3, 3] += precisions
            pull[:, 3] -= precisions * points[:, 3]
            points += np.linalg.solve(normal, pull[..., None])[..., 0]
        residuals_m = (
            ranges_m - np.linalg.norm(points[:, None, :3] - anchors, axis=2) - points[:, 3:]
        )
        costs = _loss(residuals_m / sigmas_m).sum(axis=1) + precisions * points[:, 3] ** 2 / 2
        rise_m = (points[:, 2] - centre[2]) * self._free[2]
        is_unexpected = (rise_m if self._side != "above" else -rise_m) > _LOOSEST_HEIGHT_M / 2
        costs += is_unexpected * (2 * _RIVAL_COST if self._side else 0.5) + np.log1p(rise_m**2 / 4)
        return points, costs + is_wide * _UNCALIBRATED_COST

    def _start(self, point: Floats, common_m: float) -> None:
        own_m2 = [link.variance_m2 for link in self._links.values()]
        spread = self._free * (1, 1, _LOOSEST_HEIGHT_M**2)
        self.state = np.array([*point[:3], 0, 0, 0, common_m + point[3], *np.zeros(len(own_m2))])
        self._covariance = np.diag([*spread, *spread * (4, 4, 1), _COMMON_M**2, *own_m2])
        self._started_s = self._time_s
        for link in self._links.values():
            link.residuals_m.clear()


def _weight(sigmas: Floats | float) -> Floats:
    """Student's t, and next to nothing for a range that is long enough to be blocked."""
    plain = (_FREEDOM + 1) / (_FREEDOM + np.square(sigmas))
    return np.asarray(plain / (1 + (np.maximum(sigmas, 0) / _BLOCKED_SIGMAS) ** 4 / 4))


def _loss(sigmas: Floats) -> Floats:
    plain = (_FREEDOM + 1) / 2 * np.log1p(sigmas**2 / _FREEDOM)
    return np.minimum(plain, np.where(sigmas > 0, _LOST_COST - 2, _LOST_COST + 2))
