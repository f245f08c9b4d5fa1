import json
from contextlib import nullcontext
from pathlib import Path

from barymesh import api
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import load_project
from barymesh.simulator.ranging.model import UNCALIBRATED
from ranging_rig import TRIANGLE, Room

PROJECT = """format = 1
channel = 1
[nodes.a]
address = 1
mac = "02:00:00:00:00:01"
profile = "makerfabs-uwb"
network_id = "00000000"
"""


def test_the_command_stores_delays_on_the_boards_and_in_the_project(cli, monkeypatch):
    room = Room("dw1000", TRIANGLE, conditions=UNCALIBRATED, calibrated=False)
    gateway = Gateway(room.network.console("a"))
    monkeypatch.setattr(api, "open_gateway", lambda *_: nullcontext(gateway))
    Path("barymesh.toml").write_text(PROJECT)
    Path("tape.csv").write_text("from,to,dist_cm\na,b,500\na,c,447\nb,c,500\n")
    code, out, err = cli("calibrate tape.csv -p port --json")
    assert code == 0, err
    assert load_project().nodes["a"].calibration == room.calibration("a")
    assert json.loads(out)["boards"]["b"] == room.calibration("b")
    assert "does not list b, c" in " ".join(err.split())


def test_the_command_rehearses_on_modelled_boards(cli):
    Path("triangle.csv").write_text("id,x,y,z\n[red]a,0,0,1\nb,5,0,1\nc,2,4,1\n")
    code, out, _ = cli("calibrate --positions triangle.csv --on sim")
    assert code == 0
    assert all(words in out for words in ("[red]a - b", "error before, m", "modelled"))
    assert cli("calibrate --on sim")[0] == 2
