"""A recorded log through the firmware's filter: each moving node has its own, as on a board."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from barymesh.model.fix import Fix, FixStatus, fix_from
from barymesh.model.frames import origin_of
from barymesh.model.recording import Recording

_STATUSES: tuple[FixStatus, ...] = "located", "ambiguous", "unlocalizable"  # by the firmware's code


class Script(NamedTuple):
    """A log as the nodes would have met it. All of it can be written as JSON."""

    trackers: list[tuple[float | None, str | None]]  # the arguments of each `Tracker`
    places: list[Sequence[Any]]  # by address, the other arguments of `Tracker.place`
    steps: Iterable[tuple[int, int, list[tuple[int, float]]]]  # whose, when in ms, and its ranges


Player = Callable[[Script], Iterator[Sequence[Any]]]
"""Runs a script wherever the firmware is, and gives what `Tracker.fix` says after each step."""


def replay(recording: Recording, side: str | None, play: Player) -> Iterator[Fix]:
    """A fix for each of the recording's steps."""
    site, origin = recording.site, origin_of(recording.site)
    addresses = {id: address for address, id in enumerate(recording.fixed)}
    numbers = {id: number for number, id in enumerate(recording.moving())}
    script = Script(
        [(site.heights[id] - origin[2] if id in site.heights else None, side) for id in numbers],
        [
            (
                tuple(axis - zero for axis, zero in zip(node.position, origin, strict=True)),
                node.horizontal95_m,
                node.vertical95_m,
                node.offset_m,
            )
            for node in recording.fixed.values()
        ],
        (
            (numbers[id], round(1000 * time_s), [(addresses[b], m) for b, m in ranges_m])
            for time_s, id, ranges_m in recording.steps()
        ),
    )
    for step, (status, *estimate) in zip(recording.steps(), play(script), strict=True):
        yield fix_from(step.time_s, step.id, _STATUSES[status], estimate, origin, site.globe_origin)


def play_here(tracker_class: Callable[..., Any], script: Script) -> Iterator[Sequence[Any]]:
    trackers = [tracker_class(*arguments) for arguments in script.trackers]
    for number, time_ms, ranges_m in script.steps:
        for address, range_m in ranges_m:
            trackers[number].place(address, *script.places[address])
            trackers[number].update(time_ms, address, range_m)
        yield trackers[number].fix(time_ms)
