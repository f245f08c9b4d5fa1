"""What the commands do, as functions. See docs/python-api.md."""

import itertools
import math
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from barymesh import files
from barymesh.emulator.venues import Chips, Emulated
from barymesh.errors import InputError
from barymesh.files.readers.inputs import PointsLike, RangesLike, as_path
from barymesh.files.readers.tables.choice import ColumnsLike
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.project import DEFAULT_PATH, load_project
from barymesh.fleet.venue import Boards
from barymesh.model.frames import to_geodetic
from barymesh.model.result import NodeResult, Result
from barymesh.model.site import Options, Site
from barymesh.model.text import AnyPath
from barymesh.model.topology import neighbours
from barymesh.simulator.venue import Simulator
from barymesh.survey import calibration, offsets
from barymesh.survey.calibration import Calibration
from barymesh.survey.changes import Changes, Update
from barymesh.survey.explain.network import suspect_warnings
from barymesh.survey.job import survey
from barymesh.survey.measuring import UWB_KINDS, measure
from barymesh.survey.network import Network, Opened, Progress
from barymesh.survey.readiness import standing_survey
from barymesh.survey.stored_anchors import read_anchors, with_anchors
from barynode.methods.job import MAX_K

Venue = Simulator | Emulated | Chips | Boards
VenueName = Literal["sim", "micropython", "qemu", "reference"]

_NAMED: dict[str, Venue] = {"sim": Simulator(), "micropython": Emulated(), "qemu": Chips()}
_NAMED["reference"] = Simulator()  # which measures for it, if anything is to be measured
_CHOICES = {
    "method": ("auto", "paper"),
    "k": range(1, MAX_K + 1),
    "verify": ("probe", "eigen"),
    "dims": (2, 3),
    "side": (None, "above", "below"),
}


def locate(
    ranges: RangesLike | None = None,
    anchors: PointsLike | None = None,
    *,
    method: Literal["auto", "paper"] = "auto",
    k: int = 5,
    verify: Literal["probe", "eigen"] = "probe",
    dims: int = 3,
    side: Literal["above", "below"] | None = None,
    fresh: bool = False,
    on: Venue | VenueName = "sim",
    ranging: str | None = None,
    radius: float | None = None,
    unit: str | None = None,
    truth: PointsLike | None = None,
    check: bool = False,
    progress: Progress | None = None,
    save_ranges: AnyPath | None = None,
    columns: ColumnsLike | None = None,
    store_offsets: bool = False,
) -> Result:
    """Have a network locate itself. The arguments are the options of `barymesh locate`.

    `ranges` is a path, a `Site`, rows of (a, b, metres) or a square NumPy array; without it the
    nodes measure. `anchors` and `truth` are paths, mappings of id to (x, y, z) or n x 3 arrays.
    Raises `InputError` or `DeviceError`; a node that cannot be located is not an error.
    """
    options = Options(method, k, verify, dims, side, fresh)
    with Session(
        ranges,
        anchors,
        options,
        on,
        ranging,
        radius,
        unit,
        truth,
        check,
        save_ranges,
        columns,
        store_offsets,
    ) as session:
        return session.locate(progress)


def watch(
    ranges: RangesLike | None = None,
    anchors: PointsLike | None = None,
    *,
    interval: float = 5.0,
    count: int | None = None,
    **arguments: Any,
) -> Iterator[Update]:
    """Survey every `interval` seconds, for ever or `count` times. The rest is as for `locate`."""
    options = Options(
        **{name: arguments.pop(name) for name in vars(Options()) if name in arguments}
    )
    progress = arguments.pop("progress", None)
    with Session(ranges, anchors, options, **arguments) as session:
        yield from session.watch(interval, count, progress)


def calibrate(
    distances: RangesLike | None = None,
    positions: PointsLike | None = None,
    *,
    on: Boards | Simulator | Emulated,
    ranging: str = "dw1000",
    unit: str | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """Find the boards' antenna delays or RSSI offsets, as `barymesh calibrate` does.

    Their spacing is given as `distances` or as `positions`, in the forms that `locate` takes.
    Anywhere but on `Boards` it is a rehearsal with modelled radios, and needs `positions`.
    """
    if (distances is None) == (positions is None):
        raise InputError("give the boards' spacing once: a DISTANCES file, or --positions FILE.")
    site = files.site_from(distances, None, unit)
    points = files.truth_from(positions, site, unit) or {}
    if len(points) > calibration.MAX_BOARDS:
        raise InputError(f"calibrate at most {calibration.MAX_BOARDS} boards at a time.")
    known_m = {(link.a, link.b): link.range_m for link in site.links}
    known_m |= {
        (a, b): math.dist(points[a], points[b]) for a, b in itertools.combinations(points, 2)
    }

    if isinstance(on, Boards):
        project = load_project(on.project or DEFAULT_PATH)
        with open_gateway(on.port, on.dtr, on.rts) as gateway:
            found = calibration.calibrate(
                gateway, known_m, ranging, progress, project.record_calibration
            )
    elif points:
        from barymesh.simulator.ranging.model import UNCALIBRATED, ModelledRanging

        model = ModelledRanging(ranging, points, None, on.seed, UNCALIBRATED)
        with on.open(model.hears(), Options(), model) as opened:
            found = calibration.calibrate(opened.network, known_m, ranging, progress)
    else:
        raise InputError("a rehearsal needs --positions, to know where the modelled boards stand.")
    found.warnings[:0] = site.warnings
    return found


def choose_ranging(asked: str | None, has_ranges: bool, on_boards: bool) -> str | None:
    """How the nodes are to measure, or None if the ranges are injected."""
    if has_ranges:
        if asked not in (None, "injected"):
            raise InputError(f"give either a file of ranges or --ranging {asked}, not both.")
        return None
    if asked == "injected" or not (asked or on_boards):
        raise InputError(
            "there are no ranges. Give a file of them, or -p PORT for boards that measure their "
            "own, or --ranging with --truth to model that."
        )
    return asked or "dw1000"


def _complete(result: Result, site: Site) -> None:
    """Add what the nodes were not told: who was left out for moving, and the degrees."""
    result.nodes += [
        NodeResult(id=id, status="unlocalizable", reason=why) for id, why in site.moved.items()
    ]
    if site.globe_origin and result.frame == "anchors":
        for node in result.nodes:
            node.geodetic = node.position and to_geodetic(site.globe_origin, node.position)


@dataclass
class Session:
    """One site and its network, which stays open between surveys so that later ones start warm."""

    ranges: RangesLike | None
    anchors: PointsLike | None
    options: Options
    on: Venue | VenueName = "sim"
    ranging: str | None = None
    radius: float | None = None
    unit: str | None = None
    truth: PointsLike | None = None
    check: bool = False
    save_ranges: AnyPath | None = None
    columns: ColumnsLike | None = None
    store_offsets: bool = False
    moving: Collection[str] = ()  # beside those that the anchors or the project mark

    def __post_init__(self) -> None:
        venue = _NAMED.get(self.on) if isinstance(self.on, str) else self.on
        if venue is None:
            raise InputError(f"on is {self.on!r}. Use {', '.join(_NAMED)}, or Boards(port).")
        self.ranging = choose_ranging(
            self.ranging, self.ranges is not None, isinstance(venue, Boards)
        )
        self._read()
        for name, choices in _CHOICES.items():
            if (value := getattr(self.options, name)) not in choices:
                raise InputError(f"{name} is {value!r}, but must be one of {tuple(choices)}.")
        if self.options.method == "paper" and (self.options.dims != 3 or self.options.side):
            raise InputError("the paper's method has no --dims 2 or --side. Use --method auto.")

        self._uwb_boards = isinstance(venue, Boards) and self.ranging in UWB_KINDS
        if self.store_offsets and not (self._uwb_boards and self.options.method == "auto"):
            raise InputError(
                "--store-offsets only applies with -p, to UWB boards that measure their own "
                "ranges, and with --method auto."
            )

        self._venue = venue
        self._stack = ExitStack()
        self._opened: Opened | None = None
        self._layout: object = None  # what the open network was made from
        self._surveys = 0
        self._stored: Site | None = None  # the anchors that the boards held at first

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def locate(self, progress: Progress | None = None) -> Result:
        if not self.ranging and not self.site.links:
            raise InputError("there are no ranges to locate from.")
        if self.check or self.true_points or self.on == "reference":
            from barymesh import reference  # only now, as SciPy takes a while to load
        if self.check and len(self.site.ids) > reference.MAX_NODES:
            raise InputError(
                f"the reference takes at most {reference.MAX_NODES:,} nodes. Leave out --check."
            )
        if isinstance(self._venue, Boards):
            self._consult_boards(self._open())
        self._ranged = self.site
        if self.on == "reference":
            if self.ranging:
                self._keep_ranges(measure(self._open().network, self.site, self.ranging, progress))
            result = reference.solve(self._ranged, self.options)
        else:
            result = self._survey(progress)
        result.warnings += suspect_warnings(result.links)
        if self.check:
            if progress:
                progress("solving the reference")
            result.check = reference.compare(result, self._ranged, self.options)
            if self.on == "reference":
                result.warnings.append("--check compared the reference with itself: drop --on.")
        if self.true_points:
            result.score = reference.score(result, self.true_points)
            if not self.true_points.keys() & set(self._ranged.ids):
                result.warnings.append("The truth names none of the nodes, so nothing is scored.")
        result.warnings += self._offsets(result)
        _complete(result, self.site)
        return result

    def watch(
        self, interval_s: float, count: int | None, progress: Progress | None = None
    ) -> Iterator[Update]:
        """Reads the files anew for each survey."""
        if self.store_offsets:
            raise InputError("--store-offsets would wear out the flash in a watch. Survey once.")
        changes = Changes()
        for turn in range(count) if count else itertools.count():
            trouble = []
            if turn:
                time.sleep(interval_s)
                try:
                    self._read()
                except InputError as error:  # perhaps caught while it was being saved
                    trouble.append(f"{error} The last good input is used meanwhile.")
            result = self.locate(progress)
            on_boards = self._opened if isinstance(self._venue, Boards) else None
            yield changes.since_last(result, trouble, on_boards.network.names if on_boards else {})

    def network(self) -> Network:
        """Open, and with `site` completed by what real boards hold."""
        opened = self._open()
        if isinstance(self._venue, Boards):
            self._consult_boards(opened)
        return opened.network

    def standing(self) -> Result | None:
        """The survey that real boards hold already, if it was of this site."""
        if not isinstance(self._venue, Boards):
            return None
        result = standing_survey(self.network(), self.site)
        if result:
            self._open().annotate(result)
            _complete(result, self.site)
        return result

    def _read(self) -> None:
        site = files.site_from(self.ranges, self.anchors, self.unit, self.columns)
        self.true_points = files.truth_from(self.truth, site, self.unit)
        in_project = self.on.moving() if isinstance(self.on, Boards) else []
        self.site = site.standing([*self.moving, *in_project])

    def _consult_boards(self, opened: Opened) -> None:
        self.site = opened.prepare(self.site)
        if self.anchors is None and not (self.site.anchors or self.site.heights):
            self._stored = self._stored or read_anchors(opened.network)
            self.site = with_anchors(self.site, self._stored)

    def _keep_ranges(self, measured: Site) -> None:
        self._ranged = measured
        if self.save_ranges:
            inputs = map(as_path, (self.ranges, self.anchors, self.truth))
            files.write_ranges(measured.links, self.save_ranges, list(inputs))

    def _offsets(self, result: Result) -> list[str]:
        """Tell of the offsets that the nodes found, or store them."""
        if self.store_offsets and self.ranging and isinstance(self._venue, Boards):
            record = load_project(self._venue.project or DEFAULT_PATH).record_calibration
            return offsets.store(self._open().network, result, self.ranging, record)
        # An error in signal strength scales a range, and adds no constant to it.
        return [] if self.ranging == "rssi" else offsets.warnings(result, self._uwb_boards)

    def _survey(self, progress: Progress | None) -> Result:
        opened = self._open()
        # Only the first survey writes settings to flash, which a watch would otherwise wear out.
        first = self._surveys == 0
        options = self.options if first else replace(self.options, fresh=False)
        result = survey(
            opened.network,
            self.site,
            options,
            progress,
            ranging=self.ranging,
            keep=first,
            on_measured=self._keep_ranges,
        )
        opened.annotate(result)
        self._surveys += 1
        return result

    def _open(self) -> Opened:
        """The open network; a made-up one is built anew if its layout has changed."""
        venue, hears = self._venue, neighbours(self.site.ids, self.site.links)
        layout = self.true_points if self.ranging else hears
        if self._opened and (isinstance(venue, Boards) or layout == self._layout):
            return self._opened
        self._stack.close()
        self._layout = layout
        if isinstance(venue, Boards):
            self._opened = self._stack.enter_context(venue.open(hears))
        elif not self.ranging:
            self._opened = self._stack.enter_context(venue.open(hears, self.options, None))
        elif self.true_points:
            from barymesh.simulator.ranging.model import ModelledRanging

            model = ModelledRanging(self.ranging, self.true_points, self.radius, venue.seed)
            self._opened = self._stack.enter_context(venue.open(model.hears(), self.options, model))
            model.store_calibration(self._opened.network)
        else:
            raise InputError("modelled ranging needs --truth, to know where the nodes stand.")
        return self._opened
