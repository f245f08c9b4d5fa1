"""Fixtures for tests on boards, real or emulated. Enable with `-p barymesh.pytest_plugin`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from barymesh.errors import BarymeshError

if TYPE_CHECKING:
    from barymesh.emulator.chip import ChipBench
    from barymesh.emulator.process import Emulator
    from barymesh.fleet.flashing.repl import Repl
    from barymesh.fleet.gateway import Gateway
    from barymesh.model.scenes import Scene

# Emulated boards hear their own layer and the next, so the last is three hops from the first.
_LAYERS = (0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3)
_LOSS = 0.1
_SCENE_M = (20, 20, 12)
_FEWEST_FOR_A_SCENE = 5


@dataclass
class Boards:
    ports: list[str]
    emulator: Emulator | ChipBench | None  # None for real boards
    source: str = "boards"  # or micropython, or qemu


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("barymesh")
    group.addoption(
        "--port",
        action="append",
        default=[],
        help="serial port of a flashed board; without it, boards are emulated",
    )
    group.addoption("--micropython", help="the interpreter of emulated boards")
    group.addoption(
        "--on",
        choices=("micropython", "qemu"),
        default="micropython",
        help="how boards are emulated; qemu runs the official image on emulated chips",
    )
    group.addoption("--qemu", help="the emulator of chips (default: $ESP32_EMULATOR)")
    group.addoption("--image", help="their MicroPython image (default: $ESP32_IMAGE)")
    group.addoption("--chips", type=int, help="how many boards are chips; the rest are simulated")


@pytest.fixture(scope="session")
def boards(
    pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Boards]:
    """The boards given with --port, or twelve emulated ones."""
    if ports := pytestconfig.getoption("--port"):
        yield Boards(ports, None)
        return
    layers = {f"n{k + 1}": layer for k, layer in enumerate(_LAYERS)}
    hears = {a: {b for b in layers if abs(layers[a] - layers[b]) <= 1} for a in layers}
    source = pytestconfig.getoption("--on")
    with ExitStack() as stack:
        emulator: Emulator | ChipBench
        if source == "qemu":
            emulator = stack.enter_context(_chips(pytestconfig, hears))
        else:
            project_path = tmp_path_factory.mktemp("boards") / "barymesh.toml"
            emulator = stack.enter_context(_flashed_processes(pytestconfig, hears, project_path))
        yield Boards(list(emulator.ports.values()), emulator, source)
        assert not emulator.crashes()


def _chips(config: pytest.Config, hears: dict[str, set[str]]) -> ChipBench:
    from barymesh.emulator.chip import ChipBench, find_setup

    try:
        setup = find_setup(config.getoption("--qemu"), config.getoption("--image"))
    except BarymeshError as error:
        pytest.exit(str(error), error.exit_code)
    chips = list(hears)[: config.getoption("--chips") or None]
    return ChipBench(list(hears), hears, _LOSS, setup=setup, chips=chips)


@contextmanager
def _flashed_processes(
    config: pytest.Config, hears: dict[str, set[str]], project_path: Path
) -> Iterator[Emulator]:
    from barymesh.emulator.process import Emulator
    from barymesh.fleet.flashing.flash import FlashOptions, Target, flash
    from barymesh.fleet.project import load_project

    interpreter = config.getoption("--micropython")
    with Emulator(list(hears), hears, _LOSS, micropython=interpreter, blank=True) as emulator:
        project = load_project(project_path)
        targets = [Target(port, name) for name, port in emulator.ports.items()]
        flash(project, targets, FlashOptions(), may_erase=lambda doomed: False)
        for target in targets:
            if target.error:
                raise target.error
        yield emulator


@pytest.fixture(scope="module")
def mesh(boards: Boards) -> Iterator[Gateway]:
    """The whole network, through the first port. `mesh.nodes` holds each node's hello."""
    from barymesh.fleet.gateway import open_gateway

    with open_gateway(boards.ports[0], source=boards.source) as gateway:
        gateway.expected = {f"n{k + 1}" for k in range(len(_LAYERS))} if boards.emulator else set()
        gateway.discover()
        gateway.expected = {hello["name"] for hello in gateway.nodes.values()}
        yield gateway


@pytest.fixture(scope="module")
def scene(mesh: Gateway) -> Scene:
    """Made-up positions for the nodes, with an exact range wherever two hear each other."""
    import numpy as np

    from barymesh.model.frames import spread_out
    from barymesh.model.scenes import Scene
    from barymesh.model.site import Link, Site

    if len(mesh.nodes) < _FEWEST_FOR_A_SCENE:
        pytest.skip(f"needs {_FEWEST_FOR_A_SCENE} boards switched on; {len(mesh.nodes)} answer")
    names = {address: hello["name"] for address, hello in sorted(mesh.nodes.items())}
    heard = {address: dict(hello["neighbours"]) for address, hello in mesh.nodes.items()}
    points = np.random.default_rng(0).uniform(0, _SCENE_M, (len(names), 3))
    truth = {
        name: (x, y, z) for name, (x, y, z) in zip(names.values(), points.tolist(), strict=True)
    }
    links = [
        Link(names[a], names[b], math.dist(truth[names[a]], truth[names[b]]))
        for a, b in combinations(names, 2)
        if a in heard[b] and b in heard[a]
    ]
    ids = list(truth)
    anchors = {ids[k]: truth[ids[k]] for k in spread_out(points)}
    return Scene(Site(ids, links, anchors), truth)


@pytest.fixture(scope="module")
def repl(boards: Boards) -> Iterator[Repl]:
    """The first board's REPL, with its node stopped. It needs the port, so not beside `mesh`."""
    from barymesh.fleet.flashing.repl import Lines, Repl

    session = Repl(boards.ports[0], Lines())
    try:
        assert session.enter(patience_s=120), "MicroPython does not answer"
        yield session
    finally:
        session.close()
