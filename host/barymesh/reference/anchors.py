"""Anchors whose stated positions contradict the ranges."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Mask, Mesh
from barymesh.reference.rigidity import rigidity
from barymesh.reference.search import search

_STRAINED_NOISE = 0.02  # of the median range
_STRAINED_SHARE = 1 / 3  # of an anchor's links
_GAIN_PER_ANCHOR = 12.0  # chi-square; chance wins 3
_MISFIT_SIGMAS = 10.0
_MISFIT_SHARE = 0.05  # of the distance between two anchors


def released(mesh: Mesh, which: Mask) -> Mesh:
    """With nothing known of these nodes."""
    return replace(mesh, known=np.where(which[:, None], np.nan, mesh.known))


def contradicted(held: Layout, dims: int) -> Mask:
    """The anchors to distrust: the fewest without which the rest agree with the free shape."""
    mesh = held.mesh
    wrong = np.zeros(len(mesh), bool)
    strain = np.bincount(mesh.pairs[held.suspect].ravel(), minlength=len(mesh))
    if (
        held.noise_m < _STRAINED_NOISE * np.median(mesh.range_m)
        and (strain < _STRAINED_SHARE * mesh.degree)[mesh.anchors].all()
    ):
        return wrong
    loose = released(mesh, np.ones(len(mesh), bool))
    model, (free, *_) = search(loose, dims)
    gain = held.cost(free.noise_m) - free.cost(free.noise_m)
    # With few links to spare, a released shape can fold to please its bad ranges.
    pliancy = 1 + (2 * len(mesh) / max(free.redundancy, 1)) ** 2
    if gain < _GAIN_PER_ANCHOR * mesh.anchors.sum() * pliancy:
        return wrong
    judged = np.flatnonzero(mesh.anchors & rigidity(loose, model.dims, anchored=False).unique)
    if len(judged) < 2:
        return wrong
    stated, ranged = (squareform(pdist(points[judged])) for points in (mesh.known, free.points))
    clash = abs(stated - ranged) > _MISFIT_SIGMAS * free.noise_m + _MISFIT_SHARE * ranged
    while clash.any():
        worst = clash.sum(axis=1) == clash.sum(axis=1).max()
        wrong[judged[worst]] = True
        clash[worst] = clash[:, worst] = False
    return wrong
