"""Labelled distance matrices, full or half."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from barymesh.files.readers.columns import RANGE, Name
from barymesh.files.readers.numbers import is_nothing, is_number
from barymesh.files.readers.samples import Samples
from barymesh.files.readers.table import Row, Table, cell_at, is_total
from barymesh.model.text import listed, loose_key, quoted

_HEADER_WITHIN_ROWS = 20


@dataclass(frozen=True)
class Matrix:
    header_line: int
    label_column: int
    labels: dict[int, str]  # by column
    width: int
    scale: float | None

    def read(self, table: Table, scale: float) -> Samples:
        samples = Samples(table.source)
        lengths = table.lengths(self.header_line, self.labels, scale)
        nodes = {k: samples.node(label, self.header_line) for k, label in self.labels.items()}
        flush_right = self._is_upper_half_in_spaces(table)
        for line, cells in table.rows(after=self.header_line):
            table.check_width(line, cells, self.width)
            gap = 1 if flush_right else len(cells)
            cells[gap:gap] = [""] * (self.width - len(cells))
            label = cells[self.label_column].strip()
            if not "".join(cells).strip() or is_total([label]):
                continue
            if not any(is_number(cells[k]) for k in nodes) and label not in self.labels.values():
                table.source.skip(line, "row without readings")
                continue
            a = samples.node(label, line)
            for k, b in nodes.items():
                if a != b and cells[k].strip():
                    samples.add(a, b, lengths.read(cells[k], line), scale, line)
        if 0 < len(extra := samples.ids[len(nodes) :]) < len(nodes) / 2:
            table.source.warn(None, f"no column is named {listed(extra)}. Check the spelling.")
        return samples

    def _is_upper_half_in_spaces(self, table: Table) -> bool:
        """Spaces cannot mark an empty cell, so short rows are clear only in a whole triangle."""
        if table.separator != " ":
            return False
        rows = table.below(self.header_line)
        steps = {len(lower.cells) - len(upper.cells) for upper, lower in pairwise(rows)}
        if steps not in (set(), {0}, {1}, {-1}):
            raise table.source.error(
                min(rows, key=lambda row: len(row.cells)).line,
                "spaces do not show which cells of this row are empty. Write NaN in them.",
            )
        return steps == {-1}


def find_matrix(table: Table) -> Matrix | None:
    """The matrix whose column labels come again beside the rows below them."""
    filled = table.filled_columns(table.head[table.first_data :])
    for header in table.head[:_HEADER_WITHIN_ROWS]:
        for column in filled[:1] + filled[-1:]:
            if matrix := _labelled_by(table, header, column, last=filled[-1]):
                return matrix
    return None


def _labelled_by(table: Table, header: Row, column: int, last: int) -> Matrix | None:
    rows = table.below(header.line)
    sides = [cell_at(row, column) for row in rows]
    tops = header.cells
    if sides and sides[0] and sides[0] == cell_at(header, column) and len(tops) == last:
        tops = [*tops[:column], "", *tops[column:]]  # as R and pandas print it, with no corner
    corner = tops[column] if column < len(tops) else ""
    labels = {k: top for k, top in enumerate(tops) if top and k != column}
    if len(labels) < 2 or is_number(corner):
        return None

    spelling = {loose_key(side): side for side in sides if side}
    shared = {k for k, label in labels.items() if loose_key(label) in spelling}
    if 2 * len(shared) > min(len(set(sides)), len(labels)):
        # Notes beside the matrix are no node, and a label in other letter case is no other one.
        labels = {
            k: label if label in sides else spelling.get(loose_key(label), label)
            for k, label in labels.items()
            if k in shared or _holds_readings(rows, k)
        }
        is_matrix = len(shared) > 1 and all(
            _holds_readings(rows[:2], k) for k in sorted(shared)[:2]
        )
        is_matrix &= not corner or all(
            _is_blank_on_diagonal(rows, column, k, labels) for k in shared
        )
    else:  # one set of nodes against another, which only an empty corner can show
        is_matrix = not corner and column < min(labels) and any(sides)
        is_matrix &= last <= max(labels) and all(_holds_readings(rows, k) for k in labels)
        is_matrix &= header.line <= table.head[table.first_data].line
        is_matrix &= not _names_quantities(labels.values())
    if not is_matrix:
        return None
    names = list(labels.values())
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise table.source.error(header.line, f"two columns are {quoted(twice)}. Rename one.")
    return Matrix(header.line, column, labels, max(len(tops), column + 1), Name.parse(corner).scale)


def _names_quantities(labels: Iterable[str]) -> bool:
    """pandas leaves the corner of any table empty, above its row numbers."""
    words = {word for label in labels for word in Name.parse(label).words}
    return {"x", "y"} <= words or not words.isdisjoint((*RANGE[:4], "value", "rssi"))


def _holds_readings(rows: list[Row], column: int) -> bool:
    return all(is_number(cell := cell_at(row, column)) or is_nothing(cell) for row in rows[:5])


def _is_blank_on_diagonal(rows: list[Row], side: int, k: int, labels: dict[int, str]) -> bool:
    """What tells a matrix from a headerless list in which the ids happen to recur."""
    cells = (cell_at(row, k) for row in rows if cell_at(row, side) == labels[k])
    return all(is_nothing(cell) or not cell.strip("0.,") or cell == "-1" for cell in cells)
