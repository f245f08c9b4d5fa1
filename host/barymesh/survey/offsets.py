"""The range offsets that the nodes found with their map: whether to believe them, and storing them.

The offsets are the nodes' own. The host works out only how well the links determine them.
"""

from collections.abc import Callable

import numpy as np

from barymesh.errors import BarymeshError
from barymesh.model.result import Result
from barymesh.survey.calibration import store_errors
from barymesh.survey.explain import offsets as wording
from barymesh.survey.network import Json, Network

_LEAST_M = 0.02  # a smaller offset is within what `calibrate` leaves
_CLEAR_SIGMAS = 3.0
_FEWEST_SPARE_LINKS = 8  # fewer say little of the noise, and hide a bad link
_STORABLE_SIGMA_M = 0.08  # of a typical board's offset; boards as sold differ by half as much again
_UNKNOWN_NOISES = 1e3  # a prior on every unknown, which bounds only what no range does
_COLUMNS_AT_ONCE = 256


def warnings(result: Result, storable: bool) -> list[str]:
    """`storable` says that real UWB boards measured the ranges."""
    floor_m = max(result.fit.noise or 0.0, _LEAST_M)
    large = {n.id: n.offset for n in result.nodes if n.offset and abs(n.offset) > floor_m}
    sigmas_m = _sigmas_m(result) if large else {}
    clear = {
        name: offset_m
        for name, offset_m in large.items()
        if abs(offset_m) > _CLEAR_SIGMAS * sigmas_m.get(name, np.inf)
    }
    return [wording.found(clear, storable and _good_enough(sigmas_m))] if clear else []


def store(
    network: Network, result: Result, kind: str, record: Callable[[dict[str, Json]], list[str]]
) -> list[str]:
    """Correct the boards' antenna delays and `record` them. Returns what to tell the user."""
    if result.check and not result.check.passed:
        return [wording.FAILED_CHECK]
    if not _good_enough(_sigmas_m(result)):
        return [wording.UNDETERMINED]
    # A board with few links has been given about the others' mean, which is better than none.
    errors_m = {node.id: node.offset for node in result.nodes if node.offset is not None}
    try:
        stored = store_errors(
            network, network.discover(), errors_m, kind, record, calibrating=False
        )
    except BarymeshError as error:  # which must not cost the user the map
        return [wording.interrupted(str(error))]
    left_out = [node.id for node in result.nodes if node.offset is None]
    return [wording.stored(len(errors_m), left_out), *stored.warnings]


def _good_enough(sigmas_m: dict[str, float]) -> bool:
    return bool(sigmas_m) and bool(np.median(list(sigmas_m.values())) < _STORABLE_SIGMA_M)


def _sigmas_m(result: Result) -> dict[str, float]:
    """Each offset's standard deviation by the trusted links alone; none if too few are spare.

    Where tags range only to anchors these are huge, as only a tag's sum with an anchor shows.
    """
    from scipy import sparse  # only now, as SciPy takes a while to load
    from scipy.sparse.linalg import splu

    nodes = [node for node in result.nodes if node.position and node.offset is not None]
    index = {node.id: k for k, node in enumerate(nodes)}
    trusted = [k for k in result.links if not k.suspect and k.a in index and k.b in index]
    # Each node's unknowns are x, y, z and its offset. What was given has a bound of none or 0.
    free = np.array(
        [[bool(n.error95)] * 2 + [bool(n.error95 and n.error95.vertical), True] for n in nodes]
    )
    if not result.fit.noise or len(trusted) - free.sum() < _FEWEST_SPARE_LINKS:
        return {}
    ends = np.array([(index[link.a], index[link.b]) for link in trusted])
    along = np.diff(np.array([node.position for node in nodes])[ends], axis=1)
    along = along / np.maximum(np.linalg.norm(along, axis=2, keepdims=True), 1e-9)
    slopes = np.dstack([along * [[-1], [1]], np.ones(ends.shape)]) * free[ends]
    columns = 4 * ends[..., None] + np.arange(4)
    jacobian = sparse.csr_array(
        (slopes.ravel(), columns.ravel(), np.arange(0, slopes.size + 1, 8)), (len(ends), free.size)
    )
    prior = sparse.identity(free.size) / _UNKNOWN_NOISES**2
    factor = splu(sparse.csc_array(jacobian.T @ jacobian + prior))
    variances = []
    for first in range(3, free.size, 4 * _COLUMNS_AT_ONCE):
        wanted = np.arange(first, free.size, 4)[:_COLUMNS_AT_ONCE]
        units = (np.arange(free.size)[:, None] == wanted).astype(float)
        variances += factor.solve(units)[wanted].diagonal().tolist()
    return dict(zip(index, (result.fit.noise * np.sqrt(np.abs(variances))).tolist(), strict=True))
