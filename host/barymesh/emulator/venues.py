"""`--on micropython` and `--on qemu`: the two emulators as places to run a job."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from barymesh.errors import InputError
from barymesh.fleet.gateway import Gateway, open_gateway
from barymesh.model.result import Result
from barymesh.model.site import Options
from barymesh.model.topology import Hears, by_centrality
from barymesh.survey.network import Opened

if TYPE_CHECKING:
    from barymesh.simulator.ranging.model import ModelledRanging


@dataclass(frozen=True)
class Emulated:
    """The firmware in one MicroPython process per node, reached through one serial port."""

    seed: int = 0
    loss: float = 0.0
    micropython: Path | None = None
    heap: str | int | None = None

    @contextmanager
    def open(
        self, hears: Hears, options: Options, model: ModelledRanging | None
    ) -> Iterator[Opened]:
        from barymesh.emulator.process import Emulator

        names = sorted(hears)
        plugged_in = by_centrality(hears)[0]
        emulator = Emulator(names, hears, self.loss, self.seed, self.micropython, self.heap, model)
        with emulator, open_gateway(emulator.ports[plugged_in], source="micropython") as gateway:
            gateway.expected = set(names)
            yield Opened(gateway, partial(_add_warnings, gateway, emulator.crashes))


@dataclass(frozen=True)
class Chips:
    """The official image on emulated ESP32s, whose instructions count as time."""

    seed: int = 0
    loss: float = 0.0
    qemu: Path | None = None  # by default $ESP32_EMULATOR
    image: Path | None = None  # by default $ESP32_IMAGE
    chips: int | None = None  # how many nodes are chips, by default all; the rest are simulated

    @contextmanager
    def open(
        self, hears: Hears, options: Options, model: ModelledRanging | None
    ) -> Iterator[Opened]:
        from barymesh.emulator.chip import ChipNetwork, find_setup

        if model and not model.fitted:
            raise InputError(
                "an emulated chip reads no true signal level. Give it UWB or a file of ranges, "
                "or model --ranging rssi with --on sim or --on micropython."
            )
        setup = find_setup(self.qemu, self.image)
        chips = by_centrality(hears)[: self.chips]
        with closing(
            ChipNetwork(setup, sorted(hears), hears, chips, self.loss, self.seed, ranging=model)
        ) as network:
            network.boot()
            gateway = Gateway(network.simulated.console(chips[0]), "qemu")
            gateway.expected = set(hears)
            yield Opened(gateway, partial(_add_warnings, gateway, network.crashes))


def _add_warnings(gateway: Gateway, crashes: Callable[[], dict[str, str]], result: Result) -> None:
    result.warnings += gateway.warnings
    for name, traceback in crashes().items():
        last_line = traceback.strip().rpartition("\n")[2]
        result.warnings.append(f"The firmware of {name} stopped: {last_line}")
