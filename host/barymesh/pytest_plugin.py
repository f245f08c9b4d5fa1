"""Fixtures for tests on boards, real or emulated. Enable with `-p barymesh.pytest_plugin`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from barymesh.emulator import Emulator
    from barymesh.fleet.gateway import Gateway
    from barymesh.fleet.repl import Repl
    from barymesh.scenes import Scene

# Emulated boards hear their own layer and the next, so the last is three hops from the first.
_LAYERS = (0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3)
_LOSS = 0.1
_SCENE_M = (20, 20, 12)
_FEWEST_FOR_A_SCENE = 5


@dataclass
class Boards:
    ports: list[str]
    emulator: Emulator | None  # None for real boards


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("barymesh")
    group.addoption(
        "--port",
        action="append",
        default=[],
        help="serial port of a flashed board; without it, boards are emulated",
    )
    group.addoption("--micropython", help="the interpreter of emulated boards")


@pytest.fixture(scope="session")
def boards(
    pytestconfig: pytest.Config, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Boards]:
    """The boards given with --port, or twelve emulated ones that `flash` has just set up."""
    if ports := pytestconfig.getoption("--port"):
        yield Boards(ports, None)
        return
    from barymesh.emulator import Emulator
    from barymesh.fleet.flash import FlashOptions, Target, flash
    from barymesh.fleet.project import load_project

    layers = {f"n{k + 1}": layer for k, layer in enumerate(_LAYERS)}
    hears = {a: {b for b in layers if abs(layers[a] - layers[b]) <= 1} for a in layers}
    interpreter = pytestconfig.getoption("--micropython")
    with Emulator(list(layers), hears, _LOSS, micropython=interpreter, blank=True) as emulator:
        project = load_project(tmp_path_factory.mktemp("boards") / "barymesh.toml")
        targets = [Target(port, name) for name, port in emulator.ports.items()]
        flash(project, targets, FlashOptions(), may_erase=lambda doomed: False)
        for target in targets:
            if target.error:
                raise target.error
        yield Boards(list(emulator.ports.values()), emulator)
        assert not emulator.crashes()


@pytest.fixture(scope="module")
def mesh(boards: Boards) -> Iterator[Gateway]:
    """The whole network, through the first port. `mesh.nodes` holds each node's hello."""
    from barymesh.fleet.gateway import open_gateway

    source = "micropython" if boards.emulator else "boards"
    with open_gateway(boards.ports[0], source=source) as gateway:
        gateway.expected = set(boards.emulator.ports) if boards.emulator else set()
        gateway.discover()
        gateway.expected = {hello["name"] for hello in gateway.nodes.values()}
        yield gateway


@pytest.fixture(scope="module")
def scene(mesh: Gateway) -> Scene:
    """Made-up positions for the nodes, with an exact range wherever two hear each other."""
    import numpy as np

    from barymesh.scenes import Scene, spread_out
    from barymesh.site import Link, Site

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
    from barymesh.fleet.repl import Lines, Repl

    session = Repl(boards.ports[0], Lines())
    try:
        assert session.enter(patience_s=15), "MicroPython does not answer"
        yield session
    finally:
        session.close()
