"""Users' files in and out. See docs/files.md.

Imports `model`.
"""

from barymesh.files.readers.inputs import site_from, truth_from
from barymesh.files.readers.sites import read_points, read_site, read_truth
from barymesh.files.writers.atomic import check_writable, make_folder, write_atomically
from barymesh.files.writers.results import (
    takes_unit,
    write_points,
    write_ranges,
    write_result,
)
from barymesh.files.writers.suffixes import check_extension
from barymesh.model.units import UNITS

__all__ = [
    "UNITS",
    "check_extension",
    "check_writable",
    "make_folder",
    "read_points",
    "read_site",
    "read_truth",
    "site_from",
    "takes_unit",
    "truth_from",
    "write_atomically",
    "write_points",
    "write_ranges",
    "write_result",
]
