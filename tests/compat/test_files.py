"""What a release wrote opens whole. The values to expect are read without barymesh's help."""

import csv
import json
import math
import shutil
import tomllib
from pathlib import Path

import pytest

import barymesh
from barymesh.files import read_points, read_site
from barymesh.fleet.build import bundle
from barymesh.fleet.flashing.repl import Lines, Repl
from barymesh.fleet.profiles import load_profile
from barymesh.fleet.project import load_project
from barymesh.simulator import SimulatedNetwork

from .boards import old_boards
from .surface import run

LOCATE = "locate well-linked.csv --anchors anchors.csv --json"


def document(path):
    parse = tomllib.loads if Path(path).suffix == ".toml" else json.loads
    return parse(Path(path).read_text(encoding="utf-8"))


def positions(result):
    return {node["id"]: tuple(node["position"]) for node in result["nodes"] if node["position"]}


def millimetres(position):
    return pytest.approx([1000 * axis for axis in position], abs=1)


@pytest.mark.parametrize("extension", ["json", "csv", "tsv", "xlsx", "yaml"])
def test_a_result_is_read_as_positions(extension):
    assert read_points(f"result.{extension}") == positions(document("result.json"))


def test_saved_ranges_replay_with_their_weights():
    with open("saved.csv", encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file)
    links = read_site("saved.csv").links
    found = {frozenset((k.a, k.b)): [k.range_m, k.sigma_m, k.samples] for k in links}
    assert found == {frozenset(row[:2]): pytest.approx(list(map(float, row[2:]))) for row in rows}
    assert barymesh.locate("saved.csv", "anchors.csv", truth="boards.csv").score.max_error < 0.3


def test_the_state_folder_holds_every_position():
    result = document("with-state.json")
    names = [node["id"] for node in result["nodes"]]
    network = SimulatedNetwork(names, {}, state="state")
    stored = document("state/boards.json")["boards"]
    assert network.discover() == {name: board["address"] for name, board in stored.items()}
    for name, position in positions(result).items():
        assert network.node(name).map_position_mm() == millimetres(position)


def test_the_state_folder_gives_a_warm_run():
    warm, cold = json.loads(run(f"{LOCATE} --state state")), json.loads(run(LOCATE))
    assert warm["stats"]["rounds"] < 0.7 * cold["stats"]["rounds"]
    assert warm["warnings"] == cold["warnings"]
    then, now = positions(document("with-state.json")), positions(warm)
    assert then.keys() == now.keys()
    assert max(math.dist(then[name], now[name]) for name in then) < 0.05


def test_the_project_and_its_key_are_read_and_survive_a_save():
    written = document("barymesh.toml")
    for _ in range(2):
        project = load_project("barymesh.toml")
        assert (project.channel, list(project.nodes)) == (
            written["channel"],
            list(written["nodes"]),
        )
        for name, entry in written["nodes"].items():
            assert {key: getattr(project.nodes[name], key) for key in entry} == entry
        assert project.read_key().hex() == document("boards/door/identity.json")["key"]
        assert project.left_behind() == []
        project.save()


def test_a_users_profile_is_read():
    written, profile = document("profile.toml"), load_profile("profile.toml")
    del written["format"]
    assert {key: getattr(profile, key) for key in written} == written


def assert_nothing_is_lost(bench, name):
    """Starts the node afresh at the REPL, where no survey can replace what it loaded."""
    settings = document(f"boards/{name}/settings.json")
    del settings["format"]
    repl = Repl(bench.ports[name], Lines())
    try:
        assert repl.enter(patience_s=120)
        repl.run("import barynode; node = barynode.start()")
        identity, position_mm, outcome, held = repl.evaluate(
            "(node.name, node.address, node.fault, node.ignored), node.map_position_mm(), "
            f"node.outcome, node.execute({{'do': 'get', 'names': {list(settings)}}})"
        )
    finally:
        repl.close()
    entry = document("barymesh.toml")["nodes"][name]
    assert identity == (name, entry["address"], None, [])
    assert {key: held[key] for key in settings} == settings
    assert held["calibration"] == entry["calibration"]
    assert position_mm == millimetres(positions(document("on-boards.json"))[name])
    assert outcome == document(f"boards/{name}/position.json")["outcome"]


def test_the_boards_form_the_projects_network():
    with old_boards() as bench:
        status = json.loads(run(f"status -p {bench.ports['door']} --json"))
    nodes = document("barymesh.toml")["nodes"]
    found = {node["name"]: (node["address"], node["mac"]) for node in status["nodes"]}
    assert found == {name: (entry["address"], entry["mac"]) for name, entry in nodes.items()}
    assert status["warnings"] == []


@pytest.mark.parametrize(("name", "own_main"), [("door", False), ("007", True)])
def test_a_board_keeps_everything_also_through_flash(name, own_main):
    project, key = document("barymesh.toml"), Path("barymesh.key").read_bytes()
    if own_main:
        shutil.copy("main.py", f"boards/{name}")
    with old_boards(only=name) as bench:
        assert_nothing_is_lost(bench, name)
        with bench.device(name) as device:
            folder = device.folder
        run(f"flash -p {bench.ports[name]}")
        assert_nothing_is_lost(bench, name)

        old, new = document(f"boards/{name}/identity.json"), document(folder / "identity.json")
        assert old.pop("board").items() <= new["board"].items() and old.items() <= new.items()
        assert (folder / "lib/barynode.py").read_bytes() == bundle.SWITCH.read_bytes()
        main = Path("main.py") if own_main else bundle.MAIN
        assert [path.read_bytes() for path in folder.glob("main*")] == [main.read_bytes()]
    assert document("barymesh.toml") == project | {"last_address": len(project["nodes"])}
    assert Path("barymesh.key").read_bytes() == key
