"""`barymesh update`."""

from pathlib import Path

import click

from barymesh.cli.options import line_options, project_option


@click.command("update", short_help="Bring every board to this version, by radio.")
@click.option("-p", "--port", metavar="PORT", help="Any one board. [default: the only one on USB]")
@click.option("--allow-older", is_flag=True, help="Also take boards back from a later release.")
@line_options
@project_option
def command(
    port: str | None, allow_older: bool, dtr: bool | None, rts: bool | None, project_path: Path
) -> int:
    """Send the installed firmware to every board, through the one that is plugged in.

    A board on which it does not come up goes back by itself. Running this again carries on after
    an interruption. Exit status: 0 all boards have it, 2 bad input, 3 some are left behind.

    \b
    Example:
      barymesh update -p /dev/ttyUSB0
    """
    from barymesh.cli import terminal
    from barymesh.errors import DeviceError, InputError
    from barymesh.fleet.gateway import Gateway
    from barymesh.fleet.project import load_project
    from barymesh.fleet.serial_port import ReturningPort, only_port
    from barymesh.fleet.update.rollout import update
    from barymesh.fleet.update.version import installed_version
    from barymesh.model.text import counted, printable

    stage = ""

    def tell_stage(text: str) -> None:
        """A line for each stage, where no terminal can show more."""
        nonlocal stage
        before, stage = stage, text.partition(":")[0]
        if stage != before:
            click.echo(stage, err=True)

    project = load_project(project_path)
    key = project.read_key()
    if key is None:
        raise InputError(
            f"an update is signed with the network's key, and there is no {project.key_path}. Run "
            "this in the project's folder, or run 'barymesh recover' first."
        )
    version = installed_version()
    stream = ReturningPort(port or only_port(), dtr, rts)
    with Gateway(stream) as gateway, terminal.progress() as progress:
        gateway.expected, gateway.names_by_mac = set(project.nodes), project.names_by_mac()
        outcome = update(gateway, key, version, allow_older, progress or tell_stage)

    lines = [f"Version {version.release}, build {version.build}."]
    if outcome.updated:
        sent = f" with {outcome.patch_bytes / 1000:.1f} KB" if outcome.patch_bytes else ""
        boards = counted(len(outcome.updated), "board")
        lines.append(f"Updated {boards}{sent}: {', '.join(outcome.updated)}.")
    if outcome.current:
        lines.append(f"Had it already: {', '.join(outcome.current)}.")
    for why in dict.fromkeys(outcome.behind.values()):
        names = [name for name, reason in outcome.behind.items() if reason == why]
        lines.append(f"LEFT BEHIND: {', '.join(names)}. {why}")
    for line in lines:
        click.echo(printable(line))
    terminal.warn(outcome.warnings)
    return DeviceError.exit_code if outcome.behind else 0
