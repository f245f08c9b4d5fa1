"""Radios for simulated and emulated boards that stand at known places."""

import math
import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from scipy.spatial import KDTree

from barymesh.errors import InputError
from barymesh.model.site import Point
from barymesh.simulator.ranging.air import Air, Path
from barymesh.simulator.ranging.chip import Chip, Part
from barymesh.simulator.ranging.dw1000 import Dw1000Model
from barymesh.simulator.ranging.dw3000 import Dw3000Model
from barymesh.survey.measuring import KINDS
from barymesh.survey.network import Network, Unreachable, ask
from barynode.ranging.setup import DELAY_FORMAT, DELAY_KEYS

MODELS: dict[str, type[Chip]] = {"dw1000": Dw1000Model, "dw3000": Dw3000Model}

_WIFI_REACH = 1.25  # as a multiple of the UWB's
_NEAREST_M = 0.1
_CELL_M = 1.0
_BLOCKED_EXCESS_M = 1.0


@dataclass(frozen=True)
class Conditions:
    """The defaults are calibrated boards with a clear line of sight."""

    # Mean and deviation over DW1000 boards, in ticks. A DW3000 is as far from its own usual delay.
    antenna_delay: tuple[float, float] = (16436, 3)
    noise_m: float = 0.04  # of each timestamp
    multipath_m: float = 0.04  # of each link, the same in all its samples
    blocked: float = 0.0  # the share of links that read 1 m long on average
    loss: float = 0.03  # of UWB frames
    shadowing_db: float = 6.0  # of each link
    fading_db: float = 2.0  # of each frame
    board_db: float = 1.0  # of each board's power, and of its gain
    # Draws a link's (error_m, whether it is blocked), in place of `multipath_m` and `blocked`.
    link_error: Callable[[random.Random], tuple[float, bool]] | None = None


CALIBRATED = Conditions()
# Boards as they are sold, set up in the open to be calibrated. A pair reads about 1 m long.
UNCALIBRATED = Conditions(antenna_delay=(16545, 25), multipath_m=0, shadowing_db=1, board_db=3)


class ModelledRanging:
    """Only the radios see the truth: a board learns of it through timestamps and RSSI alone."""

    def __init__(
        self,
        kind: str,
        truth: dict[str, Point],
        radius_m: float | None = None,
        seed: int = 0,
        conditions: Conditions = CALIBRATED,
    ) -> None:
        if kind not in KINDS:
            raise InputError(
                f"there is no model of the ranging {kind!r}. Choose {', '.join(KINDS)}, "
                "or give -p PORT to use real boards."
            )
        if radius_m is not None and not radius_m > 0:
            raise InputError("the ranging radius must be more than 0 m.")
        self.kind = kind
        self.chips: dict[str, Chip] = {}
        # The type of each board's UWB chip. To mix them, change it before the chips are used.
        self.fitted = {} if kind == "rssi" else dict.fromkeys(truth, kind.removesuffix("-long"))
        self._truth, self._seed, self._conditions = dict(truth), seed, conditions
        self._radius_m = radius_m or math.inf
        self._fading = self._draw("fading")
        self._levels: dict[tuple[str, str], float] = {}
        self._cells: dict[str, tuple[str, dict[str, tuple[float, float]]]] = {}  # of carried boards
        site = self._draw("site")
        self.dbm_at_1_m, self.exponent = site.uniform(-50, -36), site.uniform(2.0, 3.5)
        self.air = Air(self._paths())

    def move(self, name: str, position: Point) -> None:
        """Each of its links keeps its own error."""
        self._truth[name] = position
        self._levels.clear()
        self.air.paths = self._paths()

    def carry(self, name: str, position: Point) -> None:
        """As `move`, for a board that is under way: its links' errors change with each metre."""
        self._truth[name] = position
        cell, paths = repr([math.floor(axis / _CELL_M) for axis in position]), self.air.paths
        if self._cells.get(name, ("",))[0] != cell:
            self._cells[name] = cell, {}
            self._levels = {pair: dbm for pair, dbm in self._levels.items() if name not in pair}
        errors = self._cells[name][1]
        for other, place in self._truth.items():
            distance_m = math.dist(position, place)
            if other == name or distance_m > self._radius_m or self.kind == "rssi":
                paths[name].pop(other, None)
                paths[other].pop(name, None)
                continue
            if other not in errors:
                errors[other] = self._link_error(self._draw("path", name, other, cell))
            error_m, gap_db = errors[other]
            paths[name][other] = paths[other][name] = Path(distance_m + error_m, gap_db)

    def pairs(self, reach: float = 1.0) -> list[tuple[str, str]]:
        """The boards that are close enough to range with each other."""
        names = list(self._truth)
        if len(names) < 2:
            return []
        near = KDTree(list(self._truth.values())).query_pairs(self._radius_m * reach)
        return [(names[i], names[j]) for i, j in sorted(near)]

    def hears(self) -> dict[str, set[str]]:
        """Who hears whom on ESP-NOW."""
        hears: dict[str, set[str]] = {name: set() for name in self._truth}
        for a, b in self.pairs(1.0 if self.kind == "rssi" else _WIFI_REACH):
            hears[a].add(b)
            hears[b].add(a)
        return hears

    def rssi_dbm(self, sender: str, receiver: str) -> int:
        """The level of one frame."""
        conditions = self._conditions
        if (sender, receiver) not in self._levels:
            distance_m = max(math.dist(self._truth[sender], self._truth[receiver]), _NEAREST_M)
            self._levels[sender, receiver] = (
                self.dbm_at_1_m
                - 10 * self.exponent * math.log10(distance_m)
                + self._draw("shadow", *sorted((sender, receiver))).gauss(
                    0, conditions.shadowing_db
                )
                + self._draw("power", sender).gauss(0, conditions.board_db)
                + self._draw("gain", receiver).gauss(0, conditions.board_db)
            )
        level = self._levels[sender, receiver] + self._fading.gauss(0, conditions.fading_db)
        return min(max(round(level), -127), 0)

    def uwb_bus(self, name: str, clock: Callable[[], float]) -> Chip | None:
        """A board's chip. `clock` gives true seconds, the same for every board."""
        if name not in self.fitted:
            return None
        if name not in self.chips:
            model = MODELS[self.fitted[name]]
            self.chips[name] = model(name, self.part(name), self.air, clock, str(self._seed))
        self.chips[name].clock = clock
        return self.chips[name]

    def store_calibration(self, network: Network) -> None:
        """Give each board the delay that `calibrate` would have, to within the boards' spread."""
        for name, address in network.discover().items() if self.fitted else ():
            setting = {DELAY_KEYS[self.fitted[name]]: round(self._mean_delay(name))}
            if self.fitted[name] == "dw1000":
                setting["delay_format"] = DELAY_FORMAT
            with suppress(Unreachable):
                ask(network, address, {"do": "set", "calibration": setting}, name)

    def part(self, name: str) -> Part:
        draw = self._draw("part", name)
        return Part(
            drift_ppm=draw.uniform(-20, 20),
            antenna_delay=round(
                draw.gauss(self._mean_delay(name), self._conditions.antenna_delay[1])
            ),
            counter_start=draw.randrange(1 << 40),
            noise_m=self._conditions.noise_m,
            loss=self._conditions.loss,
            ldo_tune=draw.choice((0, 0x88878889)),
            crystal_trim=draw.choice((0, draw.randrange(1, 32))),
        )

    def _mean_delay(self, name: str) -> float:
        usual = MODELS[self.fitted[name]].ANTENNA_DELAY
        return self._conditions.antenna_delay[0] - Dw1000Model.ANTENNA_DELAY + usual

    def _paths(self) -> dict[str, dict[str, Path]]:
        paths: dict[str, dict[str, Path]] = {name: {} for name in self._truth}
        for a, b in self.pairs() if self.kind != "rssi" else ():
            paths[a][b] = paths[b][a] = self._path(a, b)
        return paths

    def _path(self, a: str, b: str) -> Path:
        error_m, gap_db = self._link_error(self._draw("path", a, b))
        return Path(math.dist(self._truth[a], self._truth[b]) + error_m, gap_db)

    def _link_error(self, draw: random.Random) -> tuple[float, float]:
        """How much too long a link reads, and how far its first path is below its total."""
        conditions = self._conditions
        if conditions.link_error:
            error_m, blocked = conditions.link_error(draw)
        else:
            blocked = draw.random() < conditions.blocked
            error_m = draw.gauss(0, conditions.multipath_m)
            error_m += blocked * draw.expovariate(1 / _BLOCKED_EXCESS_M)
        # The two overlap: first-path power is only a hint.
        gap_db = max(draw.gauss(10.5, 3.0) if blocked else draw.gauss(3.5, 1.5), 0.5)
        return error_m, gap_db

    def _draw(self, *what: str) -> random.Random:
        return random.Random(repr((self._seed, *what)))
