"""The paper's linear system: 5-cliques, CFC (Algorithm 1), and the matrices M and B."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from barymesh.reference.mesh import Floats, Ints, Mask, Mesh

Scaling = Literal["scaled", "literal"]

MIN_THICKNESS = 0.003

# A site of 1,000 nodes has millions of cliques. Nodes with few keep them all; the rest a sample.
_CLIQUES_IN_ALL = 250_000
_CLIQUES_PER_NODE = (200, 3000)
_BEST_PER_NODE = 4
_NO_VOLUME = 1e-9
_WITHOUT = np.array([[k for k in range(5) if k != left_out] for left_out in range(5)])


def five_cliques(linked: Mask) -> Ints:
    """Rows of five mutually linked nodes, each in rising order."""
    rng = np.random.default_rng(0)
    budget = int(np.clip(_CLIQUES_IN_ALL // max(len(linked), 1), *_CLIQUES_PER_NODE))
    found = [np.empty((0, 5), np.intp)]
    for node, row in enumerate(linked):
        near = np.flatnonzero(row)
        later = np.triu(linked[np.ix_(near, near)], 1)
        members, common = np.arange(len(near))[:, None], later
        for _ in range(3):
            parent, added = np.nonzero(common)
            if len(parent) > budget:
                sample = rng.choice(len(parent), budget, replace=False)
                parent, added = parent[sample], added[sample]
            members = np.column_stack([members[parent], added])
            common = common[parent] & later[added]
        found.append(np.column_stack([np.full(len(members), node), near[members]]))
    cliques = np.sort(np.vstack(found), axis=1)
    first = np.unique(np.ravel_multi_index(tuple(cliques.T), (len(linked),) * 5), True)[1]
    return cliques[first]


def cfc(squared_m2: Floats, dims: int = 3) -> tuple[Floats, Floats]:
    """Points with these squared distances, and all eigenvalues, largest first. Takes stacks."""
    centring = np.eye(squared_m2.shape[-1]) - 1 / squared_m2.shape[-1]
    values, vectors = np.linalg.eigh(-0.5 * centring @ squared_m2 @ centring)
    values, vectors = values[..., ::-1], vectors[..., ::-1]
    return vectors[..., :dims] * np.sqrt(np.maximum(values[..., None, :dims], 0)), values


def dependence(points: Floats) -> Floats:
    """For stacks of five points, the unit vector w with sum(w) = 0 and sum(w p) = 0.

    Its entries are the signed volumes of the five tetrahedra, so -w_j / w_i is the paper's a_ij.
    """
    corners = points[:, _WITHOUT]
    volumes = np.linalg.det(corners[:, :, 1:] - corners[:, :, :1]) * [1, -1, 1, -1, 1]
    length = np.linalg.norm(volumes, axis=1, keepdims=True)
    return np.asarray(volumes / np.maximum(length, np.finfo(float).tiny))


@dataclass(frozen=True)
class Cliques:
    members: Ints  # cliques x 5
    volumes: Floats  # cliques x 5, unit length
    thickness: Floats  # sqrt(third eigenvalue / mean squared distance)
    misfit: Floats  # the same for the largest eigenvalue that three dimensions leave out

    @classmethod
    def of(cls, mesh: Mesh) -> Cliques:
        members = five_cliques(mesh.linked)
        squared = mesh.table_m[members[:, :, None], members[:, None, :]] ** 2
        points, values = cfc(squared)
        values = values / (squared.sum(axis=(1, 2))[:, None] / 20)
        thickness = np.sqrt(np.maximum(values[:, 2], 0))
        return cls(members, dependence(points), thickness, np.sqrt(abs(values[:, 3:]).max(axis=1)))

    def __len__(self) -> int:
        return len(self.members)

    def only(self, keep: Mask | Ints) -> Cliques:
        return Cliques(
            self.members[keep], self.volumes[keep], self.thickness[keep], self.misfit[keep]
        )

    def solid(self, min_thickness: float = MIN_THICKNESS, margin: float = 1.0) -> Cliques:
        """Those that are not flat, and `margin` times thicker than their ranges are wrong."""
        return self.only(self.thickness > np.maximum(min_thickness, margin * self.misfit))

    def best(self) -> Cliques:
        """As few as a board can hold: those that pin each node best, and the best on each link."""
        pinning = abs(self.volumes) * self.thickness[:, None]
        chosen = [_top(self.members, pinning, _BEST_PER_NODE)]
        own, other = np.nonzero(~np.eye(5, dtype=bool))
        links = self.members[:, own] * (self.members.max(initial=0) + 1) + self.members[:, other]
        chosen.append(_top(links, pinning[:, own], 1))
        return self.only(np.unique(np.concatenate(chosen)))

    def matrices(self, free: Mask, anchors: Mask, scaling: Scaling) -> tuple[csr_array, csr_array]:
        """M and B of M p_f = B p_a.

        Literal rows are the paper's: one per free member, with its own coefficient 1. Scaled rows
        state the same equation once, at unit length times the clique's thickness.
        """
        if scaling == "scaled":
            members, rows = self.members, self.volumes * self.thickness[:, None]
        else:
            clique, own = np.nonzero(free[self.members] & (abs(self.volumes) > _NO_VOLUME))
            members = self.members[clique]
            rows = self.volumes[clique] / self.volumes[clique, own][:, None]
        starts = np.arange(0, rows.size + 1, 5)
        whole = csr_array((rows.ravel(), members.ravel(), starts), shape=(len(rows), len(free)))
        return whole[:, np.flatnonzero(free)], -whole[:, np.flatnonzero(anchors)]


def _top(keys: Ints, scores: Floats, count: int) -> Ints:
    """The rows that hold the `count` highest scores of each key."""
    order = np.lexsort((-scores.ravel(), keys.ravel()))
    ranked = keys.ravel()[order]
    rank = np.arange(len(ranked)) - np.searchsorted(ranked, ranked)
    return np.asarray(order[rank < count] // keys.shape[1])
