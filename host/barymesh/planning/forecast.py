"""The reference's verdicts and bounds, taken at intended positions instead of fitted ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from barymesh.model.site import Options
from barymesh.reference.answer import Answer
from barymesh.reference.auto import judge, piecewise
from barymesh.reference.least_squares import MIN_NOISE_M, Layout
from barymesh.reference.mesh import Floats, Ints, Mask, Mesh
from barymesh.reference.search import Model, plane_suffices

_WORTH_CHANGING = 0.98  # of the mean bound


@dataclass(frozen=True, kw_only=True)
class Outlook:
    """A forecast in brief: free nodes located in the anchors' frame, and their mean 95% bounds."""

    located: int
    free: int
    horizontal: float | None
    vertical: float | None

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better."""
        return self.free - self.located, float(np.hypot(self.horizontal or 0, self.vertical or 0))

    def beats(self, other: Outlook) -> bool:
        lost, bound_m = other.rank
        return self.rank < (lost, _WORTH_CHANGING * bound_m)


@dataclass(frozen=True)
class Forecast:
    anchors: Mask
    answer: Answer  # may go on past the planned nodes, to one that was added

    @property
    def located(self) -> Mask:
        verdicts = self.answer.verdicts[: len(self.anchors)]
        return np.where(self.anchors, False, [verdict.status == "located" for verdict in verdicts])

    @property
    def outlook(self) -> Outlook:
        bounds_m = self.answer.bounds_m[np.flatnonzero(self.located & self.answer.anchored)]
        across, up = bounds_m.mean(axis=0).tolist() if len(bounds_m) else (None, None)
        free = int((~self.anchors).sum())
        return Outlook(located=len(bounds_m), free=free, horizontal=across, vertical=up)


@dataclass(frozen=True)
class Draft:
    """A site as intended."""

    points: Floats
    radius_m: float
    noise_m: float
    heights_known: bool
    side_known: bool

    @cached_property
    def pairs(self) -> Ints:
        return np.asarray(KDTree(self.points).query_pairs(self.radius_m, output_type="ndarray"))

    def mesh(self, anchors: Mask) -> Mesh:
        known = np.where(anchors[:, None], self.points, np.nan)
        if self.heights_known:
            known[:, 2] = self.points[:, 2]
        range_m = np.linalg.norm(np.diff(self.points[self.pairs], axis=1)[:, 0], axis=1)
        return Mesh(known, self.pairs, np.maximum(range_m, MIN_NOISE_M), np.ones(len(range_m)))

    def layout(self, anchors: Mask, piece: Mask) -> tuple[Model, Layout]:
        """A connected piece as a solver would see it: flat, if the noise hides its heights."""
        mesh, points = self.mesh(anchors).within(piece), self.points[piece]

        def as_fitted(layout: Layout) -> Layout:
            # Having to estimate a common offset costs accuracy, even where there is none.
            return replace(layout, noise_m=max(self.noise_m, MIN_NOISE_M), offset_free=True)

        solid, flat = Model(mesh, flat=False), Model(mesh, flat=True)
        truth = as_fitted(solid.imposed(points))
        if not self.heights_known:
            level = as_fitted(flat.imposed(points).refined(steps=10))
            if level.redundancy > 0 and plane_suffices(level, truth):
                return flat, level
        return solid, truth

    def forecast(self, anchors: Mask) -> Forecast:
        def solve_piece(piece: Mask) -> Answer:
            model, layout = self.layout(anchors, piece)
            above = model.plane.height_m(layout.points).mean() >= 0
            side = Options(side="above" if above else "below")
            return judge(model, [layout], side if self.side_known else Options())

        return Forecast(anchors, piecewise(self.mesh(anchors), solve_piece))

    def forecast_with(self, anchors: Mask, extra: Floats) -> Forecast:
        """For the planned nodes, with one more free node at `extra`."""
        larger = replace(self, points=np.vstack([self.points, extra]))
        return Forecast(anchors, larger.forecast(np.append(anchors, False)).answer)
