"""Fixes and fixed nodes for the tests of what shows them."""

import math
from pathlib import Path

from barymesh.model.fix import Fix
from barymesh.model.result import Bounds, NodeResult, Result

CORNERS = {"a": (0, 0, 0.3), "b": (10, 0, 2.5), "c": (10, 8, 0.4), "d": (0, 8, 2.6)}


def fix(time_s, id="cart", x=2.0, y=3.0, status="located", **more):
    if status in ("unlocalizable", "unreachable"):
        return Fix(time=time_s, id=id, status=status)
    return Fix(
        time=time_s,
        id=id,
        status=status,
        position=(x, y, 1.0),
        velocity=(0.6, -0.8, 0.0),
        error95=Bounds(horizontal=0.5, vertical=0.7),
        **more,
    )


def survey(*more):
    nodes = [NodeResult(id=id, status="anchor", position=at) for id, at in CORNERS.items()]
    return Result(method="auto", frame="anchors", nodes=[*nodes, *more])


def write_walk(seconds):
    """Exact ranges of a cart that goes east from 2,3 at 1 m/s. Returns the command's words."""
    anchors = [f"{id},{x},{y},{z}\n" for id, (x, y, z) in CORNERS.items()]
    Path("anchors.csv").write_text("id,x,y,z\n" + "".join(anchors))
    ranges = [
        f"{step / 10},cart,{id},{math.dist(at, (2 + step / 10, 3, 1)):.3f}\n"
        for step in range(round(10 * seconds))
        for id, at in CORNERS.items()
    ]
    Path("walk.csv").write_text("time,a,b,range\n" + "".join(ranges))
    return ["track", "walk.csv", "--anchors", "anchors.csv"]
