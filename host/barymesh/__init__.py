"""barymesh: ESP32 boards that locate themselves. See docs/python-api.md."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from barymesh.errors import BarymeshError, DeviceError, InputError

if TYPE_CHECKING:
    from barymesh.api import locate
    from barymesh.result import Bounds, NodeResult, Result
    from barymesh.simulator import Failure, Faults
    from barymesh.site import Link, Site
    from barymesh.venues import Boards, Chips, Emulated, Simulator

__all__ = [
    "BarymeshError",
    "Boards",
    "Bounds",
    "Chips",
    "DeviceError",
    "Emulated",
    "Failure",
    "Faults",
    "InputError",
    "Link",
    "NodeResult",
    "Result",
    "Simulator",
    "Site",
    "locate",
]

_HOMES = ("site", "result", "simulator", "venues", "api")  # lightest first


def __getattr__(name: str) -> object:
    # Imported on first use, so that `barymesh --help` does not wait for NumPy.
    if name in __all__:
        for home in _HOMES:
            module = importlib.import_module(f"{__name__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
