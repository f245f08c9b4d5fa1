"""Tables of positions: anchors, truth, and results saved as CSV or .xlsx."""

import math
from dataclasses import dataclass, field

from barymesh.files.readers import columns
from barymesh.files.readers.numbers import is_nothing, is_number
from barymesh.files.readers.positions import Positions
from barymesh.files.readers.source import Source
from barymesh.files.readers.table import Row, Table, cell_at, is_total
from barymesh.files.readers.workbook import find_table
from barymesh.model.text import listed, quoted, tidy

_ADVICE = "Start the file with the header id,x,y,z."
_OF_RESULTS = ("status", "frame", "error95horizontal", "error95vertical")


@dataclass(frozen=True)
class _Layout:
    after: int  # the last line above the data
    width: int
    id: int
    axes: list[int | None]
    scales: list[float | None]
    header: list[str] = field(default_factory=list)
    of_results: dict[str, int] = field(default_factory=dict)
    guess: str | None = None


def read_table(source: Source, scale: float | None) -> Positions:
    table, layout = find_table(source, _recognise)
    if layout.guess:
        source.warn(None, layout.guess)
    stated = 1.0 if len(layout.of_results) == len(_OF_RESULTS) else table.stated_scale
    positions = Positions(source, unit_is_stated=bool(stated or any(layout.scales)))
    used = [column for column in layout.axes if column is not None]
    readers = [
        table.lengths(layout.after, used, own or stated or scale or 1.0) for own in layout.scales
    ]
    on_floor = layout.axes[2] is None
    if on_floor:
        source.warn(None, "no z column, so every height is taken as 0.")
    for line, cells in table.rows(layout.after):
        row = Row(line, [tidy(cell) for cell in cells])
        if row.cells == layout.header or not any(row.cells):
            continue
        if is_total([cell_at(row, layout.id)]):
            source.skip(line, "total")
            continue
        table.check_width(line, row.cells, layout.width)
        xyz = [
            math.nan if k is None else reader.read(cell_at(row, k), line) * reader.scale
            for k, reader in zip(layout.axes, readers, strict=True)
        ]
        if on_floor and not math.isnan(xyz[0]):
            xyz[2] = 0.0
        status, frame, *bounds = (
            cell_at(row, layout.of_results.get(name, len(cells))).casefold() for name in _OF_RESULTS
        )
        positions.relative |= frame == "relative"
        bound_m = readers[0].scale * max(
            (readers[0].read(cell, line) for cell in bounds if is_number(cell)), default=0
        )
        positions.add(source.id(cell_at(row, layout.id), line), xyz, line, status, bound_m)
    return positions.finish()


def _recognise(table: Table) -> _Layout:
    for header in table.headers():
        if layout := _by_names(table, header):
            return layout
    return _by_position(table)


def _by_names(table: Table, header: Row) -> _Layout | None:
    names, after = table.names(header)
    x, y, z = (columns.find(names, axis) for axis in (columns.X, columns.Y, columns.Z))
    ids = columns.find_id(names)

    def refuse(cause: str) -> Exception:
        return table.source.error(header.line, cause)

    if not (x and y):
        if columns.find(names, columns.DEGREES):
            raise refuse(
                "latitude and longitude are not lengths. Convert them, to UTM for example."
            )
        if columns.find_range(names) and columns.find_ends(names):
            raise refuse("these are ranges, not positions. Give a file with the columns id,x,y,z.")
        if (x or y) and (z or ids):
            raise refuse(f"no column is named {'y' if x else 'x'}. {_ADVICE}")
        if not (z and ids):
            return None
    if max(map(len, (x, y, z))) > 1:
        raise refuse("a coordinate has two columns. Remove or rename one.")
    others = [k for k in table.filled_columns(table.below(after)) if k not in x + y + z]
    if not ids and not others:
        raise refuse(f"no column holds the ids. {_ADVICE}")
    if not z and any(k not in ids and k > y[0] and _is_numeric(table, after, k) for k in others):
        raise refuse(f"no column is named z, though one could hold the heights. {_ADVICE}")
    axes = [found[0] if found else None for found in (x, y, z)]
    scales = [None if k is None else names[k].scale for k in axes]
    stated = {names[k].scale for k in x + y + z}
    if None in stated and stated - {None, 1.0}:
        raise refuse("only some coordinates state a unit. Give each its own, as in x_mm,y_mm,z_mm.")
    id = (ids or others)[0]
    guess = None
    if len(ids or others) > 1:
        guess = f"took the column {quoted(cell_at(header, id))} for the ids. {_ADVICE}"
    return _Layout(
        after,
        len(names),
        id,
        axes,
        [1.0] * 3 if stated == {None, 1.0} else scales,
        header.cells,
        {name: k for name in _OF_RESULTS for k in columns.find(names, (name,))},
        guess,
    )


def _is_numeric(table: Table, after: int, column: int) -> bool:
    return all(is_number(cell_at(row, column)) for row in table.below(after))


def _by_position(table: Table) -> _Layout:
    """With no names to go by, the columns are id, x, y and z, unless something speaks against."""
    rows = [row for row in table.head if sum(map(is_number, row.cells)) >= 3]
    filled = table.filled_columns(rows)
    if len(filled) < 4:
        raise table.source.error(table.head[0].line, f"found no ids with x, y and z. {_ADVICE}")
    id, *axes = filled[:4]

    def is_data(row: Row) -> bool:
        cells = [cell_at(row, k) for k in axes]
        return is_number(cells[2]) and all(is_number(cell) or is_nothing(cell) for cell in cells)

    first = next(filter(is_data, table.head), None)
    above = [row for row in table.head if not first or row.line < first.line]
    header = above[-1] if above and all(cell_at(above[-1], k) for k in axes) else None
    if header:
        raise table.source.error(
            header.line,
            f"cannot tell which of {listed([cell for cell in header.cells if cell])} hold the id "
            "and the coordinates. Name those columns id, x, y and z.",
        )
    if not first or any(is_number(cell_at(row, k)) for row in rows for k in filled[4:5]):
        raise table.source.error(
            rows[0].line,
            f"{len(filled)} columns and no header, so the coordinates are unclear. {_ADVICE}",
        )
    width = max(filled) + 1
    return _Layout(first.line - 1, width, id, [*axes], [None] * 3)
