"""`locate`, as a function. See docs/python-api.md."""

from __future__ import annotations

from typing import Literal

from barymesh.errors import InputError
from barymesh.inputs import PointsLike, RangesLike, site_from, truth_from
from barymesh.result import Result
from barymesh.runs import Progress
from barymesh.site import Options
from barymesh.surveyor import Surveyor, Venue
from barymesh.venues import Boards, Chips, Emulated, Simulator

_NAMED: dict[str, Venue] = {
    "sim": Simulator(),
    "micropython": Emulated(),
    "qemu": Chips(),
    "reference": "reference",
}


def locate(
    ranges: RangesLike | None = None,
    anchors: PointsLike | None = None,
    *,
    method: Literal["auto", "paper"] = "auto",
    k: int = 5,
    verify: Literal["probe", "eigen"] = "probe",
    dims: int = 3,
    side: Literal["above", "below"] | None = None,
    fresh: bool = False,
    on: Venue | Literal["sim", "micropython", "qemu"] = "sim",
    ranging: str | None = None,
    radius: float | None = None,
    unit: str | None = None,
    truth: PointsLike | None = None,
    check: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Have a network locate itself. The arguments are the options of `barymesh locate`.

    `ranges` is a path, a `Site`, rows of (a, b, metres) or a square NumPy array; without it the
    nodes measure. `anchors` and `truth` are paths, mappings of id to (x, y, z) or n x 3 arrays.
    Raises `InputError` or `DeviceError`; a node that cannot be located is not an error.
    """
    venue = _NAMED.get(on) if isinstance(on, str) else on
    if venue is None:
        raise InputError(f"on is {on!r}. Use {', '.join(_NAMED)}, or Boards(port).")
    ranging = choose_ranging(ranging, ranges is not None, isinstance(venue, Boards))
    options = Options(method, k, verify, dims, side, fresh)
    site = site_from(ranges, anchors, unit)
    true_points = truth_from(truth, site, unit)
    with Surveyor(venue, options, ranging, radius, check) as surveyor:
        return surveyor.survey(site, true_points, progress)


def choose_ranging(asked: str | None, has_ranges: bool, on_boards: bool) -> str | None:
    """How the nodes are to measure, or None if the ranges are injected."""
    if has_ranges:
        if asked not in (None, "injected"):
            raise InputError(f"give either a file of ranges or --ranging {asked}, not both.")
        return None
    if asked == "injected" or not (asked or on_boards):
        raise InputError(
            "there are no ranges. Give a file of them, or -p PORT for boards that measure their "
            "own, or --ranging with --truth to model that."
        )
    return asked or "dw1000"
