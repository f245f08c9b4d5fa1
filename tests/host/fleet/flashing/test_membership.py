"""`flash` takes no network apart, and `recover` brings its files back."""

import json
import stat
from pathlib import Path

import pytest

from barymesh.emulator.process import Emulator
from barymesh.errors import InputError
from barymesh.fleet.flashing import flash as flashing
from barymesh.fleet.flashing.flash import FlashOptions, Target, flash
from barymesh.fleet.flashing.membership import parse_membership
from barymesh.fleet.gateway import PLUGGED_IN, open_gateway
from barymesh.fleet.profiles import load_profile
from barymesh.fleet.project import Member, identity_file, load_project

KEY, OTHER_KEY = bytes(range(32)), bytes(32)
DOOR, SPARE = "02:00:00:00:00:01", "02:00:00:00:00:09"


def test_files_are_recovered_from_one_board_and_no_board_changes_unasked(run, monkeypatch):
    monkeypatch.setattr("barymesh.fleet.gateway.gateway._SWEEPS_OTHERWISE", 2)  # no frame is lost
    with Emulator(["door", "roof"], {"door": {"roof"}, "roof": {"door"}}) as bench:
        door, roof = bench.ports.values()
        with bench.device("roof") as device:
            identity = device.folder / "identity.json"
        before = identity.read_bytes()
        with open_gateway(roof) as gateway:
            settings = {"calibration": {"antenna_delay": 16500}, "anchor": [1, 2, 3]}
            gateway.call(PLUGGED_IN, {"do": "set", **settings})

        code, output = run("flash", "-p", roof, "--erase", "--yes")
        assert (code, "it is 'roof' of another network" in output) == (2, True)
        assert not list(Path().glob("barymesh.*"))

        code, output = run("recover", "-p", door)
        assert (code, "2 boards: door, roof" in output) == (0, True), output
        project = load_project()
        assert project.read_key().hex() == json.loads(before)["key"] not in output
        assert stat.S_IMODE(project.key_path.stat().st_mode) == 0o600
        assert project.nodes["roof"].calibration == settings["calibration"]
        assert not project.left_behind()

        assert run("flash", "-p", roof)[0] == 0
        assert identity.read_bytes() == before
        assert load_project().nodes["roof"].profile == "makerfabs-uwb"

        other = load_project("other.toml")
        other.enrol(SPARE, "esp32")  # so that roof gets the address that it has now
        other.save()
        assert run("flash", "-p", roof, "--project", "other.toml", "--adopt")[0] == 0
        with open_gateway(roof) as gateway:
            held = gateway.call(PLUGGED_IN, {"do": "get", "names": list(settings)})
        assert held == settings | {"anchor": None}

        code, output = run("recover", "-p", roof)
        assert (code, "not that of barymesh.toml" in output) == (2, True)
        assert load_project().read_key() == project.read_key()


@pytest.fixture
def project():
    project = load_project()
    project.write_key(KEY)
    project.nodes[project.enrol(DOOR, "esp32", "door")].network_id = project.network_id(KEY)
    project.save()
    return project


@pytest.fixture
def plug_in(monkeypatch):
    """Flashes a board that holds these, as far as the project goes. Returns its `Target`."""

    def plug_in(project, mac, was, address, key=KEY, channel=1, name=None, **options):
        member = Member(address, mac, tx_power_dbm=8.5)
        identity = identity_file(was, member, key, channel, load_profile("makerfabs-uwb"))

        def examine(job, target):
            target.chip, target.mac, target.address = "esp32", mac, address
            target.held = parse_membership(identity, b'{"calibration": {"antenna_delay": 7}}')

        monkeypatch.setattr(flashing._Flashing, "examine", examine)
        monkeypatch.setattr(flashing._Flashing, "provision", lambda job, target: None)
        monkeypatch.setattr(flashing.images, "official_image", lambda profile: None)
        target = Target("port", name)
        flash(project, [target], FlashOptions(**options), lambda doomed: True)
        return target

    return plug_in


@pytest.mark.parametrize("since", [{"key": OTHER_KEY}, {"channel": 6}])
@pytest.mark.parametrize("new_key", [False, True])
def test_an_outdated_copy_of_the_project_takes_no_board_back(project, plug_in, since, new_key):
    target = plug_in(project, DOOR, "door", 1, new_key=new_key, **since)
    assert "of another network" in str(target.error)
    assert (load_project(), project.read_key()) == (project, KEY)


def test_a_board_that_awaits_the_new_key_is_still_the_projects(project, plug_in):
    project.make_key()
    assert not plug_in(project, DOOR, "door", 1).error


def test_an_unlisted_board_with_the_key_keeps_all_that_it_has(project, plug_in):
    assert not plug_in(project, SPARE, "roof", 7).error
    expected = Member(7, SPARE, "makerfabs-uwb", "", 8.5, {"antenna_delay": 7})
    assert load_project().nodes["roof"] == expected


def test_a_replaced_board_gets_neither_its_name_nor_its_address_back(project, plug_in):
    text = project.path.read_text()
    project.path.write_text(text[: text.index("[nodes.door]")])
    project = load_project()
    project.enrol(SPARE, "esp32", "door")
    assert project.nodes["door"].address == 2

    assert f"{SPARE} has replaced it" in str(plug_in(project, DOOR, "door", 1).error)
    assert "belongs to the board" in str(plug_in(project, DOOR, "door", 1, name="door").error)
    assert plug_in(project, DOOR, "door", 1, name="spare").stranger  # so its anchor is cleared
    assert load_project().names_by_address() == {2: "door", 3: "spare"}


def test_a_key_without_its_project_starts_no_second_n1(project, run):
    project.path.unlink()
    code, output = run("flash", "-p", "unused")
    assert (code, "barymesh recover" in output) == (2, True)


def test_a_damaged_record_yields_what_is_sound():
    assert parse_membership(b"", b"") is parse_membership(b'{"key": 5}', b"[") is None
    identity = {"key": KEY.hex(), "name": 7, "address": "1", "board": {"profile": "mine"}}
    settings = {"calibration": {"antenna_delay": -1, "none": None, "mine": [1]}}
    held = parse_membership(json.dumps(identity).encode(), json.dumps(settings).encode())
    assert (held.name, held.address, held.calibration) == (None, None, {"mine": [1]})
    assert repr(KEY) not in repr(held)
    with pytest.raises(InputError, match="Give that file with --board"):
        held.profile_name()
