"""Antenna delays that the first release found, which have absorbed the bias with signal level."""

import json
import math
from itertools import combinations

import numpy as np
import pytest

from barymesh.errors import InputError
from barymesh.model.site import Site
from barymesh.simulator.network import GREETING_S
from barymesh.simulator.ranging.model import Conditions
from barymesh.survey.calibration import calibrate
from barymesh.survey.diagnosis import diagnose
from barymesh.survey.measuring import measure
from ranging_rig import TRIANGLE, Room

EXACT = Conditions(antenna_delay=(16545, 0), noise_m=0, multipath_m=0)
CORRIDOR = {name: (x, 0.0, 1.0) for name, x in zip("abcdef", (0, 2, 5, 9, 16, 30), strict=True)}
NEW = {"antenna_delay": 16545, "delay_format": 2}


def _room(truth, settings, amplifiers=False):
    room = Room("dw1000", truth, conditions=EXACT, calibrated=False)
    for name, board in room.network.boards.items():
        room.network.call(room.addresses[name], {"do": "set", "calibration": settings[name]})
        room.chip(name, amplifier=amplifiers)
        identity = json.loads(board.files["identity.json"])
        identity["board"] = {"uwb_amplifier": amplifiers}
        board.files["identity.json"] = json.dumps(identity).encode()
        board.switch_off()  # a board reads its identity at power-up
        board.switch_on()
    room.network.wait(GREETING_S)
    return room


def _errors_m(settings, amplifiers):
    room = _room(CORRIDOR, settings, amplifiers)
    links = room.take().links()
    assert len(links) == 15
    return dict(zip([link.a + link.b for link in links], room.errors_m(links), strict=True))


def _rms(errors_m):
    return np.sqrt(np.mean(np.square(list(errors_m))))


# The release's own `calibrate` finds these on such modelled boards, in a triangle of this side.
@pytest.mark.parametrize(("side_m", "delay"), [(2, 16534), (5, 16539), (16, 16550)])
@pytest.mark.parametrize("amplifiers", [False, True])
def test_they_range_no_worse_alone_or_among_new_ones(side_m, delay, amplifiers):
    old = {"antenna_delay": delay}
    pair = _room({"a": (0, 0, 0), "b": (side_m, 0, 0)}, {"a": old, "b": old}, amplifiers)
    assert abs(pair.errors_m(pair.take().links())[0]) < 0.01

    alone = _errors_m(dict.fromkeys(CORRIDOR, old), amplifiers)
    mixed = _errors_m(dict.fromkeys("ace", old) | dict.fromkeys("bdf", NEW), amplifiers)
    assert _rms(mixed.values()) < _rms(alone.values())
    for link in ("ac", "ae", "ce"):
        assert mixed[link] == pytest.approx(alone[link], abs=0.005)
    # An old board takes the frames of a neighbour whose amplifier is now on for closer ones.
    allowance_m = 0.04 if amplifiers else 0.0
    for name in "ace":
        links = [link for link in alone if name in link]
        assert _rms(map(mixed.get, links)) <= _rms(map(alone.get, links)) + allowance_m


def test_the_profiles_amplifier_is_on_unless_the_calibration_is_old():
    settings = {"a": NEW, "b": None, "c": {"antenna_delay": 16541}}
    room = _room(TRIANGLE, settings, amplifiers=True)
    site = measure(room.network, Site([], []), "dw1000")
    assert [room.chip(name).amplifying for name in "abc"] == [True, True, False]
    assert any(text.startswith("'c' measured with a calibration from") for text in site.warnings)


def test_calibrating_again_replaces_them_and_a_failed_attempt_does_not():
    old = {"antenna_delay": 16533}
    room = _room(TRIANGLE, dict.fromkeys(TRIANGLE, old))
    known_m = {(a, b): math.dist(TRIANGLE[a], TRIANGLE[b]) for a, b in combinations(TRIANGLE, 2)}
    with pytest.raises(InputError):
        calibrate(room.network, dict.fromkeys(known_m, 500), "dw1000")
    assert room.network.call(1, {"do": "get", "names": ["calibration"]})["calibration"] == old
    for setting in calibrate(room.network, known_m, "dw1000").boards.values():
        assert setting == NEW | {"antenna_delay": pytest.approx(16545, abs=2)}


def test_firmware_that_cannot_correct_the_bias_is_not_calibrated_as_if_it_did():
    report = {"kind": "dw1000-cal", "fault": "ImportError(\"no module named 'ranger_dw1000-cal'\")"}
    assert "barymesh flash" in diagnose(report).advice
