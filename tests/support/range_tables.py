"""The ranges between five points, for tests that spell them in many ways."""

import itertools
import math

import pytest

from barymesh.files.readers.ranges import open_log
from barymesh.files.readers.source import open_source

POINTS = [(0, 0, 0), (4.1, 0, 1), (3, 5.2, 0), (0, 4, 2.3), (2, 2.4, 1)]
SQUARE = [[round(math.dist(p, q), 3) for q in POINTS] for p in POINTS]
PAIRS = list(itertools.combinations(range(len(POINTS)), 2))
LETTERS, NUMBERS, NAMES = "ABCDE", "12345", ("A1", "A2", "B7", "door", "tag")


def ranges_of(site):
    return {frozenset((link.a, link.b)): link.range_m for link in site.links}


def mesh(ids):
    return pytest.approx({frozenset((ids[i], ids[j])): SQUARE[i][j] for i, j in PAIRS})


def listed(header, row, ids):
    """`row` may use the row's number k, the ends a and b, and the range in m or mm."""
    rows = [
        row.format(k=k, a=ids[i], b=ids[j], m=SQUARE[i][j], mm=round(1000 * SQUARE[i][j]))
        for k, (i, j) in enumerate(PAIRS)
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def samples_of(path):
    with open_source(path) as source:
        return list(open_log(source, None, {}))
