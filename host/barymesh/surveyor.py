"""Measures, surveys, checks and scores a site, once or again and again."""

from __future__ import annotations

import operator
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

from barymesh.errors import InputError
from barymesh.explain.network import suspect_warnings
from barymesh.result import JobStats, Result
from barymesh.runs import Progress
from barymesh.scoring import score
from barymesh.site import Options, Point, Site
from barymesh.survey import survey
from barymesh.topology import neighbours
from barymesh.venues import Boards, Chips, Emulated, Opened, Simulator
from barynode.methods.job import MAX_K

Venue = Simulator | Emulated | Chips | Boards | Literal["reference"]

_CHOICES = {
    "method": ("auto", "paper"),
    "k": range(1, MAX_K + 1),
    "verify": ("probe", "eigen"),
    "dims": (2, 3),
    "side": (None, "above", "below"),
}


@dataclass
class Surveyor:
    """Keeps its network open between surveys, so that later ones start warm."""

    venue: Venue
    options: Options
    ranging: str | None = None  # how the nodes measure; None if the site has the ranges
    radius_m: float | None = None  # of modelled ranging
    check: bool = False
    on_measured: Callable[[Site], None] | None = None

    _stack: ExitStack = field(default_factory=ExitStack, init=False)
    _opened: Opened | None = field(default=None, init=False)
    _layout: object = field(default=None, init=False)
    _surveys: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self.options, name)) not in choices:
                raise InputError(f"{name} is {value!r}, but must be one of {tuple(choices)}.")
        if self.options.method == "paper" and (self.options.dims != 3 or self.options.side):
            raise InputError("the paper's method has no --dims 2 or --side. Use --method auto.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def survey(
        self, site: Site, truth: dict[str, Point] | None = None, progress: Progress | None = None
    ) -> Result:
        if not self.ranging and not site.links:
            raise InputError("there are no ranges to locate from.")
        if self.check:
            _require_reference_size(site)
        if self.venue == "reference" and not self.ranging:
            result = self._solve_centrally(site)
        else:
            site, result = self._work_on(self._open(site, truth), site, progress)
        result.warnings += suspect_warnings(result.links)
        if self.check:
            from barymesh import reference

            if progress:
                progress("solving the reference")
            result.check = reference.compare(result, site, self.options)
            if self.venue == "reference":
                result.warnings.append("--check compared the reference with itself: drop --on.")
        if truth:
            result.score = score(result, truth)
            if not truth.keys() & set(site.ids):
                result.warnings.append("The truth names none of the nodes, so nothing is scored.")
        return result

    def _work_on(
        self, opened: Opened, site: Site, progress: Progress | None
    ) -> tuple[Site, Result]:
        """The whole job on a network. Returns the site too, which gains any measured ranges."""
        network = opened.network
        began_s, before = network.now_s(), network.traffic()
        if self.ranging:
            from barymesh.ranging import measure

            site = measure(network, site, self.ranging, progress)
            if self.on_measured:
                self.on_measured(site)
        if self.venue == "reference":
            return site, self._solve_centrally(site)
        # Only the first survey writes settings to flash, which a watch would otherwise wear out.
        first = self._surveys == 0
        options = self.options if first else replace(self.options, fresh=False)
        result = survey(network, site, options, progress, ranging=self.ranging, keep=first)
        frames, size, dropped = map(operator.sub, network.traffic(), before)
        seconds = round(network.now_s() - began_s, 3)
        result.stats.job = JobStats(seconds=seconds, frames=frames, bytes=size, dropped=dropped)
        opened.annotate(result)
        self._surveys += 1
        return site, result

    def _solve_centrally(self, site: Site) -> Result:
        from barymesh import reference

        return reference.solve(site, self.options)

    def _open(self, site: Site, truth: dict[str, Point] | None) -> Opened:
        """The open network; a made-up one is built anew if its layout has changed."""
        venue = Simulator() if self.venue == "reference" else self.venue
        hears, model = neighbours(site.ids, site.links), None
        layout: object = hears
        if isinstance(venue, Boards):
            layout = None
        elif self.ranging:
            from barymesh.ranging import KINDS, ModelledRanging

            if not truth:
                raise InputError("modelled ranging needs --truth, to know where the nodes stand.")
            if self.ranging not in KINDS:
                raise InputError(f"only {', '.join(KINDS)} are modelled, not {self.ranging!r}.")
            model = ModelledRanging(self.ranging, truth, self.radius_m, venue.seed)
            hears, layout = model.hears(), truth
        if not self._opened or layout != self._layout:
            self._stack.close()
            self._opened = self._stack.enter_context(venue.open(hears, self.options, model))
            self._layout = layout
            if model:
                model.store_calibration(self._opened.network)
        return self._opened


def _require_reference_size(site: Site) -> None:
    from barymesh.reference.mesh import MAX_NODES

    if len(site.ids) > MAX_NODES:
        raise InputError(f"the reference takes at most {MAX_NODES:,} nodes. Leave out --check.")
