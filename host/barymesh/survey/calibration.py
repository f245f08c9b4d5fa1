"""Finds each board's antenna delay, or RSSI offset, from boards at known spacing.

A link's error is the sum of a share from each end, so any triangle of links fixes its three
boards' shares. The host only solves for those; the ranges before and after are the boards' own.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from barymesh.errors import DeviceError, InputError
from barymesh.survey.measuring import KINDS, Measurement, take
from barymesh.survey.network import Json, Network, Progress, ask
from barynode.ranging.driver import METRES_PER_TICK
from barynode.ranging.dw1000 import Dw1000
from barynode.ranging.dw3000 import Dw3000
from barynode.ranging.setup import CALIBRATING, DELAY_FORMAT, DELAY_KEYS

Pair = tuple[str, str]

MAX_BOARDS = 32

_FORMAT = 1
_PASSES = 3  # measurements averaged, before and after
_DEFAULT_DELAYS = {driver.name: driver.default_antenna_delay for driver in (Dw1000, Dw3000)}
_PLAUSIBLE_TICKS = 400  # either side of the default delay: 1.9 m for each end
_OPEN_AIR_EXPONENT = 2.0
_SUSPECT = {"m": 0.15, "dB": 6.0}


class Stored(NamedTuple):
    settings: dict[str, Json]  # each board's whole `calibration`
    values: dict[str, float]  # the one that was corrected
    warnings: list[str]  # from recording them


@dataclass
class Calibration:
    kind: str
    unit: str  # of the residuals
    boards: dict[str, Json]  # each board's `calibration` setting
    known_m: dict[Pair, float]
    before: dict[Pair, float]
    after: dict[Pair, float]  # measured anew
    passed: bool  # every link was measured again, and is now right
    warnings: list[str]
    values: dict[str, float]  # the one in each board's setting that this calibration gave

    def to_json(self) -> Json:
        """The document that `--json` prints."""
        links = [
            {"a": a, "b": b, "distance": metres}
            | {"before": self.before.get((a, b)), "after": self.after.get((a, b))}
            for (a, b), metres in self.known_m.items()
        ]
        head = {"format": _FORMAT, "ranging": self.kind, "unit": self.unit, "passed": self.passed}
        return head | {"boards": self.boards, "links": links, "warnings": self.warnings}


def calibrate(
    network: Network,
    known_m: Mapping[Pair, float],
    kind: str,
    progress: Progress | None = None,
    record: Callable[[dict[str, Json]], list[str]] | None = None,
) -> Calibration:
    """Measure, correct the boards named in `known_m`, `record` their settings, measure again.

    `record` returns warnings.
    """
    if kind not in KINDS:
        raise InputError(f"only {', '.join(KINDS)} can be calibrated, not {kind!r}.")
    names = list(dict.fromkeys(name for pair in known_m for name in pair))
    if len(names) > MAX_BOARDS:
        raise InputError(f"calibrate at most {MAX_BOARDS} boards at a time.")
    if not _fixes_every_board(names, list(known_m)):
        raise InputError(
            "the spacing does not tell the boards' errors apart. Give three boards or more, with "
            "all three distances of at least one triangle, and every other board tied to it."
        )
    if min(known_m.values()) <= 0:
        raise InputError("two boards stand in the same place. Set them some metres apart.")
    addresses = network.discover()
    if missing := [name for name in names if name not in addresses]:
        raise DeviceError(
            f"no answer from {', '.join(map(repr, missing))}. The boards that answer are "
            f"{', '.join(map(repr, addresses))}; check the names and that all are switched on."
        )

    trial = kind if kind == "rssi" else kind + CALIBRATING
    before, problems = _residuals(network, addresses, known_m, trial, progress)
    if not _fixes_every_board(names, list(before)):
        raise DeviceError(" ".join(["too few of the links were measured to calibrate.", *problems]))
    errors = np.linalg.lstsq(_incidence(names, list(before)), list(before.values()), None)[0]
    by_name = dict(zip(names, errors.tolist(), strict=True))
    stored = store_errors(network, addresses, by_name, kind, record, calibrating=True)

    after, problems = _residuals(network, addresses, known_m, kind, progress)
    unit = "dB" if kind == "rssi" else "m"
    still_off = [
        f"{a!r} to {b!r} is still {residual:+.2f} {unit} off. Check that distance, clear the "
        "line of sight, and calibrate again."
        for (a, b), residual in after.items()
        if abs(residual) > _SUSPECT[unit]
    ]
    passed = not still_off and after.keys() >= before.keys()
    warnings = problems + still_off + stored.warnings
    return Calibration(
        kind, unit, stored.settings, dict(known_m), before, after, passed, warnings, stored.values
    )


def store_errors(
    network: Network,
    addresses: Mapping[str, int],
    errors: Mapping[str, float],
    kind: str,
    record: Callable[[dict[str, Json]], list[str]] | None,
    *,
    calibrating: bool,
) -> Stored:
    """Correct each board for what it adds to a link, as it last measured.

    `calibrating` says that the errors come from a measurement of that kind, and not from a survey.
    """
    if missing := [name for name in errors if name not in addresses]:
        raise DeviceError(f"no answer from {', '.join(map(repr, missing))}. No board was changed.")
    boards, values = {}, {}
    for name, error in errors.items():
        reply = ask(network, addresses[name], {"do": "get", "names": ["calibration"]}, name)
        held = reply["calibration"] or {}
        if kind == "rssi":
            # A board takes its offset from the one direction that it hears, of the two averaged.
            values[name] = round(held.get("rssi_offset_db", 0) + 2 * error, 1)
            boards[name] = held | {"rssi_offset_db": values[name]}
            continue
        chip = _chip_of(network, addresses[name], name)
        values[name] = _corrected_delay(name, held, chip, error)
        boards[name] = held | {DELAY_KEYS[chip]: values[name]}
        # A survey runs a DW1000 as an older delay needs, so the corrected one is as old.
        if chip == "dw1000" and (calibrating or DELAY_KEYS[chip] not in held):
            boards[name]["delay_format"] = DELAY_FORMAT
    changed = {}
    try:
        for name, setting in boards.items():
            ask(network, addresses[name], {"do": "set", "calibration": setting}, name)
            changed[name] = setting
    finally:
        unrecorded = record(changed) if record else []
    return Stored(boards, values, unrecorded)


def _chip_of(network: Network, address: int, name: str) -> str:
    """By the board's own word, as the kind of a measurement does not tell."""
    chip = ask(network, address, {"do": "measure"}, name).get("counts", {}).get("chip")
    if chip not in DELAY_KEYS:
        raise DeviceError(
            f"{name!r} does not say which UWB chip it measured with. It has restarted, or needs "
            "'barymesh flash'. No board was changed."
        )
    return str(chip)


def _corrected_delay(name: str, setting: Json, chip: str, error: float) -> int:
    default = _DEFAULT_DELAYS[chip]
    delay: int = round(setting.get(DELAY_KEYS[chip], default) + error / METRES_PER_TICK)
    if abs(delay - default) > _PLAUSIBLE_TICKS:
        raise InputError(
            f"the spacing would put the links of {name!r} {error:+.1f} m off, which no antenna "
            "delay explains. Check the distances and their unit. No board was changed."
        )
    return delay


def _residuals(
    network: Network,
    addresses: Mapping[str, int],
    known_m: Mapping[Pair, float],
    kind: str,
    progress: Progress | None,
) -> tuple[dict[Pair, float], list[str]]:
    """Measured less known for each link, in metres or dB, and what went wrong meanwhile."""
    samples: dict[Pair, list[float]] = {pair: [] for pair in known_m}
    for _ in range(_PASSES):
        measurement = take(network, addresses, kind, progress)
        for (a, b), distance_m in known_m.items():
            held = measurement.ranges.get(a, {}).get(addresses[b])
            if held and kind == "rssi":
                spreading_db = 10 * _OPEN_AIR_EXPONENT * math.log10(distance_m)
                samples[a, b].append(_level_dbm(measurement, a, held[0]) + spreading_db)
            elif held:
                samples[a, b].append(held[0] - distance_m)
        if not any(samples.values()):
            break
    residuals = {pair: float(np.mean(values)) for pair, values in samples.items() if values}
    if kind == "rssi" and residuals:
        # What all boards have in common is fitted on the site, so only differences count.
        common = float(np.mean(list(residuals.values())))
        residuals = {pair: value - common for pair, value in residuals.items()}
    return residuals, measurement.problems()


def _level_dbm(measurement: Measurement, name: str, range_m: float) -> float:
    """The level that a board made this range from."""
    dbm_at_1_m, exponent = measurement.reports[name]["counts"]["model"][:2]
    return float(dbm_at_1_m - 10 * exponent * math.log10(range_m))


def _incidence(names: list[str], pairs: list[Pair]) -> np.ndarray:
    return np.array([[float(name in pair) for name in names] for pair in pairs])


def _fixes_every_board(names: list[str], pairs: list[Pair]) -> bool:
    return bool(pairs) and np.linalg.matrix_rank(_incidence(names, pairs)) == len(names)
