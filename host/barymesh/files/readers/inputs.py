"""A site from whatever the caller has: files, arrays, mappings or a `Site`."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barymesh.errors import InputError
from barymesh.files.readers.sites import read_site, read_truth
from barymesh.files.readers.tables.choice import ColumnsLike
from barymesh.model.site import Link, Point, Site
from barymesh.model.text import AnyPath

RangesLike = AnyPath | Site | NDArray[Any] | Iterable[tuple[Any, Any, float]]
PointsLike = AnyPath | NDArray[Any] | Mapping[Any, Any]

_LARGEST_RANGE_M = 1e6
_LARGEST_COORDINATE_M = 1e9


def as_path(source: object) -> Path | None:
    return Path(source) if isinstance(source, str | os.PathLike) else None


def site_from(
    ranges: RangesLike | None,
    anchors: PointsLike | None,
    unit: str | None,
    columns: ColumnsLike | None = None,
) -> Site:
    """`unit` and `columns` apply to files; numbers in memory are metres."""
    ranges_path, anchors_path = as_path(ranges), as_path(anchors)
    surveyed = surveyed_site(anchors) if anchors is not None and not anchors_path else None
    site = Site([], [])
    if ranges_path or anchors_path or columns:
        ids = surveyed.anchors if surveyed else None
        site = read_site(ranges_path, anchors_path, unit, columns, ids)
    if isinstance(ranges, Site):
        given = (
            ranges
            if anchors is None
            else replace(ranges, anchors={}, heights={}, globe_origin=None)
        )
        site = _joined(given, site)
    elif ranges is not None and not ranges_path:
        site = _joined(_ranged(ranges), site)
    return _joined(site, surveyed) if surveyed else site


def truth_from(points: PointsLike | None, site: Site, unit: str | None) -> dict[str, Point] | None:
    if points is None:
        return None
    path = as_path(points)
    return read_truth(path, site, unit) if path else surveyed_site(points).anchors


def _joined(first: Site, second: Site) -> Site:
    moved = first.moved | second.moved
    return Site(
        [id for id in dict.fromkeys(first.ids + second.ids) if id not in moved],
        first.links + second.links,
        {id: at for id, at in (first.anchors | second.anchors).items() if id not in moved},
        {id: z for id, z in (first.heights | second.heights).items() if id not in moved},
        first.warnings + second.warnings,
        first.globe_origin or second.globe_origin,
        moved,
        first.moving | second.moving,
    )


def name_of(id: object) -> str:
    # A NumPy array of rows holds its ids as floats.
    return str(int(id)) if isinstance(id, float | np.floating) and id.is_integer() else str(id)


def _is_matrix(ranges: object) -> bool:
    if not isinstance(ranges, np.ndarray) or ranges.ndim != 2 or ranges.dtype.kind not in "fiu":
        return False
    square = ranges.shape[0] == ranges.shape[1]
    return square and (len(ranges) != 3 or not (ranges.diagonal() > 0).any())


def _ranged(ranges: Any) -> Site:
    ids: dict[str, None] = {}
    if _is_matrix(ranges):
        ids = dict.fromkeys(map(str, range(len(ranges))))
        ranges = [(i, j, ranges[i, j]) for i, j in np.argwhere(ranges > 0) if i != j]
    try:
        rows = [(name_of(a), name_of(b), float(range_m)) for a, b, range_m in ranges]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"ranges must be a path, a square NumPy array, or rows of (a, b, metres): {error}."
        ) from error
    samples = defaultdict(list)
    skipped = 0
    for a, b, range_m in rows:
        ids.update({a: None, b: None})
        if a != b and 0 < range_m < _LARGEST_RANGE_M:
            samples[min(a, b), max(a, b)].append(range_m)
        else:
            skipped += 1
    links = [Link(a, b, median(values), samples=len(values)) for (a, b), values in samples.items()]
    notes = [f"Skipped {skipped} readings that are missing or impossible."] if skipped else []
    return Site(list(ids), links, warnings=notes)


def surveyed_site(points: Any) -> Site:
    """Rows of NaN are free nodes, and those with only z have a known height."""
    site = Site([], [])
    try:
        entries = points.items() if isinstance(points, Mapping) else enumerate(points)
        rows = {name_of(id): np.array(row, float).reshape(3).tolist() for id, row in entries}
    except (TypeError, ValueError) as error:
        raise InputError(
            f"points must be a path, an n x 3 array, or a mapping of id to (x, y, z): {error}."
        ) from error
    for name, (x, y, z) in rows.items():
        usable = [abs(axis) < _LARGEST_COORDINATE_M for axis in (x, y, z)]
        if all(usable):
            site.anchors[name] = x, y, z
        elif math.isnan(x) and math.isnan(y) and usable[2]:
            site.heights[name] = z
        elif all(map(math.isnan, (x, y, z))):
            continue
        else:
            raise InputError(f"{name!r} is at {(x, y, z)}. Give x, y and z, or z alone.")
        site.ids.append(name)
    return site
