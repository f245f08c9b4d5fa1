"""barymesh demo"""

from pathlib import Path
from types import SimpleNamespace as Flags
from typing import Any

import click

from barymesh.cli.options import Number, typed_options
from barymesh.cli.track_outputs import mqtt_option, serve_option
from barymesh.errors import InputError

_NOISE_M = 0.05
_BLOCKED = 0.05


@click.command()
@click.option(
    "--report",
    type=click.Path(path_type=Path),
    default="barymesh-demo.html",
    show_default=True,
    metavar="FILE",
    help="Where to write the map.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For another room.")
@click.option("--track", is_flag=True, help="Then follow four walking tags, on a live map.")
@click.option(
    "--duration", type=Number(0.1, 1e9), default=60, metavar="S", help="Of their walk (60)."
)
@serve_option
@mqtt_option
@click.pass_context
def command(context: click.Context, /, **arguments: Any) -> int:
    """Watch twenty simulated boards locate themselves.

    With --track, the live map is on any free port, unless --serve names one.

    \b
    Examples:
      barymesh demo --seed 3 --report room.html
      barymesh demo --track
    """
    from barymesh import files

    flags, typed = Flags(**arguments), typed_options(context)
    for name in ("duration", "serve", "mqtt"):
        if name in typed and not flags.track:
            raise InputError(f"{typed[name]} only applies with --track.")
    files.check_writable(flags.report)
    files.check_extension(flags.report, "report")
    if flags.track:
        from barymesh.cli.demo_track import run

        return run(flags)
    return _locate(flags.report, flags.seed)


def _locate(report: Path, seed: int) -> int:
    from barymesh.api import locate
    from barymesh.cli import terminal
    from barymesh.model import scenes
    from barymesh.model.text import printable
    from barymesh.report import write_report
    from barymesh.simulator.venue import Simulator

    room = scenes.BOXES["room"]
    scene = scenes.generate(room, seed, _NOISE_M, _BLOCKED)
    click.echo(
        f"{room.nodes} simulated boards run the firmware in a room of "
        f"{' x '.join(map(str, room.size_m))} m. Four are told where they are.\n"
        f"Their ranges have {100 * _NOISE_M:.0f} cm of noise, and about {_BLOCKED:.0%} of the "
        "links are blocked and read long.\n"
    )
    with terminal.progress() as progress:
        result = locate(scene.site, on=Simulator(seed), truth=scene.truth, progress=progress)
    terminal.show(result, seed)
    terminal.warn(result.warnings)
    write_report(result, report)
    click.echo(f"\nOpen {printable(str(report))} for the map.")
    click.echo("Next: 'barymesh generate' writes files like those that 'barymesh locate' reads,")
    click.echo("and 'barymesh demo --track' follows tags through such a room.")
    return terminal.exit_status(result)
