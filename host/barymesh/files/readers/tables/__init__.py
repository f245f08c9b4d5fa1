"""A file as rows and columns: delimited text, the sheets of a workbook, or JSON's records."""

from collections.abc import Callable
from typing import TypeVar

from barymesh.errors import InputError
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables.delimited import delimited_table
from barymesh.files.readers.tables.json_text import is_json
from barymesh.files.readers.tables.records import json_table
from barymesh.files.readers.tables.table import Table
from barymesh.files.readers.tables.workbook import is_workbook, sheets
from barymesh.model.text import listed, quoted

Layout = TypeVar("Layout")


def find_table(
    source: Source, recognise: Callable[[Table], Layout], holders: tuple[str, ...]
) -> tuple[Table, Layout]:
    """The first table whose layout is recognised, so that one workbook can hold a whole site.

    `holders` are the keys under which JSON would keep what is looked for.
    """
    if is_workbook(source):
        tables = sheets(source)
    elif is_json(source):
        tables = [json_table(source, holders)]
    else:
        tables = [delimited_table(source, source.lines)]
    found: list[tuple[Table, Layout]] = []
    refusals = []
    for table in tables:
        if table.head:
            try:
                found.append((table, recognise(table)))
            except InputError as refusal:
                refusals.append((table.first_data == len(table.head), refusal))
    if refusals and not found:
        raise min(refusals, key=lambda refusal: refusal[0])[1]  # of a sheet that holds numbers
    if not found:
        raise source.error(None, "the file is empty. Check that it was saved or exported in full.")
    if len(found) > 1:
        first, *others = (table.sheet or "" for table, _ in found)
        source.warn(None, f"read the sheet {quoted(first)}, and not {listed(others)}.")
    return found[0]
