"""Lists of ranges: a reading to a row, with its ends in two columns, in one, or implied."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from barymesh.files.readers.cells import names
from barymesh.files.readers.cells.lengths import is_number
from barymesh.files.readers.cells.pairs import Pairs, find_pairs
from barymesh.files.readers.ranges.layout import (
    MISSED,
    TAG,
    Evidence,
    Layout,
    find_time,
    time_reader,
)
from barymesh.files.readers.ranges.log import Reading
from barymesh.files.readers.tables.columns import Column
from barymesh.files.readers.tables.heading import Heading, spelled
from barymesh.files.readers.tables.measure import Measure, measure_of
from barymesh.files.readers.tables.table import is_total
from barymesh.model.text import quoted, tidy

Roles = dict[str, Column]

_ARROW = re.compile(r"<?[-\u2013\u2192\u2194]+>?|to|=")
_MOST_CANDIDATES = 8  # for one role; any two are enough to refuse a table
_ROUNDING_M = 0.005  # by which one length in two units may differ


@dataclass(kw_only=True)
class Listing(Layout):
    heading: Heading
    roles: Roles
    measure: Measure
    pairs: Pairs | None
    after: int

    def readings(self, scale: float) -> Iterator[Reading]:
        table, width, roles = self.heading.table, self.heading.width, self.roles
        sigma, count = roles.get("sigma"), roles.get("samples")
        lengths = [*self.measure.columns, *filter(None, [sigma])]
        marks = table.marks(self.after, [column.index for column in lengths])
        read_range = self.measure.reader(scale, marks, MISSED)
        read_sigma = sigma and measure_of(self.heading, sigma).reader(
            self.measure.scale or scale, marks
        )
        read_time = time_reader(roles.get("time"))
        first, second = (roles[role].index if role in roles else None for role in "ab")
        at, title = (
            roles["range"].index,
            roles["range"].title if self.after == self.heading.after else "",
        )
        for line, cells in table.rows(self.after):
            if len(cells) != width:
                table.fit(line, cells, width)
            if title and title in cells[at] and tidy(cells[at]) == title:
                continue  # the header again, where logs were joined
            if second is None:
                a, b = self._halves(cells, line)
            else:
                a, b = TAG if first is None else cells[first], cells[second]
            if not (a.strip() and b.strip()) and self._is_no_reading(line, cells):
                continue
            sigma_m = read_sigma(cells, line) if read_sigma else math.nan
            readings = _count(cells[count.index]) if count else 1
            yield line, read_time(cells), a, b, read_range(cells, line), sigma_m, readings

    def _halves(self, cells: list[str], line: int) -> tuple[str, str]:
        cell = cells[self.roles["pair"].index]
        halves = self.pairs.split(cell) if self.pairs else None
        if halves or is_total([cell]) or not (cell and is_number(cells[self.roles["range"].index])):
            return halves or (cell, "")
        raise self.heading.table.source.error(
            line, f"cannot tell the two ids in {quoted(cell)} apart. Write them as A1 -> A2."
        )

    def _is_no_reading(self, line: int, cells: list[str]) -> bool:
        """Whether a row that lacks an id is harmless: a total, a note, or a line cut short."""
        reading = cells[self.roles["range"].index]
        label = next((cell for cell in cells if cell.strip()), "")
        if is_total([label]) or not tidy("".join(cells)) or label.lstrip().startswith("#"):
            return True
        if is_number(reading):
            return False
        self.heading.table.source.skip(line, "incomplete row")
        return True


def _count(cell: str) -> int:
    return int(cell) if cell.strip().isdecimal() and len(cell) < 10 else 1


def listings(heading: Heading, chosen: Roles) -> Iterator[Listing]:
    """Every way in which the table could be a list."""
    if not heading.header and not chosen:
        yield from _by_position(heading)
        return
    free = [column for column in heading.columns if column not in chosen.values()]
    ranges, is_named = _range_candidates(heading, free, chosen)
    for column in ranges:
        measure = measure_of(heading, column, chosen.get("inches"))
        rest = [other for other in free if other not in measure.columns]
        is_sure = "range" in chosen or column.name.mentions_range
        for ends, are_named in _ends(rest, chosen, column.index, is_sure, is_named):
            evidence = Evidence(is_named + are_named)
            is_plain = ("range" in chosen or bool(column.name.words)) and evidence == Evidence.NAMES
            is_plain |= is_sure and "a" in ends and len(heading.columns) == 3
            yield _listing(
                heading, chosen | ends, measure, evidence, is_plain and ends.keys() != {"b"}
            )


def _listing(
    heading: Heading, roles: Roles, measure: Measure, evidence: Evidence, is_plain: bool
) -> Listing:
    column = measure.column
    roles = (
        {role: roles[role] for role in ("a", "b", "pair") if role in roles}
        | {"range": column}
        | roles
    )
    free = [other for other in heading.columns if other not in [*roles.values(), *measure.columns]]
    extras = {other.name.plain: other for other in reversed(free)}
    roles |= {role: extras[role] for role in ("sigma", "samples") if role in extras.keys() - roles}
    if "time" not in roles and (time := find_time(heading, [*roles.values(), *measure.columns])):
        roles["time"] = time
    summary = spelled(roles)
    for part in measure.parts.keys() - roles.values():
        summary += f", adding {part.label}"
    if "b" in roles and "a" not in roles:
        summary += ", all from one node"
    after = heading.after
    if heading.header and evidence == Evidence.ORDER and re.search(r"\d", column.title):
        after = heading.header.line - 1  # no header, but a mistyped reading to be pointed out
    return Listing(
        evidence=evidence,
        summary=summary,
        is_plain=is_plain,
        left_out=heading.left_out([*roles.values(), *measure.columns]),
        states_unit=bool(measure.scale or measure.units),
        heading=heading,
        roles=roles,
        measure=measure,
        pairs=find_pairs(roles["pair"].cells) if "pair" in roles else None,
        after=after,
    )


def _range_candidates(
    heading: Heading, free: list[Column], chosen: Roles
) -> tuple[list[Column], bool]:
    """The columns that are likeliest to hold the range, and whether their names say so."""
    if "range" in chosen:
        return [chosen["range"]], True
    ends = _named_ends(free) or {}
    lengths = [c for c in free if c.could_be_length and c.cells and c not in ends.values()]
    in_series = names.run_in_series([column.name for column in free])
    for named in (
        [c for c in free if c.name.plain == "range" and not c.name.scale],
        [c for c in free if c.name.plain in names.RANGE],
        [c for c in lengths if c.name.mentions_range],
        [c for c in lengths if c.name.plain in names.SHORT_RANGE and not in_series],
        [c for c in lengths if c.name.scale],
    ):
        if named:
            return _distinct(heading, named[:_MOST_CANDIDATES]), True
    if ends and not in_series:
        return lengths[:_MOST_CANDIDATES], False
    measured = [column for column in lengths if column.is_measured]
    measured = [column for column in measured if not column.could_be_id] or lengths[-1:]
    return measured if len(measured) < 2 else [], False


def _distinct(heading: Heading, columns: list[Column]) -> list[Column]:
    """Without those that complete another, or that repeat it in another unit."""
    kept: list[Column] = []
    for column in sorted(columns, key=lambda column: -(column.name.scale or 1.0)):
        if not any(column in measure_of(heading, k).columns or _repeats(column, k) for k in kept):
            kept.append(column)
    return [column for column in columns if column in kept]


def _repeats(column: Column, other: Column) -> bool:
    own, others = column.name.scale, other.name.scale
    if not (own and others and own != others and len(column.values) == len(other.values)):
        return False
    both = zip(column.values, other.values, strict=True)
    return all(math.isclose(v * own, w * others, abs_tol=_ROUNDING_M) for v, w in both)


def _named_ends(columns: list[Column]) -> Roles | None:
    found = names.find_ends([column.name for column in columns])
    return {"a": columns[found[0]], "b": columns[found[1]]} if found else None


def _ends(
    rest: list[Column], chosen: Roles, range_at: int, is_sure: bool, is_named: bool
) -> Iterator[tuple[Roles, bool]]:
    """Each way to find the two ids, and whether the header says so."""
    wanted = [role for role in "ab" if role not in chosen]
    if "pair" in chosen or not wanted:
        yield {}, True
        return
    named = _named_ends(rest) if len(wanted) == 2 else None
    in_series = names.run_in_series([column.name for column in rest])
    if named and (is_sure or (not in_series and all(c.could_be_id for c in named.values()))):
        yield named, True
        return
    ids = [column for column in rest if column.could_be_id and not column.numbers_rows]
    if len(wanted) == 2:
        is_alone = sum(not column.counts_up for column in ids) == 1
        for column in ids:
            pairs, is_pair = find_pairs(column.cells), column.name.plain in names.PAIR
            if pairs and (is_pair or (is_alone and pairs.form_a_mesh(column.cells))):
                yield {"pair": column}, is_pair
                return
    leading = [column for column in ids if column.index < range_at]
    if len(leading) == len(wanted):
        ids = leading
    elif len(ids) > len(wanted):
        ids = [column for column in ids if not column.counts_up]
    if len(ids) > len(wanted) and not is_named:
        return
    for ends in combinations(ids[:_MOST_CANDIDATES], len(wanted)):
        yield dict(zip(wanted, ends, strict=True)), False
    if len(ids) < len(wanted):
        yield from _lone_end(ids, rest, chosen, is_named)


def _lone_end(
    ids: list[Column], rest: list[Column], chosen: Roles, is_named: bool
) -> Iterator[tuple[Roles, bool]]:
    """One column holds both ids, or the far ends of the ranges of one node."""
    if "b" in chosen:
        yield {}, True
    if not ids or chosen.keys() & {"a", "b"}:
        return
    column = ids[0]
    pairs = find_pairs(column.cells)
    is_far_end = column.name.plain in names.FAR_END
    is_unnamed = not (is_far_end or column.name.mentions_id)
    if pairs and (
        pairs.form_a_mesh(column.cells) or (is_unnamed and pairs.look_alike(column.cells))
    ):
        yield {"pair": column}, False
    elif is_named and not any(map(_wants_a_role, rest)):
        is_log = any(other.is_time for other in rest)
        if is_far_end or (is_log and column.name.mentions_id):
            yield {"b": column}, False


def _wants_a_role(column: Column) -> bool:
    """Whether it could be another range, or a near end that was never filled in."""
    is_length = column.is_measured or column.name.mentions_range or not column.cells
    return column.could_be_length and is_length


def _by_position(heading: Heading) -> Iterator[Listing]:
    """With no names to go by: a, b and range, perhaps after row numbers and times."""
    columns = [c for c in heading.columns if not all(map(_ARROW.fullmatch, c.cells))]
    for skipped in range(min(3, len(columns) - 1)):
        lead, rest = columns[:skipped], columns[skipped:]
        if not all(column.rises or column.is_clock or _is_date(column) for column in lead):
            return
        for roles, evidence in _in_order(lead, rest):
            measure = measure_of(heading, roles.pop("range"))
            is_plain = len(columns) == 3 and "a" in roles and roles["a"].could_be_id
            if lead and not lead[-1].counts_up and not _is_date(lead[-1]):
                roles["time"] = lead[-1]
            yield _listing(heading, roles, measure, evidence, is_plain)


def _is_date(column: Column) -> bool:
    return all(re.fullmatch(r"\d+([-./])\d\d?\1\d+", cell) for cell in column.cells)


def _in_order(lead: list[Column], rest: list[Column]) -> Iterator[tuple[Roles, Evidence]]:
    first, second, *others = rest
    after_time = any(column.is_time for column in lead)
    if (
        second.is_numeric
        and first.could_be_id
        and (second.is_measured or all(k.holds_units for k in others))
    ):
        pairs = find_pairs(first.cells)
        if pairs and pairs.form_a_mesh(first.cells):
            yield {"pair": first, "range": second}, Evidence.SOME_NAMES
        elif pairs and pairs.look_alike(first.cells) and (after_time or not lead):
            yield {"pair": first, "range": second}, Evidence.ORDER
        elif after_time and not others and (len(lead) == 1 or not first.is_numeric):
            yield {"b": first, "range": second}, Evidence.ORDER
    if (
        not others
        or not others[0].is_numeric
        or all(value < -1 for value in others[0].values or [0])
    ):
        return
    third, *extras = others
    fits = first.could_be_id and second.could_be_id
    if not lead and not extras:
        fits |= not first.is_time or second.is_measured  # ids such as 1.1 and 1.2
    elif lead and second.is_numeric:  # or else the lead could be the first id
        fits &= after_time or (third.is_measured and all(column.counts_up for column in lead))
    if extras and all(map(str.isdigit, third.cells)) and not lead:
        fits &= not any(cell[0].isdigit() for cell in extras[0].cells)  # a decimal comma
    if fits:
        yield {"a": first, "b": second, "range": third}, Evidence.ORDER
