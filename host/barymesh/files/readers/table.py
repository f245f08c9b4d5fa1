"""Rows of cells from delimited text, whatever its separator, comments and titles."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from barymesh.files.readers.columns import Name, looks_like_header
from barymesh.files.readers.numbers import Lengths, decimal_marks, is_number, scale_of
from barymesh.files.readers.source import Source
from barymesh.model.text import tidy

_HEAD_LINES = 200  # the layout is judged on these
_HEAD_CELLS = 40  # of each of them, where every cell would take too long
_SEPARATORS = ("\t", ";", "|", " ", ",")  # the earlier wins a tie
_REMARK = r"//|% |```|sep=.\s*$|[-=+|:\s]*$"
_COMMENT = re.compile(rf"[\s\ufeff]*(#|{_REMARK})")
_COMMENT_AMONG_NUMBERED_IDS = re.compile(rf"[\s\ufeff]*(#(?!\w)|{_REMARK})")
_COMMENT_IN_SHEET = re.compile(r"\s*(#(?!\w)|$)")
_STATED_UNIT = re.compile(r"\W*units?\s*[:=,;\t]\s*(\w+)\W*", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table:
    """`head` is the first rows, tidied, from which a reader works out the layout."""

    def __init__(
        self, source: Source, lines: Callable[[], Iterable[str]], sheet: str | None = None
    ) -> None:
        self.source = source
        self.sheet = sheet
        self._lines = lines
        self._comment = _COMMENT
        top = self._top()
        self.separator = "\t" if sheet else _separator([text for _, text in top])
        if sheet:
            self._comment = _COMMENT_IN_SHEET
        elif _ids_start_with_hash(top, self.separator):
            self._comment = _COMMENT_AMONG_NUMBERED_IDS
        self.head = [
            Row(line, list(map(tidy, cells)))
            for line, cells in islice(self.rows(after=0), _HEAD_LINES)
        ]
        self.first_data = _first_data([row.cells for row in self.head])
        self._commented = [
            Row(line, list(map(tidy, _split(text.lstrip("#/% \t"), self.separator))))
            for line, text in top
            if self._comment.match(text)
        ]
        stated = (_STATED_UNIT.fullmatch(text) for _, text in top)
        self.stated_scale = next((scale_of(match[1]) for match in stated if match), None)

    def _top(self) -> list[tuple[int, str]]:
        """The first lines, with however many comments come among them."""
        top, plain = [], 0
        for line, text in enumerate(islice(self._lines(), 20 * _HEAD_LINES), 1):
            top.append((line, text))
            plain += not _COMMENT.match(text)
            if plain == _HEAD_LINES:
                break
        return top

    def rows(self, after: int) -> Iterator[tuple[int, list[str]]]:
        """The rows below a line, untidied, each with its line number."""
        is_comment = self._comment.match
        lines: Iterable[str] = ("" if is_comment(text) else text for text in self._lines())
        if self.separator == " ":
            lines = map(_single_spaced, lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        end = 0  # the last line of the last good row
        try:
            for cells in reader:
                line = end + 1
                if reader.line_num > line and any(map(self._holds_rows, cells)):
                    raise csv.Error
                end = reader.line_num
                if line > after and any(cells):
                    yield line, cells
        except csv.Error:
            raise self.source.error(
                end + 1,
                'a quotation mark (") is not closed, or a cell is far too long. Mend that cell.',
            ) from None

    def _holds_rows(self, cell: str) -> bool:
        return any(_is_data(text.split(self.separator), 3) for text in cell.split("\n")[1:])

    def headers(self) -> Iterator[Row]:
        """The rows that could name the columns, the likeliest first."""
        data = self.head[self.first_data : self.first_data + 1]
        for row in reversed(self.head[: self.first_data]):
            if _is_data(row.cells):
                continue
            if self.separator != " " or not data or len(row.cells) <= len(data[0].cells) + 1:
                yield row
        for row in reversed(self._commented):
            if data and row.line < data[0].line and len(row.cells) == len(data[0].cells):
                yield row

    def names(self, header: Row) -> tuple[list[Name], int]:
        """A header's names, with the units of a row of units below it, and its last line."""
        names = [Name.parse(cell) for cell in header.cells]
        for line, cells in self.below(header.line)[:1]:
            scales = [scale_of(cell) for cell in cells] + [None] * len(names)
            marked = sum(cell in ("", "-") for cell in cells) + sum(map(bool, scales))
            if not _is_data(cells) and (any(scales) or marked == len(cells)):
                units = zip(names, scales, strict=False)
                return [Name(name.words, name.scale or scale) for name, scale in units], line
        return names, header.line

    def below(self, line: int) -> list[Row]:
        return [row for row in self.head if row.line > line]

    def filled_columns(self, rows: list[Row]) -> list[int]:
        """The columns that hold something in these rows, before any remark."""
        filled = set()
        for _, cells in rows:
            for column, cell in enumerate(cells):
                if (column and cell.startswith("# ")) or cell == "#":
                    break
                if cell:
                    filled.add(column)
        return sorted(filled)

    def lengths(self, after: int, columns: Iterable[int], scale: float) -> Lengths:
        """A reader of numbers that follows the decimal mark of these columns."""
        columns = list(islice(columns, _HEAD_CELLS))
        marks = decimal_marks(cell_at(row, k) for row in self.below(after) for k in columns)
        return Lengths(self.source, scale, marks | {"."} if self.sheet else marks)

    def check_width(self, line: int, cells: list[str], width: int) -> None:
        """A number past the last named column means that the cells have shifted."""
        if len(cells) > width and is_number(cells[width]):
            raise self.source.error(
                line,
                f"{len(cells)} cells where {width} were expected. Name every column, and put "
                "quotation marks round any cell that holds the separator, such as a decimal comma.",
            )


def cell_at(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def is_total(cells: Iterable[str]) -> bool:
    return "".join(cells).strip(" :").casefold() in ("total", "totals", "sum", "mean", "average")


def _is_data(cells: list[str], least: int = 2) -> bool:
    return len(cells) >= least and any(map(is_number, cells[1:_HEAD_CELLS]))


def _first_data(rows: list[list[str]]) -> int:
    """The first row with a number in it, unless that is a title above a plain header."""
    data = [k for k, cells in enumerate(rows) if _is_data(cells)]
    for k, cells in enumerate(rows):
        if k in data:
            continue
        if any(len(rows[above]) == len(cells) and all(rows[above]) for above in data if above < k):
            break
        if looks_like_header(cells):
            return next((below for below in data if below > k), len(rows))
    return data[0] if data else len(rows)


def _single_spaced(text: str) -> str:
    text = " ".join(text.split())
    return text.replace(" (", "(").replace(" [", "[") + "\n"  # "range (mm)" is one name


def _split(text: str, separator: str) -> list[str]:
    text = _single_spaced(text) if separator == " " else text
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _separator(lines: list[str]) -> str:
    """The separator under which most lines look like rows, and then like rows of one width."""
    lines = [text[:2000] for text in lines if not _COMMENT_AMONG_NUMBERED_IDS.match(text)]

    def score(separator: str) -> tuple[int, int]:
        rows = (_split(text, separator) for text in lines[:_HEAD_LINES])
        widths = Counter(len(cells) for cells in rows if _splits_well(cells, separator))
        return widths.total(), max(widths.values(), default=0)

    best = max(_SEPARATORS, key=score)
    return best if score(best)[0] else ","


def _splits_well(cells: list[str], separator: str) -> bool:
    if separator == " " and any(re.search("[,;|]", cell) and not is_number(cell) for cell in cells):
        return False
    if separator == "\t" and cells and cells[0].endswith((",", ";")):
        return False
    return _is_data(cells, 3) or looks_like_header(cells)


def _ids_start_with_hash(top: list[tuple[int, str]], separator: str) -> bool:
    """Whether "#1,#2,3.5" is a row here, and not one that has been commented out."""
    if not any(re.match(r"\s*#\w", text) for _, text in top):
        return False
    rows = [_split(text, separator) for _, text in top if not re.match(r"\s*#\W", text)]
    rows = [cells for cells in rows if _is_data(cells, 3)]
    return all(cells[0].startswith("#") for cells in rows) or any(
        re.match(r"#\d", cells[1]) for cells in rows
    )
