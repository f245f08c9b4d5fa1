"""A site as arrays."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from barymesh.errors import InputError
from barymesh.model.site import Site

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

MAX_NODES = 2000  # covariances and kernels are dense
_MIN_RANGE_M = 1e-4


@dataclass(frozen=True)
class Mesh:
    """Nodes by index. `known` is NaN wherever the user stated no coordinate."""

    known: Floats  # nodes x 3
    pairs: Ints  # links x 2
    range_m: Floats
    spread: Floats  # each link's error, relative to the typical link's
    stated_noise_m: float = 0.0  # the typical link's error, where the source states one

    @classmethod
    def of(cls, site: Site) -> Mesh:
        if len(site.ids) > MAX_NODES:
            raise InputError(
                f"the reference handles up to {MAX_NODES} nodes and this site has "
                f"{len(site.ids)}; split the site, or run it without the reference"
            )
        index = {id: k for k, id in enumerate(site.ids)}
        known = np.full((len(index), 3), np.nan)
        for id, k in index.items():
            known[k] = site.anchors.get(id, (np.nan, np.nan, site.heights.get(id, np.nan)))
        pairs = np.array([(index[link.a], index[link.b]) for link in site.links], np.intp)
        range_m = np.maximum([link.range_m for link in site.links], _MIN_RANGE_M)
        sigma_m = np.array([link.sigma_m for link in site.links], float)
        typical_m = float(np.median(sigma_m)) if site.links else 0.0
        # Stated errors are estimates themselves, so no link may outweigh the rest by much.
        spread = np.maximum(sigma_m / typical_m, 0.5) if typical_m else np.ones(len(sigma_m))
        return cls(known, pairs.reshape(-1, 2), range_m, spread, typical_m)

    def __len__(self) -> int:
        return len(self.known)

    @cached_property
    def anchors(self) -> Mask:
        return np.asarray(np.isfinite(self.known[:, 0]))

    @cached_property
    def has_height(self) -> Mask:
        return np.asarray(np.isfinite(self.known[:, 2]))

    @cached_property
    def table_m(self) -> Floats:
        """Ranges as a symmetric matrix, zero where there is no link."""
        table = np.zeros((len(self), len(self)))
        a, b = self.pairs.T
        table[a, b] = table[b, a] = self.range_m
        return table

    @cached_property
    def linked(self) -> Mask:
        return self.table_m > 0

    @cached_property
    def degree(self) -> Ints:
        return np.bincount(self.pairs.ravel(), minlength=len(self))

    @cached_property
    def slots(self) -> tuple[Ints, Ints, Mask]:
        """Each node's neighbours and links, padded to one width, and which slots are real."""
        order = np.argsort(self.pairs.ravel(), kind="stable")
        real = np.arange(self.degree.max()) < self.degree[:, None]
        neighbour, link = np.zeros((2, *real.shape), np.intp)
        neighbour[real], link[real] = self.pairs[:, ::-1].ravel()[order], order // 2
        return neighbour, link, real

    def lengths_m(self, points: Floats) -> Floats:
        a, b = self.pairs.T
        return np.asarray(np.linalg.norm(points[a] - points[b], axis=1))

    def residuals_m(self, points: Floats, offsets_m: Floats) -> Floats:
        """By how much each link reads long, once its two ends' offsets are taken off."""
        return np.asarray(self.range_m - offsets_m[self.pairs].sum(axis=1) - self.lengths_m(points))

    def with_links(self, keep: Mask) -> Mesh:
        return replace(
            self, pairs=self.pairs[keep], range_m=self.range_m[keep], spread=self.spread[keep]
        )

    def among(self, members: Mask) -> Mesh:
        """Only the links between these nodes."""
        return self.with_links(members[self.pairs[:, 0]] & members[self.pairs[:, 1]])

    def within(self, members: Mask) -> Mesh:
        """These nodes alone, renumbered in order."""
        inner = self.among(members)
        return replace(inner, known=self.known[members], pairs=members.cumsum()[inner.pairs] - 1)

    def levelled(self) -> Mesh:
        """With every unknown height at the mean of the known ones."""
        known = self.known.copy()
        known[~self.has_height, 2] = (
            known[self.has_height, 2].mean() if self.has_height.any() else 0
        )
        return replace(self, known=known)

    def braced(self) -> Mesh:
        """With a link between every two anchors, whose distances are known without ranging."""
        unlinked = np.argwhere(np.triu(np.outer(self.anchors, self.anchors) & ~self.linked, 1))
        lengths_m = replace(self, pairs=unlinked).lengths_m(self.known)
        return replace(
            self,
            pairs=np.vstack([self.pairs, unlinked]),
            range_m=np.r_[self.range_m, np.maximum(lengths_m, _MIN_RANGE_M)],
            spread=np.r_[self.spread, np.ones(len(unlinked))],
        )

    def pieces(self, among: Mask | None = None) -> Iterator[Mask]:
        """The connected pieces, largest first."""
        among = np.ones(len(self), bool) if among is None else among
        graph = csr_array(self.linked & np.outer(among, among))
        labels = connected_components(graph, directed=False)[1]
        sizes = np.bincount(labels[among])
        for label in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
            yield labels == label

    def diameter(self) -> int:
        hops = shortest_path(csr_array(self.linked), unweighted=True)
        return int(hops[np.isfinite(hops)].max(initial=0))
