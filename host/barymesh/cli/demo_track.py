"""`barymesh demo --track`: a simulated room surveys itself, and then tags walk through it."""

import math
import statistics
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace as Flags

import click

from barymesh.cli import terminal
from barymesh.cli.track_outputs import DEFAULT_ADDRESS, Views, in_real_time
from barymesh.live import Live
from barymesh.model.result import Result
from barymesh.model.scenes import BOXES
from barymesh.model.text import printable
from barymesh.report.room_plan import draw_room
from barymesh.simulator.venue import Simulator
from barymesh.simulator.walks import WalkingScene, walking_scene

_ROOM = BOXES["room"]
_TAGS = 4
_SOURCE = "Simulated boards with modelled UWB radios"


def run(flags: Flags) -> int:
    scene = walking_scene(_TAGS, flags.seed, _ROOM)
    on = Simulator(flags.seed, walks=scene.walks)
    live = Live(
        scene.anchors, on, truth=scene.truth, radius=scene.radius_m, duration_s=flags.duration
    )
    click.echo(
        f"{_ROOM.nodes} simulated boards with modelled UWB radios survey a room of "
        f"{' x '.join(map(str, _ROOM.size_m))} m. Four are told where they are.\n"
        f"Then {_TAGS} tags walk through it for {flags.duration:g} s, each working out its own "
        "position. Ctrl-C ends the walk.\n"
    )
    errors_m: list[tuple[float, float]] = []  # of each located fix, with its bound
    fixes = 0
    with ExitStack() as stack:
        views = Views(_with_floor_plan(flags, stack), live.site, _SOURCE, stack)
        stack.enter_context(closing(live))
        with views.progress() as progress:
            fixed = live.start(progress)
        views.survey(fixed)
        terminal.warn(fixed.warnings)
        click.echo(_survey_summary(fixed, scene))
        try:
            for fix in in_real_time(live.fixes()):
                views.add(fix)
                fixes += 1
                if fix.status == "located" and fix.position and fix.error95:
                    error_m = math.dist(fix.position[:2], scene.walks[fix.id](fix.time)[:2])
                    errors_m.append((error_m, fix.error95.horizontal))
        except KeyboardInterrupt:
            click.echo()
    click.echo(_walk_summary(fixes, errors_m))
    click.echo(f"\nOpen {printable(str(flags.report))} for the replay.")
    click.echo("Next: 'barymesh track --help', for your own logs and boards.")
    return 0 if errors_m else 1


def _with_floor_plan(flags: Flags, stack: ExitStack) -> Flags:
    """The flags that a user would give `track`."""
    image = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "room.png"
    points = draw_room(image, _ROOM.size_m[:2])
    return Flags(
        serve=flags.serve or (DEFAULT_ADDRESS[0], 0),  # a port that cannot be in use
        report=flags.report,
        mqtt=flags.mqtt,
        ranges=None,
        unit=None,
        floor_plan=image,
        floor_points=[f"{px},{py}={x},{y}" for (px, py), (x, y) in points.items()],
    )


def _survey_summary(fixed: Result, scene: WalkingScene) -> str:
    located = sum(node.status == "located" for node in fixed.nodes)
    free = len(fixed.nodes) - len(scene.anchors)
    return f"{located} of {free} free nodes located. The tags are walking: see the live map."


def _walk_summary(fixes: int, errors_m: list[tuple[float, float]]) -> str:
    if not errors_m:
        return "No tag was located in that time."
    median_m = statistics.median(error_m for error_m, _ in errors_m)
    inside = statistics.mean(error_m <= bound_m for error_m, bound_m in errors_m)
    return (
        f"{len(errors_m):,} of {fixes:,} fixes located. Against the truth: "
        f"median horizontal error {median_m:.2f} m, {inside:.0%} inside their bounds."
    )
