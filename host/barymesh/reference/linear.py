"""Ways to solve MᵀM p = MᵀB p_a: directly, by the paper's CG, and by its baselines JU and RI."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.sparse import csr_array

from barymesh.reference.mesh import Floats

_JU_RELAXATION = 0.5  # as in the paper's simulations
_CONVERGED = 1e-15


@dataclass(frozen=True)
class System:
    normal: csr_array  # MᵀM
    right: Floats  # MᵀB p_a, one column per axis

    @classmethod
    def of(cls, m: csr_array, b: csr_array, anchor_points: Floats) -> System:
        return cls(csr_array(m.T @ m), m.T @ (b @ anchor_points))

    def direct(self) -> Floats:
        scale = self.normal.diagonal()[:, None] ** -0.5
        balanced = scale * self.normal.toarray() * scale.T
        return np.asarray(scale * np.linalg.lstsq(balanced, scale * self.right, rcond=None)[0])

    def conjugate_gradient(self, start: Floats, precondition: bool = False) -> Iterator[Floats]:
        """Algorithm 3, optionally scaled by the diagonal. Ends when only rounding is left."""
        gain = 1 / self.normal.diagonal()[:, None] if precondition else 1.0
        p, r = start, self.right - self.normal @ start
        v = gain * r
        energy = first = np.vdot(r, v)
        while energy > _CONVERGED**2 * first:
            q = self.normal @ v
            alpha = energy / np.vdot(v, q)
            p, r = p + alpha * v, r - alpha * q
            yield p
            energy, before = np.vdot(r, gain * r), energy
            v = gain * r + energy / before * v

    def jacobi(self) -> Relaxation:
        """JU, Jacobi under-relaxation. The paper's factor is lowered where it would diverge."""
        scale = self.normal.diagonal()[:, None] ** -0.5
        values, modes = np.linalg.eigh(scale * self.normal.toarray() * scale.T)
        factor = min(_JU_RELAXATION, 1.9 / values[-1])
        return Relaxation(self.direct(), scale, modes, 1 - factor * values)

    def richardson(self) -> Relaxation:
        """RI, with the best fixed step."""
        values, modes = np.linalg.eigh(self.normal.toarray())
        step = 2 / (max(values[0], 0) + values[-1])
        return Relaxation(self.direct(), np.ones((len(values), 1)), modes, 1 - step * values)


@dataclass(frozen=True)
class Relaxation:
    """The iteration p += G (MᵀB p_a - MᵀM p) for a fixed diagonal G.

    Each step shrinks each mode of the error by a fixed factor, so the estimate after millions of
    steps is computed without taking them.
    """

    solution: Floats
    scale: Floats
    modes: Floats
    factors: Floats

    def after(self, iterations: int, start: Floats) -> Floats:
        error = self.modes.T @ ((start - self.solution) / self.scale)
        left = np.clip(self.factors, -1, 1)[:, None] ** iterations
        return np.asarray(self.solution + self.scale * (self.modes @ (left * error)))


LS_ROUNDS = 2


def cg_rounds(nodes: int, diameter: int, k: int) -> int:
    """Rounds in one iteration of Algorithm 3: LS, and two sums of Lemma 1's length."""
    return LS_ROUNDS + 2 * diameter * (ceil(nodes / k) + 1)
