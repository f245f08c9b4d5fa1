"""Whether the boards' offsets differ, and how far: restricted maximum likelihood."""

import numpy as np
from scipy.linalg import solve

from barymesh.reference.least_squares import MIN_NOISE_M, Layout, Scatter

_RATIOS = np.geomspace(0.1, 30, 40)  # of the spread to the noise
_SHOWN = 6.0  # deviance that a spread must win; chance does once in 140 times
_FEWEST_SPARE_LINKS = 8
_RIDGE = 1e-9  # of the stiffest unknown, for those that no range sees


def scatter_of(layout: Layout) -> Scatter | None:
    """None unless the residuals show that each board has an offset of its own."""
    spare = layout.redundancy - layout.offset_free
    if spare < _FEWEST_SPARE_LINKS or layout.noise_m <= MIN_NOISE_M:
        return None
    by_map, by_board, sigmas = layout.weighted()
    # Only what no change of the map can explain tells of the offsets.
    stiffness = (by_map.T @ by_map).toarray()
    stiffness[np.diag_indices_from(stiffness)] += _RIDGE * stiffness.max()
    columns = np.column_stack([by_board.toarray() * layout.noise_m, sigmas])
    shared = by_map.T @ columns
    left = columns.T @ columns - shared.T @ solve(stiffness, shared, assume_a="pos")
    strengths, patterns = np.linalg.eigh(left[:-1, :-1])
    pulls, total = patterns.T @ left[:-1, -1], left[-1, -1]

    variances = _RATIOS[:, None] ** 2
    gains = 1 + variances * np.maximum(strengths, 0)
    unexplained = np.maximum(total - (variances * pulls**2 / gains).sum(axis=1), 1e-9 * total)
    deviance = spare * np.log(unexplained / total) + np.log(gains).sum(axis=1)
    best = int(np.argmin(deviance))
    if deviance[best] > -_SHOWN:
        return None
    noise_m = layout.noise_m * np.sqrt(unexplained[best] / spare)
    return Scatter(float(_RATIOS[best] * noise_m), float((1 - 1 / gains[best]).sum()))
