"""A node's 95% bounds."""

from math import sqrt

from ...geometry.multilateration import linearise, misfit
from ...geometry.symmetric import inverse
from ...geometry.vectors import ORIGIN, distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector
    from .shape import Shape

# Gaussian errors would need 1.73 to 1.96 and 1.96; the rest allows for having only eight copies.
_HORIZONTAL_SIGMAS = 2.2
_VERTICAL_SIGMAS = 2.4
_MAX_OFFSET_DOUBT_M = 0.2
_COAST = 20  # rounds for which a node that has not come to rest is assumed to go on


def bounds_m(shape: "Shape", point: "Vector") -> list[float]:
    """Horizontal and vertical, if the map has the right fold."""
    copies, spheres = shape.piece.copies, shape.spheres()
    block = linearise(point, spheres, shape.loss())[0]
    noise_m = shape.noise_for_bounds_m()
    # A node whose own links fit badly is less sure than the average one.
    noise_m *= sqrt(max(1.0, misfit(point, spheres, shape.loss(noise_m)) / max(len(spheres), 1)))
    offset_m = min(shape.offset_sigma_m, _MAX_OFFSET_DOUBT_M)
    x, y, z = [
        noise_m**2 * max(marginal, local) + (offset_m * per_offset) ** 2 + (_COAST * speed) ** 2
        for marginal, local, per_offset, speed in zip(
            copies.variances() if copies else ORIGIN,
            inverse(block, shape.held),
            shape.per_offset.settled,
            shape.velocity,
        )
    ]
    horizontal_m, vertical_m = _HORIZONTAL_SIGMAS * sqrt(x + y), _VERTICAL_SIGMAS * sqrt(z)
    if shape.held and shape.piece.view.height_m is None:
        # Rising by h lengthens a link of length d by only h^2 / 2d: how far could that go unseen?
        evidence = information = 1e-12
        for sphere, row in zip(spheres, shape.rows(point)):
            length_m = distance(point, sphere) + noise_m
            evidence += row[3] * row[4] / length_m
            information += row[3] / length_m**2
        rise_m = sqrt(2 * (max(evidence, 0.0) + 3 * noise_m * sqrt(information)) / information)
        upright = abs(shape.held[2])
        horizontal_m = sqrt(horizontal_m**2 + rise_m**2 * max(0.0, 1 - upright**2))
        vertical_m = sqrt(vertical_m**2 + (rise_m * upright) ** 2)
    return [horizontal_m, vertical_m]
