"""The work of `barymesh locate`, apart from its options so that `--help` need not import it."""

from __future__ import annotations

import itertools
import json
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace as Flags

import click

from barymesh import files
from barymesh.api import choose_ranging
from barymesh.cli import terminal
from barymesh.errors import InputError
from barymesh.inputs import site_from, truth_from
from barymesh.result import NodeResult, Result
from barymesh.simulator import Failure, Faults
from barymesh.site import Options, Point, Site
from barymesh.surveyor import Surveyor, Venue
from barymesh.venues import Boards, Chips, Emulated, Simulator
from barymesh.watch import Changes, line_for

Publish = Callable[[NodeResult], None]

_STDIO = Path("-")
_MOST_NODES_FOR_PAPER = 100


def run(flags: Flags, typed: dict[str, str]) -> int:
    """`typed` maps each option that the user gave to its spelling. Returns the exit status."""
    ranging = choose_ranging(flags.ranging, flags.ranges is not None, flags.port is not None)
    _refuse_idle_options(flags, typed, ranging)
    _check_outputs(flags)
    site, truth = _read(flags)
    options = Options(flags.method, flags.k, flags.verify, flags.dims, flags.side, flags.fresh)

    _warn_if_slow(flags, len(site.ids if site.links else truth or ()))

    def save_ranges(measured: Site) -> None:
        if flags.save_ranges:
            files.write_ranges(measured.links, flags.save_ranges, _inputs(flags))

    with ExitStack() as stack:
        publish: Publish | None = None
        if flags.mqtt:
            from barymesh.mqtt import Publisher

            publish = stack.enter_context(closing(Publisher(flags.mqtt))).publish
        surveyor = Surveyor(_venue(flags), options, ranging, flags.radius, flags.check, save_ranges)
        stack.enter_context(surveyor)
        if flags.watch:
            return _watch(surveyor, site, truth, flags, publish)
        with terminal.progress() as progress:
            result = surveyor.survey(site, truth, progress)
        # Whichever of printing and writing fails, the other still saves the result.
        try:
            _print(result, flags)
        finally:
            _write(result, flags)
        if publish:
            for node in result.nodes:
                publish(node)
    return exit_status(result)


def exit_status(result: Result) -> int:
    located = any(node.status == "located" for node in result.nodes)
    return 0 if located and (result.check is None or result.check.passed) else 1


def _refuse_idle_options(flags: Flags, typed: dict[str, str], ranging: str | None) -> None:
    """An option that would be ignored is a misunderstanding, and is better said than hidden."""
    on = "boards" if flags.port is not None else flags.on
    rules = [
        ("on", on != "boards", "without -p"),
        ("project_path dtr rts", on == "boards", "with -p"),
        ("fail faults radio state float32", on == "sim", "in the simulator"),
        ("loss", on in ("sim", "micropython", "qemu"), "in the simulator or the emulator"),
        ("qemu image chips", on == "qemu", "with --on qemu"),
        ("micropython heap", on == "micropython", "with --on micropython"),
        ("k verify", flags.method == "paper", "with --method paper"),
        ("interval count", flags.watch, "with --watch"),
        ("save_ranges", ranging is not None, "when the nodes measure their own ranges"),
        ("radius", ranging is not None and on != "boards", "with modelled ranging"),
    ]
    for names, applies, when in rules:
        for name in names.split():
            if name in typed and not applies:
                raise InputError(f"{typed[name]} only applies {when}.")


def _warn_if_slow(flags: Flags, nodes: int) -> None:
    if flags.method == "paper" and flags.on != "reference" and nodes > _MOST_NODES_FOR_PAPER:
        sentence = (
            "--method paper sums over the whole network at every step, which can take hours on "
            f"{nodes:,} nodes. --on reference computes its answer centrally, and --method auto is "
            "far quicker. Ctrl-C is safe."
        )
        terminal.warn([sentence])


def _inputs(flags: Flags) -> list[Path]:
    return [path for path in (flags.ranges, flags.anchors, flags.truth) if path]


def _outputs(flags: Flags) -> list[Path]:
    return [path for path in (*flags.output, flags.report, flags.save_ranges) if path]


def _check_outputs(flags: Flags) -> None:
    outputs = _outputs(flags)
    if _STDIO in outputs and (flags.as_json or flags.watch):
        raise InputError("--json and --watch need standard output to themselves. Name a file.")
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("two outputs name the same file. Give each its own.")
    for path in outputs:
        files.check_writable(path, _inputs(flags))
    for path in flags.output:
        files.check_extension(path, "result")
    for path, content in ((flags.report, "report"), (flags.save_ranges, "ranges")):
        if path:
            files.check_extension(path, content)
    if _inputs(flags).count(_STDIO) > (0 if flags.watch else 1):
        raise InputError("standard input can be read only once. Put that data in a file.")


def _read(flags: Flags) -> tuple[Site, dict[str, Point] | None]:
    site = site_from(flags.ranges, flags.anchors, flags.unit)
    return site, truth_from(flags.truth, site, flags.unit)


def _venue(flags: Flags) -> Venue:
    if flags.port is not None:
        return Boards(flags.port, flags.project_path, flags.dtr, flags.rts)
    if flags.on == "reference":
        return "reference"
    if flags.on == "micropython":
        return Emulated(flags.seed, flags.loss or 0.0, flags.micropython, flags.heap)
    if flags.on == "qemu":
        return Chips(flags.seed, flags.loss or 0.0, flags.qemu, flags.image, flags.chips)
    faults = Faults.parse(flags.faults) if flags.faults else Faults()
    failures = (*faults.failures, *map(Failure.parse, flags.fail))
    loss = faults.loss if flags.loss is None else flags.loss
    faults = replace(faults, loss=loss, failures=failures)
    return Simulator(flags.seed, faults, flags.radio, flags.state, flags.float32)


def _print(result: Result, flags: Flags) -> None:
    if flags.as_json:
        click.echo(json.dumps(result.to_json()))
    elif _STDIO not in _outputs(flags):
        terminal.show(result, None if flags.port else flags.seed)
    terminal.warn(result.warnings)


def _write(result: Result, flags: Flags) -> None:
    for path in flags.output:
        terminal.warn(files.write_result(result, path, _inputs(flags)))
    if flags.report:
        from barymesh.report import write_report

        write_report(result, flags.report, _inputs(flags))


def _watch(
    surveyor: Surveyor,
    site: Site,
    truth: dict[str, Point] | None,
    flags: Flags,
    publish: Publish | None,
) -> int:
    """Survey until Ctrl-C or `--count`, reading the files anew each time."""
    changes, status = Changes(), 0
    warned: list[str] = []
    try:
        for turn in range(flags.count) if flags.count else itertools.count():
            trouble = []
            if turn:
                time.sleep(flags.interval)
                try:
                    site, truth = _read(flags)
                except InputError as error:  # perhaps caught while it was being saved
                    trouble.append(f"{error} The last good input is used meanwhile.")
            result = surveyor.survey(site, truth)
            status = exit_status(result)
            if result.check and not result.check.passed:
                trouble += [f"The check failed: {why}" for why in result.check.disagreements]
            terminal.warn(text for text in trouble + result.warnings if text not in warned)
            warned = trouble + result.warnings
            changed = changes.since_last(result)
            for node in changed:
                click.echo(json.dumps(line_for(node, result)))
                if publish:
                    publish(node)
            if changed:
                _write(result, flags)
    except KeyboardInterrupt:
        click.echo("barymesh: stopped watching. The nodes keep their last positions.", err=True)
    return status
