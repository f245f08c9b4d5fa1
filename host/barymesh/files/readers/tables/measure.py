"""One length of a row, which may take several cells: feet and inches, or a number and its unit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from barymesh.files.readers.cells.lengths import Lengths, scale_of
from barymesh.files.readers.tables.columns import Column
from barymesh.files.readers.tables.heading import Heading
from barymesh.model.text import quoted
from barymesh.model.units import UNITS

Reader = Callable[[list[str], int], float]  # metres, from a row's cells and its line

_FOOT_M, _INCH_M = UNITS["ft"], UNITS["in"]
_LEFT_OVER = ("plus", "and", "extra", "remainder", "remaining")
_PARTS_OF_AN_INCH = {
    "fraction": 1,
    "frac": 1,
    "eighths": 8,
    "8ths": 8,
    "sixteenths": 16,
    "16ths": 16,
}


@dataclass(frozen=True)
class Measure:
    heading: Heading
    column: Column
    scale: float | None  # as the header states it
    parts: dict[Column, float]  # the smaller units that add to it, each with its scale
    units: Column | None

    @property
    def columns(self) -> list[Column]:
        return [self.column, *self.parts, *filter(None, [self.units])]

    def reader(self, scale: float, marks: set[str], missed: float = math.nan) -> Reader:
        """`scale` serves where the file states none."""
        source, index = self.heading.table.source, self.column.index
        scale = self.scale or scale
        read = Lengths(source, scale, marks, missed).read
        if not self.parts and not self.units:
            return lambda cells, line: read(cells[index], line)
        parts = [(k.index, Lengths(source, own, marks).read) for k, own in self.parts.items()]
        in_unit = {"": read}

        def read_all(cells: list[str], line: int) -> float:
            unit = cells[self.units.index].strip().lower() if self.units else ""
            if unit not in in_unit:
                if not (own := scale_of(unit)):
                    raise source.error(
                        line, f"{quoted(unit)} is not a unit. Use one of {', '.join(UNITS)}."
                    )
                in_unit[unit] = Lengths(source, own, marks, missed).read
            length_m = in_unit[unit](cells[index], line)
            for k, read_part in parts:
                part_m = read_part(cells[k], line)
                if math.isnan(length_m) and not cells[index].strip():
                    length_m = part_m
                elif cells[k].strip() not in ("", "-"):
                    length_m += math.copysign(part_m, length_m) if part_m > 0 else part_m
            return length_m

        return read_all


def measure_of(heading: Heading, column: Column, inches: Column | None = None) -> Measure:
    """The column, with those that complete it."""
    scale = column.name.scale or (_FOOT_M if inches else None)
    parts = {inches: _INCH_M} if inches else {}
    following = [other for other in heading.columns if other.index > column.index]
    for other in _neighbours(heading, column, following):
        own = _scale_of_part(column, other)
        # Whole numbers with inches beside them are feet.
        whole = scale or (_FOOT_M if own == _INCH_M and not column.is_measured else 0.0)
        larger = min([whole, *parts.values()])
        if other is inches:
            continue
        is_smaller = own and (own < larger or (own == larger and not other.name.scale))
        if not (own and is_smaller) or not _is_remainder(column, other, larger / own):
            break
        scale, parts[other] = whole, own
    named = [other for other in heading.columns if other.title and other.holds_units]
    beside = [other for other in following[:1] if other.holds_units]
    units = None if scale else next(iter(beside + named), None)
    return Measure(heading, column, scale, parts, units)


def _neighbours(heading: Heading, column: Column, following: list[Column]) -> list[Column]:
    """The two columns after it, unless its inches stand elsewhere."""
    inches = [k for k in heading.columns if _scale_of_part(column, k) == _INCH_M]
    inches = [other for other in inches if other is not column]
    return (
        inches if inches and inches[0] not in following[:1] and len(inches) == 1 else following[:2]
    )


def _scale_of_part(column: Column, other: Column) -> float | None:
    if other.name.plain in _PARTS_OF_AN_INCH:
        return _INCH_M / _PARTS_OF_AN_INCH[other.name.plain]
    return other.name.scale if set(other.name.words) <= {*column.name.words, *_LEFT_OVER} else None


def _is_remainder(column: Column, other: Column, most: float) -> bool:
    """Whether it holds what is left over, and not the whole length again in a smaller unit."""
    over = sum(abs(value) > most for value in other.values)
    has_fractions = any(0 < value % 1 < 1 for value in column.values)
    return other.is_numeric and 2 * over <= len(other.values) and not (has_fractions and over)
