"""The position's mirror image in the plane of the fixed nodes, which ranges may not rule out."""

from math import sqrt

from ...geometry.planes import plane_through
from ...geometry.vectors import distance, dot, minus

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector
    from .snapshot import Snapshot

# Evidence is a log likelihood ratio. Successive looks share their errors, so it is not their sum.
_LOOKS = 2.0  # as many as count as independent
_PACE = 0.3
_SURE, _MOST = 5.0, 20.0
_TO_FLIP = 1.0
_BELOW = 1.5  # fixed nodes are mostly mounted high
_TOLD = 10.0  # the user's word for the side
_LEVEL = 0.7  # the least upward part of the normal, for a plane to have an above and a below
_CROSSING_M = 0.5  # this close to its image, a node may change sides unseen
_LINE_M2 = 0.04  # fixed nodes no farther than this off one line leave a whole ring of images


class Mirror:
    def __init__(self, side: str | None) -> None:
        self._side = side
        self._evidence: float | None = None  # for this side
        self.across_m = self.up_m = 0.0  # to the image, or 0 once it is ruled out

    def weigh(self, snapshot: "Snapshot", position: "Vector") -> "Vector":
        """Returns the image if that is now the likelier, and otherwise ()."""
        climbs = snapshot.height_m is None
        plane = plane_through(snapshot.links, not climbs)
        image = plane.mirror(position)
        cost, rival = snapshot.fit(image, (3, 1))
        if plane.height_m(rival) * plane.height_m(image) < 0.25 * plane.height_m(image) ** 2:
            cost, rival = snapshot.fit(image, ())  # it slid back towards this side
        lead = max(-_MOST, min(_LOOKS * (cost - snapshot.fit(position, (1,))[0]), _MOST))
        apart_m = distance(image, position)
        evidence = self._evidence
        if evidence is None or apart_m < _CROSSING_M:
            evidence = lead / _LOOKS
        elif lead > evidence or lead < -_TO_FLIP:  # what was seen earlier holds until gainsaid
            evidence += _PACE * (lead - evidence)
            if abs(lead) == _MOST:
                evidence = lead / _LOOKS
        prior = 0.0
        if abs(plane.axes[2][2]) > _LEVEL:
            is_expected = (plane.height_m(position) > 0) == (self._side == "above")
            prior = (_TOLD if self._side else _BELOW) * (1 if is_expected else -1)
        flips = evidence + prior < -_TO_FLIP and apart_m > _CROSSING_M
        if flips:
            evidence, prior = -evidence, -prior
        self._evidence = evidence
        x, y, z = minus(rival, position) if evidence + prior < _SURE else (0.0, 0.0, 0.0)
        self.across_m, self.up_m = sqrt(x * x + y * y), abs(z)
        if climbs and plane.variances_m2[1] < _LINE_M2:
            away = minus(position, plane.centre)
            self.across_m = self.up_m = 2 * sqrt(sum([dot(away, a) ** 2 for a in plane.axes[1:]]))
        return rival if flips else ()
