"""What `barymesh locate` prints, writes and publishes."""

import json
from collections.abc import Callable
from contextlib import ExitStack, closing
from types import SimpleNamespace as Flags

import click

from barymesh import files
from barymesh.api import Session
from barymesh.cli import terminal
from barymesh.cli.locate_flags import STDIO, inputs, outputs
from barymesh.model.result import NodeResult, Result
from barymesh.survey.changes import line_for

Publish = Callable[[NodeResult], None]

_MOST_NODES_FOR_PAPER = 100


def run(session: Session, flags: Flags) -> int:
    """Returns the exit status."""
    site = session.site
    _warn_if_slow(flags, len(site.ids if site.links else session.true_points or ()))
    with ExitStack() as stack:
        publish: Publish | None = None
        if flags.mqtt:
            from barymesh.report.mqtt import Publisher

            publish = stack.enter_context(closing(Publisher(flags.mqtt))).publish
        if flags.watch:
            return _watch(session, flags, publish)
        with terminal.progress() as progress:
            result = session.locate(progress)
        # Whichever of printing and writing fails, the other still saves the result.
        try:
            _print(result, flags)
        finally:
            _write(result, flags)
        if publish:
            for node in result.nodes:
                publish(node)
    return terminal.exit_status(result)


def _watch(session: Session, flags: Flags, publish: Publish | None) -> int:
    status = 0
    try:
        for update in session.watch(flags.interval, flags.count):
            status = terminal.exit_status(update.result)
            terminal.warn(update.warnings)
            for node in update.changed:
                click.echo(json.dumps(line_for(node, update.result)))
                if publish:
                    publish(node)
            if update.changed:
                _write(update.result, flags)
    except KeyboardInterrupt:
        click.echo("barymesh: stopped watching. The nodes keep their last positions.", err=True)
    return status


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
        terminal.show(result, None if flags.port else flags.seed)
    terminal.warn(result.warnings)


def _write(result: Result, flags: Flags) -> None:
    for path in flags.output:
        terminal.warn(files.write_result(result, path, inputs(flags)))
    if flags.report:
        from barymesh.report import write_report

        write_report(result, flags.report, inputs(flags))
