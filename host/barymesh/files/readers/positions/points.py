"""Tables of positions: anchors, truth, and results saved as CSV or .xlsx."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

from barymesh.files.readers.cells import names
from barymesh.files.readers.cells.degrees import read_degrees
from barymesh.files.readers.cells.lengths import Lengths, is_number
from barymesh.files.readers.positions.known import Positions
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables import find_table
from barymesh.files.readers.tables.choice import Choice
from barymesh.files.readers.tables.columns import Column
from barymesh.files.readers.tables.heading import Heading, account, find_heading, spelled
from barymesh.files.readers.tables.measure import Measure, Reader, measure_of
from barymesh.files.readers.tables.table import Table, is_total
from barymesh.model.text import loose_key, quoted, tidy

Roles = dict[str, Column]

_ADVICE = "Start the file with the header id,x,y,z, or give --columns id=NAME,x=NAME,y=NAME,z=NAME."
_HOLDERS = ("anchors", "nodes", "points", "positions", "features")
_BOUNDS = ("error95horizontal", "error95vertical")
_OF_RESULTS = ("status", "frame", *_BOUNDS, "reason")
_MOVING = "moving"
_YES, _NO = ("yes", "y", "true", "1", "x", _MOVING), ("no", "n", "false", "0", "", "-", "fixed")
_DEGREES = {"lat": "latitude", "lon": "longitude"}
_PLAN = {"x", "y", *_DEGREES}


@dataclass(frozen=True)
class _Layout:
    heading: Heading
    roles: Roles  # the id and the axes
    lengths: dict[str, Measure]  # of the axes that are not angles
    of_results: Roles  # and the column that marks moving nodes


def read_table(
    source: Source, scale: float | None, choice: Choice, ids: Collection[str]
) -> Positions:
    keys = set(map(loose_key, ids))
    table, layout = find_table(source, partial(_recognise, choice=choice, keys=keys), _HOLDERS)
    heading, roles, of_results = layout.heading, layout.roles, layout.of_results
    measured = [column for measure in layout.lengths.values() for column in measure.columns]
    left_out = heading.left_out([*roles.values(), *measured, *of_results.values()])
    if left_out:
        source.warn(None, account(spelled(roles), left_out))
    if "z" not in roles:
        source.warn(None, "no z column, so every height is taken as 0.")

    stated = 1.0 if of_results.keys() >= set(_OF_RESULTS[:4]) else table.stated_scale
    has_unit = bool(stated or any(k.scale or k.units for k in layout.lengths.values()))
    on_globe = "lat" in roles
    if on_globe and "z" in roles and not has_unit and scale not in (None, 1.0):
        source.warn(
            None, "read the heights in metres. If they are not, name the unit, as in alt_ft."
        )
    positions = Positions(source, unit_is_stated=has_unit or on_globe, on_globe=on_globe)
    scale = stated or (None if on_globe else scale) or 1.0
    marks = table.marks(heading.after, [column.index for column in measured])
    readers = [
        _reader(layout, axis, scale, marks) for axis in ((*_DEGREES, "z") if on_globe else "xyz")
    ]
    bounds = [
        (column.index, Lengths(source, column.name.scale or 1.0, marks), _BOUNDS.index(name))
        for name, column in of_results.items()
        if name in _BOUNDS
    ]
    for line, raw in table.rows(heading.after):
        cells = [tidy(cell) for cell in raw]
        if not any(cells) or (heading.header and cells == heading.header.cells):
            continue
        table.fit(line, cells, heading.width)
        if is_total([cells[roles["id"].index] or cells[0]]):
            source.skip(line, "total")
            continue
        xyz = [read(cells, line) for read in readers]
        if "z" not in roles and not math.isnan(xyz[0]):
            xyz[2] = 0.0
        said = {name: cells[column.index].casefold() for name, column in of_results.items()}
        positions.relative |= said.get("frame") == "relative"
        surveyed_m = [math.nan] * 3
        for index, lengths, place in bounds:
            if is_number(cells[index]):
                surveyed_m[place] = lengths.read(cells[index], line)
        id = source.id(cells[roles["id"].index], line)
        if (mark := said.get(_MOVING, "")) in _NO:
            positions.add(id, xyz, line, said.get("status", ""), surveyed_m)
        elif mark in _YES:
            positions.add_moving(id, xyz, line)
        else:
            raise source.error(line, f"moving is {quoted(mark)}. Write yes or no, or leave it out.")
    return positions.finish()


def _reader(layout: _Layout, axis: str, scale: float, marks: set[str]) -> Reader:
    if axis in layout.lengths:
        return layout.lengths[axis].reader(scale, marks)
    if axis not in layout.roles:
        return lambda cells, line: math.nan
    source, index = layout.heading.table.source, layout.roles[axis].index
    return lambda cells, line: read_degrees(source, cells[index], _DEGREES[axis], line)


def _recognise(table: Table, choice: Choice, keys: set[tuple[str, ...]]) -> _Layout:
    heading = find_heading(table, choice)
    roles = heading.chosen(choice)
    of_results = {
        c.name.plain: c for c in heading.columns if c.name.plain in (*_OF_RESULTS, _MOVING)
    }
    is_named = bool(heading.header or roles)
    roles = _axes_by_name(heading, roles) if is_named else _by_position(heading)
    lengths = {axis: measure_of(heading, roles[axis]) for axis in "xyz" if axis in roles}
    scales = {measure.scale for measure in lengths.values()}
    if None in scales and scales - {None, 1.0}:
        raise heading.error(
            "only some coordinates state a unit. Give each its own, as in x_mm,y_mm,z_mm."
        )
    if scales == {None, 1.0}:
        lengths = {axis: replace(measure, scale=1.0) for axis, measure in lengths.items()}
    used = [*roles.values(), *(column for k in lengths.values() for column in k.columns)]
    free = [c for c in heading.columns if c not in used and c not in of_results.values()]
    if "id" not in roles:
        roles["id"] = _find_id(heading, free, keys)
    _refuse_lost_axes(heading, roles, [column for column in free if column is not roles["id"]])
    roles = {role: roles[role] for role in ("id", "x", "y", *_DEGREES, "z") if role in roles}
    return _Layout(heading, roles, lengths, of_results)


def _axes_by_name(heading: Heading, chosen: Roles) -> Roles:
    free = [column for column in heading.columns if column not in chosen.values()]
    named = {
        axis: [chosen[axis]] if axis in chosen else _named(heading, free, axis)
        for axis in ("x", "y", *_DEGREES, "z")
    }
    on_globe = bool(chosen.keys() & _DEGREES or not (named["x"] and named["y"]))
    on_globe &= bool(named["lat"] or named["lon"])
    first, second = _DEGREES if on_globe else "xy"
    if not (named[first] and named[second]):
        all_names = [column.name for column in heading.columns]
        if names.find_ends(all_names) and any(name.mentions_range for name in all_names):
            raise heading.error(
                "these are ranges, not positions. Give a file with the columns id,x,y,z."
            )
        if named[first] or named[second]:
            raise heading.error(
                f"no column is named {second if named[first] else first}. {_ADVICE}"
            )
        if not named["z"]:
            raise heading.error(
                f"cannot tell which of {heading.labels()} hold the id and the coordinates. "
                + _ADVICE
            )
    roles = dict(chosen)
    for axis in (first, second, "z"):
        if len(named[axis]) > 1:
            one, other, *_ = (spelled({axis: column}) for column in named[axis])
            raise heading.error(f"could be read as {one} or as {other}. Say which with --columns.")
        if named[axis]:
            roles[axis] = named[axis][0]
    return roles


def _named(heading: Heading, free: list[Column], axis: str) -> list[Column]:
    """The likeliest columns for an axis: z before Elevation, and that before H or Level."""
    found = [column for column in free if column.name.axis == axis]
    found = [column for column in found if column.cells] or found
    parts = {part for column in found[:8] for part in measure_of(heading, column).parts}
    found = [column for column in found if column not in parts]
    for likeliest in (
        [column for column in found if column.name.plain == axis],
        [column for column in found if len(column.name.plain) > 1 and column.name.plain != "level"],
    ):
        if likeliest:
            return likeliest
    # N alone is likelier a count or a number than north.
    has_both = {"x", "y"} <= {column.name.axis for column in heading.columns}
    return found if has_both or axis not in "xy" else []


def _find_id(heading: Heading, free: list[Column], keys: set[tuple[str, ...]]) -> Column:
    """By whether its cells are in the ranges, and then by its name. Row numbers come last."""

    def merit(column: Column) -> tuple[int, ...]:
        cells, name = column.cells, column.name
        is_ranged = 2 * sum(loose_key(cell) in keys for cell in cells) >= len(cells)
        is_remark = name.is_other and (column.is_numeric or not is_ranged)
        is_varied = 2 * len(set(cells)) > len(cells)
        return (
            is_varied and not is_remark,
            is_ranged or not column.numbers_rows,
            is_ranged and not column.numbers_rows,
            names.ID[::-1].index(name.plain) + 2 if name.plain in names.ID else name.mentions_id,
            column.could_be_id or not column.is_numeric,
        )

    candidates = [column for column in free if column.cells] or free
    if not candidates:
        raise heading.error(f"no column holds the ids. {_ADVICE}")
    return max(candidates, key=merit)


def _refuse_lost_axes(heading: Heading, roles: Roles, unused: list[Column]) -> None:
    """An axis that no name gives is taken as absent only if no column could hold it."""
    spare = [c for c in unused if c.cells and c.could_be_length and not c.numbers_rows]
    if _PLAN.isdisjoint(roles):
        if len(spare) >= 2:
            raise heading.error(
                f"no columns are named x and y, though {spare[0].label} and {spare[1].label} "
                f"could be them. {_ADVICE}"
            )
    elif "z" not in roles:
        first = min(column.index for role, column in roles.items() if role in _PLAN)
        if heights := [column for column in spare if column.index > first]:
            raise heading.error(
                f"no column is named z, though {heights[0].label} could hold the heights. {_ADVICE}"
            )


def _by_position(heading: Heading) -> Roles:
    """With no names to go by: id, x, y and z, perhaps after row numbers."""
    columns = heading.columns
    if len(columns) < 4:
        raise heading.error(f"found no ids with x, y and z. {_ADVICE}")
    if len(columns) > 4 and columns[0].rises and not columns[1].is_numeric:
        columns = columns[1:]
    id, x, y, z, *extras = columns
    has_more = any(map(is_number, extras[0].cells)) if extras else False
    if has_more or not all(column.is_numeric for column in (x, y, z)):
        raise heading.error(
            f"{len(heading.columns)} columns and no header, so the coordinates are unclear. "
            + _ADVICE
        )
    return {"id": id, "x": x, "y": y, "z": z}
