"""Results, ranges and positions as files. The readers take back the tables, JSON and YAML."""

import io
import json
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple

from barymesh.files.writers import dxf, globe
from barymesh.files.writers.atomic import Inputs, write_atomically
from barymesh.files.writers.suffixes import GLOBE, YAML, check_extension, suffix_of
from barymesh.model.result import TRUSTED, Result
from barymesh.model.site import Link, Point
from barymesh.model.text import AnyPath, disarm, listed, printable
from barymesh.model.units import UNITS

Cell = str | float | None

_METRIC_ONLY = (".json", *YAML, *GLOBE)  # by their formats' own rules
_ON_GLOBE = {".geojson": globe.geojson, ".kml": globe.kml, ".gpx": globe.gpx}
_DECIMALS = 6
_LAST_BITCRAZE_ID = 255


def takes_unit(path: AnyPath) -> bool:
    return suffix_of(path) not in _METRIC_ONLY


def write_result(result: Result, path: AnyPath, inputs: Inputs = (), unit: str = "m") -> list[str]:
    """Write the format that the extension names. Returns what the user should know."""
    check_extension(path, "result")
    suffix = suffix_of(path)
    remarks: list[str] = []
    if suffix == ".json":
        data = (json.dumps(result.to_json(), indent=1) + "\n").encode()
    elif suffix in YAML:
        data, remarks = _bitcraze_result(result)
    elif suffix == ".dxf":
        data = dxf.drawing(result, unit)
    elif suffix in GLOBE:
        globe.check_on_globe(result, path)
        data = _ON_GLOBE[suffix](result)
    else:
        data = _table(_result_rows(result, unit), path)
    if suffix in (".dxf", ".kml", ".gpx"):
        remarks = _left_out([node.id for node in result.nodes if not node.position])
    write_atomically(path, data, inputs)
    return [f"{printable(str(path))}: {remark}" for remark in remarks]


def write_ranges(links: Iterable[Link], path: AnyPath, inputs: Inputs = ()) -> None:
    """Write every digit, and any sigmas and sample counts, so that a replay is exact."""
    links = list(links)
    width = 5 if any(link.sigma_m or link.samples != 1 for link in links) else 3
    rows = [(link.a, link.b, link.range_m, link.sigma_m, link.samples)[:width] for link in links]
    header = ("a", "b", "range", "sigma", "samples")[:width]
    write_atomically(path, _table([header, *rows], path), inputs)


def write_points(points: Mapping[str, Point], path: AnyPath, inputs: Inputs = ()) -> None:
    if suffix_of(path) in YAML:
        write_atomically(path, _bitcraze(points).encode(), inputs)
    else:
        rows = [(id, *point) for id, point in points.items()]
        write_atomically(path, _table([("id", "x", "y", "z"), *rows], path), inputs)


def _result_rows(result: Result, unit: str) -> list[Sequence[Cell]]:
    def named(*lengths: str) -> list[str]:
        return [name if unit == "m" else f"{name}_{unit}" for name in lengths]

    def cells(lengths_m: Sequence[float] | None, count: int) -> Sequence[Cell]:
        return _rounded(m / UNITS[unit] for m in lengths_m) if lengths_m else [None] * count

    on_globe = any(node.geodetic for node in result.nodes)
    axes = ["latitude", "longitude", *named("height")] if on_globe else named(*"xyz")
    bound_names = named("error95_horizontal", "error95_vertical")
    rows: list[Sequence[Cell]] = [("id", *axes, "status", *bound_names, "frame", "reason")]
    for node in result.nodes:
        bounds = cells(astuple(node.error95) if node.error95 else None, 2)
        position = cells(node.position, 3)
        if node.geodetic:
            position = [*node.geodetic[:2], *cells(node.geodetic[2:], 1)]
        rows.append((node.id, *position, node.status, *bounds, result.frame, node.reason))
    return rows


def _rounded(values: Iterable[float]) -> list[float]:
    return [round(float(value), _DECIMALS) + 0.0 for value in values]


def _left_out(ids: list[str]) -> list[str]:
    return [f"left out {listed(ids)}, which could not be located."] if ids else []


def _bitcraze_result(result: Result) -> tuple[bytes, list[str]]:
    """The format has no status, so a doubtful position stays out of it altogether."""
    points = {n.id: n.position for n in result.nodes if n.position and n.status in TRUSTED}
    remarks = _left_out([node.id for node in result.nodes if node.id not in points])
    if named := [id for id in points if not _is_bitcraze_id(id)]:
        remarks.append(
            f"Bitcraze's tools need ids from 0 to {_LAST_BITCRAZE_ID}: rename {listed(named)}."
        )
    if result.frame == "relative":
        remarks.append("this is a relative map, which may be the mirror image of the site.")
    comments = "".join(f"# {remark}\n" for remark in remarks).encode("ascii", "backslashreplace")
    return comments + _bitcraze(points).encode(), remarks


def _is_bitcraze_id(id: str) -> bool:
    return bool(re.fullmatch("0|[1-9][0-9]{0,2}", id)) and int(id) <= _LAST_BITCRAZE_ID


def _bitcraze(points: Mapping[str, Point]) -> str:
    import yaml

    anchors = {
        int(id) if _is_bitcraze_id(id) else id: dict(zip("xyz", _rounded(point), strict=True))
        for id, point in points.items()
    }
    return yaml.safe_dump(anchors, sort_keys=False)


def _table(rows: list[Sequence[Cell]], path: AnyPath) -> bytes:
    if suffix_of(path) == ".xlsx":
        return _workbook(rows)
    if str(path) == "-" and sys.stdout.isatty():
        rows = [[printable(c) if isinstance(c, str) else c for c in row] for row in rows]
    text = "".join(csv_line(row, path) for row in rows)
    # Excel takes a file for UTF-8 only if it is marked; plain ASCII is better without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def csv_line(row: Sequence[Cell], path: AnyPath) -> str:
    return ("\t" if suffix_of(path) == ".tsv" else ",").join(map(_csv_cell, row)) + "\n"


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
