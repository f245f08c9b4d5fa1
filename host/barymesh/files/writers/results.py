"""Results, ranges and positions as files, each of which the readers take back."""

import io
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import yaml

from barymesh.errors import InputError
from barymesh.files.writers.atomic import Inputs, write_atomically
from barymesh.model.result import TRUSTED, NodeResult, Result
from barymesh.model.site import Link, Point
from barymesh.model.text import AnyPath, disarm, listed, printable

Cell = str | float | None

_YAML = (".yaml", ".yml")
_RESULT_HEADER = (
    *("id", "x", "y", "z", "status", "error95_horizontal", "error95_vertical", "frame", "reason"),
)
_DECIMALS = 6
_LAST_BITCRAZE_ID = 255
_TABLES = (".csv", ".tsv", ".xlsx")
_EXTENSIONS = {
    "result": (*_TABLES, ".json", *_YAML),
    "ranges": _TABLES,
    "anchors": (*_TABLES, *_YAML),
    "report": (".html", ".htm"),
}
_NEVER_WRITTEN = (".png", ".jpg", ".svg", ".pdf", ".xls", ".ods", ".xml", ".toml", ".key")


def check_extension(path: AnyPath, content: str) -> None:
    """Refuse a name that promises another format, as it may be a file that the user needs."""
    suffix, fitting = Path(path).suffix.lower(), _EXTENSIONS[content]
    known = [*_NEVER_WRITTEN, *(name for names in _EXTENSIONS.values() for name in names)]
    if suffix in known and suffix not in fitting:
        hint = " --report writes the page." if suffix in _EXTENSIONS["report"] else ""
        raise InputError(
            f"{printable(str(path))}: the {content} cannot be written as {suffix}. "
            f"Use {', '.join(fitting)}.{hint}"
        )


def write_result(result: Result, path: AnyPath, inputs: Inputs = ()) -> list[str]:
    """Write JSON, Bitcraze YAML, .xlsx or CSV, by extension. Returns what the user should know."""
    suffix = Path(path).suffix.lower()
    if suffix in _YAML:
        return _write_bitcraze(result, path, inputs)
    if suffix == ".json":
        write_atomically(path, (json.dumps(result.to_json(), indent=1) + "\n").encode(), inputs)
    else:
        rows = [_result_row(node, result.frame) for node in result.nodes]
        _write_table([_RESULT_HEADER, *rows], path, inputs)
    return []


def write_ranges(links: Iterable[Link], path: AnyPath, inputs: Inputs = ()) -> None:
    """Write every digit, and any sigmas and sample counts, so that a replay is exact."""
    links = list(links)
    width = 5 if any(link.sigma_m or link.samples != 1 for link in links) else 3
    rows = [(link.a, link.b, link.range_m, link.sigma_m, link.samples)[:width] for link in links]
    _write_table([("a", "b", "range", "sigma", "samples")[:width], *rows], path, inputs)


def write_points(points: Mapping[str, Point], path: AnyPath, inputs: Inputs = ()) -> None:
    if Path(path).suffix.lower() in _YAML:
        write_atomically(path, _bitcraze(points).encode(), inputs)
    else:
        rows = [(id, *point) for id, point in points.items()]
        _write_table([("id", "x", "y", "z"), *rows], path, inputs)


def _result_row(node: NodeResult, frame: str) -> Sequence[Cell]:
    position = _rounded(node.position) if node.position else [None] * 3
    bounds = node.error95
    error95 = _rounded((bounds.horizontal, bounds.vertical)) if bounds else [None] * 2
    return (node.id, *position, node.status, *error95, frame, node.reason)


def _rounded(values: Iterable[float]) -> list[float]:
    return [round(float(value), _DECIMALS) + 0.0 for value in values]


def _write_bitcraze(result: Result, path: AnyPath, inputs: Inputs) -> list[str]:
    """The format has no status, so a doubtful position stays out of it altogether."""
    points = {n.id: n.position for n in result.nodes if n.position and n.status in TRUSTED}
    remarks = []
    if doubtful := [node.id for node in result.nodes if node.id not in points]:
        remarks.append(f"left out {listed(doubtful)}, which could not be located.")
    if named := [id for id in points if not _is_bitcraze_id(id)]:
        remarks.append(
            f"Bitcraze's tools need ids from 0 to {_LAST_BITCRAZE_ID}: rename {listed(named)}."
        )
    if result.frame == "relative":
        remarks.append("this is a relative map, which may be the mirror image of the site.")
    comments = "".join(f"# {remark}\n" for remark in remarks).encode("ascii", "backslashreplace")
    write_atomically(path, comments + _bitcraze(points).encode(), inputs)
    return [f"{printable(str(path))}: {remark}" for remark in remarks]


def _is_bitcraze_id(id: str) -> bool:
    return bool(re.fullmatch("0|[1-9][0-9]{0,2}", id)) and int(id) <= _LAST_BITCRAZE_ID


def _bitcraze(points: Mapping[str, Point]) -> str:
    anchors = {
        int(id) if _is_bitcraze_id(id) else id: dict(zip("xyz", _rounded(point), strict=True))
        for id, point in points.items()
    }
    return yaml.safe_dump(anchors, sort_keys=False)


def _write_table(rows: list[Sequence[Cell]], path: AnyPath, inputs: Inputs) -> None:
    suffix = Path(path).suffix.lower()
    if str(path) == "-" and sys.stdout.isatty():
        rows = [[printable(c) if isinstance(c, str) else c for c in row] for row in rows]
    if suffix == ".xlsx":
        data = _workbook(rows)
    else:
        separator = "\t" if suffix == ".tsv" else ","
        text = "".join(separator.join(map(_csv_cell, row)) + "\n" for row in rows)
        # Excel takes a file for UTF-8 only if it is marked; plain ASCII is better without.
        data = text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")
    write_atomically(path, data, inputs)


def _csv_cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    # The csv module would not quote for other separators, or for what looks like a comment.
    if re.fullmatch(r"\w[\w.:-]*", cell):
        return cell
    return '"' + disarm(cell).replace('"', '""') + '"'


def _workbook(rows: list[Sequence[Cell]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("barymesh")

    def as_text(text: str) -> object:
        # The reader takes an apostrophe off '=1, as it does in CSV.
        cell = WriteOnlyCell(sheet, printable(disarm(text) if text.startswith("'") else text))
        cell.data_type = "s"  # openpyxl would store =1+1 as a formula
        return cell

    for row in rows:
        sheet.append([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
