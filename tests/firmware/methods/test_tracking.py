"""The filter alone, on walks made up here."""

import importlib
import math
import pickle
import random
from statistics import fmean, median

import numpy as np
import pytest

from barymesh.simulator.float32 import single_precision
from barynode.methods.tracking.motion import Motion
from barynode.methods.tracking.tracker import (
    AMBIGUOUS,
    LOCATED,
    MOST_FIXED,
    UNLOCALIZABLE,
    Tracker,
)

ROOM = [(0, 0, 2.8), (12, 0, 0.4), (12, 9, 2.6), (0, 9, 0.6), (6, 0, 2.9), (6, 9, 2.2)]
CEILING = [(0, 0, 2.7), (12, 0, 2.7), (12, 9, 2.7), (0, 9, 2.7)]
WALL = [(0, 0, 0.5), (12, 0, 0.5), (12, 0, 2.8), (0, 0, 2.8), (6, 0, 1.5)]
LINE = [(0, 0, 2.5), (4, 0, 2.5), (8, 0, 2.5), (12, 0, 2.5)]


def circle(time_s):
    return 6 + 3 * math.cos(0.4 * time_s), 4.5 + 3 * math.sin(0.4 * time_s), 1.0


class Walk:
    """Feeds a tracker 60 ranges a second, in turn, with 4 cm of noise."""

    def __init__(self, anchors=ROOM, tracker=None, start_ms=0, stated=None, bounds=()):
        self.tracker = tracker or Tracker()
        self.anchors, self.stated, self.bounds = anchors, stated or anchors, bounds
        self.start_ms, self.count, self.rng = start_ms, 0, random.Random(1)

    @property
    def time_ms(self):
        return self.start_ms + self.count * 50 // 3

    def go(self, seconds, error=lambda k, time_s: 0.0, path=circle, among=None):
        """Returns (status, error across, error up, bound across, bound up) ten times a second."""
        seen = []
        for _ in range(round(60 * seconds)):
            self.count += 1
            time_s, k = self.count / 60, self.count % len(self.anchors)
            truth = path(time_s)
            if among is None or k in among(truth):
                range_m = math.dist(truth, self.anchors[k]) + self.rng.gauss(0, 0.04)
                self.tracker.place(k, self.stated[k], *self.bounds)
                self.tracker.update(self.time_ms, k, range_m + error(k, time_s))
            if self.count % 6 == 0:
                status, position, _, *bounds = self.tracker.fix(self.time_ms)
                x, y, z = np.subtract(position, truth) if position else [math.inf] * 3
                seen.append((status, math.hypot(x, y), abs(z), *bounds))
        return seen


def typical(seen):
    return median(across for _, across, *_ in seen)


def inside(seen):
    """Having no position claims nothing."""
    return fmean(s == UNLOCALIZABLE or (x <= h and z <= v) for s, x, z, h, v in seen)


def statuses(seen):
    return {status for status, *_ in seen}


def test_the_unrolled_filter_is_the_textbook_one():
    rng = np.random.default_rng(0)
    motion = Motion((1, 2, 1), (0.3, 0.2, 0.1), climbs=True)
    level, upward = motion._level, motion._upward
    state = np.array([1.0, 2, 1, 0, 0, 0])
    covariance = np.diag([0.3, 0.2, 0.1, *np.take(motion._speed, [0, 3, 5])])
    for _ in range(20):
        dt, anchor, innovation = rng.integers(1, 5) / 8, rng.normal(0, 5, 3), rng.normal(0, 0.1)
        move = np.eye(6) + dt * np.eye(6, k=3)
        noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.diag([level, level, upward]))
        state, covariance = move @ state, move @ covariance @ move.T + noise
        xx, yy, zz = covariance.diagonal()[:3]
        assert motion.variances_m2(1000 * dt) == pytest.approx((xx + yy, zz), abs=1e-4)
        motion.advance(1000 * dt)
        slopes = np.append((state[:3] - anchor) / math.dist(state[:3], anchor), [0, 0, 0])
        shared = covariance @ slopes
        spread = motion.expect(anchor)[1]
        assert spread == pytest.approx(slopes @ shared, abs=1e-4)
        motion.correct(innovation, 1 / (spread + 0.01))
        state = state + shared * innovation / (spread + 0.01)
        covariance = covariance - np.outer(shared, shared) / (spread + 0.01)
    assert [*motion.position, *motion.velocity] == pytest.approx(state, abs=1e-3)


def test_it_starts_by_itself_and_its_bounds_are_neither_tight_nor_loose():
    walk = Walk()
    assert walk.tracker.fix(0)[:3] == (UNLOCALIZABLE, (), ())
    assert walk.go(0.5)[-1][0] == LOCATED
    seen = walk.go(10)
    assert statuses(seen) == {LOCATED} and typical(seen) < 0.05 and inside(seen) > 0.95
    assert median(bound for *_, bound, _ in seen) < 0.25
    assert math.hypot(*walk.tracker.fix(walk.time_ms)[2]) == pytest.approx(1.2, abs=0.3)


def test_a_known_height_is_kept():
    walk = Walk(CEILING, Tracker(1.0))
    assert {(up, bound) for _, _, up, _, bound in walk.go(3)} == {(0, 0)}


@pytest.mark.parametrize("common_m", [0.2, 1.0, -0.5])
def test_offsets_are_learnt(common_m):
    own_m = 0.12, -0.1, 0.08, -0.12, 0.0, 0.05
    walk = Walk(tracker=Tracker(1.0))
    seen = walk.go(30, lambda k, time_s: common_m + own_m[k])
    assert typical(seen[-100:]) < 0.07
    learnt_m = [walk.tracker._fixed[k].offset_m - common_m for k in range(6)]
    assert learnt_m == pytest.approx(own_m, abs=0.07)


def test_a_stated_offset_is_taken_off_at_once():
    seen = Walk(CEILING, Tracker(1.0), bounds=(0, 0, 0.5)).go(2, lambda k, time_s: 1.0)
    assert typical(seen) < 0.06


def test_blocked_links_and_wild_ranges_are_discounted():
    def error(k, time_s):
        return 30.0 if round(60 * time_s) % 97 == 0 else 0.8 * (k == int(time_s / 3) % 6)

    walk = Walk()
    walk.go(2)
    seen = walk.go(18, error)
    assert statuses(seen) == {LOCATED} and max(across for _, across, *_ in seen) < 0.25
    assert walk.tracker.starts == 1


@pytest.mark.parametrize("wrong", range(4))
@pytest.mark.parametrize("error_m", [-4, 30])
def test_a_wild_first_range_does_not_decide_the_track(wrong, error_m):
    walk = Walk([(2.6, -0.9, 2), (-2.6, 0.9, 2), (-1.8, 0.9, 0.5), (-2.6, -0.9, 2)])
    walk.go(0.1, lambda k, time_s: error_m * (k == wrong))
    assert walk.go(5)[-1][1] < 0.5


def test_noise_is_learnt():
    walk = Walk(tracker=Tracker(1.0))
    seen = walk.go(15, lambda k, time_s: walk.rng.gauss(0, 1))[50:]
    assert statuses(seen) == {LOCATED} and typical(seen) < 0.5 and inside(seen) > 0.9


def test_the_surveys_doubt_widens_the_bounds():
    shifted = [(x + 0.3, y - 0.2, z) for x, y, z in ROOM]
    assert inside(Walk(stated=shifted).go(4)[10:]) < 0.1
    assert inside(Walk(stated=shifted, bounds=(0.5, 0.3)).go(4)) == 1


def test_a_poorly_placed_node_counts_for_less():
    errors = []
    for bound_m in (0.0, 0.6):
        walk = Walk(tracker=Tracker(1.0), stated=[(0.2, 0.15, 2.8), *ROOM[1:]])
        place = walk.tracker.place
        walk.tracker.place = lambda k, at, m=bound_m, place=place: place(k, at, m * (k == 0))
        errors.append(typical(walk.go(2)))
    assert errors[1] < 0.7 * errors[0]


def test_bounds_grow_without_ranges_and_then_the_track_ends():
    walk = Walk()
    walk.go(3)
    seen = walk.go(6, among=lambda truth: ())
    bounds = [bound for status, *_, bound, _ in seen if status == LOCATED]
    assert bounds == sorted(set(bounds)) and bounds[-1] > 3 and inside(seen) == 1
    assert seen[-1][0] == UNLOCALIZABLE
    assert walk.go(0.5)[-1][:2] == (LOCATED, pytest.approx(0, abs=0.2))


@pytest.mark.parametrize("silence_s", [0.5, 2, 4])
def test_it_resumes_after_a_gap(silence_s):
    walk = Walk()
    walk.go(3)
    walk.go(silence_s, among=lambda truth: ())
    seen = walk.go(3)
    assert inside(seen) > 0.9 and typical(seen[5:]) < 0.06


@pytest.mark.parametrize("left", [(0,), (0, 2), (0, 1)])
def test_fewer_than_three_nodes_hold_no_track_for_long(left):
    walk = Walk()
    walk.go(3)
    seen = walk.go(7, among=lambda truth: left)
    assert seen[-1][0] == UNLOCALIZABLE and inside(seen) > 0.9


@pytest.mark.parametrize("jump", [(4, 0), (-1, 1), (0, -3)])
def test_it_notices_when_it_is_lost(jump):
    walk = Walk()
    walk.go(5)
    seen = walk.go(3, path=lambda time_s: np.add(circle(time_s), (*jump, 0)))
    assert inside(seen[1:]) > 0.9 and statuses(seen[15:]) == {LOCATED} and typical(seen[15:]) < 0.1


def test_under_a_ceiling_the_vertical_bound_covers_both_sides_unless_told():
    seen = Walk(CEILING).go(5)[5:]
    assert statuses(seen) == {LOCATED} and median(up for _, _, up, *_ in seen) < 0.3
    assert min(bound for *_, bound in seen) > 3.4 and typical(seen) < 0.08
    assert median(bound for *_, bound in Walk(CEILING, Tracker(side="below")).go(5)) < 1.5


@pytest.mark.parametrize("side", [None, "above"])
def test_above_a_floor(side):
    seen = Walk([(x, y, -1) for x, y, _ in CEILING], Tracker(side=side)).go(5)
    assert inside(seen) == 1 and (seen[-1][2] < 0.5) == bool(side)


@pytest.mark.parametrize(("anchors", "height_m"), [(WALL, None), (LINE, 1.0), (LINE, None)])
@pytest.mark.parametrize("sign", [1, -1])
def test_beside_a_wall_or_a_line_it_is_ambiguous(anchors, height_m, sign):
    walk = Walk(anchors, Tracker(height_m))
    seen = walk.go(4, path=lambda time_s: np.multiply(circle(time_s), (1, sign, 1)))
    assert statuses(seen[5:]) == {AMBIGUOUS} and inside(seen) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_one_node_off_the_wall_settles_the_side_and_that_is_remembered(sign):
    def path(time_s):
        return np.multiply(circle(time_s), (1, sign, 1))

    walk = Walk([*WALL, (6, 9 * sign, 2)])
    assert walk.go(2, path=path, among=lambda truth: range(5))[-1][0] == AMBIGUOUS
    seen = walk.go(4, path=path)
    assert seen[-1][:2] == (LOCATED, pytest.approx(0, abs=0.2)) and inside(seen) == 1
    seen = walk.go(3, path=path, among=lambda truth: range(5))
    assert statuses(seen) == {LOCATED} and typical(seen) < 0.1


def test_memory_is_bounded_as_fixed_nodes_come_and_go():
    tracker, rng, sizes, errors = Tracker(), random.Random(0), [], []
    for step in range(6000):
        truth = step / 20, 3.0, 1.0
        k = int(truth[0] / 3) - 2 + step % 6
        at = 3.0 * k, 6.0 * (k % 2), 2.0 + k % 3
        tracker.place(k, at)
        tracker.update(step * 20, k, math.dist(at, truth) + rng.gauss(0, 0.04))
        if step % 600 == 599:
            sizes.append(len(pickle.dumps(tracker)))
            errors.append(math.dist(tracker.fix(step * 20)[1][:2], truth[:2]))
    assert max(sizes) < 1.2 * sizes[0] and max(errors) < 0.2 and tracker.starts == 1


def test_more_nodes_in_reach_than_are_kept():
    ring = [(6 + 7 * math.cos(k), 4.5 + 7 * math.sin(k), k % 3) for k in range(20)]
    walk = Walk(ring)
    seen = walk.go(8)[10:]
    assert statuses(seen) == {LOCATED} and typical(seen) < 0.06
    assert len(walk.tracker._fixed) == MOST_FIXED


def test_single_precision_and_a_clock_that_has_run_for_a_year_change_nothing():
    with single_precision():
        narrow = importlib.import_module("barynode.methods.tracking.tracker").Tracker
    fresh, old = (Walk(tracker=narrow(), start_ms=ms).go(2) for ms in (0, 365 * 86_400_000))
    assert fresh == old and np.allclose(fresh, Walk().go(2), atol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_no_input_makes_it_raise_or_give_a_fix_that_is_not_finite(seed):
    with single_precision():
        narrow = importlib.import_module("barynode.methods.tracking.tracker").Tracker
    rng, time_ms = random.Random(seed), 0
    tracker = narrow(rng.choice([None, 0.0]))
    odd = [0.0, 0.0, 1.0, -1.0, 5.0, 1e-30, 9e4, 1e30, math.nan, math.inf]
    for _ in range(150):
        time_ms += rng.choice([0, 1, 20, 20, 20, 300, 300, 2000, -50] + [-(10**9)] * (seed == 0))
        if rng.random() < 0.3:
            tracker.place(
                rng.randrange(5), rng.choices(odd[: 2 + seed], k=3), *rng.choices(odd, k=seed % 4)
            )
        tracker.update(time_ms, rng.randrange(6), rng.choice(odd))
        _, position, velocity, *bounds = tracker.fix(time_ms + rng.choice([0, 1000]))
        assert all(map(math.isfinite, [*position, *velocity, *bounds]))
