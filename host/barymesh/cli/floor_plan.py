"""`--floor-plan` and `--floor-point`, for any command that draws a map."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from barymesh.errors import InputError
from barymesh.model.site import Site
from barymesh.model.text import listed, quoted
from barymesh.model.units import UNITS

if TYPE_CHECKING:
    from barymesh.report import FloorPlan
    from barymesh.report.placement import Xy

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*"
_PAIR = re.compile(f"{_NUMBER},{_NUMBER}")
_COORDINATES = re.compile(f"{_PAIR.pattern}({'|'.join(UNITS)})?")
_USAGE = "Write a pixel and what is there, as in 120,840=door or 120,840=0,0."


def floor_plan_options(command: Callable[..., Any]) -> Callable[..., Any]:
    image = click.option(
        "--floor-plan",
        type=click.Path(path_type=Path, readable=False),
        metavar="IMAGE",
        help="Draw the map on this image.",
    )
    points = click.option(
        "--floor-point",
        "floor_points",
        multiple=True,
        metavar="PX,PY=ID|X,Y",
        help="A pixel of it, and the node or the spot that is there. Give two.",
    )
    return image(points(command))


def read_floor_plan(
    image: Path | None, points: Sequence[str], site: Site, metric: bool, all_known: bool
) -> FloorPlan | None:
    """Raises whatever can be known to be wrong before the run.

    Unless the other options are all `metric`, a bare X,Y could be in either unit.
    Boards that measure are not `all_known` yet, so any id may be one of them.
    """
    from barymesh.report import FloorPlan

    if image is None:
        return None
    if len(points) != 2:
        raise InputError(f"--floor-plan needs --floor-point twice. {_USAGE}")
    return FloorPlan(image, dict(_point(text, site, metric, all_known) for text in points))


def _point(text: str, site: Site, metric: bool, all_known: bool) -> tuple[Xy, str | Xy]:
    left, _, spot = text.partition("=")
    pixels, spot = _PAIR.fullmatch(left), spot.strip()
    if not pixels or not spot:
        raise InputError(f"--floor-point {quoted(text)} is not understood. {_USAGE}")
    pixel = float(pixels[1]), float(pixels[2])
    if spot not in site.ids and (given := _COORDINATES.fullmatch(spot)):
        if site.globe_origin:
            raise InputError(
                "with anchors in latitude and longitude, --floor-point takes a node's id, "
                "as in 120,840=door."
            )
        if not (given[3] or metric):
            raise InputError(
                f"--floor-point: give {quoted(spot)} a unit, as in {spot}m or {spot}ft."
            )
        scale = UNITS[given[3] or "m"]
        return pixel, (float(given[1]) * scale, float(given[2]) * scale)
    if spot not in site.ids and all_known:
        raise InputError(
            f"--floor-point: {quoted(spot)} is neither X,Y nor one of the nodes "
            f"({listed(site.ids)}). {_USAGE}"
        )
    return pixel, spot
