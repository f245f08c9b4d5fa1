"""What `barymesh track` does, as a function. See docs/tracking.md."""

import importlib
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Literal

from barymesh.api import Venue, VenueName
from barymesh.emulator.replay import play_emulated
from barymesh.emulator.venues import Chips, Emulated
from barymesh.errors import InputError
from barymesh.files.readers.inputs import PointsLike
from barymesh.files.readers.recordings import TimedRangesLike, recording_from
from barymesh.files.readers.tables.choice import ColumnsLike
from barymesh.live import Live
from barymesh.model.fix import Fix
from barymesh.model.result import Check
from barymesh.simulator.float32 import single_precision
from barymesh.simulator.venue import Simulator
from barymesh.survey.replay import Player, play_here, replay

Side = Literal["above", "below"] | None

_NAMED = {"sim": Simulator(), "micropython": Emulated(), "qemu": Chips()}


def track(
    ranges: TimedRangesLike | None = None,
    anchors: PointsLike | None = None,
    *,
    side: Side = None,
    on: Venue | VenueName = "sim",
    unit: str | None = None,
    columns: ColumnsLike | None = None,
    rate: float | None = None,
    moving: Collection[str] = (),
    ranging: str | None = None,
    truth: PointsLike | None = None,
    radius: float | None = None,
    duration: float | None = None,
    warn: Callable[[str], object] | None = None,
) -> Iterator[Fix]:
    """Follow moving nodes, fix by fix. The arguments are the options of `barymesh track`.

    `ranges` is a path or rows of (seconds, a, b, metres); without it the nodes measure.
    `anchors` is as for `locate`, and `moving` marks nodes beside those that it or the project does.
    `warn` is given each warning. Raises `InputError` at once, before any fix is asked for.
    """
    if ranges is None:
        live = Live(anchors, on, moving, side, ranging, truth, radius, unit, columns, duration)
        return _followed(live, warn or (lambda sentence: None))
    if moving or any(given is not None for given in (ranging, truth, radius, duration)):
        raise InputError("moving, ranging, truth, radius and duration only apply without ranges.")
    source = Recorded(ranges, anchors, side, on, unit, columns, rate)
    for sentence in source.site.warnings:
        if warn:
            warn(sentence)
    return source.fixes()


def _followed(live: Live, warn: Callable[[str], object]) -> Iterator[Fix]:
    with closing(live):
        for sentence in [*live.site.warnings, *live.start().warnings]:
            warn(sentence)
        yield from live.fixes()


@dataclass
class Recorded:
    """A log as a source of fixes.

    Any source has a `site`, its `fixed` nodes, `fixes()` and, after them, a `check`.
    """

    ranges: TimedRangesLike
    anchors: PointsLike | None
    side: Side = None
    on: Venue | VenueName = "sim"
    unit: str | None = None
    columns: ColumnsLike | None = None
    rate_hz: float | None = None
    compare: bool = False  # with the reference, for `check`

    def __post_init__(self) -> None:
        if self.side not in (None, "above", "below"):
            raise InputError(f"side is {self.side!r}, but must be 'above', 'below' or None.")
        if self.rate_hz is not None and not 0 < self.rate_hz <= 1000:
            raise InputError(f"rate is {self.rate_hz!r}, but must be above 0 and at most 1000.")
        self._player = _player(self.on)
        self._recording = recording_from(
            self.ranges, self.anchors, self.unit, self.columns, self.rate_hz
        )
        self.site, self.fixed = self._recording.site, self._recording.survey()
        self.check: Check | None = None
        if self.compare and not self._player:
            self.site.warnings.append("--check compares the reference with itself: drop --on.")

    def fixes(self) -> Iterator[Fix]:
        """In time order. Of a run of fixes with no position, only the first."""
        lost = set()
        for fix in self._every_fix():
            if fix.position:
                lost.discard(fix.id)
            elif fix.id in lost:
                continue
            else:
                lost.add(fix.id)
            yield fix

    def _every_fix(self) -> Iterator[Fix]:
        recording, side, player = self._recording, self.side, self._player
        if self.compare or not player:  # only now, as the reference takes a while to load
            from barymesh.reference.track_check import TrackComparison
            from barymesh.reference.tracking import follow
        fixes = replay(recording, side, player) if player else follow(recording, side)
        if not self.compare:
            yield from fixes
            return
        comparison = TrackComparison()
        for fix, reference in zip(fixes, follow(recording, side), strict=True):
            comparison.add(fix, reference)
            yield fix
        self.check = comparison.check()


def _player(on: Venue | VenueName) -> Player | None:
    """What runs the firmware's filter there, or None for the reference."""
    if on == "reference":
        return None
    venue = _NAMED.get(on) if isinstance(on, str) else on
    if isinstance(venue, Emulated | Chips):
        return partial(play_emulated, venue)
    if not isinstance(venue, Simulator):
        raise InputError(
            f"a log cannot be replayed on {on!r}. Use {', '.join(_NAMED)} or reference."
        )
    with single_precision() if venue.float32 else nullcontext():
        firmware = importlib.import_module("barynode.methods.tracking.tracker")
    return partial(play_here, firmware.Tracker)
