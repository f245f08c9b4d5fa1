"""The places where the firmware can run. Each opens as a `Network`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from barymesh.errors import InputError
from barymesh.explain.network import listed
from barymesh.fleet.gateway import Gateway, open_gateway
from barymesh.network import Json, Network
from barymesh.result import Result
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.cable import Cable
from barymesh.site import Options
from barymesh.topology import by_centrality

if TYPE_CHECKING:
    from barymesh.fleet.project import Project
    from barymesh.ranging import ModelledRanging

Hears = dict[str, set[str]]

_MOST_NODES_ON_MODELLED_RADIO = 100


@dataclass
class Opened:
    """A network that is ready for commands."""

    network: Network
    annotate: Callable[[Result], None]  # adds what only the venue knows


@dataclass(frozen=True)
class Simulator:
    """The firmware in virtual time, in this process."""

    seed: int = 0
    faults: Faults = field(default_factory=Faults)
    radio: Literal["modelled", "ideal"] | None = None  # by default, ideal only for long runs
    state: Path | None = None  # a folder that stands in for the boards' flash
    float32: bool = False

    @contextmanager
    def open(
        self, hears: Hears, options: Options, model: ModelledRanging | None
    ) -> Iterator[Opened]:
        long = options.method == "paper" or len(hears) > _MOST_NODES_ON_MODELLED_RADIO
        radio = self.radio or ("ideal" if long and self.faults == Faults() else "modelled")
        ideal, state = radio == "ideal", Path(self.state) if self.state else None
        with SimulatedNetwork(
            sorted(hears),
            hears,
            self.seed,
            self.faults,
            ideal,
            state,
            model,
            timed=not ideal,
            float32=self.float32,
        ) as network:
            network.await_boot()
            unchecked = list(self.faults.failures)  # in the first survey only

            def annotate(result: Result) -> None:
                result.radio = radio
                result.warnings += [
                    f"{failure.name} did not fail: the run ended after {result.stats.rounds} "
                    f"rounds, before round {failure.round}."
                    for failure in unchecked
                    if failure.round > result.stats.rounds
                ]
                unchecked.clear()

            yield Opened(network if ideal else Cable(network, hears), annotate)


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
        from barymesh.emulator import Emulator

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

        if model:
            raise InputError(
                "an emulated chip has no UWB radio and no true signal level. Give it "
                "a file of ranges, or model ranging with --on sim or --on micropython."
            )
        setup = find_setup(self.qemu, self.image)
        chips = by_centrality(hears)[: self.chips]
        with closing(
            ChipNetwork(setup, sorted(hears), hears, chips, self.loss, self.seed)
        ) as network:
            network.boot()
            gateway = Gateway(network.simulated.console(chips[0]), "qemu")
            gateway.expected = set(hears)
            yield Opened(gateway, partial(_add_warnings, gateway, network.crashes))


@dataclass(frozen=True)
class Boards:
    """Real boards, one of which is plugged into `port`."""

    port: str
    project: Path | None = None  # by default barymesh.toml, if there is one
    dtr: bool | None = None
    rts: bool | None = None

    @contextmanager
    def open(
        self, hears: Hears, options: Options, model: ModelledRanging | None
    ) -> Iterator[Opened]:
        from barymesh.fleet.project import DEFAULT_PATH, load_project

        path = Path(self.project or DEFAULT_PATH)
        if path != DEFAULT_PATH and not path.exists():
            raise InputError(f"there is no project file {path}. 'barymesh flash' writes one.")
        project = load_project(path)
        with open_gateway(self.port, self.dtr, self.rts) as gateway:
            # Boards that measure are not listed in the input, so only the project knows them all.
            gateway.expected = set(hears if any(hears.values()) else project.nodes)
            gateway.names_by_mac = project.names_by_mac()

            def annotate(result: Result) -> None:
                result.warnings += gateway.warnings
                result.warnings += _against_project(project, list(gateway.nodes.values()), result)

            yield Opened(gateway, annotate)


def _add_warnings(gateway: Gateway, crashes: Callable[[], dict[str, str]], result: Result) -> None:
    result.warnings += gateway.warnings
    for name, traceback in crashes().items():
        last_line = traceback.strip().rpartition("\n")[2]
        result.warnings.append(f"The firmware of {name} stopped: {last_line}")


def _against_project(project: Project, hellos: list[Json], result: Result) -> list[str]:
    sentences = []
    strangers = [
        hello["name"]
        for hello in hellos
        if project.name_of(bytes.fromhex(hello["mac"]).hex(":")) != hello["name"]
    ]
    if project.nodes and strangers:
        sentences.append(
            f"{project.path} does not list these boards under these names: {listed(strangers)}. "
            "Check that it is this network's project file."
        )
    seen = {hello["name"] for hello in hellos} | {node.id for node in result.nodes}
    if missing := project.nodes.keys() - seen:
        sentences.append(f"These boards of {project.path} did not answer: {listed(missing)}.")
    return sentences
