"""Robust least squares on the ranges: Levenberg-Marquardt under a Cauchy loss."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import inv
from scipy.sparse import csr_array, diags_array, hstack
from scipy.sparse.linalg import cg

from barymesh.reference.mesh import Floats, Mask, Mesh

MIN_NOISE_M = 1e-4  # ranges that fit better than this are exact
_ASSUMED_NOISE_M = 0.1  # where no link is redundant, and so nothing shows the noise
_LONG_KNEE_SIGMAS = 2.4
_SHORT_KNEE_SIGMAS = 2 * _LONG_KNEE_SIGMAS
_SUSPECT_SIGMAS = 4.5
_OFFSET_PRIOR_M = 0.5
_DENSE_UNKNOWNS = 500
_SETTLED = 1e-4  # of the cost
_NO_PRIOR_SIGMAS = 1e5


def loss(sigmas: Floats) -> Floats:
    """Like the square for small residuals, so that differences read as chi-square."""
    knee = _knee(sigmas)
    return np.asarray(knee**2 * np.log1p((sigmas / knee) ** 2))


def trust(sigmas: Floats) -> Floats:
    """The weight that the loss gives a residual."""
    return np.asarray(1 / (1 + (sigmas / _knee(sigmas)) ** 2))


def _knee(sigmas: Floats) -> Floats:
    # Obstacles and echoes lengthen a range. A map that needs ranges to read short is less likely.
    return np.where(sigmas > 0, _LONG_KNEE_SIGMAS, _SHORT_KNEE_SIGMAS)


@dataclass(frozen=True)
class Scatter:
    """How the boards' offsets differ."""

    spread_m: float
    unknowns: float  # how many of them the ranges decide, in effect


@dataclass(frozen=True)
class Layout:
    """Positions for a mesh, and the directions in which each may still move."""

    mesh: Mesh
    points: Floats
    freedom: Floats  # nodes x 3 x 3 projectors: zero for an anchor, rank 2 at a fixed height
    noise_m: float = _ASSUMED_NOISE_M
    offset_m: float = 0.0  # common to all links
    offset_free: bool = False
    scatter: Scatter | None = None  # None where the boards are taken to be alike
    own_offsets_m: Floats | None = None  # what each board adds besides

    @cached_property
    def board_offsets_m(self) -> Floats:
        """All that each board adds to a range."""
        own_m = np.zeros(len(self.mesh)) if self.own_offsets_m is None else self.own_offsets_m
        return self.offset_m / 2 + own_m

    @cached_property
    def corrected_m(self) -> Floats:
        """The ranges without their ends' offsets."""
        return np.asarray(self.mesh.range_m - self.board_offsets_m[self.mesh.pairs].sum(axis=1))

    @cached_property
    def residuals_m(self) -> Floats:
        """Scaled to the typical link."""
        mesh = self.mesh
        return (self.corrected_m - mesh.lengths_m(self.points)) / mesh.spread

    @property
    def suspect(self) -> Mask:
        return abs(self.residuals_m) > _SUSPECT_SIGMAS * self.noise_m

    @cached_property
    def ranks(self) -> Floats:
        return np.asarray(np.einsum("nii->n", self.freedom).round())

    @cached_property
    def redundancy(self) -> int:
        """How many more links there are than unknowns."""
        rank = self.ranks.max()
        rigid_motions = 0 if (self.ranks == 0).any() else rank * (rank + 1) / 2
        unknowns = np.minimum(self.ranks, self.mesh.degree).sum() - rigid_motions
        return int(len(self.mesh.pairs) - unknowns)

    def cost(self, noise_m: float) -> float:
        prior = (self.offset_m / _OFFSET_PRIOR_M) ** 2
        if self.scatter and self.own_offsets_m is not None:
            prior += ((self.own_offsets_m / self.scatter.spread_m) ** 2).sum()
        return float(loss(self.residuals_m / noise_m).sum() + prior)

    def measured_noise_m(self) -> float:
        # A fit can zero as many residuals as it has unknowns, so only the others count. The factor
        # makes this about unbiased for Gaussian noise, whatever the share of unknowns.
        spare = self.redundancy - self.offset_free
        spare -= round(self.scatter.unknowns) if self.scatter else 0
        if spare < 1:
            return self.mesh.stated_noise_m or _ASSUMED_NOISE_M
        largest = np.sort(abs(self.residuals_m))[-spare:]
        return max(1.35 * float(np.median(largest)), self.mesh.stated_noise_m / 2, MIN_NOISE_M)

    def refined(self, steps: int = 80) -> Layout:
        """The nearest minimum. The loss tightens gradually, as the residuals fall."""
        layout, damping = replace(self, noise_m=self.measured_noise_m()), 1e-3
        for _ in range(steps):
            noise_m = layout.noise_m
            before = layout.cost(noise_m)
            information, gradient = layout._linearised()
            while (trial := layout._stepped(information, gradient, damping)).cost(noise_m) > before:
                damping *= 10
                if damping > 1e4:
                    trial, damping = layout, 1e-3
                    break
            damping = max(damping / 10, 1e-9)
            gained = before - trial.cost(noise_m)
            layout = replace(trial, noise_m=max(trial.measured_noise_m(), noise_m / 4))
            if gained < _SETTLED * min(before + 1, 100) and layout.noise_m > 0.95 * noise_m:
                break
        return layout

    def joint_covariance(self, prior_sigmas: float = _NO_PRIOR_SIGMAS) -> Floats:
        """Of all coordinates and then the offset. The prior bounds what no range constrains."""
        information = self._linearised()[0].toarray()
        information[np.diag_indices_from(information)] += (prior_sigmas * self.noise_m) ** -2
        size = 3 * len(self.mesh) + 1
        return np.asarray(inv(information, overwrite_a=True))[:size, :size]

    def covariance(self) -> tuple[Floats, float]:
        """Each node's marginal 3 x 3 covariance, and the offset's standard deviation."""
        whole = self.joint_covariance()
        count = len(self.mesh)
        blocks = np.einsum("ninj->nij", whole[:-1, :-1].reshape(count, 3, count, 3))
        return self.freedom @ blocks @ self.freedom, float(np.sqrt(abs(whole[-1, -1])))

    def weighted(self) -> tuple[csr_array, csr_array, Floats]:
        """Slopes by all coordinates and the common offset; by each board's; and the residuals.

        Each row is in its link's standard deviations, times the root of its trust.
        """
        mesh, size = self.mesh, 3 * len(self.mesh) + 1
        a, b = mesh.pairs.T
        along = self.points[a] - self.points[b]
        along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-12)
        ends = np.einsum("kenm,km->ken", self.freedom[mesh.pairs], along) * [[1], [-1]]
        sigmas = self.residuals_m / self.noise_m
        root = np.sqrt(trust(sigmas))
        entries = np.column_stack([ends.reshape(-1, 6), np.full(len(a), float(self.offset_free))])
        weight = root / mesh.spread / self.noise_m
        entries *= weight[:, None]
        columns = (3 * mesh.pairs[:, :, None] + np.arange(3)).reshape(-1, 6)
        columns = np.column_stack([columns, np.full(len(a), size - 1)])
        starts = np.arange(0, entries.size + 1, 7)
        jacobian = csr_array((entries.ravel(), columns.ravel(), starts), shape=(len(a), size))
        by_board = (np.repeat(weight, 2), mesh.pairs.ravel(), np.arange(0, 2 * len(a) + 1, 2))
        return jacobian, csr_array(by_board, shape=(len(a), len(mesh))), root * sigmas

    def _linearised(self) -> tuple[csr_array, Floats]:
        """JᵀWJ and JᵀWr, over all coordinates, the common offset, and any of the boards' own."""
        jacobian, by_board, sigmas = self.weighted()
        prior, value = np.zeros((2, jacobian.shape[1]))
        prior[-1], value[-1] = _OFFSET_PRIOR_M**-2, self.offset_m * self.offset_free
        if self.scatter:
            jacobian = hstack([jacobian, by_board], format="csr")
            prior = np.r_[prior, np.full(len(self.mesh), self.scatter.spread_m**-2)]
            value = np.r_[value, self.board_offsets_m - self.offset_m / 2]
        gradient = jacobian.T @ sigmas - prior * value
        return csr_array(jacobian.T @ jacobian + diags_array(prior)), gradient

    def _stepped(self, information: csr_array, gradient: Floats, damping: float) -> Layout:
        # Damping is the same in all of a node's directions, as one that no range sees has no scale.
        scale, size = information.diagonal(), 3 * len(self.mesh)
        scale[:size] = np.repeat(scale[:size].reshape(-1, 3).mean(axis=1), 3)
        scale[scale == 0] = 1
        if len(scale) <= _DENSE_UNKNOWNS:
            step = np.linalg.solve(information.toarray() + np.diag(damping * scale), gradient)
        else:
            damped = information + diags_array(damping * scale)
            step = cg(damped, gradient, atol=1e-4 * np.linalg.norm(gradient), maxiter=300,
                      M=diags_array(1 / scale))[0]  # fmt: skip
        moves = np.einsum("nij,nj->ni", self.freedom, step[:size].reshape(-1, 3))
        offset_m = self.offset_m + float(step[size])
        own_m = (
            step[size + 1 :] + self.board_offsets_m - self.offset_m / 2 if self.scatter else None
        )
        return replace(self, points=self.points + moves, offset_m=offset_m, own_offsets_m=own_m)
