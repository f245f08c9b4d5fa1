"""What `barymesh locate` prints, writes and publishes."""

import json
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from types import SimpleNamespace as Flags

import click

from barymesh import files
from barymesh.api import Session
from barymesh.cli import terminal
from barymesh.cli.floor_plan import read_floor_plan
from barymesh.cli.locate_flags import STDIO, inputs, outputs
from barymesh.errors import InputError
from barymesh.model.result import NodeResult, Result
from barymesh.report import FloorPlan, write_report
from barymesh.survey.changes import line_for

Publish = Callable[[NodeResult], None]

_MOST_NODES_FOR_PAPER = 100


def run(session: Session, flags: Flags) -> int:
    """Returns the exit status."""
    site = session.site
    metric = {flags.unit, flags.output_units} <= {None, "m"}
    floor_plan = read_floor_plan(
        flags.floor_plan, flags.floor_points, site, metric, bool(site.links)
    )
    _warn_of_metres(flags)
    _warn_if_slow(flags, len(site.ids if site.links else session.true_points or ()))
    with ExitStack() as stack:
        publish: Publish | None = None
        if flags.mqtt:
            from barymesh.report.mqtt import Publisher

            publish = stack.enter_context(closing(Publisher(flags.mqtt))).publish
        if flags.watch:
            return _watch(session, flags, floor_plan, publish)
        with terminal.progress() as progress:
            result = session.locate(progress)
        # Whichever of printing and writing fails, the other still saves the result.
        try:
            _print(result, flags)
        finally:
            written = _write(result, flags, floor_plan)
        if publish:
            for node in result.nodes:
                publish(node)
    return terminal.exit_status(result) if written else InputError.exit_code


def _watch(
    session: Session, flags: Flags, floor_plan: FloorPlan | None, publish: Publish | None
) -> int:
    status, written = 0, True
    try:
        for update in session.watch(flags.interval, flags.count):
            status = terminal.exit_status(update.result)
            terminal.warn(update.warnings)
            for node in update.changed:
                click.echo(json.dumps(line_for(node, update.result)))
                if publish:
                    publish(node)
            if update.changed or not written:
                written = _write(update.result, flags, floor_plan)
    except KeyboardInterrupt:
        click.echo("barymesh: stopped watching. The nodes keep their last positions.", err=True)
    return status if written else InputError.exit_code


def _warn_of_metres(flags: Flags) -> None:
    metric = [str(path) for path in flags.output if not files.takes_unit(path)]
    if len(metric) == len(flags.output) and (flags.as_json or flags.watch):
        metric.append("JSON")
    if metric and flags.output_units != "m":
        terminal.warn([f"--output-units does not apply to {', '.join(metric)}: that is in metres."])


def _warn_if_slow(flags: Flags, nodes: int) -> None:
    if flags.method == "paper" and flags.on != "reference" and nodes > _MOST_NODES_FOR_PAPER:
        sentence = (
            "--method paper sums over the whole network at every step, which can take hours on "
            f"{nodes:,} nodes. --on reference computes its answer centrally, and --method auto is "
            "far quicker. Ctrl-C is safe."
        )
        terminal.warn([sentence])


def _print(result: Result, flags: Flags) -> None:
    if flags.as_json:
        click.echo(json.dumps(result.to_json()))
    elif STDIO not in outputs(flags):
        seed = None if flags.port else flags.seed
        terminal.show(result, seed, flags.output_units, flags.about_network)
    terminal.warn(result.warnings)


def _write(result: Result, flags: Flags, floor_plan: FloorPlan | None) -> bool:
    """Whether all were written. One that fails costs neither the others nor a watch."""
    read, unit = inputs(flags), flags.output_units
    writers = [partial(files.write_result, result, path, read, unit) for path in flags.output]
    if flags.report:
        writers.append(partial(write_report, result, flags.report, read, floor_plan))
    written = True
    for write in writers:
        try:
            terminal.warn(write())
        except InputError as error:
            click.echo(f"barymesh: {error}", err=True)
            written = False
    return written
