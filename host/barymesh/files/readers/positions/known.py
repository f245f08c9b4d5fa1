"""What an anchors file, a truth file or an earlier result says, whatever its format."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from barymesh.files.readers import limits
from barymesh.files.readers.source import Source
from barymesh.model.frames import to_local
from barymesh.model.result import DOUBTFUL
from barymesh.model.site import GlobeOrigin, Point
from barymesh.model.text import listed, quoted

_WIDE_BOUND_M = 0.5
_COARSE_DECIMALS = 5  # of a degree: about a metre
_DEGREES_SPAN = 0.02  # of a site 2 km wide; no site in metres is as small


@dataclass
class Positions:
    source: Source
    points: dict[str, Point] = field(default_factory=dict)
    heights: dict[str, float] = field(default_factory=dict)
    lines: dict[str, int | None] = field(default_factory=dict)  # of every id taken, in order
    # Of a result's nodes: the horizontal and vertical bounds, and the range offset, in metres.
    surveyed: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    moving: list[str] = field(default_factory=list)
    unit_is_stated: bool = True
    relative: bool = False
    on_globe: bool = False  # until `localise`, the points are latitude, longitude and height
    origin: GlobeOrigin | None = None  # of the local frame on the globe
    _blank: list[str] = field(default_factory=list)
    _doubtful: list[str] = field(default_factory=list)

    def add(
        self,
        id: str,
        xyz: list[float],
        line: int | None,
        status: str = "",
        surveyed_m: Sequence[float] = (),
    ) -> None:
        """Take one node; NaN stands for a number that is not given."""
        x, y, z = xyz
        given = [not math.isnan(value) for value in xyz]
        if len(self.lines) + len(self._blank) + len(self._doubtful) >= limits.NODES:
            raise self.source.error(line, f"more than the limit of {limits.NODES:,} nodes.")
        if status in DOUBTFUL or not any(given):
            (self._doubtful if status in DOUBTFUL else self._blank).append(id)
            return
        if not id:
            raise self.source.error(line, "an id is missing. Fill it in, or remove the row.")
        if given not in ([True, True, True], [False, False, True]):
            axes = ("latitude", "longitude", "height") if self.on_globe else "xyz"
            lacking = " or ".join(axis for axis, has in zip(axes, given, strict=True) if not has)
            raise self.source.error(
                line, f"{quoted(id)} has no {lacking}. Give all three, or the height alone."
            )
        if any(abs(value) > limits.COORDINATE_M for value in xyz):
            raise self.source.error(
                line, f"{quoted(id)} is impossibly far away. Check the numbers."
            )
        if id in self.lines:
            self._repeat(id, (x, y, z) if all(given) else z, line)
            return
        self.lines[id] = line
        if all(given):
            self.points[id] = (x, y, z)
        else:
            self.heights[id] = z
        if surveyed_m:
            across_m, up_m, offset_m = (m if abs(m) <= limits.RANGE_M else 0.0 for m in surveyed_m)
            self.surveyed[id] = abs(across_m), abs(up_m), offset_m

    def add_moving(self, id: str, xyz: list[float], line: int | None) -> None:
        """Take a node that is marked as moving. It may have a height."""
        if id in self.points or not all(map(math.isnan, xyz[:2])):
            raise self.source.error(
                line, f"{quoted(id)} is marked as moving and has a position. Leave only its height."
            )
        if not id:
            raise self.source.error(line, "an id is missing. Fill it in, or remove the row.")
        if len(self.lines) >= limits.NODES:
            raise self.source.error(line, f"more than the limit of {limits.NODES:,} nodes.")
        if not math.isnan(xyz[2]):
            self.add(id, xyz, line)
        self.lines.setdefault(id, line)
        self.moving.append(id)

    def _repeat(self, id: str, value: Point | float, line: int | None) -> None:
        first = f" on {self.source.line_word} {self.lines[id]}" if self.lines[id] else ""
        if value != self.points.get(id, self.heights.get(id)):
            raise self.source.error(
                line, f"{quoted(id)} already has another position{first}. Remove or rename one."
            )
        self.source.skip(line or 1, "duplicate position")

    def finish(self) -> Positions:
        """Say what was left out, and refuse a file that gave nothing."""
        if not self.lines:
            cause = "no node in this result was located" if self._doubtful else "it has no data"
            raise self.source.error(
                None, f"no positions: {cause}. Check that it is the right file."
            )
        for ids, remark in (
            (self._blank, "left out {}, for which it gives no position."),
            (self._doubtful, "left out {}, which that survey did not locate."),
        ):
            if ids:
                self.source.warn(None, remark.format(listed(ids)))
        if self.relative:
            self.source.warn(None, "this is a relative map: its origin and axes are arbitrary.")
        return self

    def warn_of_loose(self) -> None:
        """For a use that has no place for the bounds."""
        if loose := [
            id for id, (*bounds_m, _) in self.surveyed.items() if max(bounds_m) > _WIDE_BOUND_M
        ]:
            self.source.warn(
                None,
                f"took {listed(loose)} as exact, though known no better than {_WIDE_BOUND_M} m.",
            )

    def localise(self, origin: GlobeOrigin | None) -> None:
        """Turn degrees into metres from `origin`, or from the file's own or its first point."""
        places = list(self.points.values())
        if not self.on_globe:
            self._refuse_unnamed_degrees(places)
        elif places:
            if all(
                round(angle, _COARSE_DECIMALS) == angle for place in places for angle in place[:2]
            ):
                self.source.warn(
                    None, "degrees with five decimals are good to only a metre. Give seven or more."
                )
            self.origin = origin or self.origin or places[0][:2]
            self.points = {id: to_local(self.origin, place) for id, place in self.points.items()}
        self.on_globe = False

    def _refuse_unnamed_degrees(self, places: list[Point]) -> None:
        plan = list(zip(*places, strict=True))[:2]
        is_tiny = all(0 < max(axis) - min(axis) < _DEGREES_SPAN for axis in plan)
        if len(places) > 2 and is_tiny and 1 < max(abs(axis[0]) for axis in plan) <= 180:
            raise self.source.error(
                None,
                "x and y hardly differ, so they look like degrees. Name those columns lat and lon, "
                "or give --columns lat=NAME,lon=NAME.",
            )

    def rescale(self, scale: float) -> None:
        self.points = {
            id: (x * scale, y * scale, z * scale) for id, (x, y, z) in self.points.items()
        }
        self.heights = {id: z * scale for id, z in self.heights.items()}
