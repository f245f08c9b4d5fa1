"""The one model of a range. Refinement, blame and bounds all judge by it.

    range = distance + offset of one board + offset of the other + error

The error is as in geometry/range_error.py. Heights scatter about a level, and offsets about a
common one. How far each scatters is learnt with the map (scales.py), so that flat sites and
calibrated boards are not special cases.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..component import Component
    from .scales import Scales

# Errors of several percent are not a receiver's noise. Like RSSI's, they grow with the range.
_PROPORTIONAL = 0.03, 0.08  # noise over the mean range at which that begins, and is in full effect
_PROPORTIONAL_POWER = 0.75


def link_noises_m(component: "Component", scales: "Scales") -> list[float]:
    """For each of this node's links. Both ends come to the same value."""
    view, noise_m = component.view, scales.noise_m
    begins, full = _PROPORTIONAL
    share = max(0.0, min(1.0, (noise_m / component.range_m - begins) / (full - begins)))
    return [
        noise_m * stated_m / component.stated_noise_m
        if stated_m
        else noise_m * (max(range_m, noise_m) / component.range_m) ** (_PROPORTIONAL_POWER * share)
        for range_m, stated_m in zip(view.range_m, view.sigma_m)
    ]
