"""One column of a table: what its name says, and what its first cells show."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from barymesh.files.readers.cells import names
from barymesh.files.readers.cells.lengths import is_nothing, is_number, scale_of
from barymesh.files.readers.cells.names import Name
from barymesh.files.readers.cells.times import SECONDS_IN, is_clock
from barymesh.files.readers.source import as_western
from barymesh.model.text import quoted

DOTTED_ID = re.compile(r"\d{1,3}\.\d")  # such as a floor and a room, though it could be a length

_SHOWS_AN_ORDER = 3  # rows; fewer rise by chance
_IN_ORDER = 0.8  # of the steps. Logs of several devices interleave a little


@dataclass(eq=False)
class Column:
    index: int
    title: str
    name: Name
    cells: list[str]  # the first that are not blank
    has_twin: bool = False  # of the same title

    @property
    def label(self) -> str:
        """As --columns takes it."""
        is_named = self.title and not self.has_twin
        return quoted(as_western(self.title)) if is_named else str(self.index + 1)

    @cached_property
    def values(self) -> list[float]:
        """NaN for what is not a plain number."""
        return [_plain_number(cell) for cell in self.cells if not is_nothing(cell)]

    @cached_property
    def is_numeric(self) -> bool:
        """By the majority, so that a mistyped cell is refused with its own line."""
        return 2 * sum(map(is_number, self.cells)) >= len(self.values)

    @cached_property
    def is_measured(self) -> bool:
        """Whether it holds numbers that nobody would use as ids."""
        return self.is_numeric and any(
            is_number(cell)
            and not (cell.replace("/", "").isalnum() or _is_count(_plain_number(cell)))
            for cell in self.cells
        )

    @cached_property
    def is_clock(self) -> bool:
        return 2 * sum(map(is_clock, self.cells)) > len(self.cells)

    @cached_property
    def rises(self) -> bool:
        steps = [after - before for before, after in pairwise(self.values)]
        in_order = sum(step >= 0 for step in steps) >= _IN_ORDER * len(steps)
        return self.is_numeric and in_order and any(step > 0 for step in steps)

    @property
    def counts_up(self) -> bool:
        steps = {after - before for before, after in pairwise(self.values)}
        return len(self.values) >= _SHOWS_AN_ORDER and steps == {1}

    @property
    def numbers_rows(self) -> bool:
        """By its name, or by having none. pandas keeps the numbers of rows that it has sorted."""
        if self.is_measured or not self.is_numeric:
            return False
        if self.title in ("", "#"):
            return len(set(self.values)) == len(self.values) or self.rises
        return re.sub(r"\d+$|(?<=.)(no|num|number|id)$", "", self.name.plain) in names.ROW_NUMBER

    @property
    def is_time(self) -> bool:
        if self.name.mentions_time:
            is_plain = self.name.without(set(SECONDS_IN)) in names.TIME or len(self.cells) < 2
            return is_plain or self.is_clock or self.rises
        return not self.title and (self.is_clock or (self.is_measured and self.rises))

    @property
    def holds_units(self) -> bool:
        named = not self.title or not set(self.name.words).isdisjoint(names.UNIT)
        return named and bool(self.cells) and all(map(scale_of, self.cells[:20]))

    @property
    def could_be_id(self) -> bool:
        if self.name.is_other or self.name.scale or self.name.mentions_range:
            return False
        is_dotted = bool(self.title) and all(map(DOTTED_ID.fullmatch, self.cells))
        return bool(self.cells) and (is_dotted or not self.is_measured) and not self.is_time

    @property
    def could_be_length(self) -> bool:
        is_bookkeeping = bool(self.title) and (self.is_time or self.numbers_rows)
        return self.is_numeric and not (self.name.is_other or is_bookkeeping)


def _plain_number(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _is_count(value: float) -> bool:
    return value >= 0 and value.is_integer()
