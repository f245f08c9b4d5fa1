"""Files of positions: anchors, truth, earlier results, and what a device's log states."""

from collections.abc import Collection

from barymesh.files.readers.devices import find_device
from barymesh.files.readers.positions.documents import is_document, read_document
from barymesh.files.readers.positions.known import Positions
from barymesh.files.readers.positions.points import read_table
from barymesh.files.readers.ranges.log import Log, device_log
from barymesh.files.readers.source import Source
from barymesh.files.readers.tables.choice import Choice
from barymesh.files.readers.tables.workbook import is_workbook


def read_positions(
    source: Source, scale: float | None, choice: Choice, ids: Collection[str]
) -> Positions:
    """`ids` are those of the ranges, which help to tell the column of ids."""
    if is_workbook(source):
        return read_table(source, scale, choice, ids)
    device = find_device(source)
    if not device and not is_document(source):
        return read_table(source, scale, choice, ids)
    if choice:
        raise source.error(None, "this is no table. Leave its columns out of --columns.")
    if not device:
        return read_document(source)
    log = device_log(source, device)
    for _ in log:
        pass
    return stated_in(log).finish()


def stated_in(log: Log) -> Positions:
    """Where a log that has been read put its anchors most often."""
    positions = Positions(log.source)
    for id, counts in log.stated.items():
        ((xyz, _),) = counts.most_common(1)
        positions.add(id, list(map(float, xyz.split(","))), None)
    return positions
