"""A log of readings, boiled down to one range for each pair."""

from __future__ import annotations

import math
from array import array

import numpy as np
from numpy.typing import NDArray

from barymesh.files.readers import limits
from barymesh.files.readers.source import Source
from barymesh.model.site import Link

# An uncalibrated antenna makes a short link read below zero, but not by this much.
_LOWEST_READING_M = -1.0
_MISSED = (0.0, -1.0)  # what ranging programs print for no reading, in any unit


class Samples:
    """Readings packed into arrays, at 12 bytes each."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._nodes: dict[str, int] = {}
        self._by_cell: dict[str, int] = {}
        self._pairs = array("i")
        self._ranges_m = array("d")
        self._sigma_pairs = array("i")
        self._sigmas_m = array("d")
        self._merged: dict[int, int] = {}  # samples that a pair's rows stand for, beyond one each

    @property
    def ids(self) -> list[str]:
        return list(self._nodes)

    def node(self, cell: str, line: int) -> int:
        """The number of the node that a cell names."""
        number = self._by_cell.get(cell)
        if number is None:
            id = self._source.id(cell, line)
            if not id:
                raise self._source.error(line, "an id is missing. Fill it in, or remove the row.")
            number = self._by_cell[cell] = self._nodes.setdefault(id, len(self._nodes))
            if number >= limits.NODES:
                raise self._source.error(
                    line,
                    f"more than the limit of {limits.NODES:,} nodes. Check that the id columns "
                    "hold ids, or split the site.",
                )
        return number

    def add(self, a: int, b: int, reading: float, scale: float, line: int) -> bool:
        """Take a reading, or count why not."""
        range_m = reading * scale
        if reading in _MISSED or not math.isfinite(reading):
            self._source.skip(line, "missed reading")
        elif not _LOWEST_READING_M < range_m <= limits.RANGE_M:
            self._source.skip(line, "impossible range")
        elif a == b:
            self._source.skip(line, "self-range")
        else:
            self._pairs.append(a * limits.NODES + b if a < b else b * limits.NODES + a)
            self._ranges_m.append(range_m)
            return True
        return False

    def qualify_last(self, sigma_m: float, samples: float) -> None:
        pair = self._pairs[-1]
        if 0 < sigma_m <= limits.RANGE_M:
            self._sigma_pairs.append(pair)
            self._sigmas_m.append(sigma_m)
        if 1 < samples <= limits.LINES:
            self._merged[pair] = self._merged.get(pair, 0) + int(samples) - 1

    def links(self) -> list[Link]:
        pairs, ranges_m, counts = _medians(self._pairs, self._ranges_m)
        if len(pairs) > limits.LINKS:
            raise self._source.error(
                None, f"more than the limit of {limits.LINKS:,} pairs. Leave out the longest."
            )
        sigmas_m = np.zeros(len(pairs))
        stated, medians_m, _ = _medians(self._sigma_pairs, self._sigmas_m)
        sigmas_m[np.searchsorted(pairs, stated)] = medians_m
        counts[np.searchsorted(pairs, list(self._merged))] += np.fromiter(
            self._merged.values(), int
        )
        ids = self.ids
        return [
            Link(ids[a], ids[b], float(range_m), float(sigma_m) or 0.0, int(count))
            for a, b, range_m, sigma_m, count in zip(
                *np.divmod(pairs, limits.NODES), ranges_m, sigmas_m, counts, strict=True
            )
        ]


def _medians(
    keys: array[int], values: array[float]
) -> tuple[NDArray[np.intc], NDArray[np.float64], NDArray[np.intp]]:
    """Each distinct key in order, the median of its values, and their number."""
    distinct, counts = np.unique(np.asarray(keys, np.intc), return_counts=True)
    ordered = np.asarray(values)[np.lexsort((np.asarray(values), np.asarray(keys)))]
    starts = np.cumsum(counts) - counts
    medians = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return distinct, medians, counts
