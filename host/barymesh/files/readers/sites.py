"""Reading a site: its files, and whether they agree with each other."""

import difflib
import math
import os
import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable

from barymesh.errors import InputError
from barymesh.files.readers.cells.lengths import scale_of
from barymesh.files.readers.positions import read_positions, stated_in
from barymesh.files.readers.positions.documents import is_document
from barymesh.files.readers.positions.known import Positions
from barymesh.files.readers.ranges import open_log
from barymesh.files.readers.ranges.links import read_links
from barymesh.files.readers.ranges.log import Log
from barymesh.files.readers.ranges.motion import Series, find_motion
from barymesh.files.readers.source import Source, open_source
from barymesh.files.readers.tables.choice import Choice, ColumnsLike, parse_choice
from barymesh.files.readers.tables.json_text import is_json
from barymesh.files.readers.tables.workbook import is_workbook
from barymesh.model.site import Link, Point, Site
from barymesh.model.text import AnyPath, listed, loose_key, quoted
from barymesh.model.units import UNITS

_MOST_REMARKS = 5  # of one kind


def read_site(
    ranges: AnyPath | None,
    anchors: AnyPath | None = None,
    unit: str | None = None,
    columns: ColumnsLike | None = None,
    surveyed: Collection[str] | None = None,
) -> Site:
    """Read either file or both; "-" is standard input. `unit` serves files that state none.

    `surveyed` names the anchors, if the caller has their positions and no file of them.
    """
    site, samples, positions = read_files(ranges, anchors, unit, columns, surveyed is None)
    if samples:
        source, series = samples
        _set_aside_moved(site, series, surveyed or site.anchors, source)
        site.warnings += source.warnings()
    if positions and anchors is not None:
        positions.warn_of_loose()
        site.warnings += positions.source.warnings()
    return site


def read_files(
    ranges: AnyPath | None,
    anchors: AnyPath | None,
    unit: str | None,
    columns: ColumnsLike | None,
    anchors_from_log: bool,
    known: Site | None = None,
) -> tuple[Site, tuple[Source, Series] | None, Positions | None]:
    """The site as if nothing moved, and the samples and positions behind it.

    Warnings are still on their sources. `known` holds the ranges where no file does.
    """
    scale = _scale(unit)
    of_ranges, of_anchors = parse_choice(columns)
    for choice, path, kind in ((of_ranges, ranges, "ranges"), (of_anchors, anchors, "anchors")):
        if choice and path is None:
            raise InputError(f"--columns {next(iter(choice))}= needs a file of {kind}. Give one.")
    if (
        ranges is not None
        and anchors is not None
        and os.fspath(ranges) == os.fspath(anchors) == "-"
    ):
        raise InputError("only one file can come from standard input. Give the other's path.")
    site = known or Site([], [])
    log = samples = positions = None
    if ranges is not None:
        with open_source(ranges) as source:
            if not (is_workbook(source) or is_json(source)) and is_document(source):
                raise source.error(None, "YAML holds positions. Give ranges as a table or JSON.")
            log = open_log(source, scale, of_ranges)
            site.links, series = read_links(log)
        site.ids, samples = list(log.ids), (source, series)
        _warn_of_lookalikes(source, site.ids)
    if anchors is not None:
        positions = _read_beside(anchors, site, scale, of_anchors, log.anchor_prefix if log else "")
        if site.ids:
            _explain_strangers(positions, site)
    elif log and log.stated and anchors_from_log:
        positions = _anchors_in(log)
    if positions:
        _warn_of_coincidence(positions)
        site.ids = list(dict.fromkeys([*site.ids, *positions.lines]))
        site.anchors, site.heights = positions.points, positions.heights
        site.globe_origin = positions.origin
        site.moving = {id: site.heights.get(id) for id in positions.moving}
    return site, samples, positions


def read_points(path: AnyPath, unit: str | None = None) -> dict[str, Point]:
    """The full positions in an anchors file, a truth file or an earlier result."""
    return _require_points(_read_beside(path, Site([], []), _scale(unit), {}))


def read_truth(path: AnyPath, site: Site, unit: str | None = None) -> dict[str, Point]:
    """`read_points`, with ids spelled as in the site, and any remarks added to its warnings."""
    positions = _read_beside(path, site, _scale(unit), {})
    positions.warn_of_loose()
    if site.links and positions.lines.keys().isdisjoint(site.ids):
        raise _no_common_ids(positions, site)
    if positions.origin and site.anchors and not site.globe_origin:
        raise positions.source.error(
            None, "it is in latitude and longitude, and the anchors are not. Give both alike."
        )
    site.warnings += [text for text in positions.source.warnings() if text not in site.warnings]
    return _require_points(positions)


def _anchors_in(log: Log) -> Positions | None:
    positions = stated_in(log)
    if len(set(positions.points.values())) == 1 < len(positions.points):
        log.source.warn(
            None,
            "the log puts all its anchors at one point, so they were never set. Give --anchors.",
        )
        return None
    log.source.warn(None, "took the anchors' positions from the log. --anchors would replace them.")
    if varied := [id for id, counts in log.stated.items() if len(counts) > 1]:
        log.source.warn(
            None, f"it gives several positions for {listed(varied)}. Took the commonest."
        )
    return positions


def _set_aside_moved(site: Site, series: Series, anchors: Collection[str], source: Source) -> None:
    """The medians of a moving node's ranges belong to no place, and would bend the map."""
    remarks = []
    for id, (distance_m, rested) in find_motion(series, anchors).items():
        moved = f"moved at least {distance_m:.1f} m during the log"
        if rested:
            remarks.append(f"{quoted(id)} {moved}. It is placed where it spent most of the time.")
        else:
            advice = "so no one position fits. Cut the log to a time in which it stood still"
            site.moved[id] = f"it {moved}, {advice}"
            remarks.append(f"{quoted(id)} {moved}, {advice}.")
    site.links = [link for link in site.links if site.moved.keys().isdisjoint((link.a, link.b))]
    if not site.links:
        raise source.error(None, " ".join(remarks[:_MOST_REMARKS]))
    site.ids = [id for id in site.ids if id not in site.moved]
    site.anchors = {id: point for id, point in site.anchors.items() if id not in site.moved}
    site.heights = {id: z for id, z in site.heights.items() if id not in site.moved}
    for remark in remarks[:_MOST_REMARKS]:
        source.warn(None, remark)


def _scale(unit: str | None) -> float | None:
    scale = None if unit is None else scale_of(unit)
    if unit is not None and scale is None:
        raise InputError(f"{quoted(unit)} is not a unit. Use one of {', '.join(UNITS)}.")
    return scale


def _require_points(positions: Positions) -> dict[str, Point]:
    if not positions.points:
        raise positions.source.error(None, "it gives only heights. Give x, y and z for each node.")
    return positions.points


def _read_beside(
    path: AnyPath, site: Site, scale: float | None, choice: Choice, prefix: str = ""
) -> Positions:
    """Positions in the site's spelling, frame and scale. Their ids may start with `prefix`."""
    with open_source(path) as source:
        positions = read_positions(source, scale, choice, site.ids)
    _respell(positions, site.ids, prefix)
    if scale and not positions.unit_is_stated and _are_metres(positions.points, site.links, scale):
        positions.rescale(1 / scale)
        positions.source.warn(
            None, "read in metres, since in the given unit it misfits the ranges."
        )
    positions.localise(site.globe_origin)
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


def _by_loose_key(ids: Iterable[str], prefix: str = "") -> dict[tuple[str, ...], list[str]]:
    groups = defaultdict(list)
    for id in ids:
        groups[loose_key(id.removeprefix(prefix))].append(id)
    return groups


def _warn_of_lookalikes(source: Source, ids: list[str]) -> None:
    groups = [group for group in _by_loose_key(ids).values() if len(group) > 1]
    for group in groups[:_MOST_REMARKS]:
        source.warn(None, f"took {listed(group)} for different nodes. If not, spell them alike.")


def _respell(positions: Positions, ids: list[str], prefix: str) -> None:
    """Match ids that differ only in case, punctuation or leading zeros, where one alone fits."""
    known = set(ids)
    spare = _by_loose_key(id for id in ids if id not in positions.lines)
    strangers = _by_loose_key((id for id in positions.lines if id not in known), prefix)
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
    positions.surveyed = {spelling.get(id, id): it for id, it in positions.surveyed.items()}
    positions.moving = [spelling.get(id, id) for id in positions.moving]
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
    strangers = [id for id in positions.lines if id not in ranged and id not in positions.moving]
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
