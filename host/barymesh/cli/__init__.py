"""Options and printing: one module to a command, each defining `command`.

May import anything. A command imports its work inside its function, so that `--help` is quick.
"""

import importlib
import os
import sys

import click

from barymesh.errors import BarymeshError

_COMMANDS = (
    "demo",
    "locate",
    "track",
    "plan",
    "generate",
    "devices",
    "flash",
    "update",
    "recover",
    "status",
    "calibrate",
    "emulate",
    "reproduce",
)
_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="barymesh")
def barymesh() -> None:
    """ESP32 boards that work out their own 3-D positions from distances to each other.

    \b
    Examples:
      barymesh demo
      barymesh locate ranges.csv --anchors anchors.csv --report map.html
    """


def main(arguments: list[str] | None = None) -> None:
    """Run a command, turning every expected failure into one message and an exit code."""
    try:
        code = barymesh.main(arguments, prog_name="barymesh", standalone_mode=False)
    except click.ClickException as error:
        error.show()
        code = error.exit_code
    except BarymeshError as error:
        click.echo(f"barymesh: {error}", err=True)
        code = error.exit_code
    except click.Abort:
        click.echo("barymesh: interrupted. Nothing stored was lost; run it again.", err=True)
        code = _INTERRUPTED
    except BrokenPipeError:
        # Whoever was reading has gone; keep the interpreter's own flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 0
    sys.exit(code)
