"""Which nodes the links determine, judged from the graph alone.

Stand-in positions make the verdict independent of noise. A node is *rigid* if no motion that keeps
the ranges moves it, and *unique* if it also lies outside the kernel that the graph's equilibrium
stresses share. A clique's barycentric row is one such stress, so this extends Theorem 1 to graphs
without cliques. Coplanar neighbours, which stand-ins cannot see, are left to `doubt`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from barymesh.reference.mesh import Floats, Mask, Mesh
from barymesh.reference.starts import clique_around

_SEED_TRIALS = 30
_BODIES_TRIED = 4
_RIDGE = 1e-10
_ZERO = 1e-6


@dataclass(frozen=True)
class Rigidity:
    rigid: Mask
    unique: Mask
    evident: Mask  # reached from one clique, adding nodes that have enough neighbours already in


def rigidity(mesh: Mesh, dims: int, anchored: bool, favour: Mask | None = None) -> Rigidity:
    """Relative to the anchors or, if they fix no frame, to the body that determines most nodes.

    Of two bodies that are about as large, the one with more of the nodes in `favour` is taken.
    """
    linked, given = mesh.linked, mesh.anchors
    if dims == 3 and (mesh.has_height & ~(given & anchored)).any():
        # A known height is a range to one more anchor, infinitely far overhead.
        linked, given = np.pad(linked, (0, 1)), np.append(given, True)
        linked[-1, :-1] = linked[:-1, -1] = mesh.has_height
    bodies = _bodies(linked, dims)
    if anchored:
        body = bodies[0][0]
        if body[given].sum() <= dims < given.sum():
            body = _closure(linked, given, dims)
        return _relative_to(given, body, mesh, linked, dims)
    found: list[Rigidity] = []
    for body, seed in bodies[:_BODIES_TRIED]:
        if not any(earlier.unique[seed[: len(mesh)]].all() for earlier in found):
            found.append(_relative_to(seed, body, mesh, linked, dims))
    weight = np.ones(len(mesh)) if favour is None else 1 + 2 * favour
    return max(found, key=lambda choice: weight[choice.unique].sum())


def _relative_to(held: Mask, body: Mask, mesh: Mesh, linked: Mask, dims: int) -> Rigidity:
    rigid, stresses = _motions_and_stresses(linked, held, dims)
    pinned = held.copy()
    if held.sum() == dims and mesh.anchors[held[: len(mesh)]].all():
        # Three anchors leave each group of free nodes one mirror image. Choose it here.
        for group in mesh.pieces(~held[: len(mesh)]):
            pinned[np.argmax(group * (mesh.degree + len(mesh) * body[: len(mesh)]))] = True
    unique = pinned.copy()
    if not pinned.all():
        _, values, vectors = np.linalg.svd(stresses[:, ~pinned], full_matrices=False)
        unique[~pinned] = np.linalg.norm(vectors[values < _ZERO], axis=0) < 10 * _ZERO
    unique &= rigid
    return Rigidity(rigid[: len(mesh)], unique[: len(mesh)], (unique & body)[: len(mesh)])


def _closure(linked: Mask, inside: Mask, dims: int) -> Mask:
    while (joining := ~inside & (linked[:, inside].sum(axis=1) > dims)).any():
        inside = inside | joining
    return inside


def _bodies(linked: Mask, dims: int) -> list[tuple[Mask, Mask]]:
    """Closures of cliques, largest first, each with nodes of it that can hold a frame."""
    rng = np.random.default_rng(0)
    everyone, degree = np.arange(len(linked)), linked.sum(axis=1)
    bodies: list[tuple[Mask, Mask]] = []
    for first in rng.choice(everyone, _SEED_TRIALS, p=(degree + 1) / (degree + 1).sum()):
        clique = np.isin(everyone, clique_around(linked, int(first), dims + 1, rng))
        if not any(body[clique].all() for body, _ in bodies):
            bodies.append((_closure(linked, clique, dims), clique))
    bodies.sort(key=lambda found: -found[0].sum())
    if bodies[0][1].sum() <= dims:
        # No clique: a graph with links to spare is held by its best-connected nodes instead.
        core = degree > 0
        while (thin := core & (linked[:, core].sum(axis=1) <= dims + 1)).any():
            core &= ~thin
        if core.any():
            hubs = np.isin(everyone, np.argsort(-degree * core, kind="stable")[: dims + 1])
            return [(np.zeros_like(hubs), hubs)]
    return bodies


def _motions_and_stresses(linked: Mask, held: Mask, dims: int) -> tuple[Mask, Floats]:
    """Which nodes cannot move, and the matrices of two random stresses, stacked."""
    count, rng = len(linked), np.random.default_rng(0)
    pairs = np.argwhere(np.triu(linked))
    a, b = pairs.T
    stand_ins = rng.normal(size=(count, dims))
    entries = (stand_ins[a] - stand_ins[b])[:, None] * [[1], [-1]] * ~held[pairs][..., None]
    columns = dims * pairs[..., None] + np.arange(dims)
    starts = np.arange(0, entries.size + 1, 2 * dims)
    matrix = csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(a), dims * count))
    stiffness = (matrix.T @ matrix).toarray()
    stiffness[np.diag_indices_from(stiffness)] += _RIDGE
    factor = cho_factor(stiffness, overwrite_a=True)

    # Project random vectors on the kernels of the rigidity matrix and of its transpose.
    motion, tensions = rng.normal(size=dims * count), rng.normal(size=(len(a), 2))
    for _ in range(4):
        motion -= cho_solve(factor, matrix.T @ (matrix @ motion))
        tensions -= matrix @ cho_solve(factor, matrix.T @ tensions)
    stresses = np.zeros((2, count, count))
    stresses[:, a, b] = stresses[:, b, a] = -tensions.T
    stresses[:, np.arange(count), np.arange(count)] = -stresses.sum(axis=2)
    still = np.linalg.norm(motion.reshape(-1, dims), axis=1) < _ZERO
    return held | still, stresses[:, ~held].reshape(-1, count)
