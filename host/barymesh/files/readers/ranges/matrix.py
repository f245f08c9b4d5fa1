"""Square matrices of distances, full or half, with ids along the top, the side, both or neither."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, pairwise, product

from barymesh.files.readers import limits
from barymesh.files.readers.cells.lengths import Lengths, is_nothing, is_number, normal
from barymesh.files.readers.cells.names import Name
from barymesh.files.readers.ranges.layout import MISSED, Evidence, Layout
from barymesh.files.readers.ranges.log import Reading
from barymesh.files.readers.tables.columns import DOTTED_ID
from barymesh.files.readers.tables.table import (
    HEAD_ROWS,
    Row,
    Table,
    cell_at,
    filled_columns,
    is_total,
)
from barymesh.model.text import listed, loose_key, quoted, tidy

_HEADER_WITHIN_ROWS = 20
_TITLES_WITHIN_ROWS = 3  # that hold numbers, and so look like rows of a matrix
_ZERO = re.compile(r"-1([.,]0*)?|-?[0.,]+(e[-+]?\d+)? ?[a-z'\"]{0,2}")
_ASYMMETRY = 0.25  # the share by which the two directions of a link may differ


@dataclass(kw_only=True)
class Matrix(Layout):
    table: Table
    after: int  # the last line above the data
    labels: dict[int, str]  # by column
    side: int | None  # the column of the rows' ids; with none, they follow the columns' order
    width: int
    scale: float | None = None
    first_row: int = 0  # 1 where a lower half leaves out the diagonal, and so its first row

    def readings(self, scale: float) -> Iterator[Reading]:
        table, source = self.table, self.table.source
        marks = table.marks(self.after, self.labels)
        read = Lengths(source, self.scale or scale, marks, MISSED).read
        in_order, known = islice(self.labels.items(), self.first_row, None), set(self.ids)
        gap = min(self.labels) if self._is_upper_half_in_spaces() else None
        strangers: dict[str, None] = {}
        for line, cells in table.rows(self.after):
            if gap is not None:
                cells[gap:gap] = [""] * (self.width - len(cells))
            table.fit(line, cells, self.width)
            a = "" if self.side is None else tidy(cells[self.side])
            if not "".join(cells).strip() or is_total([a or cells[0]]):
                continue
            is_row = a in known or (self.side is None and _all_readings(cells))
            if not is_row and not any(is_number(cells[k]) for k in self.labels):
                source.skip(line, "row without readings")
                continue
            if self.side is None:
                own, a = next(in_order, (0, ""))
                if not a or not _is_blank(cells[own]):
                    raise source.error(
                        line, "the matrix is not square from here. Put ids along its top and side."
                    )
            elif a not in known:
                strangers[a] = None
            for k, b in self.labels.items():
                if a != b and cells[k].strip():
                    yield line, math.nan, a, b, read(cells[k], line), math.nan, 1
        if 0 < len(strangers) < len(known) / 2:
            source.warn(None, f"no column is named {listed(list(strangers))}. Check the spelling.")

    def _is_upper_half_in_spaces(self) -> bool:
        """Spaces cannot mark an empty cell, so short rows are clear only in a whole triangle."""
        if self.table.separator != " ":
            return False
        rows = self.table.below(self.after)
        if (steps := _steps(rows)) not in (set(), {0}, {1}, {-1}):
            raise self.table.source.error(
                min(rows, key=lambda row: len(row.cells)).line,
                "spaces do not show which cells of this row are empty. Write NaN in them.",
            )
        return steps == {-1}


def find_matrix(table: Table) -> Matrix | None:
    filled = filled_columns(table.head[table.first_data :])
    tops = [Row(0, table.keys)] if table.keys else table.head[:_HEADER_WITHIN_ROWS]
    for top in tops:
        for side in filled[:2] + filled[-1:]:
            if matrix := _labelled(table, top, side, last=filled[-1]):
                return matrix
    return _by_order(table)


def _labelled(table: Table, top: Row, side: int, last: int) -> Matrix | None:
    """The matrix whose column labels come again beside the rows below them."""
    rows = table.below(top.line)
    sides = [cell_at(row, side) for row in rows]
    tops = top.cells
    if sides and sides[0] and sides[0] == cell_at(top, side) and len(tops) == last:
        tops = [*tops[:side], "", *tops[side:]]  # as R and pandas print it, with no corner
    corner = tops[side] if side < len(tops) else ""
    titles = {k: title for k, title in enumerate(tops) if title and k != side}
    spelling = {loose_key(id): id for id in sides if id}
    shared = {k for k, title in titles.items() if loose_key(title) in spelling}
    if is_number(corner) or len(shared) < 2 or 2 * len(shared) <= min(len(set(sides)), len(titles)):
        return None
    # Notes beside the matrix are no node, and a label in other letter case is no other one.
    labels = {
        k: title if title in sides else spelling.get(loose_key(title), title)
        for k, title in titles.items()
        if k in shared or (k > min(shared) and _holds_readings(rows, k) and not is_total([title]))
    }
    if not all(_holds_readings(rows[:2], k) for k in sorted(shared)[:2]):
        return None
    column_of = {id: k for k, id in labels.items()}
    diagonal = [
        cell_at(row, column_of[id]) for row, id in zip(rows, sides, strict=True) if id in column_of
    ]
    is_blank = all(map(_is_blank, diagonal))
    is_closed = not corner and set(sides) <= {*column_of, ""} and [*column_of] != [*"012"]
    if not (is_blank or is_closed):
        return None  # a list, in which the ids happen to recur, or pandas' numbers for it
    # A bare matrix has its first row again down its side too. Ids such as 1.1 come in order.
    has_fractions, is_alike = any(map(_is_fraction, column_of)), set(diagonal) == {corner}
    could_be_bare = (has_fractions or is_alike) and all(map(is_number, column_of))
    is_odd = has_fractions and (
        not all(map(DOTTED_ID.fullmatch, column_of))
        or (is_alike and [*column_of] != sorted(column_of))
    )
    if could_be_bare and (is_odd or (corner and is_alike)):
        return None
    if len(column_of) < len(labels):
        twice = next(id for k, id in labels.items() if column_of[id] != k)
        raise table.source.error(top.line, f"two columns are {quoted(twice)}. Rename one.")
    scale = Name.parse(corner).scale
    unused = [k for k in filled_columns(rows) if k not in labels and k != side]
    return Matrix(
        evidence=Evidence.SHAPE,
        summary="a matrix with ids along its top and side",
        is_plain=not could_be_bare,
        left_out=[quoted(titles[k]) if k in titles else f"column {k + 1}" for k in unused],
        states_unit=bool(scale),
        ids=list(labels.values()),
        table=table,
        after=top.line,
        labels=labels,
        side=side,
        width=max(len(tops), side + 1),
        scale=scale,
    )


def _by_order(table: Table) -> Matrix | None:
    """The matrix whose rows are in the order of its columns, as a blank diagonal shows."""
    head = [Row(0, table.keys), *table.head] if table.keys else table.head
    body = [k for k, row in enumerate(head) if _is_row_of_readings(row)]
    for start, first, first_row in product(body[:_TITLES_WITHIN_ROWS], (0, 1), (0, 1)):
        rows = [head[k] for k in body if k >= start]
        count = _size(table, rows, first, first_row)
        if not count:
            continue
        columns = range(first, first + count)
        titles = [cell_at(head[start - 1], k) for k in columns] if start else []
        side = None
        if titles and all(titles) and not any(map(_is_fraction, titles)):
            ids, summary = titles, "a matrix whose rows are in the order of its columns"
        elif start > body[0] and len(head[start - 1].cells) >= len(rows[0].cells):
            continue  # that is no title, but a row too many
        elif first and len(rows) == count and not first_row:
            ids, side = [row.cells[0] for row in rows], 0
            summary = "a matrix whose columns are in the order of its rows"
        else:
            ids, summary = [str(k + 1) for k in range(count)], f"a matrix of the nodes 1 to {count}"
        if (
            len(set(ids)) == count
            and all(ids)
            and not (first and ids is not titles and side is None)
        ):
            return Matrix(
                evidence=Evidence.SHAPE,
                summary=summary,
                left_out=["column 1"] if first and side is None else [],
                ids=ids,
                table=table,
                after=rows[0].line - 1,
                labels=dict(zip(columns, ids, strict=True)),
                side=side,
                width=first + count,
                first_row=first_row,
            )
    return None


def _size(table: Table, rows: list[Row], first: int, first_row: int) -> int | None:
    """How many nodes a matrix has whose readings start in the column `first`, if it is one."""
    grid = [[], *(row.cells[first:] for row in rows)][1 - first_row :]
    if table.separator == " " and _steps(rows) == {-1}:
        grid = [[""] * (len(grid[0]) - len(cells)) + cells for cells in grid]

    def at(i: int, j: int) -> str:
        return grid[i][j] if j < len(grid[i]) else ""

    both = [(at(i, j), at(j, i)) for i, j in combinations(range(min(len(grid), 10)), 2)]
    if len(rows) < 2 or not all(_is_blank(at(k, k)) for k in range(len(grid))):
        return None
    above, below = zip(*both, strict=True)
    if not _all_readings(above + below) or all(map(_is_blank, above + below)):
        return None
    count = len(grid)
    width = max((k + 1 for cells in grid for k, cell in enumerate(cells) if cell), default=0)
    if len(table.head) == HEAD_ROWS:
        sizes = [
            len(cells) - first
            for _, cells in islice(table.rows(rows[0].line - 1), limits.NODES + 1)
        ]
        count = len(sizes) + first_row if _steps(rows) == {1} else width
        width = max(width, min(count, max(sizes)))
    if all(map(_is_blank, above)):  # the lower half
        return count if count > 2 and count - 1 <= width <= count else None
    if all(map(_is_blank, below)):  # the upper half, whose last row may be empty
        return width if width > 2 and count <= width <= count + 1 and not first_row else None
    # Three rows of a list can have noughts just on the diagonal.
    is_matrix = count > 3 or (count == 3 and all(map(_agree, above, below)))
    return count if is_matrix and width == count >= len(grid) and not first_row else None


def _is_row_of_readings(row: Row) -> bool:
    """Its first cell may be an id."""
    filled = [cell for cell in row.cells if cell]
    has_reading = len(filled) > 1 or _all_readings(filled)
    return has_reading and _all_readings(filled[1:]) and not is_total(filled[:1])


def _is_fraction(cell: str) -> bool:
    return is_number(cell) and not cell.isalnum()


def _agree(one: str, other: str) -> bool:
    try:
        return math.isclose(*(float(c.replace(",", ".")) for c in (one, other)), rel_tol=_ASYMMETRY)
    except ValueError:
        return one == other


def _steps(rows: list[Row]) -> set[int]:
    """By how many cells each row is longer than the one above it."""
    return {len(lower.cells) - len(upper.cells) for upper, lower in pairwise(rows)}


def _all_readings(cells: Sequence[str]) -> bool:
    return all(is_number(cell) or is_nothing(cell) for cell in cells[:100])


def _holds_readings(rows: list[Row], column: int) -> bool:
    return all(is_number(cell := cell_at(row, column)) or is_nothing(cell) for row in rows[:5])


def _is_blank(cell: str) -> bool:
    return is_nothing(cell) or bool(_ZERO.fullmatch(normal(cell)))
