"""Lengths as people write them: decimal commas, thousands marks, units, and words for none."""

import math
import re
import unicodedata
from collections.abc import Iterable

from barymesh.files.readers.source import Source, as_western
from barymesh.model.text import quoted, tidy
from barymesh.model.units import UNITS

_SPELLINGS = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"dm": 0.1,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|f(oo|ee)t": 0.3048,
    r"in|inch(es)?": 0.0254,
    r"yd|yards?": 0.9144,
}
_NOTHING = re.compile(
    r"|[-\u2013\u2014?.x]|--+|[-+]?(nan|inf|infinity)|n\.?/?a\.?|null|none|nil|missing|timeout"
    r"|fail(ed)?|err(or)?|<na>|#(n/a|div/0!|value!|ref!|num!|name\?|null!)"
)
_LENGTH = re.compile(r"([-+]?) ?([.,]?\d[\d.,' ]*?)(e[-+]?\d+)? ?([a-z]*)", re.ASCII)
_PLAIN = re.compile(r"\d*([.,]?)\d*")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")  # 1,234: a thousand and more, or one and a bit


def scale_of(word: str) -> float | None:
    """Metres in the unit that a word names, if it names one."""
    word = word.casefold().strip("()[] ")
    return next((scale for name, scale in _SPELLINGS.items() if re.fullmatch(name, word)), None)


def _normal(cell: str) -> str:
    text = unicodedata.normalize("NFKC", tidy(as_western(cell))).lower()
    return text.partition(" #")[0].strip().replace("\u2212", "-").replace("\u2019", "'")


def is_nothing(cell: str) -> bool:
    return bool(_NOTHING.fullmatch(_normal(cell)))


def is_number(cell: str) -> bool:
    match = _LENGTH.fullmatch(_normal(cell))
    return bool(
        match
        and (_PLAIN.fullmatch(match[2]) or _GROUPED.fullmatch(match[2]))
        and (not match[4] or scale_of(match[4]))
    )


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells use in a way that can only be decimal."""
    marks = set()
    for cell in cells:
        match = _LENGTH.fullmatch(_normal(cell))
        if not match or (_EITHER.fullmatch(match[2]) and not match[3]):
            continue
        if plain := _PLAIN.fullmatch(match[2]):
            marks.add(plain[1])
        elif grouped := _GROUPED.fullmatch(match[2]):
            marks.add(grouped[2])
    return marks & {".", ","}


class Lengths:
    """Reads the cells of one column as numbers in that column's unit; NaN where there is none."""

    def __init__(self, source: Source, scale: float, marks: set[str]) -> None:
        self.scale = scale
        self._source = source
        self._marks = marks
        self._point_is_decimal = self._is_decimal(".")
        self._comma_is_decimal = self._is_decimal(",")

    def read(self, cell: str, line: int | None) -> float:
        try:
            if "_" in cell:
                pass  # float() would take 1_5 for 15
            elif "," not in cell:
                if self._point_is_decimal or "." not in cell:
                    return float(cell)
            elif self._comma_is_decimal:
                return float(cell.replace(",", "."))
        except ValueError:
            pass
        return self._read_carefully(cell, line) if cell else math.nan

    def _is_decimal(self, mark: str) -> bool:
        """Whether 1,234 is one and a bit. Nobody states millimetres to three decimals."""
        return mark in self._marks or not (self._marks or self.scale <= UNITS["mm"])

    def _read_carefully(self, cell: str, line: int | None) -> float:
        text = _normal(cell)
        if _NOTHING.fullmatch(text):
            return math.nan
        match = _LENGTH.fullmatch(text.replace("\u2013", "-"))
        if match:
            sign, digits, exponent, unit = match.groups("")
            scale = scale_of(unit) if unit else self.scale
            plain = self._without_groups(digits, scale, line) if scale else None
            if scale and plain:
                return float(sign + plain + exponent) * (scale / self.scale)
        raise self._source.error(
            line, f"{quoted(cell)} is not a number. Write one such as -1.25, or leave it blank."
        )

    def _without_groups(self, digits: str, scale: float, line: int | None) -> str | None:
        either = _EITHER.fullmatch(digits)
        if either and not self._is_decimal(either[1]):
            whole, fraction = digits.replace(either[1], ""), digits.replace(",", ".")
            if self._marks and scale <= UNITS["cm"]:
                return whole
            raise self._source.error(
                line, f"{quoted(digits)} could be {whole} or {fraction}0. Write it as one of those."
            )
        if _PLAIN.fullmatch(digits):
            return digits.replace(",", ".")
        grouped = _GROUPED.fullmatch(digits)
        return digits.replace(grouped[1], "").replace(",", ".") if grouped else None
