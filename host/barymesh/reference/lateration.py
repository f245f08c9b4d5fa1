"""Nodes placed one by one against fixed neighbours, in both mirror images."""

from dataclasses import dataclass, replace

import numpy as np

from barymesh.reference.least_squares import Layout, loss, trust
from barymesh.reference.mesh import Floats, Ints, Mask

_STEPS = 10
_WORTH_MOVING = 1.0  # chi-square


@dataclass(frozen=True)
class Images:
    """The two minima of each node, the better first. They coincide where there is only one."""

    points: Floats  # 2 x nodes x 3
    costs: Floats  # 2 x nodes


def laterate(layout: Layout, nodes: Ints, placed: Mask) -> Images:
    """Fit each of `nodes` to its neighbours among `placed`, of which it needs at least one."""
    neighbour, link, real = layout.mesh.slots
    neighbour, link, real = neighbour[nodes], link[nodes], (real & placed[neighbour])[nodes]
    others, freedom = layout.points[neighbour], layout.freedom[nodes]
    range_m = layout.corrected_m[link]
    sigma_m = layout.mesh.spread[link] * layout.noise_m
    points = _closed_form(layout.points[nodes], freedom, others, range_m, real)
    for step in range(_STEPS + 1):
        along = points[:, :, None] - others
        length = np.maximum(np.linalg.norm(along, axis=3), 1e-12)
        sigmas = (range_m - length) / sigma_m
        if step == _STEPS:
            break
        # Until a node is near its minimum, large residuals do not mark bad links.
        typical = (abs(sigmas) * real).sum(axis=2, keepdims=True) / real.sum(axis=1)[:, None]
        weight = real * trust(sigmas / np.maximum(typical / 2, 1)) / sigma_m**2
        slope = along / length[..., None] @ freedom
        weighted = (slope * weight[..., None]).swapaxes(2, 3)
        block = weighted @ slope + 0.03 / (step + 1) ** 2 * weight.sum(2)[..., None, None] * np.eye(
            3
        )
        points = points + np.linalg.solve(block, weighted @ (range_m - length)[..., None])[..., 0]
    costs = (loss(sigmas) * real).sum(axis=2)
    order = np.argsort(costs, axis=0), np.arange(len(nodes))
    return Images(points[order], costs[order])


def _closed_form(
    own: Floats, freedom: Floats, others: Floats, range_m: Floats, real: Mask
) -> Floats:
    """Linear least squares within the neighbours' plane, and Pythagoras out of it both ways."""
    share = real / real.sum(axis=1, keepdims=True)
    centre = np.einsum("nk,nki->ni", share, others)
    base = own + np.einsum("nij,nj->ni", freedom, centre - own)
    within = (others - base[:, None]) @ freedom
    excess = ((others - base[:, None]) ** 2).sum(axis=2) - range_m**2
    scatter = np.einsum("nk,nki,nkj->nij", share, within, within)
    size = np.einsum("nii->n", scatter)[:, None] + 1e-9
    values, axes = np.linalg.eigh(scatter + 2 * size[..., None] * (np.eye(3) - freedom))
    pull = np.einsum("nk,nki,nij->nj", share * excess / 2, within, axes)
    inside = np.einsum("nij,nj->ni", axes[..., 1:], (pull / (values + 1e-6 * size))[:, 1:])
    reach = -(share * excess).sum(axis=1) - (inside**2).sum(axis=1)
    # Starting in the plane itself would be starting on a saddle.
    out = np.sqrt(np.maximum(reach, 1e-3 * size[:, 0]))[:, None] * axes[..., 0]
    return np.stack([base + inside + out, base + inside - out])


def own_costs(layout: Layout) -> Floats:
    """The cost of each node's links where it stands."""
    per_link = np.repeat(loss(layout.residuals_m / layout.noise_m), 2)
    return np.asarray(np.bincount(layout.mesh.pairs.ravel(), per_link, len(layout.mesh)), float)


def reseated(layout: Layout, passes: int = 4) -> Layout:
    """Move nodes that fit better elsewhere, which descent alone never does, and refine."""
    nodes = np.flatnonzero((layout.ranks > 0) & (layout.mesh.degree > 0))
    for _ in range(passes if len(nodes) else 0):
        images = laterate(layout, nodes, np.ones(len(layout.mesh), bool))
        gain = own_costs(layout)[nodes] - images.costs[0]
        points, moved = layout.points.copy(), np.zeros(len(layout.mesh), bool)
        for k in np.argsort(-gain)[: (gain > _WORTH_MOVING).sum()]:
            if not (layout.mesh.linked[nodes[k]] & moved).any():
                points[nodes[k]], moved[nodes[k]] = images.points[0, k], True
        if not moved.any():
            break
        layout = replace(layout, points=points).refined()
    return layout
