"""Theorem 1: a node is localizable if every vector of ker(MᵀM) vanishes there."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from barymesh.reference.barycentric import Cliques, dependence
from barymesh.reference.mesh import Floats, Mask

_ZERO_EIGENVALUE = 1e-12  # the paper's ε₁, relative to the largest eigenvalue
_ZERO_COMPONENT = 1e-5  # the paper's ε₂
_SHIFT = 1e-9
_MAX_ITERATIONS = 300


def theorem_1(normal: Floats) -> Mask:
    """By a direct eigendecomposition of MᵀM."""
    return _outside_kernel(*np.linalg.eigh(normal))


def algorithm_2(normal: Floats) -> Mask:
    """By the paper's orthogonal iteration.

    Two changes make it work on the singular matrices that matter. A small shift keeps the columns
    independent, and QR replaces the Cholesky factor of UᵀU, which squares the condition number.
    """
    shifted = normal + _SHIFT * np.trace(normal) * np.eye(len(normal))
    vectors = np.linalg.qr(np.random.default_rng(0).normal(size=normal.shape))[0]
    for _ in range(_MAX_ITERATIONS):
        vectors = np.linalg.qr(shifted @ vectors)[0]
    return _outside_kernel(np.einsum("is,is->s", vectors, normal @ vectors), vectors)


def _outside_kernel(values: Floats, vectors: Floats) -> Mask:
    kernel = vectors[:, values <= _ZERO_EIGENVALUE * values.max()]
    return np.asarray(np.linalg.norm(kernel, axis=1) < _ZERO_COMPONENT)


def prune(
    cliques: Cliques, anchors: Mask, test: Callable[[Floats], Mask] = theorem_1
) -> tuple[Mask, Cliques]:
    """Drop unlocalizable nodes and their cliques until none is left. Returns what remains."""
    # Noise fills the kernel of the measured rows, so rows from stand-in positions are tested too.
    # The measured ones still show what stand-ins cannot: members that really share a plane.
    stand_ins = np.random.default_rng(0).normal(size=(len(anchors), 3))
    generic = replace(
        cliques, volumes=dependence(stand_ins[cliques.members]), thickness=np.ones(len(cliques))
    )
    free = ~anchors
    while True:
        keep = np.flatnonzero((free | anchors)[cliques.members].all(axis=1))
        cliques, generic = cliques.only(keep), generic.only(keep)
        if not free.any() or not len(cliques):
            return np.zeros_like(free), cliques
        passed = np.ones(free.sum(), bool)
        for rows in (generic, cliques):
            m = rows.matrices(free, anchors, "scaled")[0]
            passed &= test((m.T @ m).toarray())
        if passed.all():
            return free, cliques
        free[free] = passed
