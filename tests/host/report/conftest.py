import math
import os
import shutil

import pytest

from barymesh.model import scenes
from barymesh.model.result import Bounds, Fit, LinkResult, NodeResult, Result, Score, Stage
from mosquitto import Broker

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--disable-gpu",
    "--enable-unsafe-swiftshader",  # WebGL in software
]


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if not program:
        pytest.skip("Chromium is not installed")
    is_root = os.name == "posix" and os.geteuid() == 0
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=FLAGS, chromium_sandbox=not is_root
        )


@pytest.fixture
def broker(tmp_path):
    pytest.importorskip("paho.mqtt.client")
    program = shutil.which("mosquitto", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    if not program:
        pytest.skip("mosquitto is not installed")
    broker = Broker(program, tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def troubled():
    """A made-up result with one of everything that can go wrong."""

    def bounds(vertical_m):
        return Bounds(horizontal=0.1, vertical=vertical_m)

    nodes = [
        NodeResult(id="gate", status="anchor", position=(0, 0, 0)),
        NodeResult(id="007", status="located", position=(4, 0, 1), error95=bounds(0.15)),
        NodeResult(id="low", status="located", position=(4, 3, 1), error95=bounds(2.0)),
        NodeResult(id="twin", status="ambiguous", position=(0, 3, 2), reason="Add a neighbour."),
        NodeResult(id="far", status="unlocalizable", reason="Move it closer."),
        NodeResult(id="dead", status="unreachable", reason="Check its power."),
    ]
    links = [
        LinkResult(a="gate", b="007", range=4.1, residual=-0.02),
        LinkResult(a="gate", b="low", range=6.6, residual=1.5, suspect=True),
        LinkResult(a="far", b="low", range=9),
    ]
    return Result(
        method="auto",
        frame="anchors",
        nodes=nodes,
        links=links,
        warnings=["An anchor looks mistyped."],
        fit=Fit(noise=0.05, flat=True),
        stages=[Stage(name="grow", rounds=10, residual=2.0), Stage(name="refine", rounds=30)],
        score=Score(median_error=0.1, max_error=0.2, inside_bounds=1, truth={"007": (4, 0, 1.1)}),
    )


@pytest.fixture
def thousand():
    scene = scenes.generate("case2", noise_m=0.1)
    at, bounds = scene.truth, Bounds(horizontal=0.1, vertical=0.1)
    nodes = [NodeResult(id=id, status="located", position=at[id], error95=bounds) for id in at]
    links = [
        LinkResult(a=k.a, b=k.b, range=k.range_m, residual=k.range_m - math.dist(at[k.a], at[k.b]))
        for k in scene.site.links
    ]
    return Result(method="auto", frame="anchors", nodes=nodes, links=links)
