"""The solvers that barymesh is compared with. Each returns every node's position, NaN for none."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array

from barymesh.reference.frames import Plane, carry
from barymesh.reference.least_squares import Layout
from barymesh.reference.linear import LS_ROUNDS
from barymesh.reference.mesh import Floats, Mask, Mesh
from barymesh.reference.paper import Pruned
from barymesh.reference.starts import scaling

_CAUCHY_SIGMAS = 2.4
_ANCHOR_SIGMA_M = 1e-4
_WEAK_PRIOR_M = 100.0  # without it GTSAM refuses any node with fewer than three ranges
_DRAWS = 50


def relaxation(mesh: Mesh, solver: str, rounds: int) -> Floats:
    """JU or RI on the scaled rows, from the anchors' centre, stopped after this many rounds."""
    pruned = Pruned.of(mesh)
    points = _anchors_only(mesh)
    if pruned.free.any():
        system = pruned.system()
        iteration = system.jacobi() if solver == "JU" else system.richardson()
        start = np.zeros((pruned.free.sum(), 3))
        points[pruned.free] = iteration.after(rounds // LS_ROUNDS, start) + pruned.origin
    return points


def _anchors_only(mesh: Mesh) -> Floats:
    return np.where(mesh.anchors[:, None], mesh.known, np.nan)


def _mds_starts(mesh: Mesh) -> tuple[Mask, Mesh, list[Floats]]:
    """The largest piece, and its MDS shape laid on the anchors in both mirror images."""
    members = next(mesh.pieces())
    piece = mesh.within(members)
    shape, stated = scaling(piece), piece.known[piece.anchors]
    laid = carry(shape, shape[piece.anchors], stated)
    starts = [laid, Plane.through(stated).mirror(laid)]
    return members, piece, [np.where(piece.anchors[:, None], piece.known, s) for s in starts]


def scipy_least_squares(mesh: Mesh, noise_m: float) -> Floats:
    """MDS, then `least_squares`: plain first, then with a Cauchy loss."""
    members, piece, starts = _mds_starts(mesh)
    free = np.flatnonzero(np.repeat(~piece.anchors, 3))
    columns = (3 * piece.pairs[:, :, None] + np.arange(3)).ravel()

    def placed(x: Floats) -> Floats:
        points = piece.known.copy()
        points.flat[free] = x
        return points

    def residuals(x: Floats) -> Floats:
        return piece.lengths_m(placed(x)) - piece.range_m

    def jacobian(x: Floats) -> csr_array:
        along = -np.diff(placed(x)[piece.pairs], axis=1)
        along /= np.linalg.norm(along, axis=2, keepdims=True) + 1e-12
        entries = (along * [[1], [-1]]).ravel()
        shape = len(piece.pairs), piece.known.size
        return csr_array((entries, columns, np.arange(0, entries.size + 1, 6)), shape)[:, free]

    fits = []
    for start in starts:
        plain = least_squares(residuals, start.ravel()[free], jacobian, max_nfev=100)
        scale = _CAUCHY_SIGMAS * noise_m
        fits.append(
            least_squares(residuals, plain.x, jacobian, loss="cauchy", f_scale=scale, max_nfev=100)
        )
    points = _anchors_only(mesh)
    points[members] = placed(min(fits, key=lambda fit: fit.cost).x)
    return points


def gtsam_range_factors(mesh: Mesh, noise_m: float) -> Floats:
    """The same starts and losses, through GTSAM's Levenberg-Marquardt."""
    import gtsam

    members, piece, starts = _mds_starts(mesh)
    plain = gtsam.noiseModel.Isotropic.Sigma(1, noise_m)
    cauchy = gtsam.noiseModel.mEstimator.Cauchy.Create(_CAUCHY_SIGMAS)
    fits = []
    for start in starts:
        values = gtsam.Values()
        for node, point in enumerate(start):
            values.insertPoint3(node, point)
        for model in (plain, gtsam.noiseModel.Robust.Create(cauchy, plain)):
            graph = gtsam.NonlinearFactorGraph()
            for node, point in enumerate(start):
                sigma_m = _ANCHOR_SIGMA_M if piece.anchors[node] else _WEAK_PRIOR_M
                prior = gtsam.noiseModel.Isotropic.Sigma(3, sigma_m)
                graph.add(gtsam.PriorFactorPoint3(node, point, prior))
            for (a, b), range_m in zip(piece.pairs.tolist(), piece.range_m, strict=True):
                graph.add(gtsam.RangeFactor3(a, b, range_m, model))
            values = gtsam.LevenbergMarquardtOptimizer(graph, values).optimize()
        fits.append((graph.error(values), gtsam.utilities.extractPoint3(values)))
    points = _anchors_only(mesh)
    points[members] = min(fits, key=lambda fit: fit[0])[1]
    return points


def cramer_rao_errors_m(mesh: Mesh, truth: Floats, noise_m: float) -> Floats:
    """Errors of the free nodes, as an unbiased estimator that met the bound would make them."""
    exact = Mesh(mesh.known, mesh.pairs, mesh.lengths_m(truth), mesh.spread)
    freedom = np.eye(3) * ~mesh.anchors[:, None, None]
    blocks = Layout(exact, truth, freedom, noise_m).covariance()[0][~mesh.anchors]
    sigmas = np.sqrt(abs(np.linalg.eigvalsh(blocks)))
    draws = np.random.default_rng(0).normal(size=(_DRAWS, *sigmas.shape)) * sigmas
    return np.asarray(np.linalg.norm(draws, axis=2).ravel())
