"""Planes through points, and rigid motions between sets of points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from barymesh.reference.mesh import Floats

UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Plane:
    centre: Floats
    normal: Floats  # unit length, never pointing down

    @classmethod
    def through(cls, points: Floats) -> Plane:
        centred = points - points.mean(axis=0)
        normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
        return cls(points.mean(axis=0), -normal if normal[2] < 0 else normal)

    def height_m(self, points: Floats) -> Floats:
        return np.asarray((points - self.centre) @ self.normal)

    def mirror(self, points: Floats) -> Floats:
        return points - 2 * np.outer(self.height_m(points), self.normal)


def extents_m(points: Floats) -> Floats:
    """RMS spread along the three principal axes, widest first."""
    if not len(points):
        return np.zeros(3)
    centred = points - points.mean(axis=0)
    variances = np.linalg.eigvalsh(centred.T @ centred / len(points))[::-1]
    return np.asarray(np.sqrt(np.maximum(variances, 0)))


def carry(points: Floats, source: Floats, target: Floats, weight: Floats | None = None) -> Floats:
    """Move `points` by the rigid motion, mirrors allowed, that best lays `source` on `target`."""
    weight = np.ones(len(source)) if weight is None else weight
    start, end = (np.average(side, axis=0, weights=weight) for side in (source, target))
    left, _, right = np.linalg.svd((source - start).T * weight @ (target - end))
    return np.asarray((points - start) @ left @ right + end)


def apart_m(first: Floats, second: Floats) -> Floats:
    """Horizontal and vertical distance, node by node."""
    step = first - second
    return np.column_stack([np.hypot(step[:, 0], step[:, 1]), np.abs(step[:, 2])])
