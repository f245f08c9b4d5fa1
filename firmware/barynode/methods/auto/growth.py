"""Growth: from a seed clique, nodes join a shape in waves."""

from struct import unpack_from

from ...geometry.multilateration import images
from ...geometry.scramble import scramble
from ...geometry.vectors import ORIGIN, distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .shape import Shape

_CLEAR_MARGIN = 16.0  # chi-squared between two mirror images


class Joiner:
    """Places its node in a shape once it is sure, or once waiting has stopped bringing news."""

    def __init__(self) -> None:
        self._placed = 0
        self._waited = 0

    def __call__(self, shape: "Shape") -> None:
        view, spheres = shape.piece.view, shape.spheres()
        self._waited = self._waited + 1 if len(spheres) == self._placed else 0
        self._placed = len(spheres)
        if not spheres:
            return
        missing = max(0, (3 if shape.held else 4) - len(spheres))
        # Two neighbours that guess at once may guess opposite sides, so they take turns.
        claims = (unpack_from("<2f", message, shape.start) for message in shape.inbox)
        rivals = [claim for x, claim in claims if x > 1e9]
        must = not rivals or (self._waited >= 2 + 3 * missing and shape.claim >= max(rivals))
        shape.claim = len(spheres) + scramble(view.address, 0) / 65536
        if not must and (missing or self._waited > 1):
            return
        (best, here), (other, there) = images(
            spheres, shape.loss(shape.noise_m), shape.held, shape.level_m
        )
        alike = distance(here, there) < 3 * shape.noise_m
        if must and other - best < _CLEAR_MARGIN / 2:
            shape.gambled = missing > 0 and len(rivals) > 2
            # What is already placed and out of range lies, more likely than not, behind.
            shape.place(max((here, there), key=lambda point: distance(point, ORIGIN)))
        elif must or (best < 6 * len(spheres) and (alike or other > 2 * best + _CLEAR_MARGIN)):
            shape.place(here)
