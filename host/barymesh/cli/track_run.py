"""`barymesh track`: its flags choose one source of fixes, and each fix goes to every output."""

import json
import math
import signal
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import astuple
from pathlib import Path
from types import SimpleNamespace as Flags

import click

from barymesh.api import Venue
from barymesh.cli import terminal
from barymesh.cli.track_outputs import Views, in_real_time
from barymesh.emulator.venues import Chips, Emulated
from barymesh.errors import InputError
from barymesh.files.writers.tracks import TrackFile
from barymesh.fleet.venue import Boards
from barymesh.live import Live
from barymesh.model.fix import Fix
from barymesh.model.result import Result
from barymesh.model.site import Site
from barymesh.model.text import printable
from barymesh.simulator.venue import Simulator
from barymesh.tracking import Recorded

Output = Callable[[Fix], object]

_STDIO = Path("-")
_WIDEST_ID = 24


def run(flags: Flags, typed: dict[str, str]) -> int:
    """`typed` maps each option that the user gave to its spelling. Returns the exit status."""
    _check_flags(flags, typed)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    with ExitStack() as stack:
        # A service is stopped by this signal, and has its replay to write all the same.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, before)
        source = _source(flags)
        terminal.warn(source.site.warnings)
        views = Views(flags, source.site, _about(flags), stack, _inputs(flags))
        outputs = [*_outputs(flags, source.site, stack), views.add]
        views.survey(_start(source, views, stack) if isinstance(source, Live) else source.fixed)
        try:
            paced = flags.serve and flags.port is None
            for fix in in_real_time(source.fixes()) if paced else source.fixes():
                counts[fix.id][fix.status] += 1
                for output in outputs:
                    output(fix)
        except KeyboardInterrupt:
            if flags.ranges:
                raise
            click.echo("barymesh: stopped listening. Boards go on tracking.", err=True)
        _sum_up(counts, bool(flags.ranges), flags.as_json or _STDIO in flags.output)
        for line in terminal.check_lines(source.check) if source.check else ():
            click.echo(line, err=True)
    located = any(statuses["located"] for statuses in counts.values())
    return 0 if located and (source.check is None or source.check.passed) else 1


def _check_flags(flags: Flags, typed: dict[str, str]) -> None:
    on_boards = flags.port is not None
    for names, applies, when in (
        ("port ranging duration truth radius", not flags.ranges, "without a log of ranges"),
        ("rate check", flags.ranges, "to a log of ranges"),
        ("on truth radius", not on_boards, "without -p"),
        ("project_path dtr rts", on_boards, "with -p"),
        ("float32", flags.on == "sim" and not on_boards, "in the simulator"),
        ("qemu image", flags.on == "qemu", "with --on qemu"),
        ("micropython", flags.on == "micropython", "with --on micropython"),
    ):
        for name in names.split():
            if name in typed and not applies:
                raise InputError(f"{typed[name]} only applies {when}.")
    if _STDIO in flags.output and flags.as_json:
        raise InputError("--json needs standard output to itself. Name a file.")
    if len({path.resolve() for path in flags.output}) < len(flags.output):
        raise InputError("two outputs name the same file. Give each its own.")


def _source(flags: Flags) -> Recorded | Live:
    venues: dict[str, Venue] = {
        "sim": Simulator(float32=flags.float32),
        "micropython": Emulated(micropython=flags.micropython),
        "qemu": Chips(qemu=flags.qemu, image=flags.image),
    }
    on = venues.get(flags.on, flags.on)
    if flags.port is not None:
        on = Boards(flags.port, flags.project_path, flags.dtr, flags.rts)
    if not flags.ranges:
        return Live(
            flags.anchors,
            on,
            side=flags.side,
            ranging=flags.ranging,
            truth=flags.truth,
            radius=flags.radius,
            unit=flags.unit,
            columns=flags.columns,
            duration_s=flags.duration,
        )
    return Recorded(
        flags.ranges,
        flags.anchors,
        flags.side,
        on,
        flags.unit,
        flags.columns,
        flags.rate,
        flags.check,
    )


def _inputs(flags: Flags) -> list[Path]:
    return [path for path in (flags.ranges, flags.anchors, flags.truth) if path]


def _about(flags: Flags) -> str:
    if not flags.ranges:
        return "From modelled boards" if flags.port is None else "From the boards"
    return f"From the log {flags.ranges.name}" if flags.ranges != _STDIO else "From a log"


def _start(live: Live, views: Views, stack: ExitStack) -> Result:
    stack.callback(live.close)
    with views.progress() as progress:
        fixed = live.start(progress)
    terminal.warn(fixed.warnings)
    return fixed


def _outputs(flags: Flags, site: Site, stack: ExitStack) -> list[Output]:
    """Whatever must be finished or closed goes on `stack`."""
    outputs: list[Output] = [
        stack.enter_context(closing(TrackFile(path, site, _inputs(flags)))).write
        for path in flags.output
    ]
    if flags.as_json:
        outputs.append(lambda fix: click.echo(json.dumps(fix.to_json())))
    elif _STDIO not in flags.output:
        outputs.append(_Table(site).show)
    return outputs


class _Table:
    """A row for each node every second, and whenever its status changes."""

    def __init__(self, site: Site) -> None:
        free = [printable(id) for id in site.ids if id not in site.anchors]
        self._id_width = min(_WIDEST_ID, max(map(len, ["id", *free])))
        self._time_width = 8
        self._on_globe = bool(site.globe_origin)
        self._shown: dict[str, tuple[int, str]] = {}

    def show(self, fix: Fix) -> None:
        if not self._shown:
            self._time_width = max(self._time_width, len(f"{fix.time:.2f}"))
            axes = (
                ["latitude", "longitude", "height (m)"]
                if self._on_globe
                else ["x (m)", "y (m)", "z (m)"]
            )
            self._row("time (s)", "id", "status", [*axes, "speed (m/s)", "95% across", "95% up"])
        if self._shown.get(fix.id) == (moment := (math.floor(fix.time), fix.status)):
            return
        self._shown[fix.id] = moment
        cells = ["-"] * 6
        if fix.position and fix.velocity and fix.error95:
            numbers = (*fix.position, math.hypot(*fix.velocity), *astuple(fix.error95))
            cells = [f"{number:z.2f}" for number in numbers]
        if fix.geodetic:
            cells[:3] = *(f"{angle:z.7f}" for angle in fix.geodetic[:2]), f"{fix.geodetic[2]:z.2f}"
        self._row(f"{fix.time:.2f}", printable(fix.id), fix.status, cells)

    def _row(self, time: str, id: str, status: str, cells: list[str]) -> None:
        numbers = "".join(f"{cell:>13}" for cell in cells)
        terminal.say(f"{time:>{self._time_width}}  {id:{self._id_width}}  {status:13}{numbers}")


def _sum_up(counts: dict[str, Counter[str]], is_log: bool, is_quiet: bool) -> None:
    for id, statuses in counts.items():
        if not is_quiet:
            tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
            terminal.say(f"Fixes of {printable(id)}: {tally}.")
        if statuses["ambiguous"] > statuses["located"]:
            advice = "the fixed nodes in reach stand in a line or on one wall. Add one away from it"
            terminal.warn([f"{id} has a mirror image that fits as well: {advice}."])
        elif statuses.keys() == {"unreachable"}:
            terminal.warn([f"{id} sent no fix. Check that it is on, and see 'barymesh status'."])
        elif not statuses["located"]:
            other = "the unit of the ranges" if is_log else "that it is in their reach"
            advice = f"Check the anchors' positions, and {other}"
            terminal.warn([f"{id} never had ranges that agree to three fixed nodes. {advice}."])
