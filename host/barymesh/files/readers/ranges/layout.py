"""One way to read a table of ranges, and what speaks for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from barymesh.files.readers.cells.times import Clock
from barymesh.files.readers.ranges.log import Reading
from barymesh.files.readers.tables.columns import Column
from barymesh.files.readers.tables.heading import Heading

MISSED = -1.0  # what ranging programs print for no reading, in any unit, besides 0
TAG = "tag"  # the id of the node that a log is about, where the log gives it none


class Evidence(IntEnum):
    ORDER = 0  # nothing but the order of the columns
    SOME_NAMES = 1  # the header names some of the columns, and the rest follow
    NAMES = 2
    SHAPE = 3  # a square with a blank diagonal does not come about by chance


@dataclass(kw_only=True)
class Layout(ABC):
    evidence: Evidence
    summary: str  # completes "read as ..."
    is_plain: bool = False  # whether the summary goes without saying
    left_out: list[str] = field(default_factory=list)
    states_unit: bool = False
    ids: list[str] = field(default_factory=list)  # that the header names

    @abstractmethod
    def readings(self, scale: float) -> Iterator[Reading]:
        """`scale` serves where the layout states no unit."""


def find_time(heading: Heading, taken: list[Column]) -> Column | None:
    """Of a date and a time of day, the second."""
    times = [column for column in heading.columns if column.is_time and column not in taken]
    return max(times, key=lambda column: column.is_clock or column.rises, default=None)


def time_reader(column: Column | None) -> Callable[[list[str]], float]:
    if not column:
        return lambda cells: math.nan
    read, index = Clock(column.name.scale_s).read, column.index
    return lambda cells: read(cells[index])
