"""`barymesh calibrate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from barymesh.cli.options import line_options, project_option
from barymesh.errors import InputError
from barymesh.model.text import printable

if TYPE_CHECKING:
    from barymesh.survey.calibration import Calibration

_FILE = click.Path(dir_okay=False, allow_dash=True, path_type=Path)


@click.command("calibrate", short_help="Find each board's antenna delay or RSSI offset.")
@click.argument("distances", type=_FILE, required=False)
@click.option("--positions", type=_FILE, help="Where the boards stand, in place of DISTANCES.")
@click.option("--unit", metavar="UNIT", help="Of a file that does not say; metres by default.")
@click.option(
    "--ranging",
    type=click.Choice(["dw1000", "dw1000-long", "dw3000", "dw3000-long", "rssi"]),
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
def command(
    distances: Path | None,
    positions: Path | None,
    unit: str | None,
    ranging: str,
    port: str | None,
    on: str | None,
    seed: int,
    as_json: bool,
    project_path: Path,
    dtr: bool | None,
    rts: bool | None,
) -> int:
    """Find each board's antenna delay or RSSI offset, and store it there and in the project file.

    Stand three or more boards some metres apart, in sight of each other and away from walls.
    DISTANCES lists what a tape measure says between their antennas, as rows of a,b,range.

    \b
    Examples:
      barymesh calibrate distances.csv -p /dev/ttyUSB0
      barymesh calibrate --positions triangle.csv --on sim
    """
    from barymesh import api
    from barymesh.cli import terminal
    from barymesh.emulator.venues import Emulated
    from barymesh.fleet.serial_port import only_port
    from barymesh.fleet.venue import Boards
    from barymesh.simulator.venue import Simulator

    if (distances is None) == (positions is None):
        raise InputError("give the boards' spacing once: a DISTANCES file, or --positions FILE.")
    if on and (port or not positions):
        raise InputError("--on rehearses without boards. It needs --positions, and takes no -p.")
    rehearsal = Simulator(seed) if on == "sim" else Emulated(seed)
    venue = rehearsal if on else Boards(port or only_port(), project_path, dtr, rts)
    with terminal.progress() as progress:
        found = api.calibrate(
            distances, positions, on=venue, ranging=ranging, unit=unit, progress=progress
        )
    if as_json:
        click.echo(json.dumps(found.to_json()))
    else:
        _show(found, modelled=bool(on))
    terminal.warn(found.warnings)
    return 0 if found.passed else 1


def _show(found: Calibration, modelled: bool) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rssi = found.kind == "rssi"
    boards = Table("board", "RSSI offset, dB" if rssi else "antenna delay, ticks", box=None)
    for name, value in found.values.items():
        boards.add_row(Text(printable(name)), str(value))
    errors = (f"error {when}, {found.unit}" for when in ("before", "after"))
    links = Table("link", "distance, m", *errors, box=None)
    for pair, metres in found.known_m.items():
        cells = [
            f"{residuals[pair]:+.{1 if rssi else 3}f}" if pair in residuals else "not measured"
            for residuals in (found.before, found.after)
        ]
        links.add_row(Text(printable(" - ".join(pair))), f"{metres:.3f}", *cells)
    for table in (boards, links):
        for column in table.columns[1:]:
            column.justify = "right"
    console = Console(highlight=False)
    console.print(boards, "", links, "")
    console.print("These boards are modelled." if modelled else "The boards now use these values.")
