"""barymesh: ESP32 boards that locate themselves. See docs/python-api.md."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from barymesh.errors import BarymeshError, DeviceError, InputError

if TYPE_CHECKING:
    from barymesh.api import calibrate, locate, watch
    from barymesh.emulator.venues import Chips, Emulated
    from barymesh.fleet.venue import Boards
    from barymesh.model.fix import Fix
    from barymesh.model.result import Bounds, NodeResult, Result
    from barymesh.model.site import Link, Site
    from barymesh.simulator import Failure, Faults
    from barymesh.simulator.venue import Simulator
    from barymesh.survey.calibration import Calibration
    from barymesh.survey.changes import Update
    from barymesh.tracking import track

__all__ = [
    "BarymeshError",
    "Boards",
    "Bounds",
    "Calibration",
    "Chips",
    "DeviceError",
    "Emulated",
    "Failure",
    "Faults",
    "Fix",
    "InputError",
    "Link",
    "NodeResult",
    "Result",
    "Simulator",
    "Site",
    "Update",
    "calibrate",
    "locate",
    "track",
    "watch",
]

_HOMES = (
    "model.site",
    "model.result",
    "model.fix",
    "simulator",
    "api",
    "tracking",
)  # lightest first
_PACKAGES = ("planning", "report", "simulator")


def __getattr__(name: str) -> object:
    # Imported on first use, so that `barymesh --help` does not wait for NumPy.
    if name in _PACKAGES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
