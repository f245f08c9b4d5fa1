"""Options, and types of option, that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

_Command = TypeVar("_Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path, readable=False)  # the readers and writers explain what is wrong


class Number(click.FloatRange):
    """A float within limits. Unlike its base, it refuses NaN."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return f"{self.min:g} to {self.max:g}"


def choice_option(
    name: str, choices: list[Any], help: str, default: Any = None
) -> Callable[..., Any]:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, default=default, show_default=True, help=help)


def file_option(*names: str, help: str, **more: Any) -> Callable[..., Any]:
    return click.option(*names, type=FILE, help=help, **{"metavar": "FILE", **more})


def typed_options(context: click.Context) -> dict[str, str]:
    """Each option that the user gave, with its spelling. Refuses a second file of ranges."""
    if context.args:
        raise click.UsageError(
            f"Only the ranges go without an option. Did you mean --anchors {context.args[0]!r}?"
        )
    return {
        str(parameter.name): parameter.opts[-1]
        for parameter in context.command.params
        if context.get_parameter_source(str(parameter.name)) is ParameterSource.COMMANDLINE
    }


project_option = click.option(
    "--project",
    "project_path",
    type=click.Path(dir_okay=False, path_type=Path),
    default="barymesh.toml",
    show_default=True,
    help="The file that records the network's boards.",
)


def emulator_options(command: _Command) -> _Command:
    for name, metavar, text in (
        ("image", "FILE", "the official MicroPython image. [default: $ESP32_IMAGE]"),
        ("qemu", "PATH", "the emulator. [default: $ESP32_EMULATOR]"),
    ):
        command = file_option(f"--{name}", metavar=metavar, help=f"--on qemu: {text}")(command)
    return command


def chip_options(command: _Command) -> _Command:
    text = "--on qemu: how many nodes are chips; the rest are simulated."
    chips = click.option("--chips", type=click.IntRange(1), metavar="N", help=text)
    return emulator_options(chips(command))


def line_options(command: _Command) -> _Command:
    for line in ("rts", "dtr"):
        command = click.option(
            f"--{line}",
            type=click.BOOL,
            metavar="on|off",
            help=f"Level of {line.upper()}, for a board that the default holds in reset.",
        )(command)
    return command
