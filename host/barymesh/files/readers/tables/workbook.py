"""A table for each sheet of an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from barymesh.errors import InputError
from barymesh.files.readers import limits
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables.delimited import delimited_table
from barymesh.files.readers.tables.table import Table

_SHEET_ROWS = 1_048_576  # Excel's own limit
_OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"


def is_workbook(source: Source) -> bool:
    return source.head.startswith((b"PK\x03\x04", _OLD_OR_LOCKED))


def sheets(source: Source) -> list[Table]:
    import openpyxl

    if source.head.startswith(_OLD_OR_LOCKED):
        raise source.error(None, "an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    source.line_word = "row"
    with _as_damage(source), warnings.catch_warnings(action="ignore"):
        unpacked = sum(part.file_size for part in zipfile.ZipFile(source.stream).infolist())
        if unpacked > limits.WORKBOOK_BYTES:
            raise source.error(
                None, f"unpacks to more than {limits.WORKBOOK_BYTES:,} bytes. Save it as CSV."
            )
        book = openpyxl.load_workbook(source.stream, read_only=True, data_only=True)
        shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [
        delimited_table(source, partial(_lines, source, sheet), sheet.title or "?")
        for sheet in shown
    ]


@contextmanager
def _as_damage(source: Source) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets the errors of zip, zlib and XML through as they are
        raise source.error(
            None, "damaged, or not an .xlsx workbook. Save it again as .xlsx or CSV."
        ) from error


def _lines(source: Source, sheet: Any) -> Iterator[str]:
    """A sheet as tab-separated lines, so that it takes the same path as text."""
    with _as_damage(source):
        sheet.reset_dimensions()  # some programs state a wrong size
        for number, row in enumerate(sheet.iter_rows(), 1):
            if number > _SHEET_ROWS:
                raise ValueError("too many rows")
            yield "\t".join(map(_shown, row)) + "\n"


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id that the sheet shows as 007
    text = re.sub(r"[\t\r\n]+", " ", str(value))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
