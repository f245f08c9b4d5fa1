"""barymesh locate"""

from types import SimpleNamespace
from typing import Any

import click

from barymesh.cli.floor_plan import floor_plan_options
from barymesh.cli.options import (
    FILE,
    Number,
    chip_options,
    choice_option,
    file_option,
    line_options,
    project_option,
    typed_options,
)
from barymesh.model.units import UNITS


@click.command(context_settings={"allow_extra_args": True})
@click.argument("ranges", type=FILE, required=False)
@file_option("--anchors", help="Known positions: id,x,y,z. A row with z alone is a known height.")
@choice_option("--unit", list(UNITS), "Of files whose header names none.")
@click.option("--columns", metavar="LIST", help="Which is which, as in a=Src,b=Peer,range=Raw_mm.")
@choice_option("--method", ["auto", "paper"], "The robust method, or the paper's.", "auto")
@choice_option("--dims", [2, 3], "2 puts every node in one plane.", 3)
@choice_option("--side", ["above", "below"], "Where the nodes are, if all anchors share a plane.")
@click.option("--fresh", is_flag=True, help="Ignore the positions that the nodes have stored.")
@click.option("--k", type=click.IntRange(1, 16), default=5, help="Paper: values per message (5).")
@choice_option("--verify", ["probe", "eigen"], "Paper: the test of localizability.", "probe")
@click.option(
    "--ranging", metavar="KIND", help="injected, dw1000[-long], dw3000[-long], rssi or a plug-in."
)
@click.option("--radius", type=Number(0, 1e5), metavar="M", help="The reach of modelled ranging.")
@file_option("--save-ranges", help="Write what the nodes measured, to replay it later.")
@click.option("--no-anchors", is_flag=True, help="With -p: clear those stored on the boards.")
@click.option("--store-offsets", is_flag=True, help="Calibrate UWB boards from this survey.")
@file_option("--truth", help="Score against these positions; modelled ranging measures them.")
@click.option("--check", is_flag=True, help="Compare with the NumPy reference.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of the table.")
@file_option(
    "-o",
    "--output",
    multiple=True,
    help="Write the result as .csv, .xlsx, .json, .yaml, .dxf, .geojson, .kml or .gpx.",
)
@choice_option("--output-units", list(UNITS), "Of the tables and of DXF.", "m")
@file_option("--report", help="Write the map as one HTML page.")
@floor_plan_options
@click.option("--watch", is_flag=True, help="Keep surveying; print a JSON line for each change.")
@click.option(
    "--interval", type=Number(0, 86400), default=5.0, metavar="S", help="Watch: pause (5)."
)
@click.option("--count", type=click.IntRange(1), metavar="N", help="Watch: stop after N surveys.")
@click.option("--mqtt", metavar="URL", help="Publish retained positions to this broker.")
@choice_option(
    "--on", ["sim", "micropython", "qemu", "reference"], "Where it runs without -p.", "sim"
)
@click.option("-p", "--port", metavar="PORT", help="Run on boards, through the one on this port.")
@project_option
@line_options
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Of the simulated radio."
)
@click.option("--loss", type=Number(0, 0.9), metavar="P", help="Share of simulated frames lost.")
@click.option(
    "--fail", multiple=True, metavar="ID@ROUND", help="Kill a node; +S reboots it in S s."
)
@click.option("--faults", metavar="LIST", help="More faults, such as bursts=0.1,delay_ms=30.")
@choice_option("--radio", ["modelled", "ideal"], "The simulator's; by default ideal for long runs.")
@file_option("--state", metavar="DIR", help="Keep the simulated boards' flash here, for warm runs.")
@click.option("--float32", is_flag=True, help="Simulate single precision, as on a board.")
@file_option("--micropython", metavar="PATH", help="The emulator's interpreter.")
@click.option("--heap", metavar="SIZE", help="Each emulated board's heap, such as 190k.")
@chip_options
@click.pass_context
def command(context: click.Context, /, **arguments: Any) -> int:
    """Have a network work out where its nodes are.

    RANGES lists distances as a,b,range ("-" reads standard input). Without it, the nodes measure
    their own. Exit status: 0 done, 1 a check failed or no node was located, 2 bad input,
    3 device fault.

    \b
    Examples:
      barymesh locate ranges.csv --anchors anchors.csv --report map.html
      barymesh locate --anchors anchors.csv -p /dev/ttyUSB0 --save-ranges ranges.csv
      barymesh locate ranges.csv --anchors anchors.csv --loss 0.2 --fail n7@20 --check
    """
    typed = typed_options(context)
    from barymesh.cli.locate_flags import about_network, session_for
    from barymesh.cli.locate_output import run

    flags = SimpleNamespace(**arguments)
    flags.about_network = about_network(typed)
    with session_for(flags, typed) as session:
        return run(session, flags)
