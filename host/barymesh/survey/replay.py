"""A recorded log through the firmware's filter: each moving node has its own, as on a board."""

from collections.abc import Iterator
from typing import Any

from barymesh.model.fix import Fix, fix_from
from barymesh.model.frames import origin_of
from barymesh.model.recording import Recording


def replay(recording: Recording, side: str | None, firmware: Any) -> Iterator[Fix]:
    """`firmware` is the module barynode.methods.tracking.tracker, or a float32 copy of it."""
    site, origin = recording.site, origin_of(recording.site)
    addresses = {id: address for address, id in enumerate(recording.fixed)}
    places = {
        id: (
            tuple(axis - zero for axis, zero in zip(node.position, origin, strict=True)),
            node.horizontal95_m,
            node.vertical95_m,
            node.offset_m,
        )
        for id, node in recording.fixed.items()
    }
    trackers = {}
    for time_s, id, ranges_m in recording.steps():
        if id not in trackers:
            height_m = site.heights[id] - origin[2] if id in site.heights else None
            trackers[id] = firmware.Tracker(height_m, side)
        tracker, time_ms = trackers[id], round(1000 * time_s)
        for fixed, range_m in ranges_m:
            tracker.place(addresses[fixed], *places[fixed])
            tracker.update(time_ms, addresses[fixed], range_m)
        status, *estimate = tracker.fix(time_ms)
        yield fix_from(time_s, id, firmware.STATUSES[status], estimate, origin, site.globe_origin)
