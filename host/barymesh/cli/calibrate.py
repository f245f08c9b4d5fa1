"""`barymesh calibrate`."""

from __future__ import annotations

from pathlib import Path

import click

from barymesh.cli.options import line_options, project_option

_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


@click.command("calibrate", short_help="Find each board's antenna delay or RSSI offset.")
@click.argument("distances", type=_FILE, required=False)
@click.option("--positions", type=_FILE, help="Where the boards stand, in place of DISTANCES.")
@click.option("--unit", metavar="UNIT", help="Of a file that does not say; metres by default.")
@click.option(
    "--ranging",
    type=click.Choice(["dw1000", "dw1000-long", "rssi"]),
    default="dw1000",
    show_default=True,
)
@click.option("-p", "--port", help="The board that is plugged in; by default the only one.")
@click.option(
    "--on",
    type=click.Choice(["sim", "micropython"]),
    help="Rehearse on modelled, uncalibrated boards at --positions.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Of the modelled boards.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
@project_option
@line_options
def command(**flags: object) -> int:
    """Find each board's antenna delay or RSSI offset, and store it there and in the project file.

    Stand three or more boards some metres apart, in sight of each other and away from walls.
    DISTANCES lists what a tape measure says between their antennas, as rows of a,b,range.

    \b
    Examples:
      barymesh calibrate distances.csv -p /dev/ttyUSB0
      barymesh calibrate --positions triangle.csv --on sim
    """
    from types import SimpleNamespace

    from barymesh.cli.calibrating import run

    return run(SimpleNamespace(**flags))
