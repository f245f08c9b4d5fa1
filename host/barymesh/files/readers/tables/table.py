"""Rows of cells, whatever they came from."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import dropwhile, islice
from statistics import median_high
from typing import NamedTuple

from barymesh.files.readers import limits
from barymesh.files.readers.cells.lengths import decimal_marks, is_number
from barymesh.files.readers.cells.names import known_names
from barymesh.files.readers.source import Source
from barymesh.model.text import tidy

HEAD_ROWS = 200  # the layout is judged on these
_HEAD_CELLS = 40  # of each of them, where every cell would take too long


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Table:
    """`head` is the first rows, tidied, from which a reader works out the layout."""

    source: Source
    all_rows: Callable[[], Iterator[tuple[int, list[str]]]]
    keys: list[str] | None = None  # the header, where the format marks it as one
    commented: list[Row] = field(default_factory=list)
    stated_scale: float | None = None
    separator: str | None = None  # none in JSON
    sheet: str | None = None

    def __post_init__(self) -> None:
        self.head = []
        for line, cells in islice(self.all_rows(), HEAD_ROWS):
            if any(cells[limits.COLUMNS :]):
                raise self.source.error(
                    line, f"more than the limit of {limits.COLUMNS:,} columns. Split the site."
                )
            self.head.append(Row(line, list(map(tidy, cells[: limits.COLUMNS]))))
        self.first_data = 0 if self.keys else _first_data([row.cells for row in self.head])

    def rows(self, after: int) -> Iterator[tuple[int, list[str]]]:
        """The rows below a line, untidied, each with its line number."""
        return dropwhile(lambda row: row[0] <= after, self.all_rows())

    def below(self, line: int) -> list[Row]:
        return [row for row in self.head if row.line > line]

    def marks(self, after: int, columns: Iterable[int]) -> set[str]:
        """The decimal marks of these columns."""
        columns = list(islice(columns, _HEAD_CELLS))
        marks = decimal_marks(cell_at(row, k) for row in self.below(after) for k in columns)
        return marks | {"."} if self.sheet or not self.separator else marks

    def fit(self, line: int, cells: list[str], width: int) -> None:
        """Pad a short row. A number past the last named column means that cells have shifted."""
        if len(cells) > width and is_number(cells[width]):
            raise self.source.error(
                line,
                f"{len(cells)} cells where {width} were expected. Name every column, and put "
                "quotation marks round any cell that holds the separator, such as a decimal comma.",
            )
        cells += [""] * (width - len(cells))


def cell_at(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def filled_columns(rows: Iterable[Row]) -> list[int]:
    """The columns that hold something in these rows, before any remark."""
    filled = set()
    for _, cells in rows:
        for column, cell in enumerate(cells):
            if (column and cell.startswith("# ")) or cell == "#":
                break
            if cell:
                filled.add(column)
    return sorted(filled)


def is_total(cells: Iterable[str]) -> bool:
    return "".join(cells).strip(" :").casefold() in ("total", "totals", "sum", "mean", "average")


def is_data(cells: list[str], least: int = 2) -> bool:
    filled = islice(filter(None, cells[1:]), _HEAD_CELLS)
    return len(cells) >= least and any(map(is_number, filled))


def _first_data(rows: list[list[str]]) -> int:
    """The first row with a number in it, unless that is a title: short, or above a header."""
    data = [k for k, cells in enumerate(rows) if is_data(cells)]
    for k, cells in enumerate(rows):
        if k in data:
            continue
        if any(len(rows[above]) == len(cells) and all(rows[above]) for above in data if above < k):
            break
        if known_names(cells) >= 2:
            return next((below for below in data if below > k), len(rows))
    if not data:
        return len(rows)
    filled = {k: sum(map(bool, rows[k])) for k in data}
    return next(k for k in data if filled[k] >= min(3, median_high(filled.values())))
