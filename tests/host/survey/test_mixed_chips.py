"""Networks of DW3000 boards, and of both chips: measuring, and whose calibration is whose."""

import math
from itertools import combinations

import pytest

from barymesh.errors import DeviceError
from barymesh.model.site import Site
from barymesh.simulator.ranging.model import UNCALIBRATED, Conditions
from barymesh.survey.calibration import calibrate, store_errors
from barymesh.survey.diagnosis import diagnose
from barymesh.survey.measuring import measure
from ranging_rig import TRIANGLE, Room

EXACT = Conditions(antenna_delay=(16436, 0), noise_m=0, multipath_m=0)
MIXED = {"a": "dw1000", "b": "dw3000", "c": "dw3000"}
SPACING = {(a, b): math.dist(TRIANGLE[a], TRIANGLE[b]) for a, b in combinations(TRIANGLE, 2)}


def _set(room, name, calibration):
    room.network.call(room.addresses[name], {"do": "set", "calibration": calibration})


@pytest.mark.parametrize(
    ("kind", "fitted"), [("dw3000", {}), ("dw3000-long", {}), ("dw1000", MIXED), ("dw3000", MIXED)]
)
def test_each_board_measures_with_the_chip_that_it_has(kind, fitted):
    room = Room(kind, TRIANGLE, conditions=EXACT, fitted=fitted)
    site = measure(room.network, Site([], []), kind)
    assert room.errors_m(site.links) == pytest.approx([0, 0, 0], abs=0.02)
    assert not site.warnings
    assert not any(chip.complaints for chip in room.model.chips.values())


@pytest.mark.parametrize(
    ("kind", "name", "words"),
    [("dw1000-long", "b", "DW3000.*dw3000-long"), ("dw3000-long", "a", "DW1000.*dw1000-long")],
)
def test_a_board_says_that_it_lacks_the_other_chips_long_profile(kind, name, words):
    room = Room(kind, {each: TRIANGLE[each] for each in "ab"}, fitted=MIXED)
    with pytest.raises(DeviceError, match=f"'{name}' measured no range .step 'profile'.*{words}"):
        measure(room.network, Site([], []), kind)


@pytest.mark.parametrize(
    ("changes", "step", "words"),
    [({"locks_with": ()}, "tune", "supply"), ({"loss": 1.0}, "receive", "dw3000-long")],
)
def test_the_step_at_which_a_dw3000_fails_is_named(changes, step, words):
    room = Room("dw1000", TRIANGLE, fitted=MIXED)
    room.chip("b", **changes)
    failure = diagnose(room.take().reports["b"])
    assert failure.step == step
    assert words in failure.advice


def test_a_dw3000_that_browns_out_is_restarted():
    room = Room("dw3000", TRIANGLE)
    room.network.call(1, {"do": "measure", "kind": "dw3000", "duration_ms": 6000})
    room.network.wait(0.01)
    room.chip("a").brown_out()
    room.network.wait(6.5)
    report = room.network.call(1, {"do": "measure"})
    assert (report["links"], report["counts"]["restarts"]) == (2, 1)


@pytest.mark.parametrize("dw1000s", [{}, {"delay_format": 2}])
def test_one_chips_delay_is_never_applied_to_the_other(dw1000s):
    room = Room("dw3000", TRIANGLE, conditions=EXACT, fitted=MIXED)
    _set(room, "a", {"dw3000_antenna_delay": 16700})
    _set(room, "b", dw1000s | {"antenna_delay": 16700})
    site = measure(room.network, Site([], []), "dw3000")
    assert room.errors_m(site.links) == pytest.approx([0, 0, 0], abs=0.02)
    assert [text[:37] for text in site.warnings] == ["'a', 'b' measured with no calibration"]


def test_calibrating_gives_each_chip_its_own_delay_and_keeps_the_others():
    room = Room("dw1000", TRIANGLE, conditions=UNCALIBRATED, calibrated=False, fitted=MIXED)
    _set(room, "b", {"antenna_delay": 16700})
    found = calibrate(room.network, SPACING, "dw1000")
    true = {name: pytest.approx(room.model.part(name).antenna_delay, abs=4) for name in TRIANGLE}
    assert found.passed
    assert found.values == true
    assert [room.calibration(name) for name in "abc"] == [
        {"antenna_delay": true["a"], "delay_format": 2},
        {"antenna_delay": 16700, "dw3000_antenna_delay": true["b"]},
        {"dw3000_antenna_delay": true["c"]},
    ]


def test_no_delay_is_stored_if_a_board_no_longer_says_which_chip_measured():
    room = Room("dw3000", TRIANGLE, calibrated=False)
    room.take()
    room.network.switch_off("b")
    room.network.switch_on("b")
    errors_m = dict.fromkeys(TRIANGLE, 0.1)
    with pytest.raises(DeviceError, match="'b' does not say which UWB chip"):
        store_errors(room.network, room.addresses, errors_m, "dw3000", None, calibrating=False)
    assert not any(map(room.calibration, TRIANGLE))
