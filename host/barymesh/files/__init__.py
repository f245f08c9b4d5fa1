"""Users' files in and out: one reading layer for ranges, anchors and truth. See docs/files.md."""

from barymesh.files.atomic import check_writable, write_atomically
from barymesh.files.numbers import UNITS
from barymesh.files.sites import read_points, read_site, read_truth
from barymesh.files.text import printable
from barymesh.files.writers import check_extension, write_points, write_ranges, write_result

__all__ = [
    "UNITS",
    "check_extension",
    "check_writable",
    "printable",
    "read_points",
    "read_site",
    "read_truth",
    "write_atomically",
    "write_points",
    "write_ranges",
    "write_result",
]
