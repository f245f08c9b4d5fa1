"""`barymesh recover`."""

from pathlib import Path

import click

from barymesh.cli.options import line_options, project_option


@click.command("recover", short_help="Write a lost project file and key again.")
@click.option("-p", "--port", metavar="PORT", help="Any one board. [default: the only one on USB]")
@line_options
@project_option
def command(port: str | None, dtr: bool | None, rts: bool | None, project_path: Path) -> None:
    """Read the key from one board, and names and calibrations from all that it reaches.

    It reboots that board and changes none. Running it again adds boards that were switched off.

    \b
    Example:
      barymesh recover -p /dev/ttyUSB0
    """
    from barymesh.cli.terminal import warn
    from barymesh.fleet.flashing.recovery import recover
    from barymesh.fleet.flashing.repl import Lines
    from barymesh.fleet.project import load_project
    from barymesh.fleet.serial_port import only_port
    from barymesh.model.text import counted, printable

    project = load_project(project_path)
    warnings = recover(project, port or only_port(), Lines(dtr, rts))
    boards = f"{counted(len(project.nodes), 'board')}: {', '.join(project.nodes)}"
    click.echo(printable(f"Wrote {project.key_path}, and {project.path} with {boards}."))
    warn(warnings)
