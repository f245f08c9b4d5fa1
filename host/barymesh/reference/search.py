"""The layout that explains a connected mesh best, from several starts, solid and flat."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from barymesh.reference.frames import UP, Plane, carry, extents_m
from barymesh.reference.lateration import laterate, own_costs, reseated
from barymesh.reference.least_squares import MIN_NOISE_M, Layout, Scatter
from barymesh.reference.mesh import Floats, Mesh
from barymesh.reference.offsets import scatter_of
from barymesh.reference.paper import Pruned
from barymesh.reference.starts import grown, scaling, seeded, without_detours

_MIN_ANCHOR_WIDTH = 0.01  # of their length; narrower is a line, about which the map could turn
_GROWTH_NODES = 600  # shared among the starts, so that small meshes get more of them
_GROWTHS = (2, 12)
_AGREEING = 3  # starts that must reach the best cost for the search to end early
_FLIPS = 6
_NEARLY_FITS = 50.0  # chi-square
_SAME_COST = 1.0
_GAIN_PER_HEIGHT = 4.0  # chi-square that a free height must win on average; chance wins 1
_PLAINLY_SOLID = 0.12  # RMS thickness of the anchors over the median range
_FEW_SPARE_LINKS = 4
_PLAUSIBLE_NOISE = 0.03  # of the median range


@dataclass(frozen=True)
class Model:
    """What is held fixed: the anchors if they fix a frame, known heights, and perhaps a plane."""

    mesh: Mesh
    flat: bool
    scatter: Scatter | None = None

    @cached_property
    def anchored(self) -> bool:
        length, width, _ = extents_m(self.mesh.known[self.mesh.anchors])
        return bool(width > _MIN_ANCHOR_WIDTH * length)

    @cached_property
    def plane(self) -> Plane:
        if self.anchored:
            return Plane.through(self.mesh.known[self.mesh.anchors])
        heights = self.mesh.known[self.mesh.has_height, 2]
        return Plane(UP * (heights.mean() if len(heights) else 0), UP)

    @property
    def dims(self) -> int:
        return 2 if self.flat or self.mesh.has_height.all() else 3

    def imposed(self, points: Floats) -> Layout:
        """Points that are roughly in the right frame, moved onto what is fixed."""
        mesh, points = self.mesh, points.copy()
        freedom = np.tile(np.eye(3), (len(mesh), 1, 1))
        if self.flat:
            points -= np.outer(self.plane.height_m(points), self.plane.normal)
            freedom -= np.outer(self.plane.normal, self.plane.normal)
        points[mesh.has_height, 2] = mesh.known[mesh.has_height, 2]
        freedom[mesh.has_height] = np.diag([1.0, 1.0, 0.0])
        if self.anchored:
            points[mesh.anchors], freedom[mesh.anchors] = mesh.known[mesh.anchors], 0
        return Layout(mesh, points, freedom)

    def settle(self, points: Floats) -> Layout:
        """The minimum that these points lead to."""
        # The offset is freed last, or it would soak up the errors of the first guess.
        layout = self.imposed(points).refined(steps=8)
        freed = replace(layout, offset_free=layout.redundancy > 2, scatter=self.scatter)
        return reseated(freed.refined())

    def placements(self, shape: Floats) -> list[Floats]:
        """The ways to lay a shape on what is known of the frame."""
        mesh = self.mesh
        if not self.anchored:
            return [shape if self.dims == 2 else _levelled(shape, mesh)]
        stated = mesh.known[mesh.anchors]
        placed = carry(shape, shape[mesh.anchors], stated)
        length, _, thickness = extents_m(stated)
        if self.dims == 2 or thickness > 0.15 * length:
            return [placed]
        return [placed, self.plane.mirror(placed)]

    def shapes(self) -> Iterator[Floats]:
        mesh, rng = self.mesh, np.random.default_rng(0)
        braced = without_detours(mesh).braced()
        if mesh.has_height.all():
            rise = mesh.known[braced.pairs, 2] @ [1, -1]
            level_m = np.sqrt(np.maximum(braced.range_m**2 - rise**2, MIN_NOISE_M**2))
            braced = replace(braced, range_m=level_m)
        for attempt in range(int(np.clip(_GROWTH_NODES // len(mesh), *_GROWTHS))):
            yield grown(braced, seeded(braced, self.dims, rng), self.dims, rng)
            if attempt == 0:
                # Shortest paths tend to a plane, which is a saddle for nodes that may leave it.
                jitter = rng.normal(size=(len(mesh), 3)) * [1, 1, self.dims - 2]
                yield scaling(braced, self.dims) + 0.01 * np.median(mesh.range_m) * jitter
            if attempt == 2 and self.dims == 3 and (pruned := Pruned.of(mesh)).free.any():
                yield grown(braced, pruned.points(), 3, rng)

    def layouts(self, enough: int | None = None) -> list[Layout]:
        """Local minima, the best first."""
        found: list[Layout] = []
        for count, shape in enumerate(self.shapes(), 1):
            found = ranked(found + [self.settle(points) for points in self.placements(shape)])
            noise_m = found[0].noise_m
            costs = np.array([layout.cost(noise_m) for layout in found])
            perfect = noise_m <= MIN_NOISE_M and not found[0].suspect.any()
            agreeing = (costs < costs[0] + _SAME_COST).sum()
            if count == enough or (count > 1 and (perfect or agreeing >= _AGREEING)):
                break
        return ranked(found) if enough else self._flipped(self._regrown(ranked(found)))

    def _flipped(self, found: list[Layout]) -> list[Layout]:
        """Mirror the nodes that nearly fit there alone, and let their neighbours follow."""
        best = found[0]
        nodes = np.flatnonzero(best.ranks > 0)
        images = laterate(best, nodes, np.ones(len(self.mesh), bool))
        far = np.linalg.norm(images.points[1] - best.points[nodes], axis=1) > 10 * best.noise_m
        margin = np.where(far, images.costs[1] - images.costs[0], np.inf)
        for k in np.argsort(margin)[: min(_FLIPS, _GROWTH_NODES // len(self.mesh))]:
            if margin[k] < _NEARLY_FITS:
                points = best.points.copy()
                points[nodes[k]] = images.points[1, k]
                found = [*found, replace(best, points=points).refined()]
        return ranked(found)

    def _regrown(self, found: list[Layout]) -> list[Layout]:
        """Where links are scarce, folds fit nearly as well. Grow ill-fitting regions afresh."""
        mesh, rng = self.mesh, np.random.default_rng(0)
        if found[0].redundancy > 2 * len(mesh) or found[0].cost(found[0].noise_m) < _SAME_COST:
            return found
        plausible = without_detours(mesh)
        for _ in range(min(_GROWTH_NODES // len(mesh), len(mesh))):
            best = found[0]
            blame = own_costs(best) + _SAME_COST
            centre = best.points[rng.choice(len(mesh), p=blame / blame.sum())]
            nearest = np.argsort(np.linalg.norm(best.points - centre, axis=1))
            start = best.points.copy()
            region = nearest[: rng.integers(1, len(mesh) // 2 + 1)]
            start[region[best.ranks[region] > 0], :2] = np.nan
            found = ranked([*found, self.settle(grown(plausible, start, self.dims, rng))])
        return found


def _levelled(shape: Floats, mesh: Mesh) -> Floats:
    """Turned to meet the known heights, or else so that its thinnest direction is up."""
    shape = shape - shape.mean(axis=0)
    up = Plane.through(shape).normal
    known, heights = shape[mesh.has_height], mesh.known[mesh.has_height, 2]
    if len(heights) >= 3 and np.ptp(heights) > 0:
        slope = np.linalg.lstsq(known - known.mean(0), heights - heights.mean(), rcond=1e-3)[0]
        up = slope + Plane.through(known).normal * np.sqrt(max(1 - slope @ slope, 0))
    elif len(heights) >= 3:
        up = Plane.through(known).normal
    axes = np.linalg.svd(up[None])[2][::-1]
    shape = shape @ axes.T * [1, 1, np.sign(axes[2] @ up)]
    lift = (heights - shape[mesh.has_height, 2]).mean() if len(heights) else 0.0
    return np.asarray(shape + UP * lift)


def ranked(layouts: list[Layout]) -> list[Layout]:
    noise_m = min(layout.noise_m for layout in layouts)
    return sorted(layouts, key=lambda layout: layout.cost(noise_m))


def plane_suffices(level: Layout, solid: Layout) -> bool:
    """Whether free heights explain too little to be believed."""
    gain = level.cost(solid.noise_m) - solid.cost(solid.noise_m)
    # Few spare links give a poor measure of the noise, and a free fit understates it.
    allowance = _GAIN_PER_HEIGHT * (1 + 2 * _FEW_SPARE_LINKS / max(solid.redundancy, 1))
    return bool(gain < allowance * (~solid.mesh.has_height).sum())


def search(mesh: Mesh, dims: int) -> tuple[Model, list[Layout]]:
    """The simplest model that the ranges allow, and its minima."""
    model, layouts = _search_with(mesh, dims, None)
    scatter = scatter_of(layouts[0])
    return _search_with(mesh, dims, scatter) if scatter else (model, layouts)


def _search_with(mesh: Mesh, dims: int, scatter: Scatter | None) -> tuple[Model, list[Layout]]:
    flat, solid = Model(mesh, True, scatter), Model(mesh, False, scatter)
    if dims == 2:
        return flat, flat.layouts()
    in_space = solid.layouts()
    best = in_space[0]
    anchors_thickness_m = extents_m(mesh.known[mesh.anchors])[2]
    if mesh.has_height.all() or anchors_thickness_m > _PLAINLY_SOLID * np.median(mesh.range_m):
        return solid, in_space
    if best.redundancy > len(mesh) and flat.layouts(enough=2)[0].noise_m > 4 * best.noise_m:
        return solid, in_space
    in_plane = ranked(flat.layouts() + [flat.settle(p) for p in solid.placements(best.points)])
    level = in_plane[0]
    if level.redundancy < 1:
        return solid, in_space
    if best.redundancy < _FEW_SPARE_LINKS and best.noise_m > MIN_NOISE_M:
        is_flat = bool(level.noise_m < _PLAUSIBLE_NOISE * np.median(mesh.range_m))
    else:
        is_flat = plane_suffices(level, best)
    return (flat, in_plane) if is_flat else (solid, in_space)
