"""The samples of a ranges file, one at a time and in its order, whatever its format."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from barymesh.files.readers import limits
from barymesh.files.readers.cells.times import Clock
from barymesh.files.readers.devices.device import Device
from barymesh.files.readers.source import Source

# An uncalibrated antenna makes a short link read below zero, but not by this much.
_LOWEST_READING_M = -1.0
_MOST_POSITIONS = 100  # that are counted for one anchor; the rest are noise


class Sample(NamedTuple):
    time_s: float  # NaN where the file gives none
    a: str
    b: str
    range_m: float
    sigma_m: float = math.nan  # where the file states one
    readings: int = 1  # behind it, where the file holds summaries


Reading = tuple[int, float, str, str, float, float, int]
"""A line's number, then a sample whose ids are still raw cells and whose range may be unusable."""


class Log:
    """Iterate it once, while its source is open. What it skips is counted on the source."""

    def __init__(self, source: Source, readings: Iterable[Reading], unit_is_known: bool) -> None:
        self.source = source
        self.unit_is_known = unit_is_known
        self.ids: dict[str, int] = {}  # so far, numbered; those of missed readings too
        self.anchor_prefix = ""
        # How often the log has put each anchor at each "x,y,z".
        self.stated: dict[str, Counter[str]] = {}
        self._readings = readings
        self._by_cell: dict[str, str] = {}

    def __iter__(self) -> Iterator[Sample]:
        known, skip = self._by_cell.get, self.source.skip
        for line, time_s, a, b, range_m, sigma_m, readings in self._readings:
            a, b = known(a) or self.node(a, line), known(b) or self.node(b, line)
            if range_m == 0 or not math.isfinite(range_m):
                skip(line, "missed reading")
            elif not _LOWEST_READING_M < range_m <= limits.RANGE_M:
                skip(line, "impossible range")
            elif a == b:
                skip(line, "self-range")
            else:
                yield Sample(time_s, a, b, range_m, sigma_m, readings)

    def node(self, cell: str, line: int) -> str:
        """The id that a cell names."""
        id = self.source.id(cell, line)
        if not id:
            raise self.source.error(line, "an id is missing. Fill it in, or remove the row.")
        if self.ids.setdefault(id, len(self.ids)) >= limits.NODES:
            raise self.source.error(
                line,
                f"more than the limit of {limits.NODES:,} nodes. Check that the id columns "
                "hold ids, or split the site.",
            )
        if len(self._by_cell) < 4 * limits.NODES:
            self._by_cell[cell] = id
        return id


def device_log(source: Source, device: Device) -> Log:
    stated: dict[str, Counter[str]] = defaultdict(Counter)

    def readings() -> Iterator[Reading]:
        clock = Clock()
        for line, text in enumerate(source.lines(), 1):
            heard, is_broken = device.report(text)
            if is_broken:
                source.skip(line, "broken report")
            time_s = clock.read_stamp(text) if heard else math.nan
            for tag, anchor, range_m, xyz in heard:
                if xyz and (xyz in (counts := stated[anchor]) or len(counts) < _MOST_POSITIONS):
                    counts[xyz] += 1
                yield line, time_s, tag, anchor, range_m, math.nan, 1

    log = Log(source, readings(), unit_is_known=True)
    log.stated, log.anchor_prefix = stated, device.anchor_prefix
    return log
