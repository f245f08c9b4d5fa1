"""Reading a site: its files, and whether they agree with each other."""

import difflib
import math
import os
import statistics
from collections import defaultdict
from collections.abc import Iterable

from barymesh.errors import InputError
from barymesh.files.readers.documents import is_document, read_document
from barymesh.files.readers.numbers import scale_of
from barymesh.files.readers.points import read_table
from barymesh.files.readers.positions import Positions
from barymesh.files.readers.ranges import read_ranges
from barymesh.files.readers.source import Source, open_source
from barymesh.files.readers.workbook import is_workbook
from barymesh.model.site import Link, Point, Site
from barymesh.model.text import AnyPath, listed, loose_key, quoted
from barymesh.model.units import UNITS

_MOST_REMARKS = 5  # of one kind


def read_site(
    ranges: AnyPath | None, anchors: AnyPath | None = None, unit: str | None = None
) -> Site:
    """Read either file or both; "-" is standard input. `unit` serves files that state none."""
    scale = _scale(unit)
    if (
        ranges is not None
        and anchors is not None
        and os.fspath(ranges) == os.fspath(anchors) == "-"
    ):
        raise InputError("only one file can come from standard input. Give the other's path.")
    site = Site([], [])
    if ranges is not None:
        with open_source(ranges) as source:
            if not is_workbook(source) and is_document(source):
                raise source.error(None, "JSON and YAML hold positions. Give ranges as a table.")
            site.ids, site.links = read_ranges(source, scale)
        _warn_of_lookalikes(source, site.ids)
        site.warnings += source.warnings()
    if anchors is not None:
        positions = _read_beside(anchors, site, scale)
        if site.ids:
            _explain_strangers(positions, site)
        _warn_of_coincidence(positions)
        site.ids = list(dict.fromkeys([*site.ids, *positions.lines]))
        site.anchors, site.heights = positions.points, positions.heights
        site.warnings += positions.source.warnings()
    return site


def read_points(path: AnyPath, unit: str | None = None) -> dict[str, Point]:
    """The full positions in an anchors file, a truth file or an earlier result."""
    return _require_points(_read_positions(path, _scale(unit)))


def read_truth(path: AnyPath, site: Site, unit: str | None = None) -> dict[str, Point]:
    """`read_points`, with ids spelled as in the site, and any remarks added to its warnings."""
    positions = _read_beside(path, site, _scale(unit))
    if site.links and positions.lines.keys().isdisjoint(site.ids):
        raise _no_common_ids(positions, site)
    site.warnings += [text for text in positions.source.warnings() if text not in site.warnings]
    return _require_points(positions)


def _scale(unit: str | None) -> float | None:
    scale = None if unit is None else scale_of(unit)
    if unit is not None and scale is None:
        raise InputError(f"{quoted(unit)} is not a unit. Use one of {', '.join(UNITS)}.")
    return scale


def _read_positions(path: AnyPath, scale: float | None) -> Positions:
    with open_source(path) as source:
        if not is_workbook(source) and is_document(source):
            return read_document(source)
        return read_table(source, scale)


def _require_points(positions: Positions) -> dict[str, Point]:
    if not positions.points:
        raise positions.source.error(None, "it gives only heights. Give x, y and z for each node.")
    return positions.points


def _read_beside(path: AnyPath, site: Site, scale: float | None) -> Positions:
    """Positions in the site's spelling and at its scale."""
    positions = _read_positions(path, scale)
    _respell(positions, site.ids)
    if scale and not positions.unit_is_stated and _are_metres(positions.points, site.links, scale):
        positions.rescale(1 / scale)
        positions.source.warn(
            None, "read in metres, since in the given unit it misfits the ranges."
        )
    return positions


def _are_metres(points: dict[str, Point], links: list[Link], scale: float) -> bool:
    """Ranges logged in millimetres often come with anchors typed in metres."""
    if scale == 1 or len(points) < 2 or not links:
        return False
    ratios = [
        math.dist(points[link.a], points[link.b]) / link.range_m
        for link in links
        if link.a in points and link.b in points and link.range_m > 0
    ]
    if not ratios and scale > UNITS["in"]:
        return False  # without a range to compare, feet are too close to metres to tell
    extent_m = max(max(axis) - min(axis) for axis in zip(*points.values(), strict=True))
    typical_m = statistics.median(abs(link.range_m) for link in links) or 1.0
    ratio = statistics.median(ratios) if ratios else extent_m / (2 * typical_m)
    return ratio > 0 and abs(math.log(ratio / scale)) < abs(math.log(ratio))


def _by_loose_key(ids: Iterable[str]) -> dict[tuple[str, ...], list[str]]:
    groups = defaultdict(list)
    for id in ids:
        groups[loose_key(id)].append(id)
    return groups


def _warn_of_lookalikes(source: Source, ids: list[str]) -> None:
    groups = [group for group in _by_loose_key(ids).values() if len(group) > 1]
    for group in groups[:_MOST_REMARKS]:
        source.warn(None, f"took {listed(group)} for different nodes. If not, spell them alike.")


def _respell(positions: Positions, ids: list[str]) -> None:
    """Match ids that differ only in case, punctuation or leading zeros, where one alone fits."""
    known = set(ids)
    spare = _by_loose_key(id for id in ids if id not in positions.lines)
    strangers = _by_loose_key(id for id in positions.lines if id not in known)
    spelling = {
        group[0]: spare[key][0]
        for key, group in strangers.items()
        if len(group) == len(spare.get(key, ())) == 1
    }
    if spelling:
        matched = f"matched {listed(list(spelling))} to {listed(list(spelling.values()))}"
        positions.source.warn(None, f"{matched}. Spell ids alike in every file.")
    positions.points = {spelling.get(id, id): at for id, at in positions.points.items()}
    positions.heights = {spelling.get(id, id): z for id, z in positions.heights.items()}
    positions.lines = {spelling.get(id, id): line for id, line in positions.lines.items()}


def _no_common_ids(positions: Positions, site: Site) -> InputError:
    return positions.source.error(
        None,
        f"none of its ids ({listed(list(positions.lines), 4)}) is in the ranges "
        f"({listed(site.ids, 4)}). Use the same ids in both files.",
    )


def _explain_strangers(positions: Positions, site: Site) -> None:
    if positions.lines.keys().isdisjoint(site.ids):
        raise _no_common_ids(positions, site)
    ranged = {id for link in site.links for id in (link.a, link.b)}
    spare = [id for id in site.ids if id not in positions.lines]
    strangers = [id for id in positions.lines if id not in ranged]
    for id in strangers[:_MOST_REMARKS]:
        close = [] if id in site.ids else difflib.get_close_matches(id, spare, 1, 0.7)
        advice = f"Did you mean {quoted(close[0])}?" if close else "Check its id, or range it."
        positions.source.warn(
            positions.lines[id], f"{quoted(id)} has no ranges, so it fixes nothing. {advice}"
        )
    if rest := strangers[_MOST_REMARKS:]:
        positions.source.warn(None, f"no ranges for {listed(rest)} either.")


def _warn_of_coincidence(positions: Positions) -> None:
    spots = defaultdict(list)
    for id, point in positions.points.items():
        spots[tuple(round(value, 3) for value in point)].append(id)
    for ids in [ids for ids in spots.values() if len(ids) > 1][:_MOST_REMARKS]:
        positions.source.warn(
            positions.lines[ids[1]],
            f"the anchors {listed(ids)} have the same position, so they fix no more than one "
            "would. Check for a copied row.",
        )
