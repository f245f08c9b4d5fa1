"""Anchors whose stated positions contradict the ranges."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial.distance import pdist, squareform

from barymesh.reference.lateration import own_costs
from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Mask, Mesh
from barymesh.reference.rigidity import rigidity
from barymesh.reference.search import Model, ranked, search

_STRAINED_NOISE = 0.02  # of the median range
_STRAINED_SHARE = 1 / 3  # of an anchor's links
_GAIN_PER_ANCHOR = 12.0  # chi-square; chance wins 3
_SWAP_GAIN = 30.0  # chi-square; it is the best of many exchanges, so chance wins some
_SWAP_SUSPECTS = 8  # the most strained anchors, of which every pair is tried
_MISFIT_SIGMAS = 10.0
_MISFIT_SHARE = 0.05  # of the distance between two anchors


def released(mesh: Mesh, which: Mask) -> Mesh:
    """With nothing known of these nodes."""
    return replace(mesh, known=np.where(which[:, None], np.nan, mesh.known))


def exchanged(mesh: Mesh, pair: Mask) -> Mesh:
    known = mesh.known.copy()
    known[pair] = known[pair][::-1]
    return replace(mesh, known=known)


def anchor_faults(model: Model, held: Layout, dims: int) -> tuple[Mask, Mask]:
    """The two anchors to exchange, if that mends all; and otherwise the anchors to distrust."""
    mesh = held.mesh
    nobody = np.zeros(len(mesh), bool)
    strain = np.bincount(mesh.pairs[held.suspect].ravel(), minlength=len(mesh))
    if (
        held.noise_m < _STRAINED_NOISE * np.median(mesh.range_m)
        and (strain < _STRAINED_SHARE * mesh.degree)[mesh.anchors].all()
    ):
        return nobody, nobody
    loose, (free, *_) = search(released(mesh, ~nobody), dims)
    if held.cost(free.noise_m) - free.cost(free.noise_m) > _SWAP_GAIN:
        pair, mended = _best_exchange(model, held, free)
        gain = held.cost(mended.noise_m) - mended.cost(mended.noise_m)
        if gain > _SWAP_GAIN * _pliancy(mended) and not _contradicted(mended, loose, free).any():
            return pair, nobody
    return nobody, _contradicted(held, loose, free)


def _best_exchange(model: Model, held: Layout, free: Layout) -> tuple[Mask, Layout]:
    mesh = held.mesh
    worst = np.argsort(-np.where(mesh.anchors, own_costs(held), -1))
    trials = []
    for two in combinations(worst[: min(mesh.anchors.sum(), _SWAP_SUSPECTS)], 2):
        pair = np.isin(np.arange(len(mesh)), two)
        other = replace(model, mesh=exchanged(mesh, pair), flat=model.dims == 2)
        trials += [(pair, other.settle(points)) for points in other.placements(free.points)]
    best = ranked([layout for _, layout in trials])[0]
    return next(trial for trial in trials if trial[1] is best)


def _pliancy(layout: Layout) -> float:
    """With few links to spare, a shape can fold to please its bad ranges."""
    return float(1 + (2 * (layout.ranks > 0).sum() / max(layout.redundancy, 1)) ** 2)


def _contradicted(held: Layout, loose: Model, free: Layout) -> Mask:
    """The fewest anchors without which the rest agree with the free shape."""
    mesh = held.mesh
    wrong = np.zeros(len(mesh), bool)
    gain = held.cost(free.noise_m) - free.cost(free.noise_m)
    if gain < _GAIN_PER_ANCHOR * mesh.anchors.sum() * _pliancy(free):
        return wrong
    judged = np.flatnonzero(mesh.anchors & rigidity(loose.mesh, loose.dims, anchored=False).unique)
    if len(judged) < 2:
        return wrong
    stated, ranged = (squareform(pdist(points[judged])) for points in (mesh.known, free.points))
    clash = abs(stated - ranged) > _MISFIT_SIGMAS * free.noise_m + _MISFIT_SHARE * ranged
    while clash.any():
        worst = clash.sum(axis=1) == clash.sum(axis=1).max()
        wrong[judged[worst]] = True
        clash[worst] = clash[:, worst] = False
    return wrong
