"""`barymesh track` with no log: the moving nodes range and filter, and the host only listens."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from barymesh.api import Session, Venue, VenueName
from barymesh.errors import InputError
from barymesh.files.readers.inputs import PointsLike
from barymesh.files.readers.tables.choice import ColumnsLike
from barymesh.fleet.venue import Boards
from barymesh.model.fix import Fix
from barymesh.model.result import TRUSTED, Check, Result
from barymesh.model.site import Options
from barymesh.model.text import listed
from barymesh.simulator.venue import Simulator
from barymesh.survey.marking import mark_moving
from barymesh.survey.measuring import UWB_KINDS
from barymesh.survey.network import PLUGGED_IN, Progress, ask
from barymesh.survey.readiness import troubles
from barymesh.survey.tracking import follow

_FEWEST_FIXED = 3


@dataclass
class Live:
    """A network as a source of fixes, like `tracking.Recorded`. Close it when done.

    Making one only reads the inputs. Times are UNIX seconds on real boards, and elsewhere the
    network's own.
    """

    anchors: PointsLike | None
    on: Venue | VenueName
    moving: Collection[str] = ()
    side: Literal["above", "below"] | None = None
    ranging: str | None = None
    truth: PointsLike | None = None
    radius: float | None = None
    unit: str | None = None
    columns: ColumnsLike | None = None
    duration_s: float | None = None

    def __post_init__(self) -> None:
        self._check_arguments()
        self.check: Check | None = None
        self.session = Session(
            None,
            self.anchors,
            Options(),
            self.on,
            self.ranging or UWB_KINDS[0],
            self.radius,
            self.unit,
            self.truth,
            columns=self.columns,
            moving=self.moving,
        )
        if isinstance(self.on, Simulator):
            self.session.site = self.session.site.standing(self.on.walks)
        if self.anchors is not None or not isinstance(self.on, Boards):  # else the boards may know
            self._check_site()
        site = self.session.site
        self.site = replace(site, ids=[*site.ids, *site.moving])

    def start(self, progress: Progress | None = None) -> Result:
        """The fixed nodes, which are surveyed unless they hold that survey already."""
        session = self.session
        network = self._network = session.network()
        self._check_site()
        if isinstance(self.on, Boards) and not self.ranging:
            last = ask(network, PLUGGED_IN, {"do": "get", "names": ["ranging"]})["ranging"]
            session.ranging = last if last in UWB_KINDS else session.ranging
        survey = session.standing() or session.locate(progress)
        site, kind = session.site, session.ranging or ""
        fixed = [node for node in survey.nodes if node.id not in site.moving]
        placed = [node for node in fixed if node.status in TRUSTED]
        if survey.frame != "anchors" or len(placed) < _FEWEST_FIXED:
            raise InputError(
                "the survey did not place three fixed nodes in the anchors' coordinates, so there "
                "is nothing to track against. 'barymesh locate' with the same anchors says why."
            )
        found = {name: at for at, name in network.names.items() if at != PLUGGED_IN}
        as_stored = self.anchors is None and not self.side
        marked = mark_moving(network, site, found, kind, None if as_stored else {"side": self.side})
        said = [*survey.warnings, *marked]
        said += troubles(network, site, found, kind)
        if unused := [node.id for node in fixed if node not in placed]:
            said.append(f"No range is taken to {listed(unused)}, which the survey did not locate.")
        self.site.ids[:] = [*(node.id for node in fixed), *site.moving]
        warnings = [text for text in dict.fromkeys(said) if text not in self.site.warnings]
        return replace(survey, nodes=fixed, warnings=warnings)

    def fixes(self) -> Iterator[Fix]:
        """After `start`: in time order, for `duration_s` or without end."""
        network = self._network
        shift_s = time.time() - network.now_s() if isinstance(self.on, Boards) else 0.0
        end_s = None
        for fix in follow(network, self.session.site, shift_s):
            end_s = end_s or (self.duration_s and fix.time + self.duration_s)
            if end_s and fix.time >= end_s:
                return
            yield fix

    def close(self) -> None:
        self.session.__exit__(None, None, None)

    def _check_arguments(self) -> None:
        if self.on == "reference":
            raise InputError("the reference only replays a log. Give it a file of RANGES.")
        if not isinstance(self.on, Boards) and self.truth is None:
            raise InputError(
                "there are no ranges. Give a log of them, or -p PORT for boards that measure their "
                "own, or --truth to model those."
            )
        if self.ranging not in (None, *UWB_KINDS):
            raise InputError(
                f"moving nodes cannot range with {self.ranging!r}. Use {', '.join(UWB_KINDS)}."
            )
        if self.side not in (None, "above", "below"):
            raise InputError(f"side is {self.side!r}, but must be 'above', 'below' or None.")
        if self.duration_s is not None and not self.duration_s > 0:
            raise InputError(f"duration is {self.duration_s!r}, but must be above 0.")
        if isinstance(self.moving, str):
            self.moving = [self.moving]

    def _check_site(self) -> None:
        site, truth = self.session.site, self.session.true_points
        if not site.moving:
            raise InputError(
                "no node is marked as moving. Give the anchors file a column 'moving' that says "
                "yes for each tag, or add moving = true to its entry in barymesh.toml."
            )
        if len(site.anchors) < _FEWEST_FIXED:
            raise InputError("tracking needs a map in known coordinates. Give --anchors with four.")
        if truth and (absent := [id for id in site.moving if id not in truth]):
            raise InputError(f"the truth does not say where {listed(absent)} is. Add a row to it.")
