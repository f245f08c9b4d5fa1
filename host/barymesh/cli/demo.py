"""barymesh demo"""

from pathlib import Path

import click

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
def command(report: Path, seed: int) -> int:
    """Watch twenty simulated boards locate themselves.

    \b
    Example:
      barymesh demo --seed 3 --report room.html
    """
    from barymesh import files
    from barymesh.api import locate
    from barymesh.cli import terminal
    from barymesh.model import scenes
    from barymesh.model.text import printable
    from barymesh.report import write_report
    from barymesh.simulator.venue import Simulator

    files.check_writable(report)
    files.check_extension(report, "report")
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
    click.echo("Next: 'barymesh generate' writes files like those that 'barymesh locate' reads.")
    return terminal.exit_status(result)
