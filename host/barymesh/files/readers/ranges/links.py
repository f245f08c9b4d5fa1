"""A log of samples, boiled down to one range for each pair."""

from __future__ import annotations

import statistics
from array import array
from collections import Counter
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from barymesh.files.readers import limits
from barymesh.files.readers.ranges.log import Log
from barymesh.files.readers.ranges.motion import Series
from barymesh.model.site import Link

_UNLIKELY_MEDIAN_M = 200  # beyond the reach of the radios


def read_links(log: Log) -> tuple[list[Link], Series]:
    """One link for each pair with a sample, and the samples, packed at 20 bytes each."""
    source, number = log.source, log.ids
    directed, ranges_m, times_s = array("i"), array("d"), array("d")
    sigma_pairs, sigmas_m = array("i"), array("d")
    merged: Counter[int] = Counter()  # readings that a pair's samples stand for, beyond one each
    pairs_seen: set[int] = set()
    base = limits.NODES
    for time_s, a, b, range_m, sigma_m, readings in islice(log, limits.SAMPLES + 1):
        i, j = number[a], number[b]
        pair = i * base + j if i < j else j * base + i
        directed.append(i * base + j)
        ranges_m.append(range_m)
        times_s.append(time_s)
        if 0 < sigma_m <= limits.RANGE_M:
            sigma_pairs.append(pair)
            sigmas_m.append(sigma_m)
        if 1 < readings <= limits.SAMPLES:
            merged[pair] += readings - 1
        if pair not in pairs_seen:
            pairs_seen.add(pair)
            if len(pairs_seen) > limits.LINKS:
                raise source.error(
                    None, f"more than the limit of {limits.LINKS:,} pairs. Leave out the longest."
                )
    if len(directed) > limits.SAMPLES:
        raise source.error(None, f"more than the limit of {limits.SAMPLES:,} samples. Thin it out.")
    if not directed:
        cause = "every reading is missed or impossible" if number else "it has no rows of data"
        raise source.error(None, f"no ranges: {cause}. Check that it is the right file, and whole.")

    pairs, medians_m, counts = _medians(_undirected(np.asarray(directed)), np.asarray(ranges_m))
    pair_sigmas_m = np.zeros(len(pairs))
    stated, stated_m, _ = _medians(np.asarray(sigma_pairs), np.asarray(sigmas_m))
    pair_sigmas_m[np.searchsorted(pairs, stated)] = stated_m
    counts[np.searchsorted(pairs, list(merged))] += np.fromiter(merged.values(), int)
    ids = list(number)
    links = [
        Link(ids[i], ids[j], float(range_m), float(sigma_m), int(count))
        for i, j, range_m, sigma_m, count in zip(
            *np.divmod(pairs, limits.NODES), medians_m, pair_sigmas_m, counts, strict=True
        )
    ]
    typical_m = statistics.median(link.range_m for link in links)
    if not log.unit_is_known and typical_m > _UNLIKELY_MEDIAN_M:
        source.warn(
            None,
            f"the typical range is {typical_m:,.0f} m. If the file is in mm or cm, give --unit.",
        )
    return links, Series(ids, np.asarray(directed), np.asarray(ranges_m), np.asarray(times_s))


def _undirected(directed: NDArray[np.intc]) -> NDArray[np.intc]:
    reverse = directed % limits.NODES * limits.NODES + directed // limits.NODES
    np.minimum(directed, reverse, out=reverse)
    return reverse


def _medians(
    keys: NDArray[np.intc], values: NDArray[np.float64]
) -> tuple[NDArray[np.intc], NDArray[np.float64], NDArray[np.intp]]:
    """Each distinct key in order, the median of its values, and their number."""
    distinct, counts = np.unique(keys, return_counts=True)
    order = np.lexsort((values, keys))
    starts = np.cumsum(counts) - counts
    middle = values[order[starts + (counts - 1) // 2]] + values[order[starts + counts // 2]]
    return distinct, middle / 2, counts
