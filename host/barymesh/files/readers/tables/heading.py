"""Which row of a table is its header, if any, and the columns below it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from barymesh.errors import InputError
from barymesh.files.readers.cells.lengths import is_nothing, is_number, scale_of
from barymesh.files.readers.cells.names import Name, known_names
from barymesh.files.readers.cells.times import SECONDS_IN
from barymesh.files.readers.source import as_western
from barymesh.files.readers.tables.choice import Choice
from barymesh.files.readers.tables.columns import Column
from barymesh.files.readers.tables.table import (
    Row,
    Table,
    cell_at,
    filled_columns,
    is_data,
    is_total,
)
from barymesh.model.text import listed, quoted

_JUDGED_CELLS = 8000  # a very wide table is judged on fewer rows
_DEFAULT_NAME = re.compile(r"(?:V|X|Var|Col|Column|Field)?[ _]?(\d\d{0,4})", re.IGNORECASE)


class Heading:
    """The columns of a table under one header, or under none."""

    def __init__(self, table: Table, header: Row | None, after: int) -> None:
        """`after` is the last line above the data."""
        self.table = table
        self.header = header
        titles = header.cells if header else []
        units: list[str] = []
        below = table.below(after)
        if header and below and not table.keys and _is_row_of_units(below[0].cells):
            after, units = below.pop(0)
        self.after = after
        rows = [row for row in below if _has_value(row) and not is_total(row.cells[:1])]
        rows = [row for row in rows if row.cells != titles]
        filled = filled_columns(rows)
        self.width = len(titles) or max(filled, default=-1) + 1
        self.rows = rows[: max(5, _JUDGED_CELLS // max(1, self.width))]
        self.columns = [
            self._column(k, titles[k] if titles else "", units[k] if k < len(units) else "")
            for k in sorted({*filled, *(k for k, title in enumerate(titles) if title)})
            if k < self.width
        ]
        counts = Counter(titles)
        for column in self.columns:
            column.has_twin = counts[column.title] > 1

    def _column(self, index: int, title: str, unit: str) -> Column:
        name = Name.parse(title)
        word = unit.strip("()[] ")
        words = (*name.words, word) if word in SECONDS_IN else name.words
        cells = [cell for row in self.rows if (cell := cell_at(row, index))]
        return Column(index, title, Name(words, name.scale or scale_of(unit)), cells)

    def error(self, cause: str) -> InputError:
        first = self.header or (self.rows or self.table.head)[0]
        return self.table.source.error(first.line, cause)

    def labels(self) -> str:
        return listed([column.label for column in self.columns], 12, str)

    def chosen(self, choice: Choice) -> dict[str, Column]:
        """The columns that the user has named, by role."""
        chosen = {role: self._find(role, name) for role, name in choice.items()}
        if len(set(chosen.values())) < len(chosen):
            raise self.error("--columns names one column twice. Give each role its own.")
        return chosen

    def _find(self, role: str, name: str) -> Column:
        parsed = Name.parse(name)
        found = (
            [c for c in self.columns if as_western(c.title) == name]
            or [c for c in self.columns if c.name.words and c.name == parsed]
            or [c for c in self.columns if c.name.words and Name(c.name.words, None) == parsed]
            or [c for c in self.columns if str(c.index + 1) == name]
        )
        if len(found) == 1:
            return found[0]
        raise self.error(
            f"--columns gives {quoted(name)} as {role}, but "
            f"{'several columns have' if found else 'no column has'} that name. "
            f"The columns are {self.labels()}. A column's number will do too."
        )

    def left_out(self, used: Iterable[Column]) -> list[str]:
        """The columns that hold something and are not among these, as messages name them."""
        taken = set(used)
        return [
            f"column {column.label}" if column.label.isdigit() else column.label
            for column in self.columns
            if column.cells and column not in taken
        ]


def spelled(roles: Mapping[str, Column]) -> str:
    """As --columns takes them."""
    return ", ".join(f"{role}={column.label}" for role, column in roles.items())


def account(reading: str, left_out: list[str]) -> str:
    """The one line that says how a table was read."""
    rest = f", without {listed(left_out, show=str)}" if left_out else ""
    return f"read as {reading}{rest}. If that is wrong, give --columns."


def find_heading(table: Table, choice: Choice) -> Heading:
    """The nearest row above the data that has the chosen names, or known ones, or any at all."""
    if table.keys:
        return Heading(table, Row(0, table.keys), 0)
    wanted = {name.casefold() for name in choice.values()}
    data = table.head[table.first_data :]
    needed = filled_columns(row for row in data if is_data(row.cells))[:3]

    def merit(row: Row) -> tuple[int, int]:
        known = min(2, known_names(row.cells))
        # pandas leaves a blank above its row numbers.
        covers = all(cell_at(row, k) for k in needed[len(needed) > 2 :])
        is_missed = any(cell and is_nothing(cell) for cell in row.cells[2:3])
        could_be = covers and not is_missed and (known > 0 or row not in table.commented)
        chosen = sum(as_western(cell).casefold() in wanted for cell in row.cells)
        return chosen, 3 if known == 2 else (1 + known) * could_be

    start = data[0] if data else table.head[0]
    if _numbers_the_columns(start, data[1:]):
        return Heading(table, None, start.line)
    header = max(_candidates(table), key=merit, default=None)
    if header and any(merit(header)):
        if _numbers_the_columns(header, data):
            return Heading(table, None, header.line)
        if _lacks_corner(header, data, table.separator):
            header = Row(header.line, ["", *header.cells])
        return Heading(table, header, header.line)
    above = table.head[: table.first_data]
    missed = [row for row in above if len(row.cells) == len(start.cells) and _has_value(row)]
    return Heading(table, None, [*missed, start][0].line - 1)


def _candidates(table: Table) -> Iterator[Row]:
    """The rows that could name the columns, the nearest first."""
    data = table.head[table.first_data : table.first_data + 1]
    for row in reversed(table.head[: table.first_data]):
        if is_data(row.cells) or all(map(_is_unit, row.cells)):
            continue
        if table.separator != " " or not data or len(row.cells) <= len(data[0].cells) + 1:
            yield row
    for row in reversed(table.commented):
        if data and row.line < data[0].line and len(row.cells) == len(data[0].cells):
            yield row


def _lacks_corner(header: Row, below: list[Row], separator: str | None) -> bool:
    """R and pandas print row numbers with nothing above them. A decimal comma adds a cell too."""
    if {len(cells) for _, cells in below} != {len(header.cells) + 1}:
        return False
    numbers = [cells[0] for _, cells in below]
    counts = any(numbers == [str(first + k) for k in range(len(below))] for first in (0, 1))
    has_points = any("." in cells[-1] and is_number(cells[-1]) for _, cells in below)
    return counts and (has_points or (separator == " " and len(below) > 2))


def _numbers_the_columns(row: Row, below: list[Row]) -> bool:
    """Whether it is the 0,1,2 or V1,V2,V3 that a program writes for want of names."""
    has_corner = not row.cells[0] or row.cells[0].startswith("Unnamed")
    titles = row.cells[has_corner:]
    found = [_DEFAULT_NAME.fullmatch(title) for title in titles]
    numbers = [int(match[1]) for match in found if match]
    if len(titles) < 3 or numbers not in ([*range(len(titles))], [*range(1, len(titles) + 1)]):
        return False
    if not titles[0].isdigit():
        return True
    # Else it could be a link from 0 to 1, or the anchors of a log.
    ends = {cell for _, cells in below for cell in cells[has_corner : has_corner + 2]}
    if has_corner:
        is_list = below[0].cells[0] == "0" or not all(map(is_number, ends)) if below else False
        return is_list and numbers[0] == 0 and all(k.isalnum() or not is_number(k) for k in ends)
    return numbers[0] == 0 and bool(below) and ends.isdisjoint(titles[:2])


def _is_unit(cell: str) -> bool:
    return cell in ("", "-") or cell.strip("()[] ") in SECONDS_IN or bool(scale_of(cell))


def _is_row_of_units(cells: list[str]) -> bool:
    return not is_data(cells) and (any(map(scale_of, cells)) or all(map(_is_unit, cells)))


def _has_value(row: Row) -> bool:
    filled = [cell for cell in row.cells[:40] if cell]
    if len(filled) > 1 and is_number(filled[0]):
        return True
    return is_data(row.cells) or (len(filled) > 2 and any(map(is_nothing, filled[2:])))
