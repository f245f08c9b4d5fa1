"""Runs the benchmarks and prints them as Markdown."""

from __future__ import annotations

import importlib
import os
import platform
from pathlib import Path

import click

from barymesh.errors import BarymeshError

SECTIONS = (
    "comparison",
    "auto",
    "layouts",
    "chip",
    "growth",
    "paper",
    "loss",
    "soak",
    "updates",
    "heap",
    "ranging",
    "tracking",
    "tags",
    "planning",
    "reading",
)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice(SECTIONS))
@click.option("--quick", is_flag=True, help="A few small runs, to see that it all works.")
@click.option(
    "--sites",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder of measured sites: subfolders that hold ranges.csv and nodes.csv.",
)
def main(sections: tuple[str, ...], quick: bool, sites: Path | None) -> None:
    """Print the named sections of docs/benchmarks.md, or all of them."""
    click.echo(
        f"Machine: {os.cpu_count()} cores, {platform.machine()} {platform.system()}, "
        f"CPython {platform.python_version()}.\n"
    )
    for name in sections or SECTIONS:
        run = importlib.import_module(f"benchmarks.{name}").run
        try:
            click.echo(run(quick, sites) if name in ("comparison", "layouts") else run(quick))
        except BarymeshError as error:
            raise click.ClickException(str(error)) from error


if __name__ == "__main__":
    main(prog_name="tools/bench")
