"""First guesses at a connected mesh's shape, in a frame of their own."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from barymesh.reference.barycentric import cfc
from barymesh.reference.lateration import laterate
from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Floats, Mask, Mesh

_DETOUR = 1.15
_SEED_TRIALS = 12
_CLEARLY_BETTER = 12.0  # chi-square between a node's mirror images
_REFINE_AT_GROWTH = 1.25


def scaling(mesh: Mesh, dims: int = 3) -> Floats:
    """Classical multidimensional scaling of the shortest paths."""
    found = cfc(shortest_path(csr_array(mesh.table_m)) ** 2, dims)[0]
    return np.pad(found, ((0, 0), (0, 3 - found.shape[1])))


def without_detours(mesh: Mesh) -> Mesh:
    """Drop links that read far longer than a path through other nodes, which no map can fit."""
    a, b = mesh.pairs.T
    return mesh.with_links(mesh.range_m <= _DETOUR * shortest_path(csr_array(mesh.table_m))[a, b])


def clique_around(linked: Mask, first: int, size: int, rng: np.random.Generator) -> list[int]:
    """A clique of up to `size` nodes, drawn at random among the well connected."""
    members = [first]
    while len(members) < size and (common := linked[members].all(axis=0)).any():
        odds = (linked[common][:, common].sum(axis=1) + 0.1) ** 2
        members.append(int(rng.choice(np.flatnonzero(common), p=odds / odds.sum())))
    return members


def seeded(mesh: Mesh, dims: int, rng: np.random.Generator) -> Floats:
    """One thick clique laid out by CFC, and NaN for every other node."""
    odds = mesh.degree.astype(float) ** 2
    trials = []
    for first in rng.choice(len(mesh), _SEED_TRIALS, p=odds / odds.sum()):
        members = clique_around(mesh.linked, int(first), dims + 2, rng)
        shape, values = cfc(mesh.table_m[np.ix_(members, members)] ** 2, dims)
        thickness = values[:dims][-1] - abs(values[dims:]).max(initial=0)
        trials.append((len(members), thickness, members, shape))
    *_, members, shape = max(trials, key=lambda trial: trial[:2])
    points = np.full((len(mesh), 3), np.nan)
    points[members] = np.pad(shape, ((0, 0), (0, 3 - shape.shape[1])))
    return points


def grown(mesh: Mesh, start: Floats, dims: int, rng: np.random.Generator) -> Floats:
    """Place the nodes that are NaN in `start`, in waves, the least doubtful first."""
    placed = np.isfinite(start[:, 0])
    freedom = np.tile(np.diag([1.0, 1.0, dims - 2]), (len(mesh), 1, 1))
    layout = Layout(mesh, np.nan_to_num(start), freedom, noise_m=0.01 * np.median(mesh.range_m))
    refined_at = placed.sum()
    while not placed.all():
        support = np.where(placed, 0, mesh.linked[:, placed].sum(axis=1))
        front = np.flatnonzero(support >= min(support.max(), max(dims + 1, support.max() // 2)))
        images = laterate(layout, front, placed)
        margin = images.costs[1] - images.costs[0]
        single = np.linalg.norm(images.points[0] - images.points[1], axis=1) < 2 * layout.noise_m
        join = (support[front] > dims) & (single | (margin > _CLEARLY_BETTER))
        image = 0
        if not join.any():
            # A guess: other starts guess otherwise, and the cost decides between them.
            pick = np.argmax(support[front] + mesh.degree[front] * rng.random(len(front)) / 100)
            join[pick], image = True, int(margin[pick] < 1 and rng.random() < 0.5)
        points = layout.points.copy()
        points[front[join]], placed[front[join]] = images.points[image, join], True
        if placed.sum() >= _REFINE_AT_GROWTH * refined_at:
            part = Layout(mesh.within(placed), points[placed], freedom[placed]).refined(steps=4)
            points[placed], refined_at = part.points, placed.sum()
            if part.redundancy > dims:
                layout = replace(layout, noise_m=part.noise_m)
        layout = replace(layout, points=points)
    return layout.points
