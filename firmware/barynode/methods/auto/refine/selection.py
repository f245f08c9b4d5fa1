"""Refining candidates side by side. The root costs them, so that all nodes choose alike."""

from array import array

from ....consensus.iteration import alongside, idle
from .candidate import COUNTS_LENGTH, Counts
from .scales import SCALES_LENGTH, TALLY_LENGTH, Scales, Tally, learn, may_hide_offsets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ....consensus.iteration import Iteration
    from ....hints import Talk, Vector
    from .candidate import Candidate

TIE_NATS = 3.0  # a fit that is worse by this much is 20 times less likely
_BLOCK_ROUNDS = 4  # at least, between two sums
_MAX_BLOCKS = 30
_HOPE = 2.5  # blocks for which a candidate may be expected to go on gaining as in its last
_RESTING_NATS = 0.3  # a gain per block, more where there are over fifty links
_SETTLED = 15  # times that: a lone leader is good enough to be judged, and is polished later
_PATIENCE, _SPARSE_PATIENCE = 8, 45  # a sparse site has many folds that fit nearly as well
_BRACED_PER_NODE, _BRACED_IN_ALL = 2, 60  # spare links with which a map seldom folds unnoticed,
_CLEAN = 0.06  # unless a larger share of them than this passes for blocked
_POOR_SHARE, _POOR_TYPICAL = 0.03, 3  # noise beyond both: of the mean range, times the typical
_POOR_BLOCKED = 0.3  # or more links than this blocked
_ROUNDING = 1.25  # times the least noise, up to which a fit is still exact
_ALIKE = 3  # ratio of offset spreads beyond which two candidates are different models


def refine(
    candidates: "list[Candidate]", others: "Sequence[Iteration]" = (), extra: "Vector" = ()
) -> "Talk[Vector]":
    """One block of steps, during which the candidates are judged. Returns `extra`'s sums."""
    component = candidates[0].component
    everything: list[Iteration] = list(candidates) + list(others)
    yield from alongside(idle(max(1, _BLOCK_ROUNDS - 2 * component.tree.height)), everything)

    def judge(totals: "Vector") -> "Vector":
        sums = iter(totals)
        answer = _take(sums, len(extra))
        for candidate in candidates:
            counts, tally = Counts(*_take(sums, COUNTS_LENGTH)), Tally(*_take(sums, TALLY_LENGTH))
            scales, cost = candidate.scales, candidate.cost
            if not counts.unplaced:
                scales, cost = learn(component, scales, tally)
            answer += list(counts) + list(scales) + [cost]
        return answer

    own = array("f", extra)
    for candidate in candidates:
        for share in candidate.tally(candidates[0]):
            own.extend(array("f", share))
    answer = iter((yield from alongside(component.tree.sum(own, judge), everything)))
    extra = _take(answer, len(extra))
    for candidate in candidates:
        candidate.counts = Counts(*_take(answer, COUNTS_LENGTH))
        candidate.rescale(Scales(*_take(answer, SCALES_LENGTH)))
        cost = next(answer)
        if not candidate.counts.unplaced:
            candidate.cost, candidate.gain = cost, candidate.cost - cost
            if candidate.gain < 0 and not at_rest(candidate):
                candidate.brake()  # it has overshot, and would swing about the minimum
    return extra


def _take(values: "Iterator[float]", count: int) -> list[float]:
    return [next(values) for _ in range(count)]


def by_cost(candidates: "list[Candidate]", wary: bool = False) -> "list[Candidate]":
    """If `wary`, a cost that is still changing counts for more. Ties keep their order."""
    costs = [c.cost + wary * min(abs(c.gain), TIE_NATS) for c in candidates]
    return [candidates[k] for _, k in sorted(zip(costs, range(len(costs))))]


def at_rest(candidate: "Candidate", slack: float = 1) -> bool:
    links = candidate.component.degree * candidate.component.tree.size / 2
    return bool(abs(candidate.gain) < slack * _RESTING_NATS * (1 + links / 50) ** 0.5)


def fits_poorly(candidate: "Candidate") -> bool:
    component, scales = candidate.component, candidate.scales
    noisy_m = max(_POOR_SHARE * component.range_m, _POOR_TYPICAL * component.typical_noise_m)
    return bool(scales.noise_m > noisy_m or scales.blocked > _POOR_BLOCKED)


def _is_flawless(candidate: "Candidate") -> bool:
    """Whether every range fits exactly. No map in which one does not is a rival to that."""
    exact = candidate.scales.noise_m < _ROUNDING * candidate.component.least_noise_m
    return bool(exact and not candidate.counts.suspect)


class Search:
    """The best map so far, and this node's place in the others that have been found."""

    def __init__(self, best: "Candidate") -> None:
        self.best = best
        self._others: list[tuple[float, bool, Vector]] = []

    def compete(self, starts: "list[Candidate]", slack: float = _SETTLED) -> "Talk[None]":
        """Refine these beside the best, until only one is in the running and it has settled."""
        running = [self.best] + starts
        starts.clear()
        for _ in range(_MAX_BLOCKS):
            yield from refine(running)
            self._merge(running)
            running = by_cost(running)
            self.best = running[0]
            # A leader that would need no restart need not wait for a straggler either.
            hope = 0 if at_rest(self.best, slack) and not self.patience() else _HOPE
            # The leader's own cost may yet rise by as much as it last changed.
            beaten = self.best.cost + (0 if at_rest(self.best) else abs(self.best.gain))
            for other in running[1:]:
                hopeless = other.cost - hope * abs(other.gain) > beaten + 2 * TIE_NATS
                if hopeless or (at_rest(other) and other.cost >= beaten):
                    running.remove(other)
                    self.add_rival(other, other.cost)
            if len(running) == 1 and at_rest(self.best, slack):
                break
        for other in running[1:]:
            self.add_rival(other, other.cost)

    def _merge(self, running: "list[Candidate]") -> None:
        """Of those that have come to the leader's map, keep the one that fits best."""
        same = [c for c in running if not (c.counts.apart or c.counts.unplaced)]
        first_m = running[0].scales.offset_spread_m
        same = [c for c in same if 1 / _ALIKE < c.scales.offset_spread_m / first_m < _ALIKE]
        for other in by_cost(same, wary=True)[1:]:
            running.remove(other)

    def patience(self) -> int:
        """How many restarts in a row must bring nothing better, for the best to stand."""
        component, scales = self.best.component, self.best.scales
        size = component.tree.size
        braced = component.spare_links > max(_BRACED_PER_NODE * size, _BRACED_IN_ALL)
        # A fold can hide its wild links by taking them all for noise.
        clean = scales.blocked < _CLEAN and not (self.best.counts.suspect or fits_poorly(self.best))
        if _is_flawless(self.best) or (clean and braced and not component.slender):
            # The fit is convincing, but two alternatives would hardly show in it.
            return int(component.coplanar or may_hide_offsets(component, scales))
        sparse = 0 < component.spare_links < _BRACED_PER_NODE * (size - component.anchors)
        return _SPARSE_PATIENCE if sparse and not clean else _PATIENCE

    def strains_anchors(self) -> bool:
        """Whether the fit is poor enough, all over or at an anchor, to ask if one is wrong."""
        strained = fits_poorly(self.best) or self.best.counts.strained_anchors > 0
        return strained and self.best.component.anchors > 1

    def add_rival(self, other: "Candidate", cost: float) -> None:
        if cost < self.best.cost + TIE_NATS:
            self._others.append((cost, _is_flawless(other), other.state()))

    def rivals(self) -> "list[Vector]":
        """This node's state in each other map that fits about as well as the best."""
        most, flawless = self.best.cost + TIE_NATS, _is_flawless(self.best)
        return [state for cost, too, state in self._others if cost < most and too >= flawless]
