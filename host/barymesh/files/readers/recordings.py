"""A log for `track`: who moves, who is fixed, and when each range was taken."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from barymesh.errors import InputError
from barymesh.files.readers import limits
from barymesh.files.readers.inputs import PointsLike, as_path, name_of, surveyed_site
from barymesh.files.readers.ranges.motion import Floats, Series, find_motion
from barymesh.files.readers.sites import read_files
from barymesh.files.readers.tables.choice import ColumnsLike
from barymesh.model.recording import FixedNode, Recording
from barymesh.model.site import Link, Site
from barymesh.model.text import AnyPath, counted, listed, quoted

TimedRangesLike = AnyPath | NDArray[Any] | Iterable[tuple[float, Any, Any, float]]

_USUAL_RATE_HZ = 10.0  # of DWM1001 and MaUWB tags as they are sold
_SLOW_S = 5.0  # between the ranges of one link: too slow to follow anything
_JITTER_S = 1.0  # by which a log's lines may be out of order


def recording_from(
    ranges: TimedRangesLike,
    anchors: PointsLike | None,
    unit: str | None = None,
    columns: ColumnsLike | None = None,
    rate_hz: float | None = None,
) -> Recording:
    """Every node that has ranges and no position is taken to move."""
    ranges_path, anchors_path = as_path(ranges), as_path(anchors)
    known, series = (None, None) if ranges_path else _in_memory(ranges)
    site, samples, positions = read_files(
        ranges_path, anchors_path, unit, columns, anchors is None, known
    )
    if samples:
        source, series = samples
        site.warnings += source.warnings()
    assert series
    if positions and anchors_path:
        site.warnings += positions.source.warnings()
    elif anchors is not None:
        given = surveyed_site(anchors)
        site.ids = list(dict.fromkeys(site.ids + given.ids))
        site.anchors, site.heights = given.anchors, given.heights
    if not site.anchors:
        raise InputError(
            "tracking needs the positions of the fixed nodes. Give --anchors a file of id,x,y,z, "
            "or the result of a survey."
        )
    if site.anchors.keys() >= set(series.ids):  # as after a survey in which the tag stood still
        for id in find_motion(series, ()):
            del site.anchors[id]
            site.warnings.append(f"{quoted(id)} moves, so its position in the anchors is not used.")
    surveyed = positions.surveyed if positions else {}
    fixed = {id: FixedNode(at, *surveyed.get(id, ())) for id, at in site.anchors.items()}
    ends, kept = _moving_first(series, site)
    times_s = _times_s(series.times_s[kept], ends, rate_hz, site.warnings)
    order = np.argsort(times_s, kind="stable")
    ranges_m = series.ranges_m[kept][order]
    return Recording(replace(site, links=[]), fixed, times_s[order], ends[order], ranges_m)


def _in_memory(rows: Any) -> tuple[Site, Series]:
    number: dict[str, int] = {}
    try:
        table = np.array(
            [
                (time_s, *(number.setdefault(name_of(id), len(number)) for id in (a, b)), range_m)
                for time_s, a, b, range_m in rows
            ],
            float,
        ).reshape(-1, 4)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"ranges must be a path, or rows of (seconds, a, b, metres): {error}."
        ) from error
    if len(number) > limits.NODES:
        raise InputError(f"more than the limit of {limits.NODES:,} nodes. Check the ids.")
    usable = table[(table[:, 3] > 0) & (table[:, 3] <= limits.RANGE_M) & ~np.isinf(table[:, 0])]
    if not len(usable):
        raise InputError("there are no ranges to track from.")
    ids, skipped = list(number), len(table) - len(usable)
    pairs = (usable[:, 1] * limits.NODES + usable[:, 2]).astype(np.intc)
    _, firsts = np.unique(pairs, return_index=True)
    links = [Link(ids[int(a)], ids[int(b)], range_m) for _, a, b, range_m in usable[firsts]]
    notes = [f"Skipped {skipped} readings that are missing or impossible."] if skipped else []
    return Site(ids, links, warnings=notes), Series(ids, pairs, usable[:, 3], usable[:, 0])


def _moving_first(series: Series, site: Site) -> tuple[NDArray[np.intc], NDArray[np.bool_]]:
    """The ends of each range between a moving and a fixed node, and which samples those are."""
    ends = np.column_stack(np.divmod(series.pairs, limits.NODES))
    is_fixed = np.array([id in site.anchors for id in site.ids])[ends]
    kept = is_fixed[:, 0] != is_fixed[:, 1]
    if is_fixed.all():
        raise InputError(
            "every node in the ranges has a position in the anchors, so none is left to track. "
            "Take the moving one out of the anchors, or leave only its height."
        )
    if not kept.any():
        raise InputError(
            f"no range joins a moving node to a fixed one ({listed(list(site.anchors), 4)}). "
            "Use the same ids in the ranges and the anchors."
        )
    if strangers := np.setdiff1d(ends[~is_fixed], ends[kept]).tolist():
        site.warnings.append(
            f"Left out {listed([site.ids[n] for n in strangers])}, with no position and no range "
            "to a node that has one. If fixed, add them to the anchors."
        )
    elif among_moving := int((~is_fixed).all(axis=1).sum()):
        site.warnings.append(f"Left out {counted(among_moving, 'range')} between moving nodes.")
    return np.where(is_fixed[:, :1], ends[:, ::-1], ends)[kept], kept


def _times_s(
    stated_s: Floats, ends: NDArray[np.intc], rate_hz: float | None, warnings: list[str]
) -> Floats:
    """A range with no time of its own has that of the one before it."""
    timed = np.flatnonzero(~np.isnan(stated_s))
    if rate_hz or not len(timed):
        if not rate_hz:
            warnings.append(
                f"The ranges have no times, so {_USUAL_RATE_HZ:g} rounds a second are assumed. "
                "If there were more or fewer, give --rate."
            )
        return _rounds(ends) / (rate_hz or _USUAL_RATE_HZ)
    if untimed := len(stated_s) - len(timed):
        warnings.append(f"Gave {counted(untimed, 'range')} with no time that of the one before.")
    latest = np.searchsorted(timed, np.arange(len(stated_s)), side="right") - 1
    times_s: Floats = stated_s[timed[latest.clip(0)]]
    by_link = np.lexsort(ends.T)
    gaps_s = np.diff(times_s[by_link])[~np.diff(ends[by_link], axis=0).any(axis=1)]
    if (gaps_s < -_JITTER_S).any() and (gaps_s > 0).any():
        warnings.append(
            "The times go backwards, so the ranges were sorted. If the clock was restarted, "
            "split the log there."
        )
    elif len(gaps_s) and (gap_s := np.median(abs(gaps_s))) > _SLOW_S:
        warnings.append(
            f"A link is ranged only every {gap_s:,.0f} s. If the times are not in seconds, name "
            "their unit in the header, as in time_ms."
        )
    elif len(gaps_s) and not gap_s:
        warnings.append("The times are too coarse to tell one round from the next. Give --rate.")
    return times_s


def _rounds(ends: NDArray[np.intc]) -> Floats:
    """A moving node's next round begins when it ranges to a node for the second time."""
    heard: dict[int, set[int]] = {}
    count: dict[int, int] = {}
    rounds = np.zeros(len(ends))
    for row, (moving, fixed) in enumerate(ends.tolist()):
        if moving not in heard or fixed in heard[moving]:
            heard[moving], count[moving] = set(), count.get(moving, -1) + 1
        heard[moving].add(fixed)
        rounds[row] = count[moving]
    return rounds
