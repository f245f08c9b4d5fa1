"""What `track --check` compares: two filters' fixes from the same ranges."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from barymesh.model.fix import Fix
from barymesh.model.result import Check
from barymesh.model.text import quoted

# Two sound filters differ while they start, turn or meet a blocked link, so shares are judged.
_LEAST_SHARE = 0.9
_MOST_GAP = 0.7  # the median distance between them, as a share of the reference's bound
_MOST_BOUND_RATIO = 3.0


@dataclass
class _Tally:
    fixes: int = 0
    placed: int = 0  # that have a position
    alike: int = 0  # where both have one, or neither
    # For each pair of positions: the distance across and up, then each one's two bounds.
    pairs: "array[float]" = field(default_factory=lambda: array("f"))


class TrackComparison:
    def __init__(self) -> None:
        self._tallies: dict[str, _Tally] = defaultdict(_Tally)

    def add(self, fix: Fix, reference: Fix) -> None:
        """Both are of one node at one time."""
        tally = self._tallies[fix.id]
        tally.fixes += 1
        tally.placed += bool(fix.position)
        tally.alike += bool(fix.position) == bool(reference.position)
        if fix.position and fix.error95 and reference.position and reference.error95:
            tally.pairs.append(math.dist(fix.position[:2], reference.position[:2]))
            tally.pairs.append(abs(fix.position[2] - reference.position[2]))
            for bounds in (fix.error95, reference.error95):
                tally.pairs.extend((bounds.horizontal, bounds.vertical))

    def check(self) -> Check:
        faults = {id: _faults(tally) for id, tally in self._tallies.items()}
        gaps_m = [max(tally.pairs[::6]) for tally in self._tallies.values() if tally.pairs]
        return Check(
            passed=not any(faults.values()),
            verdicts_equal=sum(not found for found in faults.values()),
            nodes=len(faults),
            max_distance=max(gaps_m, default=None),
            disagreements=[f"{quoted(id)}: {fault}." for id in faults for fault in faults[id]],
        )


def _faults(tally: _Tally) -> list[str]:
    faults = []
    if tally.alike < _LEAST_SHARE * tally.fixes:
        share = 1 - tally.alike / tally.fixes
        faults.append(f"only one of the two filters has a position for {share:.0%} of the fixes")
    if not tally.pairs:
        return faults
    gaps_m, ours_m, theirs_m = np.reshape(tally.pairs, (-1, 3, 2)).transpose(1, 2, 0)
    for way, gap_m, our_m, their_m in zip(("across", "up"), gaps_m, ours_m, theirs_m, strict=True):
        if (inside := np.mean(gap_m <= np.hypot(our_m, their_m))) < _LEAST_SHARE:
            faults.append(f"{1 - inside:.0%} of the fixes differ by more than their bounds {way}")
    if np.median(gaps_m[0] / theirs_m[0]) > _MOST_GAP:
        faults.append(f"its track is typically {np.median(gaps_m[0]):.2f} m from the reference's")
    if (
        not 1 / _MOST_BOUND_RATIO
        < (ratio := np.median(ours_m[0] / theirs_m[0]))
        < _MOST_BOUND_RATIO
    ):
        faults.append(f"its bounds are typically {ratio:.2g} times the reference's")
    return faults
