"""Growth: nodes join a map in waves, each by multilateration from those already placed."""

from ....geometry.scramble import scramble
from ....geometry.vectors import distance

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Vector
    from ..refine.candidate import Candidate

GROWTH_NOISE = 0.02  # how far off a node joins, as a share of the mean range
_CLEAR_NATS = 8.0  # between two mirror images
_POOR_NATS_PER_LINK = 3.0
_PATIENCE_ROUNDS = 2  # without a new neighbour, and as many again for each that is missing


class Growth:
    """Places its node once it is sure, or once waiting has stopped bringing news.

    A node that has to guess takes the image farther from `behind`, or if None, one by lot.
    """

    def __init__(self, behind: "Vector | None") -> None:
        self._behind = behind
        self._placed = self._waited = 0

    def __call__(self, candidate: "Candidate") -> None:
        view, around = candidate.component.view, candidate.neighbourhood()
        placed = len(around.links)
        self._waited = self._waited + 1 if placed == self._placed else 0
        self._placed = placed
        if not placed:
            return
        missing = max(0, (3 if around.planar else 4) - placed)
        # Two neighbours that guess at once may guess opposite sides, so they take turns.
        claims = candidate.claims()
        overdue = self._waited >= _PATIENCE_ROUNDS * (1 + missing)
        must = not claims or (overdue and candidate.claim >= max(claims))
        candidate.claim = placed + scramble(view.address, 0) / 65536
        if not must and (missing or self._waited):
            return
        (best, here), (other, there) = around.images()
        decided = other > best + _CLEAR_NATS or not around.are_distinct(here, there)
        if must and other < best + _CLEAR_NATS / 2:
            behind, lot = self._behind, scramble(view.address, view.round)
            stays = distance(here, behind) > distance(there, behind) if behind else lot & 1
            candidate.place(here if stays else there)
        elif must or (decided and best < _POOR_NATS_PER_LINK * placed):
            candidate.place(here)
