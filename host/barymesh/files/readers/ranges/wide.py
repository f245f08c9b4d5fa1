"""A column for each anchor: a log with a row for each moment, or a table of tags by anchors."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import nan

from barymesh.files.readers.cells import names
from barymesh.files.readers.cells.lengths import Lengths, is_number, scale_of
from barymesh.files.readers.cells.pairs import find_pairs
from barymesh.files.readers.ranges.layout import (
    MISSED,
    TAG,
    Evidence,
    Layout,
    find_time,
    time_reader,
)
from barymesh.files.readers.ranges.log import Reading
from barymesh.files.readers.source import as_western
from barymesh.files.readers.tables.columns import DOTTED_ID, Column
from barymesh.files.readers.tables.heading import Heading, spelled
from barymesh.files.readers.tables.table import is_total
from barymesh.model.text import listed

EVERY_OTHER = "*"  # as --columns range=*

_RANGE_WORD = "(?:ranges?|distance|dist|rng)"
_AROUND_AN_ID = re.compile(
    rf"^(?:{_RANGE_WORD}(?:[ _.:-]+to)?[ _.:-]*|[dr][ _](?=\w))|[ _.:-]*{_RANGE_WORD}$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(?: in)?(?:[ _/]| ?[(\[])([A-Za-z]+)[)\]]?$")
_SHOWS_WHOLE_NUMBERS = 8  # cells; fewer may be whole by chance


@dataclass(kw_only=True)
class Wide(Layout):
    heading: Heading
    ends: dict[Column, tuple[str | None, str]]  # no first end where the row has it
    tag: Column | None
    time: Column | None
    units: Column | None

    def readings(self, scale: float) -> Iterator[Reading]:
        heading, table = self.heading, self.heading.table
        marks = table.marks(heading.after, [column.index for column in self.ends])
        scale = (self.units and scale_of(self.units.cells[0])) or scale
        by_scale = {
            own: Lengths(table.source, own or scale, marks, MISSED).read
            for own in {column.name.scale for column in self.ends}
        }
        columns = [(c.index, a, b, by_scale[c.name.scale]) for c, (a, b) in self.ends.items()]
        read_time, first = time_reader(self.time), next(iter(self.ends))
        for line, cells in table.rows(heading.after):
            if len(cells) != heading.width:
                table.fit(line, cells, heading.width)
            is_header = cells[first.index] == first.title and not is_number(cells[0])
            if is_total(cells[:1]) or (
                is_header and all(cells[c.index] == c.title for c in self.ends)
            ):
                continue
            if self.units and scale_of(cells[self.units.index]) not in (scale, None):
                raise table.source.error(line, "the unit changes here. Use one throughout.")
            tag, time_s = cells[self.tag.index] if self.tag else TAG, read_time(cells)
            for index, a, b, read in columns:
                if (cell := cells[index]) and not cell.isspace():
                    yield line, time_s, a or tag, b, read(cell, line), nan, 1


def wide_tables(heading: Heading, chosen: dict[str, Column], is_asked: bool) -> Iterator[Wide]:
    """`is_asked` is whether the user has said that the table is one."""
    heading = _with_numbered_anchors(heading)
    if not heading.header or len(heading.columns) < 2 or chosen.keys() - {"time", "a"}:
        return
    by_index = {column.index: column for column in heading.columns}
    roles = {role: by_index[column.index] for role, column in chosen.items()}
    corner, *titled = heading.columns
    if not (corner.title or roles) and all(DOTTED_ID.fullmatch(k.title) for k in titled):
        roles["a"] = corner  # ids like those along the top, though they rise like times
    if "time" not in roles and (
        time := find_time(heading, [*roles.values()]) or _first_rises(heading)
    ):
        roles["time"] = time
    if "a" not in roles and (tag := _find_tag(heading, roles.get("time"))):
        roles["a"] = tag
    free = [column for column in heading.columns if column not in roles.values()]
    ranges = _range_columns(free)
    if sum(bool(column.cells) for column in ranges) < 2:
        return
    evidence = Evidence.NAMES if is_asked else _weigh(heading, roles, free, ranges)
    if evidence is None:
        return
    ids = [_id_in(column.title) for column in ranges]
    if len(set(ids)) < len(ids):
        return
    pairs = find_pairs(ids)
    halves = [pairs.split(id) for id in ids] if pairs and pairs.form_a_mesh(ids) else []
    ends: list[tuple[str | None, str]] = [(None, id) for id in ids]
    if halves and all(halves) and "a" not in roles:
        ends = [pair for pair in halves if pair]
        evidence = max(evidence, Evidence.SOME_NAMES)
    units = next((column for column in free if column.title and column.holds_units), None)
    yield Wide(
        evidence=evidence,
        summary=", ".join(filter(None, [spelled(roles), f"range={EVERY_OTHER}"]))
        + f" (a column each for {listed(list(map(as_western, ids)), 4)})",
        is_plain=is_asked,
        left_out=heading.left_out([*roles.values(), *ranges, *filter(None, [units])]),
        states_unit=bool(units) or all(column.name.scale for column in ranges),
        ids=[b for _, b in ends],
        heading=heading,
        ends=dict(zip(ranges, ends, strict=True)),
        tag=roles.get("a"),
        time=roles.get("time"),
        units=units,
    )


def _with_numbered_anchors(heading: Heading) -> Heading:
    """The header time,1,2,3 looks like data, but for its first cell."""
    if heading.header or len(heading.rows) < 2:
        return heading
    top, *rows = heading.rows
    corner = names.Name.parse(top.cells[0])
    is_corner = (
        not top.cells[0] or corner.mentions_time or corner.plain in names.ID + names.ROW_NUMBER
    )
    recurs = any(top.cells[0] in row.cells[:2] for row in rows) and top.cells[0]
    are_ids = all(
        cell.isalnum() or DOTTED_ID.fullmatch(cell) or not is_number(cell) for cell in top.cells
    )
    return (
        Heading(heading.table, top, top.line) if is_corner and are_ids and not recurs else heading
    )


def _first_rises(heading: Heading) -> Column | None:
    """A first column that only rises, under a name unlike the anchors', is time."""
    first, *others = heading.columns
    is_apart = first.title and not _is_numbered(first) and all(map(_is_numbered, others))
    is_strict = len(set(first.values)) == len(first.values) and first.rises
    return (
        first
        if is_apart and is_strict and first.could_be_length and not first.name.mentions_id
        else None
    )


def _find_tag(heading: Heading, time: Column | None) -> Column | None:
    """The column before the ranges that names the node of each row."""
    for column in heading.columns[:4]:
        if column is time or not column.could_be_id:
            continue
        if not column.title and column.is_numeric:
            # Row numbers start at 0, or stand beside a time; a tag's number does neither.
            if not time and not (column.counts_up and column.values[0] == 0):
                return column
        elif not column.is_numeric or column.name.without({"id"}) in ("", *names.ID):
            return column
    return None


def _range_columns(free: list[Column]) -> list[Column]:
    lengths = [column for column in free if column.title and column.could_be_length]
    for marked in (
        [column for column in lengths if column.name.mentions_range],
        [column for column in lengths if column.name.scale],
    ):
        if len(marked) > 1:
            return marked
    if any(column.is_measured for column in lengths):
        return [
            column
            for column in lengths
            if column.is_measured
            or len(column.cells) < _SHOWS_WHOLE_NUMBERS
            or _is_numbered(column)
        ]
    return lengths


def _is_numbered(column: Column) -> bool:
    id = _id_in(column.title)
    return bool(re.search(r"\d|^[A-Za-z]$|^[A-F]{4}$", id))


def _weigh(
    heading: Heading, roles: dict[str, Column], free: list[Column], ranges: list[Column]
) -> Evidence | None:
    """None if it is more like a list, or like no table of ranges at all."""
    before = [
        c
        for c in free
        if c.index < ranges[0].index and c.could_be_id and not c.is_measured and not c.numbers_rows
    ]
    before = [column for column in before if not column.counts_up]
    if before or any(column.name.plain in names.RANGE for column in ranges):
        return None
    are_ends = len(ranges) == 2 and names.find_ends([column.name for column in ranges])
    if are_ends and "a" not in roles and all(column.could_be_id for column in ranges):
        return None
    *ends, last = [column for column in (roles.get("a"), *ranges) if column and column.title]
    if len(ends) == 2 and not any(column.is_measured for column in ends) and last.is_measured:
        return None
    is_log = "time" in roles or any(column.numbers_rows for column in free)
    if all(_is_numbered(column) or column.name.mentions_range for column in ranges):
        return Evidence.SOME_NAMES if roles or is_log or len(ranges) > 2 else None
    has_corner = not heading.columns[0].title
    is_measured = len(ranges) > 2 and all(column.is_measured for column in ranges)
    return Evidence.ORDER if is_log or has_corner or is_measured else None


def _id_in(title: str) -> str:
    """A1, from "Distance to A1 (mm)"."""
    unit = _UNIT.search(title[-30:])
    if unit and scale_of(unit[1]):
        title = title.removesuffix(unit[0]) or title
    return _AROUND_AN_ID.sub("", title[:250]) or title
