"""Ranges from signal strength: level = level at 1 m - 10 * exponent * log10(distance).

The anchors know how far apart they stand, so their links show how the signal fades on this site.
They pass those links round, and every board fits the same line through them.
"""

from math import exp, log
from struct import pack, unpack_from

from .ranger import Ranger, median

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Session, Vector

# A few links cannot fix a line alone, so the fit starts from what is usual indoors at 2.4 GHz.
_USUAL_DBM, _USUAL_DBM_SIGMA = -43.0, 6.0
_USUAL_EXPONENT, _USUAL_EXPONENT_SIGMA = 2.7, 0.6
_USUAL_SHADOWING_DB, _USUAL_SHADOWING_LINKS = 6.0, 6
_MIN_EXPONENT = 1.2
_DB_PER_NEPER = 4.3429

# A beacon is 1 and a position for an anchor, or else 0; then known links, each as
# (lower address, higher address, distance in cm, level in dB below 1 mW, whether the lower heard).
_LINK = ">HHHBB"
_LINK_BYTES = 8
_MAX_LINKS = 22
_MAX_ANCHORS = 8
_ANCHOR_SAMPLES = 3
_BEACON_MS = 300


class RssiRanger(Ranger):
    sigma_m = 0.0
    limits = (-127.0, 20.0)

    def __init__(self, session: "Session") -> None:
        super().__init__(session)
        self._offset_db = session.calibration.get("rssi_offset_db", 0.0)
        self._anchors: dict[int, list[float]] = {}
        self._known: list[bytes] = []
        self._beacon_ms = 0

    def poll(self, now_ms: int) -> int:
        if now_ms >= self._beacon_ms:
            session = self.session
            self._beacon_ms = now_ms + _BEACON_MS // 2 + session.port.random_below(_BEACON_MS)
            head = pack("<B3f", 1, *session.anchor) if session.anchor else b"\0"
            session.send(head + b"".join(self._known))
        return self._beacon_ms - now_ms

    def handle(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        level = rssi_dbm - self._offset_db
        self.add(sender, level)
        from_anchor = len(body) >= 13 and body[0] == 1
        if from_anchor:
            self._note_anchor(sender, unpack_from("<3f", body, 1), level)
        for offset in range(13 if from_anchor else 1, len(body) - _LINK_BYTES + 1, _LINK_BYTES):
            self._learn(bytes(body[offset : offset + _LINK_BYTES]))

    def ranges(self, summaries: "dict[int, list[Vector]]") -> "dict[int, Vector]":
        levels: dict[tuple[int, ...], list[float]] = {}
        for known in self._known:
            link = unpack_from(_LINK, known)
            levels.setdefault(link[:3], []).append(-link[3])
        model = PathLoss([(key[2] / 100, median(levels[key])) for key in sorted(levels)])
        self.counts["model"] = [model.dbm_at_1_m, model.exponent, model.shadowing_db, len(levels)]
        # Averaging the two directions also halves the boards' differences in power and gain.
        return {
            peer: model.range((ends[0][0] + ends[1][0]) / 2)
            for peer, ends in summaries.items()
            if len(ends) == 2
        }

    def _note_anchor(self, peer: int, position: "Vector", level: float) -> None:
        own, anchor = self.session.address, self.session.anchor
        if not anchor or (peer not in self._anchors and len(self._anchors) == _MAX_ANCHORS):
            return
        levels = self._anchors.setdefault(peer, [])
        if len(levels) < _ANCHOR_SAMPLES:
            levels.append(level)
            distance_cm = 100 * sum([(a - b) ** 2 for a, b in zip(anchor, position)]) ** 0.5
            # Stated early and never revised, so that it has time to reach every board.
            if len(levels) == _ANCHOR_SAMPLES and 10 < distance_cm < 65535:
                below = min(max(round(-median(levels)), 0), 255)
                ends = min(own, peer), max(own, peer)
                self._learn(pack(_LINK, ends[0], ends[1], int(distance_cm), below, own < peer))

    def _learn(self, link: bytes) -> None:
        # Keeping the lowest leaves every board with the same ones.
        if link not in self._known and (link[4] or link[5]):
            self._known = sorted(self._known + [link])[:_MAX_LINKS]


class PathLoss:
    """The likeliest line through (distance_m, level_dbm) pairs, and how far it can be trusted."""

    def __init__(self, links: list[tuple[float, float]]) -> None:
        points = [(-_DB_PER_NEPER * log(distance_m), level) for distance_m, level in links]
        self.shadowing_db = _USUAL_SHADOWING_DB
        for _ in range(3):
            self._fit(points)
            squares = sum([(y - self.dbm_at_1_m - self.exponent * x) ** 2 for x, y in points])
            squares += _USUAL_SHADOWING_LINKS * _USUAL_SHADOWING_DB**2
            self.shadowing_db = (
                squares / (_USUAL_SHADOWING_LINKS + max(len(points) - 1, 0))
            ) ** 0.5

    def range(self, level_dbm: float) -> tuple[float, float]:
        """(range_m, sigma_m). An error in dB is a share of the range."""
        x = (level_dbm - self.dbm_at_1_m) / self.exponent
        a, b, c = self._normal
        line_variance = (c - 2 * b * x + a * x * x) / (a * c - b * b)
        log_variance = (self.shadowing_db**2 + line_variance) / (_DB_PER_NEPER * self.exponent) ** 2
        log_variance = min(log_variance, 1.0)  # beyond this a range says next to nothing anyway
        range_m = exp(-x / _DB_PER_NEPER)
        # The root mean square of a log-normal error.
        return range_m, range_m * (exp(2 * log_variance) - 2 * exp(log_variance / 2) + 1) ** 0.5

    def _fit(self, points: list[tuple[float, float]]) -> None:
        # The normal equations [[a, b], [b, c]] (level at 1 m, exponent) = (u, v).
        a, b, c = _USUAL_DBM_SIGMA**-2, 0.0, _USUAL_EXPONENT_SIGMA**-2
        u, v = a * _USUAL_DBM, c * _USUAL_EXPONENT
        weight = self.shadowing_db**-2
        for x, y in points:
            a, b, c = a + weight, b + weight * x, c + weight * x * x
            u, v = u + weight * y, v + weight * x * y
        self._normal = a, b, c
        self.exponent = max((a * v - b * u) / (a * c - b * b), _MIN_EXPONENT)
        self.dbm_at_1_m = (u - b * self.exponent) / a
