"""Which nodes moved while a log was taken, so that the medians of their ranges mean nothing.

A link drifts if each sample is much closer to the one before it than to the link's median, which
is not so of noise, however wild. A node moved if most of its links drift. Someone who stands in the
way disturbs only a few.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barymesh.files.readers import limits

Floats = NDArray[np.float64]

_LEAST_SAMPLES = 8  # of a link, to tell drift from noise
_LEAST_TURNS = 3  # of a link among the others; a file that is sorted by pair shows no time
_STEP_TO_SPREAD = 0.75  # at most, in a drift. It is over 1 in noise, and 4/n in a walk of n samples
_DRIFT_M = 0.15  # warming up changes a range by less
_MOVE_M = 0.4  # on two links; a smaller move costs no more than a blocked link does
_TRIMMED = 0.05  # of the samples at either end, as they may be wild
_RESTING = 0.75  # of the samples within _DRIFT_M of the median, for that to be a real place


@dataclass(frozen=True)
class Series:
    """Every sample of a log."""

    ids: list[str]
    pairs: NDArray[np.intc]  # a's number times limits.NODES, plus b's
    ranges_m: Floats
    times_s: Floats  # NaN where the file gives none. Then its order stands for time


class Motion(NamedTuple):
    distance_m: float  # at least
    rested: bool  # whether it spent most of the log in one place, which the medians then give


class _Course(NamedTuple):
    other: str
    drift_m: float  # 0 if the link is steady
    rests: bool


def find_motion(series: Series, anchors: Collection[str]) -> dict[str, Motion]:
    """An anchor is taken to have moved only if no other node explains its links."""
    courses: dict[str, list[_Course]] = defaultdict(list)
    for a, b, ranges_m in _in_time_order(series):
        drift_m = _drift_m(ranges_m)
        rests = not drift_m or np.mean(abs(ranges_m - np.median(ranges_m)) < _DRIFT_M) >= _RESTING
        courses[a].append(_Course(b, drift_m, bool(rests)))
        courses[b].append(_Course(a, drift_m, bool(rests)))

    def suspicion(id: str) -> tuple[bool, float, int]:
        drifting = sum(course.drift_m > 0 for course in courses[id])
        return id not in anchors, drifting / len(courses[id]), drifting

    moved: dict[str, Motion] = {}
    for id in sorted(courses, key=suspicion, reverse=True):
        own = [course for course in courses[id] if course.other not in moved]
        drifts_m = {course.other: course.drift_m for course in sorted(own) if course.drift_m}
        is_most = 2 * sum(course.drift_m > 0 for course in own) > len(own)
        if is_most and sum(drift_m > _MOVE_M for drift_m in drifts_m.values()) >= 2:
            restless = {course.other for course in own if not course.rests}
            moved[id] = Motion(max(drifts_m.values()), 4 * len(restless) < len(own))
    return moved


def _in_time_order(series: Series) -> Iterator[tuple[str, str, Floats]]:
    """The samples of each link that has enough. Its two directions may differ, so stay apart."""
    pairs, ranges_m, times_s = series.pairs, series.ranges_m, series.times_s
    if not np.isnan(times_s).any() and (times_s[1:] < times_s[:-1]).any():
        by_time = np.argsort(times_s, kind="stable")
        pairs, ranges_m = pairs[by_time], ranges_m[by_time]
    if (ranges_m[1:] >= ranges_m[:-1]).all() or (ranges_m[1:] <= ranges_m[:-1]).all():
        return  # sorted by range
    distinct, counts = np.unique(pairs, return_counts=True)
    by_pair, enough = np.argsort(pairs, kind="stable"), counts >= _LEAST_SAMPLES
    for pair, end, count in zip(
        distinct[enough], np.cumsum(counts)[enough], counts[enough], strict=True
    ):
        places = by_pair[end - count : end]
        if 1 + np.count_nonzero(np.diff(places) > 1) >= _LEAST_TURNS:
            a, b = divmod(int(pair), limits.NODES)
            yield series.ids[a], series.ids[b], ranges_m[places]


def _drift_m(ranges_m: Floats) -> float:
    """How far the range drifts. A slow drift shows only in the medians of several samples."""
    while len(ranges_m) >= _LEAST_SAMPLES:
        ordered, trimmed = np.sort(ranges_m), round(_TRIMMED * len(ranges_m))
        low_m, high_m = ordered[trimmed], ordered[-1 - trimmed]
        if high_m - low_m < _DRIFT_M:
            break
        tamed_m = ranges_m.clip(low_m, high_m)
        spread_m = abs(tamed_m - ordered[len(ordered) // 2]).mean()
        if abs(np.diff(tamed_m)).mean() < _STEP_TO_SPREAD * spread_m:
            return float(high_m - low_m)
        ranges_m = np.sort(ranges_m[: len(ranges_m) // 3 * 3].reshape(-1, 3))[:, 1]
    return 0.0
