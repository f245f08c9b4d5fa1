"""Ranges files: a list of readings, one to a row, or a matrix."""

import math
import statistics
from dataclasses import dataclass

from barymesh.files.readers import columns
from barymesh.files.readers.matrix import Matrix, find_matrix
from barymesh.files.readers.numbers import is_nothing, is_number
from barymesh.files.readers.samples import Samples
from barymesh.files.readers.source import Source
from barymesh.files.readers.table import Row, Table, cell_at, is_total
from barymesh.files.readers.workbook import find_table
from barymesh.model.site import Link
from barymesh.model.text import listed, quoted, tidy

_UNLIKELY_MEDIAN_M = 200  # beyond the reach of the radios
_ADVICE = "Start the file with the header a,b,range."


@dataclass(frozen=True)
class Listing:
    """Which column holds what."""

    after: int  # the last line above the data
    width: int
    a: int
    b: int
    reading: int
    scale: float | None = None
    sigma: int | None = None
    sigma_scale: float | None = None
    samples: int | None = None
    title: str | None = None  # of the range column
    guess: str | None = None

    def read(self, table: Table, scale: float) -> Samples:
        if self.guess:
            table.source.warn(None, self.guess)
        samples = Samples(table.source)
        numeric = [self.reading] if self.sigma is None else [self.reading, self.sigma]
        lengths = table.lengths(self.after, numeric, scale)
        sigmas = table.lengths(self.after, numeric, self.sigma_scale or scale)
        for line, cells in table.rows(self.after):
            if len(cells) != self.width:
                table.check_width(line, cells, self.width)
                cells += [""] * (self.width - len(cells))
            a, b, reading = cells[self.a], cells[self.b], cells[self.reading]
            if self.title and self.title in reading:
                continue  # the header again, where logs were joined
            if not (a.strip() and b.strip()) and _is_not_a_reading(
                table.source, line, a, b, reading
            ):
                continue
            ends = samples.node(a, line), samples.node(b, line)
            taken = samples.add(*ends, lengths.read(reading, line), scale, line)
            if taken and (self.sigma is not None or self.samples is not None):
                sigma = math.nan if self.sigma is None else sigmas.read(cells[self.sigma], line)
                count = "" if self.samples is None else cells[self.samples].strip()
                samples.qualify_last(sigma * sigmas.scale, float(count) if count.isdecimal() else 1)
        return samples


def read_ranges(source: Source, scale: float | None) -> tuple[list[str], list[Link]]:
    """Every id in the file, and one link for each pair with a reading."""
    table, layout = find_table(source, _recognise)
    scale = layout.scale or table.stated_scale or scale
    samples = layout.read(table, scale or 1.0)
    links = samples.links()
    if not links:
        cause = "every reading is missed or impossible" if samples.ids else "it has no rows of data"
        raise source.error(None, f"no ranges: {cause}. Check that it is the right file, and whole.")
    median_m = statistics.median(link.range_m for link in links)
    if scale is None and median_m > _UNLIKELY_MEDIAN_M:
        source.warn(
            None,
            f"the typical range is {median_m:,.0f} m. If the file is in mm or cm, give --unit.",
        )
    return samples.ids, links


def _is_not_a_reading(source: Source, line: int, a: str, b: str, reading: str) -> bool:
    """Whether a row that lacks an id is harmless: a total, a note, or a line cut short."""
    if is_total([a, b]) or not tidy(a + b + reading) or a.lstrip().startswith("#"):
        return True
    if is_number(reading):
        return False
    source.skip(line, "incomplete row")
    return True


def _recognise(table: Table) -> Listing | Matrix:
    headers = list(table.headers())
    for header in headers:
        if listing := _by_names(table, header, loosely=False):
            return listing
    if matrix := find_matrix(table):
        return matrix
    for header in headers:
        names, _ = table.names(header)
        if columns.find(names, columns.X) and columns.find(names, columns.Y):
            raise table.source.error(
                header.line, "these are positions, not ranges. Give this file as --anchors."
            )
        if listing := _by_names(table, header, loosely=True):
            return listing
    return _by_position(table)


def _by_names(table: Table, header: Row, loosely: bool) -> Listing | None:
    """Loosely, any two columns beside the range are its ends."""
    names, after = table.names(header)
    readings, ends = columns.find_range(names), columns.find_ends(names)
    if loosely and readings:
        others = [k for k, cell in enumerate(header.cells) if cell and k not in readings]
        is_plain = len(others) == 2 and len(header.cells[readings[0]]) > 1  # not a node named d
        ends = (others[0], others[1]) if is_plain else None
    if not readings or not ends:
        return None
    if len(readings) > 1:
        raise table.source.error(
            header.line,
            f"any of {listed([header.cells[k] for k in readings])} could be the range. "
            "Name just one column 'range'.",
        )
    sigma = next(iter(columns.find(names, columns.SIGMA)), None)
    return Listing(
        after,
        len(names),
        *ends,
        readings[0],
        scale=names[readings[0]].scale,
        sigma=sigma,
        sigma_scale=None if sigma is None else names[sigma].scale,
        samples=next(iter(columns.find(names, columns.SAMPLES)), None),
        title=header.cells[readings[0]] if len(header.cells[readings[0]]) > 2 else None,
    )


def _by_position(table: Table) -> Listing:
    """With no names to go by, the columns are a, b and range, unless something speaks against."""
    rows = [row for row in table.head if sum(map(bool, row.cells)) >= 3 and _has_value(row)]
    filled = table.filled_columns(rows)
    if len(filled) < 3:
        raise table.source.error(table.head[0].line, f"found no ids with a range. {_ADVICE}")
    a, b, reading = filled[:3]
    rows = [row for row in rows if is_number(cell := cell_at(row, reading)) or is_nothing(cell)]
    above = [row for row in table.head if not rows or row.line < rows[0].line]
    header = above[-1] if above and all(cell_at(above[-1], k) for k in filled[:3]) else None
    name = columns.Name.parse(header.cells[reading] if header else "")
    if header and any(map(str.isdigit, name.words)):
        rows, header = [header, *rows], None  # a mistyped reading, which reading will point out
    if header and (len(filled) > 3 or not rows or not name.could_be_range):
        raise table.source.error(
            header.line,
            f"cannot tell which of {listed([cell for cell in header.cells if cell])} hold the two "
            "ids and the range. Name those columns a, b and range.",
        )
    if not rows or _is_bare_matrix(rows, filled) or _could_be_otherwise(rows, filled):
        raise table.source.error(
            (rows or table.head)[0].line,
            f"{len(filled)} columns and no header, so the range is unclear. {_ADVICE} "
            "A matrix needs the ids along its top and down its side.",
        )
    guess = None
    if header:
        guess = f"took the column {quoted(header.cells[reading])} for the range. {_ADVICE}"
    elif len(filled) > 3:
        guess = f"no header, so took the first three columns for a, b and range. {_ADVICE}"
    width = max(filled) + 1 if len(filled) == 3 else max(len(row.cells) for row in rows)
    return Listing(rows[0].line - 1, width, a, b, reading, name.scale, guess=guess)


def _has_value(row: Row) -> bool:
    return any(is_number(cell) or (cell and is_nothing(cell)) for cell in row.cells[2:])


def _is_bare_matrix(rows: list[Row], filled: list[int]) -> bool:
    diagonal = [cell_at(row, k) for row, k in zip(rows, filled, strict=False)]
    return len(rows) == len(filled) and not "".join(diagonal).strip("0.,")


def _could_be_otherwise(rows: list[Row], filled: list[int]) -> bool:
    """Among extra columns, fractions where ids belong or a whole "range" beside a number could
    be a time column, coordinates or a decimal comma."""
    if len(filled) == 3:
        return False
    a, b, reading, following = filled[:4]
    ends = [cell_at(row, k) for row in rows for k in (a, b)]
    if any(is_number(cell) and not cell.isalnum() for cell in ends):
        return True
    return all(cell_at(row, reading).isdigit() for row in rows) and any(
        cell_at(row, following)[:1].isdigit() for row in rows
    )
