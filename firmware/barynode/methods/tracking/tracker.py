"""What a moving node runs."""

from math import sqrt

from ...geometry.multilateration import multilaterate
from ...geometry.vectors import is_sane, moved
from .motion import Motion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector

    # Status, position, velocity, and the horizontal and vertical 95% bounds in metres.
    Estimate = tuple[int, Vector, Vector, float, float]

LOCATED, AMBIGUOUS, UNLOCALIZABLE = 0, 1, 2
STATUSES = "located", "ambiguous", "unlocalizable"
MOST_FIXED = 12

_NO_FIX = UNLOCALIZABLE, (), (), 0.0, 0.0
_FRESH_MS = 3000
_NOISE_M2 = 0.02
_ACCELERATION = 1.0


class Tracker:
    """Times are whole milliseconds on any clock that never wraps. Lengths are metres."""

    def __init__(self, height_m: float | None = None, side: str | None = None) -> None:
        """`side` is "above" or "below" the fixed nodes, for where these lie in one level plane."""
        self._height_m, self._side = height_m, side
        self._fixed: dict[int, tuple[Vector, float]] = {}
        self._heard: dict[int, tuple[int, float]] = {}
        self._motion: Motion | None = None
        self._time_ms = self._refused = 0

    def place(
        self,
        address: int,
        position: "Vector",
        horizontal95_m: float = 0.0,
        vertical95_m: float = 0.0,
        offset_m: float = 0.0,
    ) -> None:
        """Say where a fixed node is, how well that is known, and what it adds to a range.

        Only `MOST_FIXED` are kept, so call this before each `update`. Repeating it costs little.
        """
        if address not in self._fixed and len(self._fixed) == MOST_FIXED:
            self.forget(min(self._fixed, key=lambda a: self._heard.get(a, (0, 0.0))[0]))
        self._fixed[address] = position, offset_m

    def forget(self, address: int) -> None:
        """That node is no longer where it was placed."""
        self._fixed.pop(address, None)
        self._heard.pop(address, None)

    def update(self, time_ms: int, address: int, range_m: float) -> None:
        """Take one range. One to a node that is not placed is ignored."""
        if address not in self._fixed or not is_sane((range_m,)):
            return
        position, offset_m = self._fixed[address]
        self._heard[address] = time_ms, range_m - offset_m
        elapsed_ms, self._time_ms = max(time_ms - self._time_ms, 0), time_ms
        motion = self._motion
        if not motion or elapsed_ms > _FRESH_MS or self._refused > MOST_FIXED:
            self._start()
            return
        motion.advance(elapsed_ms / 1000, _ACCELERATION, 0.1 * (self._height_m is None))
        distance_m, variance_m2 = motion.expect(position)
        innovation_m, variance_m2 = range_m - offset_m - distance_m, variance_m2 + _NOISE_M2
        if innovation_m * innovation_m < 25 * variance_m2:
            motion.correct(innovation_m, 1 / variance_m2)
            self._refused = max(self._refused - 1, 0)
        else:
            self._refused += 4

    def fix(self, time_ms: int) -> "Estimate":
        """Where the node is at that time. Position and velocity are () if it is unlocalizable."""
        motion, age_s = self._motion, max(time_ms - self._time_ms, 0) / 1000
        if not motion or age_s * 1000 > _FRESH_MS:
            return _NO_FIX
        xx, _, _, yy, _, zz = motion.spread
        grown_m2 = _NOISE_M2 + _ACCELERATION * age_s**3
        vertical_m = 2 * sqrt(zz + grown_m2) if self._height_m is None else 0.0
        position = moved(motion.position, motion.velocity, age_s)
        return LOCATED, position, motion.velocity, 2 * sqrt(xx + yy + grown_m2), vertical_m

    def _start(self) -> None:
        fresh = [a for a in self._heard if self._time_ms - self._heard[a][0] < _FRESH_MS]
        self._motion, self._refused = None, 0
        if len(fresh) >= 3:
            points = [self._fixed[a][0] for a in fresh]
            images = multilaterate(points, [self._heard[a][1] for a in fresh], self._height_m)
            images.sort(key=lambda image: image[2], reverse=self._side == "above")
            variances = 1.0, 1.0, float(self._height_m is None)
            self._motion = Motion(images[0], variances, variances)
