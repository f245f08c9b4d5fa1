"""What a moving node runs. See docs/tracking.md.

Each range corrects the motion at once (motion.py). Twice a second the residuals are reviewed: for
signs of being lost, and less often for offsets (offsets.py) or for a mirror image (mirror.py).
"""

from math import sqrt

from ...geometry.range_error import ErrorModel
from ...geometry.vectors import distance, moved
from .fixed import Fixed
from .mirror import Mirror
from .motion import Motion
from .offsets import Offsets
from .snapshot import WAYS, Snapshot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector

    # Status, position, velocity, and the horizontal and vertical 95% bounds in metres.
    Estimate = tuple[int, Vector, Vector, float, float]

LOCATED, AMBIGUOUS, UNLOCALIZABLE = 0, 1, 2
STATUSES = "located", "ambiguous", "unlocalizable"
MOST_FIXED = 12

_NO_FIX = UNLOCALIZABLE, (), (), 0.0, 0.0
_FARTHEST_M = 1e5  # beyond any radio, and beyond where float32 holds a centimetre
_REVIEW_MS = 500
# A study of the offsets or of the mirror image costs a board as much as fifteen ranges.
_EARLY_STUDIES, _STUDY_MS = 6, 1000  # one at each of the first reviews, and then this far apart
_FRESH_MS = 2500  # a node that has been silent for longer is out of reach
_COAST_MS = 5000  # with fewer than three in reach, after which the track ends
_SPEED_M_S = 1.5  # at which an old range goes stale, while the velocity is unknown

_FIRST_NOISE_M, _LEAST_NOISE_M2, _MOST_NOISE_M2 = 0.15, 0.0025, 25.0
_FIRST_RANGES, _NOISE_RANGES = 8.0, 50.0  # that the noise is learnt from, at first and at most
_CLIPPED, _CLIPPED_MEAN = 4.0, 0.85  # a squared deviate is cut off there, and then averages this
_PLAINLY_CLEAR = 2.5  # a squared deviate to which the error model would give nearly full weight
_CURVED_M2 = 0.25  # within a variance this large, as after a gap, a range's sphere is no plane
_BLOCKED = 0.05  # share of the links
_STAYS_BLOCKED = 30.0  # how much likelier a range is to be blocked if the one before was

_DOUBT_KEPT = 0.88  # doubt is the share of the last eight or so ranges that did not fit
_SOME_DOUBT, _LOST_DOUBT = 0.3, 0.8
# Another position must fit better by the track's credit, a log likelihood that it earns at each
# review in which the links fit. At its most, that outweighs one blocked link.
_LEAST_CREDIT, _MOST_CREDIT, _EARNED, _SPENT = 2.0, 9.0, 2.0, 0.15
_ENOUGH_FITTING = 5  # links, for the rest to pass as blocked if they read long
_SEARCH_MS = 3000  # for which a few links may misfit before that costs a search

_ACROSS_SIGMAS, _UP_SIGMAS = 1.8, 2.4  # in a 95% bound
_ELSEWHERE_M = 1.0  # an image this far across is another place, however wide the bound
_CAUTION = 1.5  # real turns and errors last longer than white noise does
_ANTENNA_M2 = 0.001  # an antenna's apparent centre moves as it turns, and no residual shows that


class Tracker:
    """Times are whole milliseconds on any clock that never wraps. Lengths are metres."""

    def __init__(self, height_m: float | None = None, side: str | None = None) -> None:
        """`side` is "above" or "below" the fixed nodes, for where these lie in one level plane."""
        self._height_m, self._side = height_m, side
        self._fixed: dict[int, Fixed] = {}
        self._motion: Motion | None = None
        self._offsets, self._mirror = Offsets(0.0), Mirror(side)
        self._time_ms = self._reviewed_ms = self._studied_ms = self._learnt_ms = 0  # the latest
        self._held_ms = 0  # of the latest review with three nodes in reach
        self._searched_ms = self._searches = 0  # the latest, and how many since links last fitted
        self._studies = 0  # since the start
        self._noise_m2, self._noise_ranges = _FIRST_NOISE_M * _FIRST_NOISE_M, _FIRST_RANGES
        self._judge = ErrorModel(_FIRST_NOISE_M, _BLOCKED).judge
        self._doubt = self._misfit_m2 = self._credit = 0.0
        self._across_m2 = self._up_m2 = 0.0  # what offsets and the survey add to the variances
        self.starts = 0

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
        placed, fixed = (position, horizontal95_m, vertical95_m, offset_m), self._fixed
        if address in fixed and fixed[address].placed == placed:
            return
        self.forget(address)
        if not all([abs(value) < _FARTHEST_M for value in tuple(position) + placed[1:]]):
            return
        if len(fixed) == MOST_FIXED:
            # If all are in reach, the newest makes way, so that the rest keep what was learnt.
            spare = min(fixed, key=lambda other: fixed[other].heard_ms)
            if self._is_fresh(fixed[spare]):
                spare = min(fixed, key=lambda other: fixed[other].heard)
            self.forget(spare)
        fixed[address] = Fixed(placed, self._offsets.common_m)

    def forget(self, address: int) -> None:
        """That node is no longer where it was placed."""
        self._fixed.pop(address, None)

    def update(self, time_ms: int, address: int, range_m: float) -> None:
        """Take one range. One to a node that is not placed is ignored."""
        node = self._fixed.get(address)
        if not node or not abs(range_m) < _FARTHEST_M:
            return
        if abs(time_ms - self._held_ms) > _COAST_MS:
            self._motion = None
        motion, elapsed_ms = self._motion, time_ms - self._time_ms
        if elapsed_ms > 0 or not motion:
            self._time_ms = time_ms
        node.heard_ms, node.heard, node.range_m = time_ms, node.heard + 1, range_m
        if not motion:
            self._find(is_repeat=node.heard > 1)
            return
        if elapsed_ms > 0:
            motion.advance(elapsed_ms)
        self._correct(motion, node)
        if node.count > 1 and time_ms - self._reviewed_ms >= _REVIEW_MS:
            self._review(motion)

    def fix(self, time_ms: int) -> "Estimate":
        """Where the node is at that time. Position and velocity are () if it is unlocalizable."""
        motion = self._motion
        if not motion or abs(time_ms - self._held_ms) > _COAST_MS or self._doubt > _LOST_DOUBT:
            return _NO_FIX
        age_ms = max(time_ms - self._time_ms, 0)
        position = moved(motion.position, motion.velocity, age_ms / 1000)
        across_m2, up_m2 = motion.variances_m2(age_ms)
        # Ranges that do not fit are blocked links while they are few, and the truth if many.
        more_m2 = self._misfit_m2 * max(0.0, self._doubt - _SOME_DOUBT) / (1 - self._doubt)
        if (unheld_ms := self._time_ms - self._held_ms - 2 * _REVIEW_MS) > 0:
            # A curved path past one or two nodes looks like a straight one elsewhere.
            more_m2 += (_SPEED_M_S * unheld_ms / 2000) ** 2
        across_m = _ACROSS_SIGMAS * sqrt(abs(_CAUTION * across_m2 + self._across_m2 + more_m2))
        image_m, up_m = self._mirror.reach_m(position)
        if self._height_m is None:
            up_m += _UP_SIGMAS * sqrt(abs(_CAUTION * up_m2 + self._up_m2 + more_m2))
        status = AMBIGUOUS if image_m > min(across_m, _ELSEWHERE_M) else LOCATED
        return status, position, motion.velocity, across_m + image_m, up_m

    def _correct(self, motion: Motion, node: Fixed) -> None:
        distance_m, spread_m2 = motion.expect(node.position)
        innovation_m = node.range_m - node.offset_m - distance_m
        noise_m2 = self._noise_m2
        variance_m2 = spread_m2 + noise_m2 + node.survey_m2
        if not 0 < spread_m2 < _CURVED_M2:  # negative only by rounding
            variance_m2 += (spread_m2 / (distance_m + 1)) ** 2 - 2 * min(spread_m2, 0)
        precision = 1 / variance_m2
        square, noise_share = innovation_m * innovation_m * precision, noise_m2 * precision
        if square < _PLAINLY_CLEAR:  # as most are, which spares a board a third of the work
            motion.correct(innovation_m, precision)
            node.add_clear(innovation_m * (1 - spread_m2 * precision))
            self._doubt *= _DOUBT_KEPT
        else:
            _, clear, _, weight = self._judge(innovation_m * sqrt(precision))
            if innovation_m > 0:
                discount = 1 + (1 - clear) * node.blocked * _STAYS_BLOCKED * noise_share
                clear, weight = clear / discount, weight / discount
                noise_share *= (
                    clear  # no obstacle shortens a range, so only short ones count in full
                )
            weight = min(weight, 1.0)
            motion.correct(innovation_m, precision * weight)
            node.add(innovation_m * (1 - spread_m2 * precision * weight), clear, weight)
            self._doubt = self._doubt * _DOUBT_KEPT + (1 - clear) * (1 - _DOUBT_KEPT)
            # Clipped, so that one wild range is soon forgotten.
            misfit_m2 = min(node.residual_m * node.residual_m, 10 * self._misfit_m2 + 1)
            self._misfit_m2 += (misfit_m2 - self._misfit_m2) * (1 - _DOUBT_KEPT)
            square = min(square, _CLIPPED)
        if self._noise_ranges < _NOISE_RANGES:
            self._noise_ranges += 0.2  # slowly, so that a bad first guess is soon outweighed
        noise_m2 += noise_m2 * noise_share * (square - _CLIPPED_MEAN) / self._noise_ranges
        self._noise_m2 = max(_LEAST_NOISE_M2, min(noise_m2, _MOST_NOISE_M2))

    def _find(self, is_repeat: bool) -> None:
        """Start from four ranges, or from three if no fourth node is to be expected."""
        nodes = [node for node in self._fixed.values() if self._is_fresh(node)]
        if len(nodes) + is_repeat < 4:
            return
        if not self.starts:  # this board is probably like the others
            self._offsets = Offsets(sum([node.stated_offset_m for node in nodes]) / len(nodes))
        links = []
        for node in nodes:
            range_m = node.range_m - node.stated_offset_m - self._offsets.common_m
            stale_m = _SPEED_M_S * (self._time_ms - node.heard_ms) / 1000
            links.append(self._link(node, range_m, stale_m * stale_m))
        snapshot = self._snapshot(links)
        self._start(snapshot, snapshot.search_all())

    def _start(self, snapshot: Snapshot, state: "Vector") -> None:
        self.starts += 1
        self._credit, self._studies, self._searches = _LEAST_CREDIT, 0, 0
        self._searched_ms = self._time_ms - _SEARCH_MS
        self._offsets, self._mirror = Offsets(self._offsets.common_m + state[3]), Mirror(self._side)
        links: list[Vector] = [(x, y, z, r - state[3], s) for x, y, z, r, s in snapshot.links]
        snapshot = self._snapshot(links)
        position = self._mirror.weigh(snapshot, state) or state
        snapshot.fit(position, (2,))
        xx, yy, zz = snapshot.variances_m2()
        self._motion = Motion(position, (xx, yy, zz), self._height_m is None)
        self._across_m2, self._up_m2 = xx + yy, zz
        residuals = [(link[3] - distance(link, position), link[4]) for link in links]
        self._misfit_m2 = sum([r * r for r, _ in residuals]) / len(links)
        median_m2 = sorted([r * r for r, _ in residuals])[len(links) // 2]
        if median_m2 > self._noise_m2:
            self._noise_m2, self._noise_ranges = min(median_m2, _MOST_NOISE_M2), _FIRST_RANGES
        self._doubt = 1 - sum([self._judge(r / s)[1] for r, s in residuals]) / len(links)
        for node in self._fixed.values():
            node.own_m = node.blocked = 0.0
            node.clear_sums(self._offsets.common_m)
        # The first review comes as soon as every node in reach has had its say on the mirror image.
        self._held_ms = self._time_ms
        self._reviewed_ms = self._learnt_ms = self._time_ms - _REVIEW_MS

    def _review(self, motion: Motion) -> None:
        nodes = [node for node in self._fixed.values() if self._is_fresh(node)]
        heard, position, now_ms = [n for n in nodes if n.count], motion.position, self._time_ms
        if len(heard) < 3 <= len(nodes):
            return  # wait for the rest
        self._judge = ErrorModel(sqrt(self._noise_m2), _BLOCKED).judge
        self._mirror.watch(position)
        if len(heard) >= 3:
            self._held_ms = now_ms
            if self._is_suspect(heard):
                snapshot = self._as_heard(heard, position)
                to_beat = snapshot.fit(position, (1,))[0] - self._credit
                cost, state = snapshot.search(self._searches % WAYS)
                self._searches, self._searched_ms = self._searches + 1, now_ms
                if cost < to_beat:
                    self._start(snapshot, state)
                    return
            elif self._studies < _EARLY_STUDIES or now_ms - self._studied_ms >= _STUDY_MS:
                self._studies, self._studied_ms = self._studies + 1, now_ms
                if self._studies % 2 == 0:
                    self._learn(nodes, position)
                elif image := self._mirror.weigh(self._as_heard(heard, position), position):
                    motion.jump(image)
        motion.adapt()
        for node in self._fixed.values():
            node.clear_sums(self._offsets.common_m)
        self._reviewed_ms = now_ms

    def _is_suspect(self, heard: list[Fixed]) -> bool:
        """Whether to search for a better position now."""
        fitting, now_ms = len([node for node in heard if node.fits()]), self._time_ms
        is_short = any([node.residual_m < 0 and not node.fits() for node in heard])
        if fitting >= min(len(heard), _ENOUGH_FITTING) and not is_short:
            self._credit = min(self._credit + _EARNED, _MOST_CREDIT)
            self._searched_ms, self._searches = now_ms - _REVIEW_MS, 0
            return False
        self._credit = max(self._credit - _SPENT, _LEAST_CREDIT)
        is_urgent = 2 * fitting <= len(heard) or self._studies < _EARLY_STUDIES
        return now_ms - self._searched_ms >= (2 * _REVIEW_MS if is_urgent else _SEARCH_MS)

    def _as_heard(self, heard: list[Fixed], position: "Vector") -> Snapshot:
        return self._snapshot(
            [self._link(n, distance(position, n.position) + n.misfit_m()) for n in heard]
        )

    def _learn(self, nodes: list[Fixed], position: "Vector") -> None:
        elapsed_s, self._learnt_ms = (self._time_ms - self._learnt_ms) / 1000, self._time_ms
        axes = 3 if self._height_m is None else 2
        across_m2, up_m2 = self._offsets.learn(nodes, position, elapsed_s, self._noise_m2, axes)
        # Neighbours in a survey err together, and what they share no number of them averages out.
        self._across_m2 = across_m2 + sum([n.across_m2 for n in nodes]) / len(nodes) + _ANTENNA_M2
        self._up_m2 = up_m2 + sum([n.up_m2 for n in nodes]) / len(nodes) / 2 + _ANTENNA_M2

    def _is_fresh(self, node: Fixed) -> bool:
        return node.heard > 0 and abs(self._time_ms - node.heard_ms) < _FRESH_MS

    def _link(self, node: Fixed, range_m: float, stale_m2: float = 0.0) -> "Vector":
        x, y, z = node.position
        return x, y, z, range_m, sqrt(self._noise_m2 + node.own_m2(self._noise_m2) + stale_m2)

    def _snapshot(self, links: "list[Vector]") -> Snapshot:
        return Snapshot(links, sqrt(self._noise_m2), self._offsets.common_m2, self._height_m)
