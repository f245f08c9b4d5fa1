"""Ranges files. `open_log` streams the samples of any of them, and `links` boils those down.

Each layout of a table offers every reading of it that fits. The best-evidenced one is taken, or
else the one that uses every column. Two that are equally good are refused.
"""

from functools import partial

from barymesh.files.readers.cells import names
from barymesh.files.readers.devices import find_device
from barymesh.files.readers.ranges.layout import Evidence, Layout
from barymesh.files.readers.ranges.listing import listings
from barymesh.files.readers.ranges.log import Log, device_log
from barymesh.files.readers.ranges.matrix import find_matrix
from barymesh.files.readers.ranges.wide import EVERY_OTHER, wide_tables
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables import find_table
from barymesh.files.readers.tables.choice import Choice
from barymesh.files.readers.tables.heading import Heading, account, find_heading
from barymesh.files.readers.tables.table import Table
from barymesh.files.readers.tables.workbook import is_workbook

_HOLDERS = (*names.RANGE, "links", "edges", "measurements", "samples", "matrix")
_ADVICE = "Start the file with the header a,b,range, or give --columns a=NAME,b=NAME,range=NAME."


def open_log(source: Source, scale: float | None, choice: Choice) -> Log:
    """`scale` is the metres in the unit of a file that states none."""
    if not is_workbook(source) and (device := find_device(source)):
        if choice:
            raise source.error(None, f"a {device.name} log has no columns. Leave out --columns.")
        return device_log(source, device)
    table, layout = find_table(source, partial(_weigh, choice=choice), _HOLDERS)
    if layout.left_out or not layout.is_plain:
        source.warn(None, account(layout.summary, layout.left_out))
    scale = table.stated_scale or scale
    log = Log(source, layout.readings(scale or 1.0), layout.states_unit or scale is not None)
    for id in layout.ids:
        log.node(id, table.head[0].line)
    return log


def _weigh(table: Table, choice: Choice) -> Layout:
    heading = find_heading(table, choice)
    if heading.header and not table.below(heading.after):
        raise heading.error("no ranges: it has no rows of data. Check that the file is whole.")
    is_wide = choice.get("range") == EVERY_OTHER
    chosen = heading.chosen({k: name for k, name in choice.items() if name != EVERY_OTHER})
    layouts: list[Layout] = [*wide_tables(heading, chosen, is_wide)]
    if not is_wide:
        layouts += listings(heading, chosen)
    if not choice and (matrix := find_matrix(table)):
        layouts.append(matrix)
    best = max(map(_merit, layouts), default=(Evidence.ORDER, False))
    if best[0] < Evidence.NAMES and not choice:
        _refuse_positions(heading, is_otherwise_read=bool(layouts))
    layouts = [layout for layout in layouts if _merit(layout) == best]
    if len(layouts) > 1:
        raise heading.error(
            f"could be read as {layouts[0].summary} or as {layouts[1].summary}. "
            "Say which with --columns."
        )
    if layouts:
        return layouts[0]
    if heading.header:
        raise heading.error(
            f"cannot tell which of {heading.labels()} hold the two ids and the range. {_ADVICE}"
        )
    if len(heading.columns) < 2:
        raise heading.error(f"found no ids with a range. {_ADVICE}")
    raise heading.error(
        f"{len(heading.columns)} columns and no header, so the range is unclear. {_ADVICE} "
        "A column's number will do for its name."
    )


def _merit(layout: Layout) -> tuple[Evidence, bool]:
    return layout.evidence, not layout.left_out


def _refuse_positions(heading: Heading, is_otherwise_read: bool) -> None:
    axes = {column.name.axis for column in heading.columns}
    is_log = any(column.is_time for column in heading.columns)
    if (
        is_otherwise_read
        and "z" not in axes
        and {"north", "east"} <= {c.name.plain for c in heading.columns}
    ):
        return  # as anchors may be named
    if (axes >= {"x", "y"} or axes >= {"lat", "lon"}) and not is_log:
        raise heading.error("these are positions, not ranges. Give this file as --anchors.")
