"""Lengths as people write them: decimal commas, units, feet and inches, and words for none."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from barymesh.files.readers.source import Source, as_western
from barymesh.model.text import quoted, tidy
from barymesh.model.units import UNITS

_SPELLINGS = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"dm": 0.1,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|f(oo|ee)t|'": 0.3048,
    r"usft|ftus": 1200 / 3937,  # the US survey foot
    r'ins?|inch(es)?|"': 0.0254,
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

_AMOUNT = r"(?:\d{1,9}[ -]+)?\d\d?/[1-9]\d?|\d{1,9}(?:\.\d+|,\d\d?)?|\.\d+"
_UNIT = r"""['"]|[a-z]+\.?"""
_IN_PARTS = re.compile(
    rf"([-+]?)({_AMOUNT}) ?(?:({_UNIT})(?:[ ,-]*({_AMOUNT}) ?({_UNIT})?)?)?", re.ASCII
)
_ONE_SIGN_FRACTION = re.compile("[\xbc-\xbe\u2150-\u215e]")
_TYPOGRAPHY = str.maketrans("\u2212\u2018\u2019\u2032\xb4\u201c\u201d\u2033\xba", "-''''\"\"\"\xb0")


@lru_cache(maxsize=256)
def scale_of(word: str) -> float | None:
    """Metres in the unit that a word names, if it names one."""
    word = word.casefold().strip("()[]. ")
    return next((scale for name, scale in _SPELLINGS.items() if re.fullmatch(name, word)), None)


def normal(cell: str) -> str:
    """The cell in small letters and plain signs, less any remark."""
    text = tidy(as_western(cell))
    if not text.isascii():
        text = _ONE_SIGN_FRACTION.sub(r" \g<0>", text).translate(_TYPOGRAPHY)
        text = " ".join(unicodedata.normalize("NFKC", text).replace("\u2044", "/").split())
    return text.lower().partition(" #")[0].strip().replace("''", '"')


def is_nothing(cell: str) -> bool:
    return bool(_NOTHING.fullmatch(normal(cell)))


def is_number(cell: str) -> bool:
    text = normal(cell)
    match = _LENGTH.fullmatch(text)
    if match and (_PLAIN.fullmatch(match[2]) or _GROUPED.fullmatch(match[2])):
        return not match[4] or bool(scale_of(match[4]))
    return _in_parts(text, UNITS["in"]) is not None


def _in_parts(text: str, column_scale: float) -> float | None:
    """Metres in 12' 6 1/2" or 3 m 20 cm. A bare fraction needs a column of feet or inches."""
    match = _IN_PARTS.fullmatch(text.replace("\u2013", "-"))
    if not match:
        return None
    sign, first, unit, rest, rest_unit = match.groups("")
    imperial = column_scale if column_scale in (UNITS["ft"], UNITS["in"]) else None
    scale = scale_of(unit) if unit else imperial
    if not scale:
        return None
    rest_m = 0.0
    if rest:
        rest_scale = scale_of(rest_unit or ("in" if scale == UNITS["ft"] else ""))
        if not rest_scale or (rest_m := _amount(rest) * rest_scale) > scale * (1 + 1e-9):
            return None
    return (_amount(first) * scale + rest_m) * (-1 if sign == "-" else 1)


def _amount(text: str) -> float:
    if "/" not in text:
        return float(text.replace(",", "."))
    *whole, numerator, denominator = map(int, re.findall(r"\d+", text))
    return sum(whole) + numerator / denominator


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells use in a way that can only be decimal."""
    marks = set()
    for cell in cells:
        match = _LENGTH.fullmatch(normal(cell))
        if not match or (_EITHER.fullmatch(match[2]) and not match[3]):
            continue
        if plain := _PLAIN.fullmatch(match[2]):
            marks.add(plain[1])
        elif grouped := _GROUPED.fullmatch(match[2]):
            marks.add(grouped[2])
    return marks & {".", ","}


class Lengths:
    """Reads the cells of one column as metres; NaN where there is none.

    `missed` is a number that stands for none, whatever the unit.
    """

    def __init__(
        self, source: Source, scale: float, marks: set[str], missed: float = math.nan
    ) -> None:
        self._source = source
        self._scale = scale
        self._marks = marks
        self._missed = missed
        self._point_is_decimal = self._is_decimal(".")
        self._comma_is_decimal = self._is_decimal(",")

    def read(self, cell: str, line: int | None) -> float:
        if "," in cell:
            is_plain = self._comma_is_decimal
        else:
            is_plain = self._point_is_decimal or "." not in cell
        if is_plain and "_" not in cell:  # float() would take 1_5 for 15
            try:
                value = float(cell.replace(",", "."))
                return math.nan if value == self._missed else value * self._scale
            except ValueError:
                pass
        return self._read_carefully(cell, line) if cell else math.nan

    def _is_decimal(self, mark: str) -> bool:
        """Whether 1,234 is one and a bit. Nobody states millimetres to three decimals."""
        return mark in self._marks or not (self._marks or self._scale <= UNITS["mm"])

    def _read_carefully(self, cell: str, line: int | None) -> float:
        text = normal(cell)
        if _NOTHING.fullmatch(text):
            return math.nan
        match = _LENGTH.fullmatch(text.replace("\u2013", "-"))
        if match:
            sign, digits, exponent, unit = match.groups("")
            scale = scale_of(unit) if unit else self._scale
            plain = self._without_groups(digits, scale, line) if scale else None
            if scale and plain:
                value = float(sign + plain + exponent)
                return math.nan if value == self._missed else value * scale
        if (length_m := _in_parts(text, self._scale)) is not None:
            return length_m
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
