"""A node's 95% bounds, if the map has the right fold."""

from array import array
from math import sqrt

from ....geometry.cholesky import inverse_diagonal
from ....geometry.vectors import distance
from ..refine.neighbourhood import HELD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Vector
    from ..refine.candidate import Candidate
    from .samples import Samples

# Gaussian errors would need 1.73 to 1.96 and 1.96; the rest allows for having only eight samples.
_HORIZONTAL_SIGMAS = 2.2
_VERTICAL_SIGMAS = 2.4
_RISE_SIGMAS = 3.0
_STATED_SIGMAS = 2  # RSSI's errors are log-normal, and a fit that shrinks the map hides their tail
_RESOLVED = 1.3  # a rise beyond so many reliefs means that the heights are mostly their prior's


def bounds_m(candidate: "Candidate", samples: "Samples", state: "Vector") -> list[float]:
    """Horizontal and vertical."""
    around, scales, weights = candidate.neighbourhood(cautious=True), candidate.scales, array("f")
    own_m2 = inverse_diagonal(around.linearise(state, weights)[0])
    caution = (scales.cautious_noise_m / scales.noise_m) ** 2
    # The noise is itself an estimate, and a node whose own links fit badly is less sure than most.
    doubt = (1 + 2 / (scales.freedom + 2)) * max(1.0, around.cost(state) / len(around.links))
    # Blocked links and coarse ranges err together, which the samples do not.
    coarse_m = max(scales.noise_m, _STATED_SIGMAS * candidate.component.stated_noise_m)
    doubt *= (1 + scales.blocked + coarse_m / candidate.component.range_m) ** 2
    x, y, z, _ = [doubt * max(caution * a, b) for a, b in zip(samples.variances_m2(), own_m2)]
    horizontal_m, vertical_m = _HORIZONTAL_SIGMAS * sqrt(x + y), _VERTICAL_SIGMAS * sqrt(z)
    if around.precision[2] == HELD:
        return [horizontal_m, 0.0]
    # Rising by h lengthens a level link of length d by only h^2 / 2d: how far could that go unseen?
    evidence = information = 1e-12
    for link, weight, sigmas in zip(around.links, weights, around.residuals(state)):
        length_m = distance(state, link) + scales.noise_m
        evidence += weight * sigmas / link[5] / length_m
        information += weight / length_m**2
    rise_m = sqrt(2 * (max(evidence, 0.0) + _RISE_SIGMAS * sqrt(information)) / information)
    return [horizontal_m, max(vertical_m, rise_m * (0 < scales.relief_m * _RESOLVED < rise_m))]
