"""How far each node of a layout may be from the truth: by noise, and by mirror images."""

from dataclasses import dataclass, replace

import numpy as np

from barymesh.reference.frames import apart_m, carry, extents_m
from barymesh.reference.lateration import laterate, own_costs
from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Floats, Mask
from barymesh.reference.search import Model

FITS_AS_WELL = 9.0  # chi-square by which a rival must lose to be ruled out
_FRAME_SIGMAS = 1e3  # a prior on a frame that nothing fixes; weak, yet safe to subtract again
_PERHAPS_BLOCKED_SIGMAS = 2.0
_PLANAR_ANCHORS = 0.15  # thickness over length, below which their mirror is worth trying


@dataclass(frozen=True)
class Rival:
    """Other positions, and by how much each node would fit worse there."""

    points: Floats
    handicap: Floats


def bounds_m(layout: Layout, model: Model, core: Mask) -> Floats:
    """95% bounds from the marginal covariances; horizontal and vertical."""
    blocks = layout.covariance()[0] if model.anchored else _shape_covariance(layout, model, core)
    minor, major = np.maximum(np.linalg.eigvalsh(blocks[:, :2, :2]), 1e-30).T
    # The 95% radius of an ellipse runs from 1.96 sigma for a needle to 2.45 for a circle.
    horizontal = (1.96 + 0.49 * (minor / major) ** 1.5) * np.sqrt(major)
    vertical = 1.96 * np.sqrt(abs(blocks[:, 2, 2]))
    return np.column_stack([horizontal, vertical]) * _student(layout)


def off_plane_m(layout: Layout, model: Model) -> Floats:
    """How far each node of a flat site could leave the plane unseen; horizontal and vertical."""
    mesh = layout.mesh
    # Leaving the plane by h lengthens a link of length d by only h² / 2d, and neighbours that
    # leave it together by less.
    nearness = np.bincount(mesh.pairs.ravel(), np.repeat(mesh.range_m**-2, 2), len(mesh))
    hidden = 3 * np.sqrt(layout.noise_m) * np.maximum(nearness, 1e-12) ** -0.25
    uneven = abs(model.plane.height_m(layout.points)).max()
    out = np.hypot(hidden, 2 * uneven) * ~mesh.has_height * _student(layout)
    return np.asarray(out[:, None] * apart_m(model.plane.normal[None], np.zeros((1, 3))))


def sway_m(layout: Layout) -> Floats:
    """How far each node moves once the links that read long count for nothing."""
    mesh = layout.mesh
    long = layout.residuals_m > _PERHAPS_BLOCKED_SIGMAS * layout.noise_m
    braced = mesh.with_links(~long).degree > layout.ranks
    long &= braced[mesh.pairs].all(axis=1)
    if not long.any():
        return np.zeros((len(mesh), 2))
    return apart_m(replace(layout, mesh=mesh.with_links(~long)).refined().points, layout.points)


def _student(layout: Layout) -> float:
    """The noise is itself estimated, from few links on a small site: Student's t, roughly."""
    return 1 + 2.5 / max(layout.redundancy, 1)


def _shape_covariance(layout: Layout, model: Model, core: Mask) -> Floats:
    """Each node's covariance in a relative map, once the core is aligned with the truth."""
    count = len(core)
    centred = layout.points - layout.points.mean(axis=0)
    motions = [np.tile(axis, (count, 1)) for axis in np.eye(3)]
    motions += [np.cross(axis, centred) for axis in np.eye(3)]
    if model.dims == 2 or layout.mesh.has_height.sum() > 2:
        motions = [motions[0], motions[1], motions[5]]  # those that keep every height
    basis = np.stack(motions, axis=2).reshape(3 * count, -1)
    fit = np.linalg.pinv(basis * np.repeat(core | ~core.any(), 3)[:, None])
    free = np.einsum("nii->ni", layout.freedom).ravel()
    whole = layout.joint_covariance(_FRAME_SIGMAS)[:-1, :-1] * np.outer(free, free)
    whole -= basis @ (fit @ whole)
    whole -= whole @ fit.T @ basis.T
    return np.asarray(np.einsum("ninj->nij", whole.reshape(count, 3, count, 3)))


def lone_mirrors(layout: Layout) -> list[Rival]:
    """Each node's images in the plane of its neighbours, who stay put."""
    nodes = np.flatnonzero((layout.ranks > 0) & (layout.mesh.degree > 0))
    images = laterate(layout, nodes, np.ones(len(layout.mesh), bool))
    rivals = []
    for found, costs in zip(images.points, images.costs, strict=True):
        points, handicap = layout.points.copy(), np.zeros(len(layout.mesh))
        # Neighbours would give way, and take about half of the misfit with them.
        points[nodes], handicap[nodes] = found, (costs - own_costs(layout)[nodes]) / 2
        rivals.append(Rival(points, handicap))
    return rivals


def other_minima(best: Layout, others: list[Layout], model: Model, core: Mask) -> list[Rival]:
    """Where other starts ended. These show whole wings that can fold."""
    rivals = []
    for other in others:
        points = other.points
        if not model.anchored and core.any():
            points = carry(points, points[core], best.points[core])
        handicap = other.cost(best.noise_m) - best.cost(best.noise_m)
        rivals.append(Rival(points, np.full(len(points), handicap)))
    return rivals


def anchor_mirrors(layout: Layout, model: Model) -> list[tuple[Mask, Layout]]:
    """Each group of free nodes mirrored in the anchors' plane, if the anchors have one."""
    mesh = layout.mesh
    length, _, thickness = extents_m(mesh.known[mesh.anchors])
    if not model.anchored or model.dims == 2 or thickness > _PLANAR_ANCHORS * length:
        return []
    found = []
    for group in mesh.pieces(~mesh.anchors):
        points = np.where(group[:, None], model.plane.mirror(layout.points), layout.points)
        points[mesh.has_height, 2] = mesh.known[mesh.has_height, 2]
        alone = replace(layout, points=points, freedom=layout.freedom * group[:, None, None])
        if thickness > layout.noise_m / 100 or mesh.has_height[group].any():
            alone = alone.refined(steps=20)
        found.append((group, replace(alone, freedom=layout.freedom, noise_m=layout.noise_m)))
    return found


def reach_m(points: Floats, rivals: list[Rival], handicap: float) -> Floats:
    """How far each node is from its farthest rival within `handicap`; horizontal and vertical."""
    reach = np.zeros((len(points), 2))
    for rival in rivals:
        close = rival.handicap < handicap
        reach[close] = np.maximum(reach, apart_m(rival.points, points))[close]
    return reach
