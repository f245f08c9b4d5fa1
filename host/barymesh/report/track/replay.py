"""One page that plays a finished track again, and stays small however long that was."""

from collections import Counter
from dataclasses import dataclass, field

from barymesh.files import write_atomically
from barymesh.files.writers.atomic import Inputs
from barymesh.model.fix import Fix
from barymesh.model.result import Result
from barymesh.model.text import AnyPath, printable
from barymesh.report.floor_plan import Backdrop
from barymesh.report.track.page import Row, render, row_of, site_of

MOST_FIXES = 50_000  # at about 60 bytes each, a page that can be mailed

_FIRST_STEP_S = 1 / 16


@dataclass
class _Tag:
    last: Row
    kept: list[Row] = field(default_factory=list)
    statuses: Counter[str] = field(default_factory=Counter)  # of all fixes, kept or not

    def keep(self, row: Row, step_s: float) -> bool:
        """One row for each step of time, and trouble before success. Whether that made one more."""
        if step_s and self.kept and self.kept[-1][0] // step_s == row[0] // step_s:
            if self.kept[-1][1] == "located" != row[1]:
                self.kept[-1] = row
            return False
        self.kept.append(row)
        return True

    def thin(self, step_s: float) -> int:
        rows, self.kept = self.kept, []
        return sum(self.keep(row, step_s) for row in rows)

    def rows(self) -> list[Row]:
        return self.kept if self.kept[-1] is self.last else [*self.kept, self.last]


class Replay:
    """Keeps every fix until there are too many, and from then on fewer, evenly in time."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._site = site_of(None, Backdrop(None, []))
        self._tags: dict[str, _Tag] = {}
        self._step_s = 0.0
        self._kept = 0

    @property
    def is_empty(self) -> bool:
        return not self._tags

    def survey(self, result: Result, backdrop: Backdrop) -> None:
        self._site = site_of(result, backdrop)

    def add(self, fix: Fix) -> None:
        row = row_of(fix)
        tag = self._tags.setdefault(fix.id, _Tag(row))
        tag.last = row
        tag.statuses[fix.status] += 1
        self._kept += tag.keep(row, self._step_s)
        # No step, however long, leaves a tag fewer than two rows: one each side of time zero.
        while self._kept > max(MOST_FIXES, 2 * len(self._tags)):
            self._step_s = 2 * self._step_s or _FIRST_STEP_S
            self._kept = sum(tag.thin(self._step_s) for tag in self._tags.values())

    def write(self, path: AnyPath, inputs: Inputs = ()) -> None:
        tags = [
            {"id": printable(id), "rows": tag.rows(), "statuses": dict(tag.statuses.most_common())}
            for id, tag in self._tags.items()
        ]
        data = {"site": self._site, "tags": tags, "step": self._step_s}
        write_atomically(path, render("replay", self._source, data), inputs)
