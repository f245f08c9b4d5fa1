"""barymesh plan"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from barymesh.cli.options import Number
from barymesh.model.units import UNITS

if TYPE_CHECKING:
    from collections.abc import Iterator

    from barymesh.planning import Outlook, Plan


@click.command(short_help="Judge a layout before anything is mounted.")
@click.argument("positions", type=click.Path(allow_dash=True, path_type=Path))
@click.option("--radius", type=Number(0, 1e5), required=True, metavar="M", help="A node's reach.")
@click.option(
    "--noise",
    type=Number(0, 1e3),
    default=0.1,
    metavar="M",
    help="Standard deviation of a range.  [default: 0.1, as UWB in line of sight]",
)
@click.option(
    "--anchors",
    "anchors_path",
    type=click.Path(path_type=Path),
    help="An anchors file, whose ids are assumed.  [default: the best]",
)
@click.option("--anchor-count", type=click.IntRange(3, 16), help="How many anchors to propose.")
@click.option("--heights", is_flag=True, help="Every node's height will be measured and given.")
@click.option("--side", is_flag=True, help="locate will be given --side.")
@click.option("--unit", type=click.Choice(list(UNITS)), help="Of files that name none.")
@click.option(
    "-o",
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the best anchors as an anchors file.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the plan as JSON.")
def command(
    positions: Path,
    radius: float,
    noise: float,
    anchors_path: Path | None,
    anchor_count: int | None,
    heights: bool,
    side: bool,
    unit: str | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Predict how well a site will be located, before anything is mounted.

    POSITIONS has the intended id,x,y,z of every node. The plan shows which will be located and
    how well, which make the best anchors, and where one more node would help most.

    \b
    Example:
      barymesh plan positions.csv --radius 15 --noise 0.1 -o anchors.csv
    """
    import json

    from barymesh import files, planning
    from barymesh.cli import terminal
    from barymesh.model.text import printable

    inputs = [path for path in (positions, anchors_path) if path]
    if output:
        if as_json and str(output) == "-":
            raise click.UsageError("--json needs standard output to itself. Name a file for -o.")
        files.check_writable(output, inputs)
        files.check_extension(output, "anchors")
    points = files.read_points(positions, unit)
    if anchor_count and anchor_count >= len(points):
        raise click.UsageError(f"--anchor-count leaves none of the {len(points)} nodes to locate.")
    anchors = list(files.read_points(anchors_path, unit)) if anchors_path else []
    plan = planning.plan(
        points,
        radius,
        noise,
        anchors,
        anchor_count=anchor_count,
        heights_known=heights,
        side_known=side,
    )
    if output:
        files.write_points({id: points[id] for id in plan.best_anchors}, output, inputs)
    if as_json:
        click.echo(json.dumps(plan.to_json(), indent=2))
    else:
        terminal.show_nodes(plan.nodes)
        for line in _advice(plan):
            terminal.say(printable(line))
    if not plan.outlook.located:
        raise click.exceptions.Exit(1)


def _advice(plan: Plan) -> Iterator[str]:
    yield f"Predicted with anchors {', '.join(plan.anchors)}: {_in_brief(plan.outlook)}."
    if plan.frame == "relative":
        yield "These anchors fix no frame: the table is for a map that may be moved or mirrored."
    if plan.flat:
        yield "The site is too flat for ranges to show heights. Measure them; see --heights."
    if plan.best_anchors == plan.anchors:
        yield "No better anchors were found."
    else:
        yield f"With {', '.join(plan.best_anchors)}: {_in_brief(plan.best_anchors_outlook)}."
    if addition := plan.addition:
        spot = ", ".join(f"{axis:z.2f}" for axis in addition.position)
        yield f"One more node helps most at ({spot}): {_in_brief(addition.outlook)}."
        if addition.rescues:
            yield f"It would settle {', '.join(addition.rescues)}."
    else:
        yield "No single further node would help."


def _in_brief(outlook: Outlook) -> str:
    count = f"{outlook.located} of {outlook.free} located"
    if not outlook.located:
        return count
    return f"{count}, to {outlook.horizontal:.2f} m across and {outlook.vertical:.2f} m up"
