"""A log of ranges from moving nodes to fixed ones, in time order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from barymesh.model.frames import to_geodetic
from barymesh.model.result import Bounds, NodeResult, Result
from barymesh.model.site import Point, Site

_SILENT_STEP_S = 0.5
_SILENT_STEPS = 24  # by which time any filter has given up


@dataclass(frozen=True)
class FixedNode:
    position: Point
    horizontal95_m: float = 0.0
    vertical95_m: float = 0.0
    offset_m: float = 0.0  # what it adds to each of its ranges


class Step(NamedTuple):
    """What one moving node measured at one time. Each step is worth a fix."""

    time_s: float
    id: str
    ranges_m: list[tuple[str, float]]  # by fixed node


@dataclass
class Recording:
    site: Site  # with no links
    fixed: dict[str, FixedNode]
    times_s: NDArray[np.float64]
    ends: NDArray[np.intc]  # n x 2: the moving and the fixed node, as places in `site.ids`
    ranges_m: NDArray[np.float64]

    def moving(self) -> list[str]:
        return [self.site.ids[place] for place in np.unique(self.ends[:, 0])]

    def survey(self) -> Result:
        """The fixed nodes. One that has bounds was located, and the rest were measured."""
        nodes, globe = [], self.site.globe_origin
        for id, fixed in self.fixed.items():
            node = NodeResult(id=id, status="anchor", position=fixed.position)
            if fixed.horizontal95_m:
                node.status = "located"
                node.error95 = Bounds(horizontal=fixed.horizontal95_m, vertical=fixed.vertical95_m)
            node.geodetic = globe and to_geodetic(globe, fixed.position)
            nodes.append(node)
        return Result(method="auto", frame="anchors", nodes=nodes)

    def steps(self) -> Iterator[Step]:
        """In time order. A node that falls silent goes on for a while, with no ranges."""
        ids = self.site.ids
        silent: dict[str, list[float]] = {}  # the times of its empty steps, the soonest last
        for time_s, rows in groupby(range(len(self.times_s)), self.times_s.item):
            due = []
            for id, times_s in silent.items():
                while times_s and times_s[-1] < time_s:
                    due.append(Step(times_s.pop(), id, []))
            yield from sorted(due)
            heard: dict[str, list[tuple[str, float]]] = {}
            for row in rows:
                moving, fixed = self.ends[row].tolist()
                heard.setdefault(ids[moving], []).append((ids[fixed], self.ranges_m.item(row)))
            for id, ranges_m in heard.items():
                silent[id] = [time_s + n * _SILENT_STEP_S for n in range(_SILENT_STEPS, 0, -1)]
                yield Step(time_s, id, ranges_m)
