"""A table from delimited text, whatever its separator and comments."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from barymesh.files.readers.cells.lengths import is_number, scale_of
from barymesh.files.readers.cells.names import known_names
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables.table import HEAD_ROWS, Row, Table, is_data
from barymesh.model.text import tidy

Lines = Callable[[], Iterable[str]]

_SEPARATORS = ("\t", ";", "|", " ", ",")  # the earlier wins a tie
_REMARK = r"//|% |```|sep=.\s*$|[-=+|:\s]*+$"
_HASH = r"#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?)"  # unless it is a spreadsheet's error
_COMMENT = re.compile(rf"[\s\ufeff]*+({_HASH}|{_REMARK})")
_COMMENT_AMONG_NUMBERED_IDS = re.compile(rf"[\s\ufeff]*+(#(?!\w)|{_REMARK})")
_COMMENT_IN_SHEET = re.compile(r"\s*(#(?![\w\t])|$)")
_STATED_UNIT = re.compile(r"\W*units?\s*[:=,;\t]\s*(\w+)\W*", re.IGNORECASE)
_FEET_AND_INCHES = re.compile(
    r"""(?<=\d)('| ?ft\.?| ?feet) ?-? ?[\d.]{1,9}( \d\d?/\d\d?)?("|''| ?in)""", re.IGNORECASE
)
_PAIR = re.compile(r"[A-Z]{2}|[\w.]+( to | ?[^\w\s.,;|]+ ?|_)[^\s,;|]+")
_LINE_READ = 2000  # characters of each line by which the separator is judged


def delimited_table(source: Source, lines: Lines, sheet: str | None = None) -> Table:
    top = _top(lines)
    separator = "\t" if sheet else _separator([text for _, text in top])
    comment = _COMMENT
    if sheet:
        comment = _COMMENT_IN_SHEET
    elif _ids_start_with_hash(top, separator):
        comment = _COMMENT_AMONG_NUMBERED_IDS
    stated = (_STATED_UNIT.fullmatch(text) for _, text in top)
    return Table(
        source,
        partial(_rows, source, lines, separator, comment, _indented_header(top, separator)),
        commented=[
            Row(line, list(map(tidy, _split(_uncommented(text, separator), separator))))
            for line, text in top
            if comment.match(text)
        ],
        stated_scale=next((scale_of(match[1]) for match in stated if match), None),
        separator=separator,
        sheet=sheet,
    )


def _uncommented(text: str, separator: str) -> str:
    """A # alone in its cell is the name of a column of row numbers."""
    is_name = separator != " " and text.startswith("#" + separator)
    return text if is_name else text.lstrip("#/% \t")


def _indented_header(top: list[tuple[int, str]], separator: str) -> int | None:
    """The line of a header whose first cell is only spaces, as pandas and R print it."""
    if separator != " ":
        return None
    rows = [(line, text) for line, text in top if not _COMMENT.match(text)]
    widths = [len(_split(text, " ")) for _, text in rows]
    for k, (line, text) in enumerate(rows[:2]):  # perhaps below a title
        if text.startswith(" ") and widths[k] > 1 and set(widths[k + 1 :]) == {widths[k] + 1}:
            return line
    return None


def _top(lines: Lines) -> list[tuple[int, str]]:
    """The start of the first lines, with however many comments come among them."""
    top, plain = [], 0
    for line, text in enumerate(islice(lines(), 20 * HEAD_ROWS), 1):
        top.append((line, text[:_LINE_READ]))
        plain += not _COMMENT.match(text)
        if plain == HEAD_ROWS:
            break
    return top


def _rows(
    source: Source, lines: Lines, separator: str, comment: re.Pattern[str], indented: int | None
) -> Iterator[tuple[int, list[str]]]:
    def holds_rows(cell: str) -> bool:
        return any(is_data(text.split(separator), 3) for text in cell.split("\n")[1:])

    is_comment = comment.match
    texts: Iterable[str] = ("" if is_comment(text) else text for text in lines())
    if separator == " ":
        texts = map(_single_spaced, texts)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    end = 0  # the last line of the last good row
    try:
        for cells in reader:
            line = end + 1
            if reader.line_num > line and any(map(holds_rows, cells)):
                raise csv.Error
            end = reader.line_num
            if any(cells):
                yield line, ["", *cells] if line == indented else cells
    except csv.Error:
        raise source.error(
            end + 1,
            'a quotation mark (") is not closed, or a cell is far too long. Mend that cell.',
        ) from None


def _single_spaced(text: str) -> str:
    text = " ".join(text.split())
    if "'" in text or "t " in text:
        text = _FEET_AND_INCHES.sub(lambda length: length[0].replace(" ", "\xa0"), text)
    return text.replace(" (", "(").replace(" [", "[") + "\n"  # "range (mm)" is one name


def _split(text: str, separator: str) -> list[str]:
    text = _single_spaced(text) if separator == " " else text
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _separator(lines: list[str]) -> str:
    """The separator under which most lines look like rows, and then like rows of one width."""
    lines = [text for text in lines if not _COMMENT_AMONG_NUMBERED_IDS.match(text)]

    def score(separator: str) -> tuple[int, int]:
        rows = (_split(text, separator) for text in lines[:HEAD_ROWS])
        widths = Counter(len(cells) for cells in rows if _splits_well(cells, separator))
        return widths.total(), max(widths.values(), default=0)

    best = max(_SEPARATORS, key=score)
    return best if score(best)[0] else ","


def _splits_well(cells: list[str], separator: str) -> bool:
    if separator == " " and any(re.search("[,;|]", cell) and not is_number(cell) for cell in cells):
        return False
    if separator == "," and any(re.match(r"\d+[;\t]", cell) for cell in cells[1:3]):
        return False  # decimal commas
    if separator == "\t" and cells and cells[0].endswith((",", ";")):
        return False
    if len(cells) == 2 and is_data(cells):
        return bool(_PAIR.fullmatch(cells[0].strip()))
    return is_data(cells, 3) or known_names(cells) >= 2


def _ids_start_with_hash(top: list[tuple[int, str]], separator: str) -> bool:
    """Whether "#1,#2,3.5" is a row here, and not one that has been commented out."""
    if not any(re.match(r"\s*#\w", text) for _, text in top):
        return False
    rows = [_split(text, separator) for _, text in top if not re.match(r"\s*#\W", text)]
    rows = [cells for cells in rows if is_data(cells, 3)]
    return all(cells[0].startswith("#") for cells in rows) or any(
        re.match(r"#\d", cells[1]) for cells in rows
    )
