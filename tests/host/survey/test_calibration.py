import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from barymesh.errors import DeviceError, InputError
from barymesh.simulator.ranging.model import UNCALIBRATED
from barymesh.survey.calibration import calibrate
from ranging_rig import TRIANGLE, Room

FOUR = TRIANGLE | {"d": (6.0, 5.0, 1.0)}


def _spacing(truth):
    return {(a, b): math.dist(truth[a], truth[b]) for a, b in combinations(truth, 2)}


@pytest.mark.parametrize("truth", [TRIANGLE, FOUR])
def test_boards_that_read_a_metre_long_come_within_three_centimetres(truth):
    room = Room("dw1000", truth, seed=len(truth), conditions=UNCALIBRATED, calibrated=False)
    found = calibrate(room.network, _spacing(truth), "dw1000")
    assert min(found.before.values()) > 0.6
    assert max(map(abs, found.after.values())) <= 0.03
    assert found.passed
    for name in truth:
        room.network.switch_off(name)
        room.network.switch_on(name)
        assert room.calibration(name)["antenna_delay"] == pytest.approx(
            room.model.part(name).antenna_delay, abs=4
        )


def test_calibrating_again_starts_from_what_the_board_holds():
    room = Room("dw1000", TRIANGLE, conditions=UNCALIBRATED, calibrated=False)
    earlier = {"antenna_delay": 16700, "rssi_offset_db": 2.5}
    room.network.call(1, {"do": "set", "calibration": earlier})
    calibrate(room.network, _spacing(TRIANGLE), "dw1000")
    true_delay = room.model.part("a").antenna_delay
    assert room.calibration("a") == earlier | {
        "antenna_delay": pytest.approx(true_delay, abs=4),
        "delay_format": 2,
    }


def test_rssi_offsets_even_out_the_boards():
    room = Room("rssi", FOUR, conditions=replace(UNCALIBRATED, shadowing_db=0, board_db=4))
    found = calibrate(room.network, _spacing(FOUR), "rssi")
    assert np.std(list(found.before.values())) > 1.5
    assert np.std(list(found.after.values())) < 0.7


def test_a_mistyped_distance_shows_in_the_residuals():
    room = Room("dw1000", FOUR, conditions=UNCALIBRATED, calibrated=False)
    found = calibrate(room.network, _spacing(FOUR) | {("a", "b"): 6.0}, "dw1000")
    assert not found.passed
    assert any("'a' to 'b' is still" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("known_m", "error", "words"),
    [
        ({}, InputError, "three boards or more"),
        ({("a", "b"): 5, ("b", "c"): 5}, InputError, "triangle"),
        (_spacing(TRIANGLE) | {("a", "b"): 0}, InputError, "same place"),
        (_spacing(FOUR), DeviceError, "no answer from 'd'"),
        ({pair: 100 * m for pair, m in _spacing(TRIANGLE).items()}, InputError, "their unit"),
    ],
)
def test_a_spacing_that_cannot_work_changes_nothing(known_m, error, words):
    room = Room("dw1000", TRIANGLE, calibrated=False)
    with pytest.raises(error, match=words):
        calibrate(room.network, known_m, "dw1000")
    assert not any(room.calibration(name) for name in TRIANGLE)
