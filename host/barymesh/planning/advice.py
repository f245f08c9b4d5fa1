"""Which nodes to survey, and where to add one.

Both searches rank thousands of choices by how they would update one covariance matrix, and then
give the few best a full forecast, which also sees mirror images.
"""

import numpy as np
from scipy.stats import qmc

from barymesh.model.frames import spread_out
from barymesh.planning.forecast import Draft, Forecast
from barymesh.reference.frames import extents_m
from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Floats, Ints, Mask
from barymesh.reference.rigidity import rigidity

_PRIOR_SIGMAS = 100.0  # keeps the variance of loose nodes and of the frame finite
_EXCHANGE_PASSES = 4
_SPOTS = 1024
_FORECAST_NODES = 600  # shared among the finalists, so that small sites get more of them
_FINALISTS = (1, 8)


def best_anchors(draft: Draft, count: int) -> Mask:
    """The nodes that, held still, leave the others the least total variance."""
    everyone = np.arange(len(draft.points))
    nobody = np.zeros(len(everyone), bool)
    piece = next(draft.mesh(nobody).pieces())
    model, layout = draft.layout(nobody, piece)
    firm = rigidity(model.mesh, model.dims, anchored=False).unique
    eligible = np.flatnonzero(firm if firm.sum() >= count else np.ones_like(firm))
    covariance, squared = _covariances(layout, firm.astype(float))
    points, count = layout.points, min(count, len(eligible))

    def gains(sets: Ints) -> Floats:
        index = _coordinates(sets)
        rows, columns = index[:, :, None], index[:, None, :]
        gain = np.linalg.solve(covariance[rows, columns], squared[rows, columns])
        return np.asarray(np.einsum("sii->s", gain))

    chosen = eligible[spread_out(points[eligible])][:count]
    while len(chosen) < count:
        rest = np.setdiff1d(eligible, chosen)
        sets = np.column_stack([np.tile(chosen, (len(rest), 1)), rest])
        chosen = sets[np.argmax(gains(sets))]
    finalists = [chosen]
    # Variance is blind to the mirror that anchors in one plane leave open, so also search among
    # sets that stand well out of a plane.
    for min_thickness_m in (0.0, 0.7 * extents_m(points[chosen])[model.dims - 1]):
        best = chosen
        for slot in list(range(count)) * _EXCHANGE_PASSES:
            sets = np.tile(best, (len(eligible) - count + 1, 1))
            sets[1:, slot] = np.setdiff1d(eligible, best)
            thick = [extents_m(points[row])[model.dims - 1] >= min_thickness_m for row in sets]
            best = sets[np.argmax(np.where(thick, gains(sets), -np.inf))]
        finalists.append(best)
    masks = np.unique([np.isin(everyone, everyone[piece][row]) for row in finalists], axis=0)
    return np.asarray(min(masks, key=lambda anchors: draft.forecast(anchors).outlook.rank))


def best_addition(draft: Draft, now: Forecast) -> tuple[Floats, Forecast] | None:
    """The spot within the site's bounding box where a node helps most, if any does."""
    points = draft.points
    spots = points.min(axis=0) + qmc.Halton(3, scramble=False).random(_SPOTS) * np.ptp(points, 0)
    spots = spots.round(2)
    near = np.linalg.norm(spots[:, None] - points, axis=2) <= draft.radius_m
    mesh, good = draft.mesh(now.anchors), now.located | now.anchors
    piece = max(mesh.pieces(), key=lambda piece: (piece & good).sum())
    model, layout = draft.layout(now.anchors, piece)

    # A doubtful node in reach of a well-placed newcomer counts for more, the less it lacks.
    lacking = np.maximum(model.dims + 1 - mesh.linked[:, good].sum(axis=1), 1)
    placed = near[:, good].sum(axis=1) > model.dims
    rescue = placed * (near[:, ~good] @ lacking[~good] ** -3.0)
    covariance, squared = _covariances(layout, now.located[piece].astype(float))
    freedom = layout.freedom[np.argmax(layout.ranks)]
    gain = np.zeros(len(spots))
    for spot in np.flatnonzero(placed):
        nodes = np.flatnonzero(near[spot, piece])
        along = layout.points[nodes] - spots[spot]
        along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-12
        slope = np.einsum("ni,nij->nj", along, layout.freedom[nodes])
        index = _coordinates(nodes)
        shape = (len(nodes), 3) * 2
        shared, weighted = (
            np.einsum("ai,aibj,bj->ab", slope, matrix[np.ix_(index, index)].reshape(shape), slope)
            for matrix in (covariance, squared)
        )
        own = np.eye(len(nodes)) + _PRIOR_SIGMAS**2 * along @ freedom @ along.T
        gain[spot] = np.trace(np.linalg.solve(shared + layout.noise_m**2 * own, weighted))

    count = int(np.clip(_FORECAST_NODES // len(points), *_FINALISTS))
    finalists = np.union1d(np.lexsort((-gain, -rescue))[:count], np.argsort(-gain)[: count // 2])
    tried = [(spots[spot], draft.forecast_with(now.anchors, spots[spot])) for spot in finalists]
    spot, after = min(tried, key=lambda trial: trial[1].outlook.rank)
    return (spot, after) if after.outlook.rank < now.outlook.rank else None


def _covariances(layout: Layout, weight: Floats) -> tuple[Floats, Floats]:
    """C and C W C. Learning y = H p with covariance S lowers tr(W C) by tr(S⁻¹ H C W C Hᵀ)."""
    covariance = layout.joint_covariance(_PRIOR_SIGMAS)[:-1, :-1]
    free = np.einsum("nii->ni", layout.freedom) * weight[:, None]
    return covariance, covariance * free.ravel() @ covariance


def _coordinates(nodes: Ints) -> Ints:
    return (3 * nodes[..., None] + np.arange(3)).reshape(*nodes.shape[:-1], -1)
