"""barymesh track"""

from types import SimpleNamespace
from typing import Any

import click

from barymesh.cli.options import (
    FILE,
    Number,
    choice_option,
    emulator_options,
    file_option,
    line_options,
    project_option,
    typed_options,
)
from barymesh.cli.track_outputs import view_options
from barymesh.model.units import UNITS


@click.command(context_settings={"allow_extra_args": True})
@click.argument("ranges", type=FILE, required=False)
@file_option("--anchors", help="The fixed nodes: id,x,y,z or a survey's result. z alone: a height.")
@choice_option("--unit", list(UNITS), "Of files whose header names none.")
@click.option("--columns", metavar="LIST", help="Which is which, as in time=t,a=Tag,range=Raw_mm.")
@click.option(
    "--rate", type=Number(0.1, 1000), metavar="HZ", help="Rounds a second of an untimed log."
)
@choice_option("--side", ["above", "below"], "Where the moving nodes are, if the fixed are level.")
@click.option("--check", is_flag=True, help="Compare a log's track with the NumPy reference's.")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each fix.")
@file_option(
    "-o", "--output", multiple=True, help="Write every fix as .csv, .tsv, .jsonl or .json."
)
@view_options
@choice_option(
    "--on", ["sim", "micropython", "qemu", "reference"], "Where it runs without -p.", "sim"
)
@click.option("-p", "--port", metavar="PORT", help="Track on boards, through the one on this port.")
@project_option
@line_options
@click.option("--ranging", metavar="KIND", help="The boards' UWB profile, as for locate.")
@click.option("--duration", type=Number(0.1, 1e9), metavar="S", help="Stop after so many seconds.")
@file_option("--truth", help="Where modelled boards stand, to rehearse with no log and no -p.")
@click.option("--radius", type=Number(0, 1e5), metavar="M", help="The reach of modelled ranging.")
@click.option("--float32", is_flag=True, help="Simulate single precision, as on a board.")
@file_option("--micropython", metavar="PATH", help="--on micropython: the interpreter.")
@emulator_options
@click.pass_context
def command(context: click.Context, /, **arguments: Any) -> int:
    """Follow moving nodes among fixed ones.

    RANGES lists time,a,b,range in seconds and metres, or is a device's log ("-" reads standard
    input). Without it, the boards that are marked as moving track themselves. Exit status: 0 done,
    1 a check failed or no node was located, 2 bad input, 3 device fault.

    \b
    Examples:
      barymesh track walk.csv --anchors anchors.csv -o track.csv
      barymesh track walk.csv --anchors map.json --serve
      barymesh track --anchors anchors.csv -p /dev/ttyUSB0 --serve
    """
    typed = typed_options(context)
    from barymesh.cli.track_run import run

    return run(SimpleNamespace(**arguments), typed)
