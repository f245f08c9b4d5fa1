"""`flash` and `status` with real mpremote, on emulated boards that have MicroPython already."""

import json
import stat
from pathlib import Path

import pytest

from barymesh.emulator.process import Emulator
from barymesh.errors import DeviceError
from barymesh.fleet.build import bundle
from barymesh.fleet.flashing import flash
from barymesh.fleet.flashing.repl import Repl
from barymesh.fleet.gateway import PLUGGED_IN, open_gateway
from barymesh.fleet.project import load_project
from barymesh.fleet.serial_port import open_port
from barynode.update.session import SWITCH

AWKWARD_NAME = "'); import os 🛰"
THE_SWITCH = {SWITCH: bundle.SWITCH.read_bytes()}


@pytest.fixture
def bench():
    with Emulator(["a", "b"], {"a": {"b"}, "b": {"a"}}, blank=True) as emulator:
        yield emulator


def folder_of(bench, name):
    with bench.device(name) as device:
        return device.folder


def package_on(bench, name):
    folder = folder_of(bench, name)
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.glob("lib/**/*.*")}


def test_boards_are_named_keyed_and_found_and_the_key_can_change(bench, run, monkeypatch):
    monkeypatch.setattr("barymesh.fleet.gateway.gateway._SWEEPS_OTHERWISE", 2)  # no frame is lost
    a, b = bench.ports.values()
    code, output = run("flash", "-p", a, "--name", "door", "-p", b, "--name", AWKWARD_NAME)
    assert code == 0, output
    assert package_on(bench, "b") == bundle.package_files() | THE_SWITCH
    key = Path("barymesh.key").read_text().strip()
    assert stat.S_IMODE(Path("barymesh.key").stat().st_mode) == 0o600
    assert key not in output + Path("barymesh.toml").read_text()
    assert load_project().nodes["door"].mac == "02:ba:00:00:00:01"

    code, output = run("status", "-p", a, "--json")
    door, other = json.loads(output)["nodes"]
    assert (other["name"], other["hops"]) == (AWKWARD_NAME, 1)
    assert door["neighbours"] == [{"name": AWKWARD_NAME, "address": 2, "rssi_dbm": -60}]
    assert run("status", "-p", b, "--blink", "door")[0] == 0
    with bench.device("a") as device:
        assert 2 in device.pins.levels

    code, output = run("flash", "-p", a, "--new-key")
    assert "files written: 1" in output
    assert f"present key or channel: {AWKWARD_NAME}" in output
    assert Path("barymesh.key").read_text().strip() != key
    code, output = run("status", "-p", a)
    assert "02:ba:00:00:00:02" not in output
    assert f"{AWKWARD_NAME} lacks the present key" in output

    assert run("flash", "-p", b)[0] == 0
    code, output = run("status", "-p", a)
    assert "02:ba:00:00:00:02" in output
    assert "warning" not in output


def test_an_interrupted_install_is_mended_and_damage_in_transit_is_noticed(bench, run, monkeypatch):
    write_file, writes = Repl.write_file, []

    def unreliable(repl, path, content):
        writes.append(content)
        write_file(repl, path, content[:-1] if len(writes) in (2, 4) else content)
        if len(writes) == 4:
            raise DeviceError("unplugged")

    monkeypatch.setattr(Repl, "write_file", unreliable)
    assert run("flash", "-p", bench.ports["a"])[0] == 3
    assert writes[1] == writes[2]
    (folder_of(bench, "a") / "lib/barynode/__init__.py").write_text("raise SystemError")

    code, output = run("flash", "-p", bench.ports["a"])
    assert code == 0, output
    assert package_on(bench, "a") == bundle.package_files() | THE_SWITCH
    assert writes.count(writes[0]) == 1


def test_a_users_main_is_never_lost_and_calibration_is_put_back(bench, run):
    own = "import barynode\nbarynode.start().serve()  # mine\n"
    (folder_of(bench, "a") / "main.py").write_text(own)
    (folder_of(bench, "b") / "main.py").write_text("print('thermostat')\n")
    project = load_project()
    project.nodes[project.enrol("02:ba:00:00:00:01", "makerfabs-uwb")].calibration = {
        "antenna_delay": 16500
    }
    project.save()

    code, output = run(
        "flash", "-p", bench.ports["a"], "-p", bench.ports["b"], "--channel", 6, "--rate", 6
    )

    assert code == 0, output
    assert (folder_of(bench, "a") / "main.py").read_text() == own
    assert (folder_of(bench, "b") / "main.old1.py").read_text() == "print('thermostat')\n"
    identity = json.loads((folder_of(bench, "a") / "identity.json").read_bytes())
    assert identity["board"]["uwb_pins"]["cs"] == 4
    assert identity["board"]["uwb_amplifier"] is True
    assert identity["board"]["rate_mbps"] == load_project().rate_mbps == 6
    with open_gateway(bench.ports["a"]) as gateway:
        assert gateway.call(PLUGGED_IN, {"do": "get"})["calibration"] == {"antenna_delay": 16500}
        assert gateway.call(PLUGGED_IN, {"do": "status"})["health"]["radio"]["channel"] == 6


def test_c6_boards_that_the_first_release_recorded_keep_name_and_calibration(bench, run):
    # Both boards' EUI-64 begins like this, and only b holds the entry's address.
    Path("barymesh.toml").write_text(
        'format = 1\nchannel = 1\n[nodes.door]\naddress = 7\nmac = "02:ba:00:ff:fe:00"\n'
        'profile = "makerfabs-uwb"\n[nodes.door.calibration]\nantenna_delay = 16500\n'
    )
    (folder_of(bench, "b") / "identity.json").write_text('{"name": "door", "address": 7}')
    a, b = bench.ports.values()

    code, output = run("flash", "-p", a, "--dry-run")
    assert (code, "give --name door" in output) == (2, True)
    assert run("flash", "-p", a, "-p", b)[0] == 0  # b's claim settles it, whichever answers first

    nodes = load_project().nodes
    assert nodes["door"].mac == "02:ba:00:00:00:02"
    assert (nodes["door"].address, nodes["door"].profile) == (7, "makerfabs-uwb")
    assert (nodes["n1"].address, nodes["n1"].calibration) == (8, {})
    with open_gateway(b) as gateway:
        assert gateway.call(PLUGGED_IN, {"do": "get"})["calibration"] == {"antenna_delay": 16500}


def test_a_board_that_answers_in_anothers_place_does_not_get_its_calibration(
    bench, run, monkeypatch
):
    a, b = bench.ports.values()
    assert run("flash", "-p", b)[0] == 0
    project = load_project("other.toml")  # in which a has the name and address that b has
    project.nodes[project.enrol("02:ba:00:00:00:01", "esp32")].calibration = {"rssi_offset_db": 3}
    project.save()
    monkeypatch.setattr(flash, "open_port", lambda *_, **__: open_port(b))

    code, output = run("flash", "-p", a, "--project", "other.toml")

    assert (code, "leads to the board 02:ba:00:00:00:02" in output) == (3, True)
    with open_gateway(b) as gateway:
        assert not gateway.call(PLUGGED_IN, {"do": "get"})["calibration"]


def test_a_lost_key_is_not_silently_replaced(run):
    project = load_project()
    project.nodes[project.enrol("02:ba:00:00:00:01", "esp32")].network_id = "01234567"
    project.save()
    code, output = run("flash", "-p", "unused")
    assert (code, "barymesh.key is missing" in output) == (2, True)
    assert not project.key_path.exists()
