"""What has changed from one survey to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from barymesh.model.result import RESULT_FORMAT, Bounds, NodeResult, Result
from barymesh.survey.network import Json

_LEAST_MOVE_M = 0.02
_EXACT = Bounds(horizontal=0.0, vertical=0.0)
_GONE = "It is no longer in the input, or no longer answers."


@dataclass(frozen=True)
class Update:
    """One survey of a watch."""

    result: Result
    changed: list[NodeResult]  # all at first, then those whose status or place has changed
    warnings: list[str]  # those that the survey before did not have


class Changes:
    """Compares each result with what was last reported, so that a slow drift shows in the end."""

    def __init__(self) -> None:
        self._reported: dict[str, NodeResult] = {}
        self._frame: str | None = None
        self._warned: list[str] = []
        self._names: dict[int, str] = {}

    def since_last(
        self, result: Result, trouble: list[str], names: Mapping[int, str] | None = None
    ) -> Update:
        """By the boards' `names` at each address, one that is renamed is not taken for gone."""
        now = {node.id: node for node in result.nodes}
        for address, name in (names or {}).items():
            former, self._names[address] = self._names.get(address, name), name
            if former != name and former not in now and former in self._reported:
                del self._reported[former]
                trouble = [*trouble, f"{former!r} is now called {name!r}."]
        for id in sorted(self._reported.keys() - now.keys()):
            now[id] = NodeResult(id=id, status="unreachable", reason=_GONE)
        if result.frame != self._frame:
            self._reported, self._frame = {}, result.frame
        changed = [node for id, node in now.items() if _differs(self._reported.get(id), node)]
        self._reported.update({node.id: node for node in changed})
        if result.check and not result.check.passed:
            trouble = trouble + [f"The check failed: {why}" for why in result.check.disagreements]
        warned, self._warned = self._warned, trouble + result.warnings
        return Update(result, changed, [text for text in self._warned if text not in warned])


def line_for(node: NodeResult, result: Result) -> Json:
    time = datetime.now(UTC).isoformat(timespec="seconds")
    return {"format": RESULT_FORMAT, "time": time, "frame": result.frame, **node.to_json()}


def _differs(old: NodeResult | None, new: NodeResult) -> bool:
    if old is None or old.status != new.status:
        return True
    if old.position is None or new.position is None:
        return old.position != new.position
    # Two estimates of a node at rest differ by more than either one's bound quite often.
    before, after = old.error95 or _EXACT, new.error95 or _EXACT
    horizontal_m = max(_LEAST_MOVE_M, math.hypot(before.horizontal, after.horizontal))
    vertical_m = max(_LEAST_MOVE_M, math.hypot(before.vertical, after.vertical))
    return (
        math.dist(old.position[:2], new.position[:2]) > horizontal_m
        or abs(old.position[2] - new.position[2]) > vertical_m
    )
