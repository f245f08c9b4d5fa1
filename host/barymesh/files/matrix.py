"""Labelled distance matrices, full or half."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from barymesh.files.columns import Name
from barymesh.files.numbers import is_nothing, is_number
from barymesh.files.samples import Samples
from barymesh.files.table import Row, Table, cell_at, is_total
from barymesh.files.text import loose_key, quoted


@dataclass(frozen=True)
class Matrix:
    header: Row
    label_column: int
    labels: list[str]  # of the columns to its right
    scale: float | None

    def read(self, table: Table, scale: float) -> Samples:
        samples = Samples(table.source)
        first, width = self.label_column + 1, self.label_column + 1 + len(self.labels)
        lengths = table.lengths(self.header.line, range(first, width), scale)
        nodes = [samples.node(label, self.header.line) for label in self.labels]
        flush_right = self._is_upper_half_in_spaces(table)
        for line, cells in table.rows(after=self.header.line):
            label, readings = cell_at(Row(line, cells), self.label_column), cells[first:width]
            if not "".join(cells).strip() or is_total([label]):
                continue
            if label not in self.labels and not any(map(is_number, readings)):
                table.source.skip(line, "note")
                continue
            table.check_width(line, cells, width)
            a = samples.node(label, line)
            for b, cell in zip(nodes[-len(readings) :] if flush_right else nodes, readings):  # noqa: B905
                if a != b and cell.strip():
                    samples.add(a, b, lengths.read(cell, line), scale, line)
        return samples

    def _is_upper_half_in_spaces(self, table: Table) -> bool:
        """Spaces cannot mark an empty cell, so short rows are clear only in a whole triangle."""
        if table.separator != " ":
            return False
        rows = table.below(self.header.line)
        steps = {len(lower.cells) - len(upper.cells) for upper, lower in pairwise(rows)}
        if steps not in (set(), {0}, {1}, {-1}):
            raise table.source.error(
                min(rows, key=lambda row: len(row.cells)).line,
                "spaces do not show which cells of this row are empty. Write NaN in them.",
            )
        return steps == {-1}


def find_matrix(table: Table) -> Matrix | None:
    """The matrix whose column labels come again at the start of the rows below them."""
    for header in table.head[: table.first_data + 1]:
        rows = [row for row in table.below(header.line) if any(map(is_number, row.cells[1:]))]
        if not rows:
            continue
        column = table.filled_columns(rows)[0]
        corner, *labels = header.cells[column:] or [""]
        while labels and not labels[-1]:
            labels.pop()
        starts = [cell_at(row, column) for row in table.below(header.line)]
        widest = max(table.filled_columns(rows)) - column
        if corner and corner in starts[:1] and widest > len(labels):
            corner, labels = "", [corner, *labels]  # as R and pandas print it, with no corner cell
        if len(labels) < 2 or not all(labels) or is_number(corner):
            continue
        body = (cell for row in rows[:3] for cell in row.cells[column + 1 :][:2])
        if not all(is_number(cell) or is_nothing(cell) for cell in body):
            continue
        keys = set(map(loose_key, labels))
        shared = sum(loose_key(start) in keys for start in starts)
        if corner and 2 * shared <= min(len(starts), len(labels)):
            continue
        if len(set(labels)) < len(labels):
            twice = next(label for label in labels if labels.count(label) > 1)
            raise table.source.error(header.line, f"two columns are {quoted(twice)}. Rename one.")
        return Matrix(header, column, labels, Name.parse(corner).scale)
    return None
