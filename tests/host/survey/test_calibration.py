import json
import math
from contextlib import nullcontext
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from barymesh import api
from barymesh.cli import main
from barymesh.errors import DeviceError, InputError
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import load_project
from barymesh.simulator.ranging.model import UNCALIBRATED
from barymesh.survey.calibration import calibrate
from ranging_rig import TRIANGLE, Room

FOUR = TRIANGLE | {"d": (6.0, 5.0, 1.0)}
PROJECT = """format = 1
channel = 1
[nodes.a]
address = 1
mac = "02:00:00:00:00:01"
profile = "makerfabs-uwb"
network_id = "00000000"
"""


def _spacing(truth):
    return {(a, b): math.dist(truth[a], truth[b]) for a, b in combinations(truth, 2)}


def _held(room, name):
    command = {"do": "get", "names": ["calibration"]}
    return room.network.call(room.addresses[name], command)["calibration"]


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
        assert _held(room, name)["antenna_delay"] == pytest.approx(
            room.model.part(name).antenna_delay, abs=4
        )


def test_calibrating_again_starts_from_what_the_board_holds():
    room = Room("dw1000", TRIANGLE, conditions=UNCALIBRATED, calibrated=False)
    earlier = {"antenna_delay": 16700, "rssi_offset_db": 2.5}
    room.network.call(1, {"do": "set", "calibration": earlier})
    calibrate(room.network, _spacing(TRIANGLE), "dw1000")
    true_delay = room.model.part("a").antenna_delay
    assert _held(room, "a") == earlier | {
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
    assert not any(_held(room, name) for name in TRIANGLE)


def _run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["calibrate", *arguments])
    return stopped.value.code, *capsys.readouterr()


def test_the_command_stores_delays_on_the_boards_and_in_the_project(tmp_path, monkeypatch, capsys):
    room = Room("dw1000", TRIANGLE, conditions=UNCALIBRATED, calibrated=False)
    gateway = Gateway(room.network.console("a"))
    monkeypatch.setattr(api, "open_gateway", lambda *_: nullcontext(gateway))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "barymesh.toml").write_text(PROJECT)
    (tmp_path / "tape.csv").write_text("from,to,dist_cm\na,b,500\na,c,447\nb,c,500\n")
    code, out, err = _run(capsys, "tape.csv", "-p", "port", "--json")
    assert code == 0, err
    assert load_project().nodes["a"].calibration == _held(room, "a")
    assert json.loads(out)["boards"]["b"] == _held(room, "b")
    assert "does not list b, c" in " ".join(err.split())


def test_the_command_rehearses_on_modelled_boards(tmp_path, capsys):
    positions = tmp_path / "triangle.csv"
    positions.write_text("id,x,y,z\n[red]a,0,0,1\nb,5,0,1\nc,2,4,1\n")
    code, out, _ = _run(capsys, "--positions", str(positions), "--on", "sim")
    assert code == 0
    assert all(words in out for words in ("[red]a - b", "error before, m", "modelled"))
    assert _run(capsys, "--on", "sim")[0] == 2
