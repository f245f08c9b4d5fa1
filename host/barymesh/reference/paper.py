"""The paper's method, centrally: cliques, Theorem 1, pruning, and the direct solution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from barymesh.model.result import Fit
from barymesh.model.site import Options
from barymesh.reference.answer import Answer, Verdict
from barymesh.reference.barycentric import Cliques, Scaling
from barymesh.reference.frames import extents_m
from barymesh.reference.linear import System
from barymesh.reference.localizability import algorithm_2, prune, theorem_1
from barymesh.reference.mesh import Floats, Mask, Mesh

_EIGEN_NODES = 200  # Algorithm 2 costs a QR factorization per step
_POOR_FIT = 0.02  # RMS residual over the median range

_SCARCE = "scarcely connected: it is in no group of five that all range to each other"
_FLAT = "its cliques are flat or their ranges inconsistent; use --method auto"
_LOOSE = "its cliques do not tie it to four anchors (Theorem 1); use --method auto"
_NO_ANCHORS = "the paper's method needs four anchors that are not in one plane"


@dataclass(frozen=True)
class Pruned:
    """The localizable nodes and the cliques among them and the anchors."""

    mesh: Mesh
    free: Mask
    cliques: Cliques

    @classmethod
    def of(cls, mesh: Mesh, cliques: Cliques | None = None, eigen: bool = False) -> Pruned:
        cliques = Cliques.of(mesh).solid() if cliques is None else cliques
        if not _anchors_span_space(mesh):
            cliques = cliques.only(np.zeros(len(cliques), bool))
        return cls(mesh, *prune(cliques, mesh.anchors, algorithm_2 if eigen else theorem_1))

    @property
    def origin(self) -> Floats:
        """The anchors' centre, from which the system measures positions."""
        return np.asarray(self.mesh.known[self.mesh.anchors].mean(axis=0))

    def system(self, scaling: Scaling = "scaled") -> System:
        anchors = self.mesh.anchors
        m, b = self.cliques.matrices(self.free, anchors, scaling)
        return System.of(m, b, self.mesh.known[anchors] - self.origin)

    def points(self) -> Floats:
        """Every node's position, NaN for the unlocalizable."""
        points = np.where(self.mesh.anchors[:, None], self.mesh.known, np.nan)
        if self.free.any():
            points[self.free] = self.system().direct() + self.origin
        return points


def _anchors_span_space(mesh: Mesh) -> bool:
    widest, _, thinnest = extents_m(mesh.known[mesh.anchors])
    return bool(thinnest > 1e-6 * widest)


def solve_paper(mesh: Mesh, options: Options, cliques: Cliques | None = None) -> Answer:
    cliques = Cliques.of(mesh) if cliques is None else cliques
    solid = cliques.solid()
    pruned = Pruned.of(mesh, solid, options.verify == "eigen" and len(mesh) <= _EIGEN_NODES)
    answer = Answer.blank(mesh, _LOOSE if _anchors_span_space(mesh) else _NO_ANCHORS)
    in_any, in_solid = (np.isin(np.arange(len(mesh)), c.members) for c in (cliques, solid))
    for node in np.flatnonzero(~mesh.anchors):
        if pruned.free[node]:
            answer.verdicts[node] = Verdict("located")
        elif not in_solid[node]:
            answer.verdicts[node].reason = _FLAT if in_any[node] else _SCARCE
    answer.points = pruned.points()
    if pruned.free.any():
        noise_m = float(np.sqrt(np.nanmean((mesh.range_m - mesh.lengths_m(answer.points)) ** 2)))
        answer.fit = Fit(noise=noise_m)
        if noise_m > _POOR_FIT * np.median(mesh.range_m):
            answer.warnings.append(
                f"the positions miss the ranges by {noise_m:.2f} m RMS; the paper's method needs "
                "nearly exact ranges and a site that is not flat, so use --method auto"
            )
    return answer
