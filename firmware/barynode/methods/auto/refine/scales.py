"""The scales of the model, and how the root learns them from a candidate's residuals.

Each is estimated by empirical Bayes, with MacKay's update: a sum of squares over the effective
number of its terms. The same sums give the cost: negative log evidence, less a bonus for width.
"""

from collections import namedtuple
from math import log, sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..component import Component

    Learnt = dict[str, float]  # new values of scales, by name

Scales = namedtuple(
    "Scales",
    (
        "noise_m",  # of a clear link
        "cautious_noise_m",  # the same, allowing for how little the residuals may show
        "blocked",  # share of the links
        "level_m",  # about which the heights scatter
        "relief_m",  # how far; 0 while the map has no vertical
        "offset_m",  # a board's, on average
        "offset_prior_m",  # how large that is expected to be
        "offset_spread_m",  # between boards
        "freedom",  # degrees of it that are left to the residuals
        "exact",  # the ranges are, or no link is spare to show otherwise
    ),
)
# Sums over the nodes. A `fitted` count is an effective number of unknowns: 1 for one that the
# ranges decide, and 0 for one that its prior does.
Tally = namedtuple(
    "Tally",
    "links clear residual_m2 fitted heights height_m height_m2 fitted_heights "
    "offset_m offset_gap_m2 fitted_offsets cost x_m y_m z_m norm_m2",
)
SCALES_LENGTH, TALLY_LENGTH = 10, 16

_PRIOR_SAMPLES = 2  # how many observations the expected value of each scale counts for
_BLOCKED = 0.2  # the share expected before any link is seen
_BLOCKED_PRIOR_LINKS = 10  # how many links that counts for
_MOST_BLOCKED = 0.5  # or a wrong map could excuse itself
_UNCHECKED_BLOCKED = 0.002  # where no link is spare, none can be told to be
_ANNEALING = 0.4  # the noise falls no faster, lest links be given up before the map has moved
_EXACT = 0.1  # residuals below this share of the typical noise mean exact ranges
_EXACT_NATS = 5.0  # how surprising those are
_FLAT_RELIEF_M = 0.3  # expected on a flat site,
_FLAT_RELIEF = 0.05  # but at most this share of the mean range
# Few links cannot show an offset, so one is presumed. Many can, and calibrated boards lose nothing.
_SHOWING_LINKS = 25  # spare ones, at which the presumption is halved
_COMMON_OFFSET = 3.0  # presumed of a board, in typical noises
_MOST_COMMON_OFFSET_M = 0.4  # uncalibrated DW1000 boards add about 0.5 m each
_OFFSET_SPREAD = 0.1, 0.25  # expected between boards, in noises: always, and more if presumed
_TRACE = 1.4  # a spread this much above the expected may be what the map has left of a large one
_TRACELESS = 0.15  # presumption above which links are too few to leave such a trace
_SPREAD_CHANGE = 0.5, 1.2  # in a block. Rising faster, it would absorb a young map's errors
_SPREAD_NATS = 12.0  # nodes with no link are likelier far apart: the gain per e-fold of variance
_SPREAD_NODES = 10  # fewer free ones hardly fold


def first_scales(component: "Component", noise_m: float, relief_m: float) -> Scales:
    """For a new guess that is expected to be `noise_m` off."""
    noise_m = max(noise_m, component.typical_noise_m)
    prior_m = min(_COMMON_OFFSET * noise_m, _MOST_COMMON_OFFSET_M)
    spread_m = _expected_spread_m(component, noise_m)
    return Scales(
        noise_m, noise_m, _BLOCKED, component.level_m, relief_m, 0, prior_m, spread_m, 0, 0
    )


def amended(scales: Scales, changes: dict[str, float]) -> Scales:
    values, places = list(scales), Scales(*range(SCALES_LENGTH))  # MicroPython has no `_replace`
    for name, value in changes.items():
        values[getattr(places, name)] = value
    return Scales(*values)


def _presumption(component: "Component") -> float:
    return float(1 / (1 + (max(component.spare_links, 0) / _SHOWING_LINKS) ** 2))


def _expected_spread_m(component: "Component", noise_m: float) -> float:
    return (_OFFSET_SPREAD[0] + _OFFSET_SPREAD[1] * _presumption(component)) * noise_m


def may_hide_offsets(component: "Component", scales: Scales) -> bool:
    """Whether a map that allowed the boards large offsets might fit much better."""
    traced = scales.offset_spread_m > _TRACE * _expected_spread_m(component, scales.noise_m)
    return not scales.exact and (traced or _presumption(component) > _TRACELESS)


def expected_relief_m(component: "Component") -> float:
    least_m = min(_FLAT_RELIEF_M, _FLAT_RELIEF * component.range_m)
    return sqrt(component.height_variance_m2 + least_m**2)


def learn(component: "Component", scales: Scales, tally: Tally) -> tuple[Scales, float]:
    """The next scales, and what the map costs at them."""
    learnt: dict[str, float] = {}
    cost = tally.cost + _learn_noise(component, scales, tally, learnt)
    cost += _learn_offsets(component, scales, tally, learnt)
    if scales.relief_m:
        cost += _learn_heights(component, scales, tally, learnt)
    size = component.tree.size
    scatter_m2 = tally.norm_m2 - (tally.x_m**2 + tally.y_m**2 + tally.z_m**2) / size
    unlinked = (1 - component.degree / (size - 1)) * min(1.0, size / _SPREAD_NODES) ** 2
    return amended(scales, learnt), cost - _SPREAD_NATS * unlinked * log(max(scatter_m2, 1e-9))


def _learn_noise(component: "Component", scales: Scales, tally: Tally, learnt: "Learnt") -> float:
    typical_m, sum_m2, present_m = component.typical_noise_m, tally.residual_m2, scales.noise_m
    gauge = component.open_motions(component.is_flat(scales.relief_m))
    freedom, blocked = max(tally.clear - tally.fitted + gauge, 0.0), tally.links - tally.clear
    spare, unchecked = freedom + tally.fitted_offsets, component.spare_links < 1
    tiny = sum_m2 + tally.offset_gap_m2 < max(spare, 1) * (_EXACT * typical_m) ** 2
    # Ranges that nothing can check are taken at their word, and no prior bends them.
    exact = learnt["exact"] = unchecked or (tiny and spare > 2 * blocked + 0.5)
    freedom, expected_m = (spare, component.least_noise_m) if exact else (freedom, typical_m)
    best_m = max(_estimate(sum_m2, freedom, expected_m), component.least_noise_m)
    noise_m = learnt["noise_m"] = best_m if tiny else max(best_m, _ANNEALING * present_m)
    learnt["cautious_noise_m"] = max(noise_m, _estimate(sum_m2, freedom, typical_m))
    learnt["freedom"] = freedom
    share = (blocked + _BLOCKED * _BLOCKED_PRIOR_LINKS) / (tally.links + _BLOCKED_PRIOR_LINKS)
    learnt["blocked"] = _UNCHECKED_BLOCKED if unchecked else min(share, _MOST_BLOCKED)
    cost = _cost(sum_m2, freedom, expected_m, present_m, best_m) - sum_m2 / present_m**2 / 2
    # The nodes have each paid for their coordinates, though no range fixes the gauge.
    return float(cost + _EXACT_NATS * exact - gauge * log(component.extent_m / present_m))


def _learn_offsets(component: "Component", scales: Scales, tally: Tally, learnt: "Learnt") -> float:
    noise_m = component.least_noise_m if learnt["exact"] else component.typical_noise_m
    presumed_m = _COMMON_OFFSET * noise_m * _presumption(component)
    offset_m = learnt["offset_m"] = tally.offset_m / component.tree.size
    # The prior widens where the offset has turned out large, which gives it heavy tails.
    shown_m2 = 2 * offset_m**2 * (component.spare_links >= 1)
    prior_m = learnt["offset_prior_m"] = min(sqrt(presumed_m**2 + shown_m2), _MOST_COMMON_OFFSET_M)
    cost = (offset_m / prior_m) ** 2 / 2 + log(max(prior_m / presumed_m, 1.0))

    expected_m = learnt["offset_spread_m"] = _expected_spread_m(component, learnt["noise_m"])
    if learnt["exact"]:
        return float(cost)
    sum_m2, present_m = tally.offset_gap_m2 / component.degree, scales.offset_spread_m
    spread_m = _estimate(sum_m2, tally.fitted_offsets, expected_m)
    least, most = _SPREAD_CHANGE
    spread_m = learnt["offset_spread_m"] = max(least * present_m, min(spread_m, most * present_m))
    return float(cost + _cost(sum_m2, tally.fitted_offsets, expected_m, present_m, spread_m))


def _learn_heights(component: "Component", scales: Scales, tally: Tally, learnt: "Learnt") -> float:
    """The known heights say what to expect of the level and the relief."""
    known_m, present_m = component.level_m - scales.level_m, scales.relief_m
    shift_m = (tally.height_m + _PRIOR_SAMPLES * known_m) / (tally.heights + _PRIOR_SAMPLES)
    learnt["level_m"] = scales.level_m + shift_m
    sum_m2 = tally.height_m2 - shift_m * (2 * tally.height_m - shift_m * tally.heights)
    sum_m2 += _PRIOR_SAMPLES * (known_m - shift_m) ** 2
    expected_m = expected_relief_m(component)
    # Heights that their prior decides follow it a block late, so it goes only halfway for those.
    pace = (1 + tally.fitted_heights / max(tally.heights, 1)) / 2
    wanted_m = _estimate(sum_m2, tally.fitted_heights, expected_m)
    relief_m = learnt["relief_m"] = present_m * (wanted_m / present_m) ** pace
    return _cost(sum_m2, tally.fitted_heights, expected_m, present_m, relief_m)


def _estimate(sum_m2: float, terms: float, expected_m: float) -> float:
    return sqrt((max(sum_m2, 0.0) + _PRIOR_SAMPLES * expected_m**2) / (terms + _PRIOR_SAMPLES))


def _cost(sum_m2: float, terms: float, expected_m: float, old_m: float, new_m: float) -> float:
    """Of a sum of squares and of its scale, as that changes. The tally was made at the old one."""
    surprise = log(new_m / expected_m) + ((expected_m / new_m) ** 2 - 1) / 2
    return sum_m2 / new_m**2 / 2 + terms * log(new_m / old_m) + _PRIOR_SAMPLES * surprise
