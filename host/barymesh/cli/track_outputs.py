"""`--serve`, `--report` and `--mqtt`: where a track is seen, apart from the terminal."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace as Flags
from typing import TYPE_CHECKING, Any

import click

from barymesh.cli.floor_plan import floor_plan_options, read_floor_plan
from barymesh.errors import InputError
from barymesh.model.result import NodeResult, Result

if TYPE_CHECKING:
    from barymesh.model.fix import Fix
    from barymesh.model.site import Site
    from barymesh.report.floor_plan import Backdrop
    from barymesh.report.track.live import LiveMap
    from barymesh.report.track.publishing import TrackPublisher
    from barymesh.report.track.replay import Replay

DEFAULT_ADDRESS = "127.0.0.1", 8642

_LONGEST_PAUSE_S = 5.0  # long enough to see the tags turn stale; nobody waits out a night's gap


def _address(_context: object, _option: object, text: str | None) -> tuple[str, int] | None:
    if text is None:
        return None
    given = re.fullmatch(r"(?:([^:\[\]]+):|\[([^\[\]]+)\]:)?([0-9]{1,5})", text)
    if not given or int(given[3]) > 0xFFFF:
        raise click.BadParameter(f"{text!r} is not PORT or HOST:PORT. Put files before --serve.")
    return given[1] or given[2] or DEFAULT_ADDRESS[0], int(given[3])


serve_option = click.option(
    "--serve",
    callback=_address,
    is_flag=False,
    flag_value=str(DEFAULT_ADDRESS[1]),
    metavar="[[HOST:]PORT]",
    help=f"Show a live map, on this computer's port {DEFAULT_ADDRESS[1]} unless told otherwise.",
)
mqtt_option = click.option(
    "--mqtt", metavar="URL", help="Publish fixes to this broker, for Home Assistant and others."
)


def view_options(command: Callable[..., Any]) -> Callable[..., Any]:
    report = click.option(
        "--report",
        type=click.Path(path_type=Path, readable=False),
        metavar="FILE",
        help="Write one HTML page that replays the track.",
    )
    return serve_option(report(floor_plan_options(mqtt_option(command))))


class Views:
    """All that `view_options` ask for. They are finished by `stack`, however the tracking ends.

    `source` tells the pages' reader where the fixes come from. `inputs` are never overwritten.
    """

    def __init__(
        self, flags: Flags, site: Site, source: str, stack: ExitStack, inputs: Sequence[Path] = ()
    ) -> None:
        from barymesh import files

        if flags.floor_plan and not (flags.serve or flags.report):
            raise InputError("--floor-plan only applies with --serve or --report.")
        if flags.floor_points and not flags.floor_plan:
            raise InputError("--floor-point only applies with --floor-plan.")
        self._inputs = [path for path in (*inputs, flags.floor_plan) if path]
        if flags.report == Path("-"):
            raise InputError("the fixes go to standard output. Give --report a file's name.")
        if flags.report:
            files.check_writable(flags.report, self._inputs)
            files.check_extension(flags.report, "report")
        self._ids = site.ids
        metric, is_log = flags.unit in (None, "m"), flags.ranges is not None
        self._floor_plan = read_floor_plan(
            flags.floor_plan, flags.floor_points, site, metric, is_log
        )
        self._publisher = _publish(flags.mqtt, stack) if flags.mqtt else None
        self._live = _serve(flags.serve, source, stack) if flags.serve else None
        self._replay = self._record(flags.report, source, stack) if flags.report else None
        if self._live:  # a survey takes minutes, and the anchors are something to look at
            nodes = [
                NodeResult(id=id, status="anchor", position=p) for id, p in site.anchors.items()
            ]
            anchors = Result(method="auto", frame="anchors", nodes=nodes)
            self._live.survey(anchors, replace(self._backdrop(anchors), remarks=[]))

    @contextmanager
    def progress(self) -> Iterator[Callable[[str], None]]:
        """Of the survey: on the terminal, and on the live map, which is open meanwhile."""
        from barymesh.cli import terminal

        with terminal.progress() as shown:

            def tell(text: str) -> None:
                if shown:
                    shown(text)
                if self._live:
                    self._live.progress(text)

            yield tell
            tell("")

    def survey(self, fixed: Result) -> None:
        """Call it before the first fix, and again after each new survey."""
        from barymesh.cli import terminal

        backdrop = self._backdrop(fixed)
        terminal.warn(backdrop.remarks)
        for page in (self._live, self._replay):
            if page:
                page.survey(fixed, backdrop)
        if self._publisher:
            self._publisher.survey(fixed, self._ids)

    def add(self, fix: Fix) -> None:
        for view in (self._live, self._replay, self._publisher):
            if view:
                view.add(fix)

    def _backdrop(self, fixed: Result) -> Backdrop:
        from barymesh.report.floor_plan import Backdrop

        return self._floor_plan.under(fixed) if self._floor_plan else Backdrop(None, [])

    def _record(self, path: Path, source: str, stack: ExitStack) -> Replay:
        from barymesh.report.track.replay import Replay

        def write(failure: type[BaseException] | None, *_: object) -> None:
            if not (failure and replay.is_empty):  # which would only replace a better one
                replay.write(path, self._inputs)

        replay = Replay(source)
        stack.push(write)
        return replay


def in_real_time(fixes: Iterable[Fix]) -> Iterator[Fix]:
    """Holds back the fixes of a log or a simulation, so that a live map shows them moving."""
    due_s, last_s = 0.0, None
    for fix in fixes:
        now_s = time.monotonic()
        if last_s is None or now_s > due_s + _LONGEST_PAUSE_S:  # too far behind to catch up
            due_s = now_s
        else:
            due_s += min(fix.time - last_s, _LONGEST_PAUSE_S)
        last_s = fix.time
        time.sleep(max(0.0, due_s - now_s))
        yield fix


def _serve(address: tuple[str, int], source: str, stack: ExitStack) -> LiveMap:
    from barymesh.cli import terminal
    from barymesh.report.track.live import LiveMap

    live = stack.enter_context(closing(LiveMap(*address, source)))
    click.echo(f"The live map is at {live.url}", err=True)
    if not live.is_local:
        terminal.warn(["The map has no password: whoever can reach this computer can see it."])
    return live


def _publish(url: str, stack: ExitStack) -> TrackPublisher:
    from barymesh.cli import terminal
    from barymesh.report.track.publishing import TrackPublisher

    return stack.enter_context(TrackPublisher(url, lambda sentence: terminal.warn([sentence])))
