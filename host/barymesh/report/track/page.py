"""The page that the live map and the replay share, and the data that it draws."""

import html
from importlib import metadata
from string import Template
from typing import Any, Literal

from barymesh.model.fix import Fix
from barymesh.model.result import Bounds, Result
from barymesh.model.text import printable
from barymesh.report.embedding import embedded_json, permit, resource
from barymesh.report.floor_plan import Backdrop

Row = list[Any]
"""A fix as map.js reads it: time, status, and if it has them x, y, z, both bounds and speed."""

_DECIMALS = 3  # millimetres and milliseconds
_SCRIPTS = ("view.js", "map.js")


def row_of(fix: Fix) -> Row:
    row: Row = [round(fix.time, _DECIMALS), fix.status]
    if fix.position:
        bounds = fix.error95 or Bounds(horizontal=0, vertical=0)
        east, north, _ = fix.velocity or (0, 0, 0)
        numbers = *fix.position, bounds.horizontal, bounds.vertical, abs(complex(east, north))
        row += [round(number, _DECIMALS) for number in numbers]
    return row


def site_of(survey: Result | None, backdrop: Backdrop) -> dict[str, Any]:
    """What stands still."""
    nodes = [
        {
            "id": printable(node.id),
            "status": node.status,
            "position": node.position,
            "bound": node.error95 and node.error95.horizontal,
        }
        for node in (survey.nodes if survey else ())
    ]
    return {"nodes": nodes, "floor": backdrop.image, "remarks": [*map(printable, backdrop.remarks)]}


def render(kind: Literal["live", "replay"], source: str, data: object = None) -> bytes:
    """`source` says where the fixes come from, so that a simulation is never taken for a site."""
    script = "\n".join(resource(f"track/{name}") for name in (*_SCRIPTS, f"{kind}.js"))
    page = Template(resource("track/page.html")).substitute(
        kind=kind,
        title="Live map" if kind == "live" else "Replay",
        source=html.escape(printable(source)),
        connect="'self'" if kind == "live" else "'none'",
        style=resource("track/page.css"),
        data=embedded_json(data),
        script=script,
        script_hash=permit(script),
        version=metadata.version("barymesh"),
    )
    return page.encode()
