"""`track` with no log, from the anchors file to the fixes."""

import json
import math
import time

import pytest

import barymesh
from barymesh.errors import InputError
from barymesh.files import read_site
from barymesh.fleet import venue
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import load_project
from barymesh.model.site import Options, Site
from barymesh.simulator.cable import Cable
from barymesh.survey.job import survey
from barymesh.survey.readiness import standing_survey, troubles
from barymesh.survey.stored_anchors import read_anchors
from ranging_rig import Room
from tracking_rig import ROOM

ANCHORS = {name: ROOM[name] for name in "abcd"}
TRUTH = ROOM | {"cart": (3.0, 2.0, 0.5)}


def write(path, rows, header="id,x,y,z"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")


@pytest.fixture
def site_files(cli, tmp_path):
    rows = [(name, *at, "") for name, at in ANCHORS.items()] + [("cart", "", "", 0.5, "yes")]
    write(tmp_path / "anchors.csv", rows, "id,x,y,z,moving")
    write(tmp_path / "truth.csv", [(name, *at) for name, at in TRUTH.items()])


def test_the_command_surveys_once_and_later_joins_through_any_board(cli, site_files, monkeypatch):
    boards = Room("dw1000", TRUTH, timed=True).network
    monkeypatch.setattr(venue, "open_gateway", lambda port, *_: Gateway(boards.console(port)))
    runs = set()
    for line, warned in (("-p a --anchors anchors.csv", ""), ("-p cart", "stored on the boards")):
        status, out, err = cli(f"track {line} --duration 3 --json")
        assert (status, bool(err), warned in err) == (0, bool(warned), True)
        last = json.loads(out.splitlines()[-1])
        assert (last["id"], last["status"]) == ("cart", "located")
        assert math.dist(last["position"], TRUTH["cart"]) < last["error95"]["horizontal"] < 0.5
        assert abs(last["time"] - time.time()) < 3600
        runs.add(boards.node("a").rounds.run)
    assert len(runs) == 1


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--anchors anchors.csv", "-p PORT"),
        ("--anchors truth.csv --truth truth.csv", "no node is marked as moving"),
        ("--anchors anchors.csv --truth truth.csv --ranging rssi", "cannot range with 'rssi'"),
        ("--anchors anchors.csv --truth truth.csv --rate 5", "--rate only applies"),
        ("ranges.csv --anchors anchors.csv --duration 5", "--duration only applies"),
    ],
)
def test_mistakes_are_named_before_any_survey(cli, site_files, line, words):
    status, out, err = cli("track " + line)
    assert (status, out) == (2, "")
    assert words in err


def test_the_function_refuses_bad_input_before_a_fix_is_asked_for():
    with pytest.raises(InputError, match="does not say where 'dog' is"):
        barymesh.track(anchors=ANCHORS, moving=["dog"], truth=TRUTH)


def test_marks_are_read_from_the_anchors_and_the_project(tmp_path):
    path = tmp_path / "anchors.csv"
    rows = [("a", 0, 0, 1, "no"), ("cart", "", "", 0.4, "Yes"), ("dog", "", "", "", "x")]
    write(path, rows, "id,x,y,z,Moving")
    site = read_site(None, path)
    assert (site.moving, site.warnings) == ({"cart": 0.4, "dog": None}, [])
    assert site.standing().ids == ["a"]
    for row, words in ((("b", 1, 2, 3, "yes"), "has a position"), (("b", 1, 2, 3, "?"), "yes or")):
        write(path, [*rows, row], "id,x,y,z,moving")
        with pytest.raises(InputError, match=words):
            read_site(None, path)

    project = tmp_path / "barymesh.toml"
    entry = 'format = 1\n[nodes.cart]\naddress = 1\nmac = "020000000001"\nmoving = '
    project.write_text(entry + "true")
    load_project(project).save()
    assert barymesh.Boards("unused", project).moving() == ["cart"]
    project.write_text(entry + '"yes"')
    with pytest.raises(InputError, match="true or false"):
        load_project(project)


def test_a_survey_leaves_a_moving_node_out_until_it_is_no_longer_marked():
    room = Room("dw1000", TRUTH)
    network = Cable(room.network, room.model.hears())
    plain = Site(list(ANCHORS), [], ANCHORS)
    marked = plain.standing(["cart"])
    assert standing_survey(network, marked) is None

    result = survey(network, marked, Options(), ranging="dw1000")
    assert ([node.id for node in result.nodes], result.warnings) == (list(ROOM), [])
    assert read_anchors(network).moving == {"cart": None}
    assert standing_survey(network, marked).nodes == result.nodes
    shifted = Site([], [], ANCHORS | {"a": (0.0, 0.1, 2.8)}).standing(["cart"])
    assert standing_survey(network, shifted) is None

    room.chip("cart", device_id=0).brown_out()
    network.wait(4)
    assert "no UWB chip answers" in troubles(network, marked, room.addresses, "dw1000")[0]
    room.chip("cart", device_id=0xDECA0130).brown_out()

    result = survey(network, plain, Options(), ranging="dw1000")
    assert math.dist(result.nodes[-1].position, TRUTH["cart"]) < 0.5
    assert read_anchors(network).moving == {}


@pytest.mark.parametrize("moving", [True, {}, {"side": "left"}, {"side": None, "more": 1}])
def test_a_board_refuses_an_unsound_mark(moving):
    room = Room("dw1000", ANCHORS, calibrated=False)
    reply = room.network.call(room.addresses["a"], {"do": "set", "moving": moving})
    assert reply == {"error": "invalid", "detail": "moving"}
