"""The position's mirror image in the plane of the fixed nodes, which ranges may not rule out."""

from math import sqrt

from ...geometry.planes import plane_through
from ...geometry.vectors import ORIGIN, distance, dot, minus, moved

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector
    from .snapshot import Snapshot

# Evidence is a log likelihood ratio. Successive looks share their errors, so it is not their sum.
_LOOKS = 2.0  # as many as count as independent
_PACE = 0.3
_SURE, _MOST = 5.0, 20.0
_TO_FLIP = 0.7
_TOLD = 12.0  # the user's word for the side
_LEVEL = 0.7  # the least upward part of the normal, for a plane to have an above and a below
_CROSSING_M = 0.5  # from the plane; nearer, the two sides are hard to tell apart
_SIGMAS = 3.0  # beyond which a range plainly misfits
_LINE_M2 = 0.04  # fixed nodes no farther than this off one line leave a whole ring of images


class Mirror:
    def __init__(self, side: str | None) -> None:
        self._side = side
        self._evidence: float | None = None  # for this side
        self._centre: Vector = ()
        self._normals: list[list[float]] = []  # of the plane or the line, unless it is too thick
        self._is_sure = True
        self._bend: Vector = ()  # from the exact image to where it fits best

    def weigh(self, snapshot: "Snapshot", position: "Vector") -> "Vector":
        """Returns the image if that is now the likelier, and otherwise ()."""
        climbs = snapshot.height_m is None
        # A link that misfits may do so because this is the wrong side of the rest.
        links = [k for k in snapshot.links if abs(k[3] - distance(k, position)) < _SIGMAS * k[4]]
        links = links if len(links) >= 3 else snapshot.links
        plane = plane_through(links, not climbs)
        # An image beyond the plane's own thickness t would misfit a range r by at least 2 t^2 / r.
        blur_m2 = _SIGMAS * sum([link[3] * link[4] for link in links]) / len(links)
        if 2 * plane.variances_m2[2] > blur_m2:
            self._evidence, self._normals = _MOST / _LOOKS, []
            return ()
        own_cost = snapshot.fit(position, (1,))[0]
        image = plane.mirror(position)
        cost, rival = snapshot.fit(image, (3, 1))
        if plane.height_m(rival) * plane.height_m(image) < 0.25 * plane.height_m(image) ** 2:
            cost, rival = snapshot.fit(image, ())  # it slid back towards this side
        lead = max(-_MOST, min(_LOOKS * (cost - own_cost), _MOST))
        apart_m = distance(image, position)
        evidence = self._evidence
        if evidence is None:
            evidence = lead / _LOOKS
        elif lead > evidence or lead < -_TO_FLIP:  # what was seen earlier holds until gainsaid
            evidence += _PACE * (lead - evidence)
            if abs(lead) == _MOST:
                evidence = lead / _LOOKS
        prior = 0.0
        if self._side and abs(plane.axes[2][2]) > _LEVEL:
            is_expected = (plane.height_m(position) > 0) == (self._side == "above")
            prior = _TOLD if is_expected else -_TOLD
        flips = evidence + prior < -_TO_FLIP and apart_m > _CROSSING_M
        if flips:
            evidence, prior = -evidence, -prior
        self._evidence = evidence
        self._centre, self._bend = plane.centre, ORIGIN if flips else minus(rival, image)
        is_line = climbs and plane.variances_m2[1] < _LINE_M2
        self._normals = plane.axes[1 if is_line else 2 :]
        self._is_sure = evidence + prior >= _SURE and not is_line
        return rival if flips else ()

    def watch(self, position: "Vector") -> None:
        """Call this between weighings, as near the plane a node may change sides unseen."""
        if (
            self._normals
            and abs(dot(minus(position, self._centre), self._normals[-1])) < _CROSSING_M
        ):
            self._evidence, self._is_sure = None, False

    def reach_m(self, position: "Vector") -> tuple[float, float]:
        """How far across and how far up the image is, or 0 once it is ruled out."""
        if self._is_sure or not self._normals:
            return 0.0, 0.0
        away = minus(position, self._centre)
        if len(self._normals) > 1:
            ring_m = 2 * sqrt(sum([dot(away, normal) ** 2 for normal in self._normals]))
            return ring_m, ring_m
        x, y, z = moved(self._bend, self._normals[0], -2 * dot(away, self._normals[0]))
        return sqrt(x * x + y * y), abs(z)
