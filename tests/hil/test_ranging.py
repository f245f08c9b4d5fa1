"""Does UWB ranging work on your boards? Stand two of them 1 to 5 m apart and plug one in:

    tools/test tests/hil/test_ranging.py --port /dev/ttyUSB0 -v

There is one test for each step. The first that fails says what to check, and those after it are
skipped. The boards may have either chip. Without --port, two emulated boards with modelled chips
take their place: one of each chip for the fast profile.
"""

import math
from contextlib import ExitStack

import pytest

from barymesh.emulator.process import Emulator
from barymesh.fleet.gateway import open_gateway
from barymesh.simulator.ranging.model import ModelledRanging
from barymesh.survey.diagnosis import STEPS, diagnose
from barymesh.survey.measuring import take

TRUTH = {"left": (0.0, 0.0, 1.0), "right": (3.0, 0.0, 1.0)}


@pytest.fixture(scope="module")
def ports(request):
    return request.config.getoption("--port")


@pytest.fixture(scope="module")
def chips():
    """Those that the boards named in the fast profile, which is the same for every chip."""
    return set()


@pytest.fixture(
    scope="module",
    params=["dw1000", "dw1000-long", "dw3000-long"],
    ids=["fast", "dw1000-long", "dw3000-long"],
)
def measurement(request, ports, chips):
    if ports and chips - {request.param.removesuffix("-long")}:
        pytest.skip("this profile is for a chip that not all the boards have")
    with ExitStack() as stack:
        if ports:
            network = request.getfixturevalue("mesh")
        else:
            model = ModelledRanging(request.param, TRUTH)
            if request.param == "dw1000":
                model.fitted["right"] = "dw3000"
            emulator = stack.enter_context(
                Emulator(
                    list(TRUTH),
                    model.hears(),
                    micropython=request.config.getoption("--micropython"),
                    ranging=model,
                )
            )
            network = stack.enter_context(
                open_gateway(emulator.ports["left"], source="micropython")
            )
            network.expected = set(TRUTH)
        found = take(network, network.discover(), request.param)
    if request.param == "dw1000":
        chips |= {report["counts"].get("chip") for report in found.reports.values()} - {None}
    return found


def _first_failure(measurement):
    """(position of the step, message), or None."""
    if len(measurement.addresses) < 2:
        return 0, "only one board answers. Switch on a second, flashed from the same folder."
    failures = []
    for name in measurement.addresses:
        report = measurement.reports.get(name)
        if failure := diagnose(report):
            position = STEPS.index(failure.step) if failure.step in STEPS else 0
            failures.append((position, f"board {name!r}: {failure.advice}. It reports {report}"))
    return min(failures, default=None)


@pytest.mark.parametrize("step", STEPS)
def test_step(measurement, step):
    position, message = _first_failure(measurement) or (len(STEPS), "")
    if position < STEPS.index(step):
        pytest.skip(f"step '{STEPS[position]}' failed first")
    if position == STEPS.index(step):
        pytest.fail(f"step '{step}' failed: {message}", pytrace=False)


def test_the_range_is_believable(measurement, ports, capsys):
    if _first_failure(measurement):
        pytest.skip("a step failed first")
    links = measurement.links()
    assert links
    for link in links:
        a, b = measurement.addresses[link.a], measurement.addresses[link.b]
        assert measurement.ranges[link.a][b] == measurement.ranges[link.b][a]
        if ports:
            with capsys.disabled():
                print(f" {link.a} to {link.b}: {link.range_m:.2f} m, sigma {link.sigma_m:.2f} m")
    nearest_m = min(link.range_m for link in links)
    if ports:
        assert 0.5 < nearest_m < 7, "boards 1 to 5 m apart should not read this, even uncalibrated"
    else:
        assert nearest_m == pytest.approx(math.dist(*TRUTH.values()), abs=0.25)
