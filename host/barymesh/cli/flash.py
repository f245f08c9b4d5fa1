"""`barymesh flash`."""

from pathlib import Path
from typing import Any

import click

from barymesh.cli.options import line_options, project_option


@click.command("flash", short_help="Install the firmware on boards, and name them.")
@click.option(
    "-p",
    "--port",
    "ports",
    multiple=True,
    metavar="PORT",
    help="Repeat it for each board. [default: all that `devices` lists]",
)
@click.option(
    "--name",
    "names",
    multiple=True,
    metavar="NAME",
    help="One for each -p, in order. [default: its old name, or n1, n2...]",
)
@click.option(
    "--board",
    metavar="PROFILE",
    help="A board profile such as makerfabs-uwb, or a .toml file. [default: by chip]",
)
@click.option(
    "--image",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A MicroPython .bin file, instead of the pinned download.",
)
@click.option(
    "--channel",
    type=click.IntRange(1, 13),
    help="Wi-Fi channel of the whole network. [default: the project's, or 1]",
)
@click.option(
    "--rate",
    type=click.Choice([1, 6]),
    help="In Mbit/s: 6 is faster, and reaches less far. [default: the project's, or 1]",
)
@click.option(
    "--new-key", is_flag=True, help="Replace the network key. Every board must then be flashed."
)
@click.option("--adopt", is_flag=True, help="Take in boards that belong to another network.")
@click.option("--erase", is_flag=True, help="Write MicroPython even if the board's own would do.")
@click.option("-y", "--yes", is_flag=True, help="Erase without asking.")
@click.option("--dry-run", is_flag=True, help="Say what would be done, and change nothing.")
@click.option(
    "--before",
    type=click.Choice(["default-reset", "usb-reset", "no-reset"]),
    default="default-reset",
    help="no-reset: you have put the chip in its bootloader with the buttons.",
)
@click.option(
    "--baud",
    type=click.IntRange(9600),
    default=460800,
    show_default=True,
    help="For writing MicroPython.",
)
@line_options
@project_option
def command(
    ports: tuple[str, ...],
    names: tuple[str, ...],
    channel: int | None,
    rate: int | None,
    yes: bool,
    dtr: bool | None,
    rts: bool | None,
    project_path: Path,
    **choices: Any,
) -> None:
    """Put MicroPython, the firmware, a name and the network key on boards.

    Running it again updates a board or mends an interrupted install. A board of another network is
    left alone.

    \b
    Examples:
      barymesh flash
      barymesh flash -p /dev/ttyUSB0 --name door --board makerfabs-uwb
    """
    import sys

    from barymesh.fleet.flashing.flash import FlashOptions, Target, flash
    from barymesh.fleet.flashing.repl import Lines
    from barymesh.fleet.project import load_project
    from barymesh.fleet.serial_port import likely_ports
    from barymesh.model.text import printable

    def tell(target: Target, text: str, err: bool = True) -> None:
        known = ", ".join(filter(None, (target.name, target.chip, target.mac)))
        label = f"{target.port} ({known})" if known else target.port
        click.echo(printable(f"{label}: {text}"), err=err)

    def may_erase(doomed: list[Target]) -> bool:
        if yes or not sys.stdin.isatty():
            return yes
        for target in doomed:
            tell(target, "needs MicroPython")
        return click.confirm("Erase everything on these boards?", err=True)

    project = load_project(project_path)
    ports = ports or tuple(likely_ports())
    if names and len(names) != len(ports):
        raise click.UsageError(f"Give one --name for each port: {', '.join(ports)}.")
    targets = [Target(port, names[k] if names else None) for k, port in enumerate(ports)]
    project.channel = channel or project.channel
    project.rate_mbps = rate or project.rate_mbps
    options = FlashOptions(lines=Lines(dtr, rts), **choices)
    flash(project, targets, options, may_erase, tell)

    for target in targets:
        tell(target, f"FAILED. {target.error}" if target.error else target.outcome, err=False)
    failures = [target.error for target in targets if target.error]
    if len(failures) < len(targets) and not options.dry_run and (behind := project.left_behind()):
        click.echo(
            f"Cut off until flashed, for want of the present key or channel: {', '.join(behind)}. "
            "Flash them without --new-key.",
            err=True,
        )
    if failures:
        sys.exit(max(error.exit_code for error in failures))
