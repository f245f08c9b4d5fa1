"""The offsets that nodes find with their map: reported, warned of, and stored."""

import json
import math
from contextlib import nullcontext
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import barymesh
from barymesh.fleet import venue
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import load_project
from barymesh.model import scenes
from barymesh.model.result import Check
from barymesh.model.scenes import Box
from barymesh.model.site import Link, Options, Site
from barymesh.simulator.ranging.model import UNCALIBRATED
from barymesh.simulator.venue import Simulator
from barymesh.survey import job, offsets
from barymesh.survey.calibration import store_errors
from ranging_rig import TRIANGLE, Room

ROOM = Box(12, (10, 8, 5), 20)
CORNERS = {f"a{k}": p for k, p in enumerate(product((0, 10), (0, 8), (0, 3)))}
PROJECT = """format = 1
channel = 1
[nodes.n1]
address = 1
mac = "02:00:00:00:00:01"
profile = "makerfabs-uwb"
network_id = "00000000"
"""


def located(site, offsets_m):
    links = [replace(k, range_m=k.range_m + offsets_m[k.a] + offsets_m[k.b]) for k in site.links]
    return barymesh.locate(replace(site, links=links), on=Simulator(radio="ideal"))


def told(warnings):
    return [text for text in warnings if "constant error" in text]


@pytest.fixture(scope="module")
def uneven():
    site = scenes.generate(ROOM, 0, noise_m=0.02).site
    true_m = dict(zip(site.ids, np.random.default_rng(0).normal(0.3, 0.08, 12), strict=True))
    true_m["n5"] = 0.6
    return located(site, true_m), true_m


def test_each_nodes_offset_is_reported_and_taken_off_its_links(uneven):
    result, true_m = uneven
    document = result.to_json()
    assert {n["id"]: n["offset"] for n in document["nodes"]} == pytest.approx(true_m, abs=0.06)
    assert document["fit"]["offset_spread"] == pytest.approx(np.std([*true_m.values()]), rel=0.5)
    assert max(abs(link.residual) for link in result.links) < 0.06


def test_a_file_of_ranges_is_told_the_worst_and_nothing_of_boards(uneven):
    (sentence,) = told(uneven[0].warnings)
    assert "every range of n5 (+0." in sentence
    assert not any(word in sentence for word in ("board", "flash", "calibrat", "--"))


def test_offsets_within_the_noise_are_not_mentioned():
    site = scenes.generate(ROOM, 1, noise_m=0.1).site
    assert not told(located(site, dict.fromkeys(site.ids, 0.02)).warnings)


@pytest.mark.parametrize("count", [1, 8])
def test_tags_among_anchors_show_only_sums_so_nobody_is_named_or_calibrated(count):
    rng = np.random.default_rng(0)
    tags = {f"t{k}": rng.uniform(1, (9, 7, 2)) for k in range(count)}
    links = [
        Link(t, a, math.dist(tags[t], CORNERS[a]) + rng.normal(0, 0.02))
        for t, a in product(tags, CORNERS)
    ]
    site = Site([*tags, *CORNERS], links, CORNERS)
    result = located(site, dict.fromkeys(site.ids, 0.25))
    assert result.fit.offset > 0.3 and not told(result.warnings)
    assert "too few spare links" in offsets.store(None, result, "dw1000", None)[0]


def test_a_map_that_failed_its_check_calibrates_nothing(uneven):
    failed = Check(passed=False, verdicts_equal=0, nodes=0, max_distance=0, disagreements=[])
    result = replace(uneven[0], check=failed)
    assert "failed its check" in offsets.store(None, result, "dw1000", None)[0]


def test_a_board_that_has_gone_costs_no_map_and_changes_no_other(uneven):
    room = Room("dw1000", {"n1": (0, 0, 0), "n2": (3, 0, 0)}, calibrated=False)
    (sentence,) = offsets.store(room.network, uneven[0], "dw1000", None)
    assert "no answer from 'n3'" in sentence and not room.calibration("n1")


def test_a_survey_leaves_a_delay_of_the_first_release_in_its_format():
    room = Room("dw1000", TRIANGLE, calibrated=False)
    room.network.call(room.addresses["a"], {"do": "set", "calibration": {"antenna_delay": 16500}})
    room.take()
    errors_m = {"a": 0.047, "b": 0.047}
    store_errors(room.network, room.addresses, errors_m, "dw1000", None, calibrating=False)
    assert room.calibration("a") == {"antenna_delay": 16510}
    assert room.calibration("b") == {"antenna_delay": 16446, "delay_format": 2}


def test_stored_offsets_make_the_next_survey_better(cli, monkeypatch):
    scene = scenes.generate(ROOM, 0)
    room = Room("dw1000", scene.truth, conditions=UNCALIBRATED, calibrated=False)
    gateway = Gateway(room.network.console("n1"))
    monkeypatch.setattr(venue, "open_gateway", lambda *_: nullcontext(gateway))
    Path("barymesh.toml").write_text(PROJECT)
    rows = [f"{id},{x},{y},{z}\n" for id, (x, y, z) in scene.site.anchors.items()]
    Path("anchors.csv").write_text("".join(["id,x,y,z\n", *rows]))

    def survey(flags=""):
        code, out, err = cli(f"locate --anchors anchors.csv -p port --json {flags}")
        assert code == 0, err
        return json.loads(out)

    def range_error_m(result):
        truth = scene.truth
        return max(
            abs(k["range"] - math.dist(truth[k["a"]], truth[k["b"]])) for k in result["links"]
        )

    def bound_m(result):
        return np.median([n["error95"]["horizontal"] for n in result["nodes"] if n["error95"]])

    first = survey("--store-offsets")

    assert any("12 boards were stored" in text for text in first["warnings"])
    assert load_project().nodes["n1"].calibration == room.calibration("n1")
    second = survey()
    assert range_error_m(first) > 1 and range_error_m(second) < 0.2
    assert bound_m(second) < bound_m(first)
    assert not any("calibrat" in text for text in second["warnings"])

    # The gain in position comes where links are too few to show the offsets again.
    few = scenes.generate(replace(ROOM, nodes=6), 0)

    def errors_m(calibrated):
        elsewhere = Room("dw1000", few.truth, conditions=UNCALIBRATED, calibrated=False)
        for name, address in elsewhere.addresses.items() if calibrated else ():
            elsewhere.network.call(address, {"do": "set", "calibration": room.calibration(name)})
        nodes = job.survey(elsewhere.network, few.site, Options(), ranging="dw1000").nodes
        return [math.dist(node.position, few.truth[node.id]) for node in nodes if node.error95]

    assert np.mean(errors_m(calibrated=True)) < 0.7 * np.mean(errors_m(calibrated=False))


def test_uwb_boards_are_offered_the_flag(uneven):
    assert "--store-offsets" in offsets.warnings(uneven[0], storable=True)[0]


@pytest.mark.parametrize(
    "flags",
    [
        "r.csv",
        "r.csv -p port",
        "-p port --ranging rssi",
        "-p port --method paper",
        "-p port --watch",
    ],
)
def test_the_flag_is_refused_where_it_cannot_work(cli, flags):
    Path("r.csv").write_text("a,b,range\nx,y,1\n")
    code, _, err = cli(f"locate {flags} --store-offsets")
    assert code == 2 and "--store-offsets" in err
