import json

import pytest

from barymesh.errors import InputError
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.model.topology import neighbours
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.survey.job import survey
from barymesh.survey.network import Unreachable
from toy_mesh import ToyMesh, clique, strip

SCENE = generate(Box(8, (10, 10, 8), 14), seed=3)
IDS = SCENE.site.ids
HEARS = neighbours(IDS, SCENE.site.links)


def surveyed(**settings):
    with SimulatedNetwork(IDS, HEARS, **settings) as network:
        return survey(network, SCENE.site, Options())


def test_a_seed_gives_one_history_and_every_channel_one_answer():
    faults = Faults(loss=0.3, hidden=1, delay_ms=20)
    first, again, other = (surveyed(seed=seed, faults=faults) for seed in (1, 1, 2))
    assert first.stats == again.stats != other.stats
    assert first.nodes == other.nodes == surveyed(ideal=True).nodes
    assert {node.status for node in first.nodes} == {"anchor", "located"}


def test_the_ideal_link_counts_what_the_real_one_sends_when_nothing_is_lost():
    stats = []
    for ideal in (False, True):
        mesh = ToyMesh(clique(2), rounds=40, sizes=(500,), ideal=ideal)
        assert mesh.run() == mesh.expected()
        stats.append(mesh.network.stats())
    real, ideal = stats
    assert real.rounds == ideal.rounds == 40
    assert ideal.frames == 2 * (2 + 38 * 3)  # three parts each
    assert ideal.frames <= real.frames < 1.1 * ideal.frames
    assert ideal.seconds < real.seconds


def test_stats_are_those_of_the_last_run_and_agree_with_the_nodes():
    mesh = ToyMesh(strip(5), loss=0.1)
    for _ in range(2):
        mesh.run()
        stats = mesh.network.stats()
        reports = [mesh[address].rounds.report() for address in mesh.graph]
        assert stats.frames == pytest.approx(sum(r["frames"] for r in reports), abs=5)
        assert stats.seconds == pytest.approx(reports[0]["elapsed_ms"] / 1000, abs=0.5)
        mesh.network.wait(5)


@pytest.mark.parametrize("ideal", [False, True])
def test_pieces_that_are_started_in_turn_add_up(ideal):
    mesh = ToyMesh({1: {2}, 2: {1}, 3: {4}, 4: {3}}, ideal=ideal)
    assert mesh.run(1)[3] is None
    first = mesh.network.stats()
    assert mesh.run(3) == mesh.expected()
    assert mesh.network.stats().frames > 1.5 * first.frames


def test_a_board_that_is_off_is_unreachable():
    network = SimulatedNetwork(IDS, HEARS)
    network.switch_off("n2")
    assert "n2" not in network.discover()
    with pytest.raises(Unreachable):
        network.call(network.addresses["n2"], {"do": "hello"})


def test_a_power_cut_in_a_write_leaves_the_old_settings_or_the_new():
    heights = set()
    for seed in range(8):
        network = SimulatedNetwork(["a"], {}, seed, Faults(power_cuts=(("a", 2),)))
        network.discover()
        network.call(1, {"do": "set", "height": 1.0})
        with pytest.raises(Unreachable):
            network.call(1, {"do": "set", "height": 2.0})
        network.wait(2)
        heights.add(network.call(1, {"do": "get"})["height"])
    assert heights == {1.0, 2.0}


def test_stored_boards_survey_themselves_though_they_power_up_apart(tmp_path):
    before = surveyed(state=tmp_path)
    network = SimulatedNetwork(IDS, HEARS, faults=Faults(stagger_s=30), state=tmp_path)
    network.wait(120)
    assert all(network.node(name).rounds.state == "done" for name in IDS)
    for node in before.nodes:
        position = [mm / 1000 for mm in network.node(node.id).map_position_mm()]
        assert position == pytest.approx(node.position, abs=0.02)


def test_addresses_outlast_added_and_removed_boards(tmp_path):
    SimulatedNetwork(["b", "../c"], {}, state=tmp_path).close()
    network = SimulatedNetwork(["a", "../c"], {}, state=tmp_path)
    assert network.addresses == {"a": 3, "../c": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not the state"),
        ("[]", "not the state"),
        (json.dumps({"format": 1, "boards": {"a": {"address": 0, "files": {}}}}), "not the state"),
        (json.dumps({"format": 2}), "newer"),
    ],
)
def test_bad_state_is_refused_and_left_alone(tmp_path, content, message):
    (tmp_path / "boards.json").write_text(content)
    with pytest.raises(InputError, match=message):
        SimulatedNetwork(["a"], {}, state=tmp_path)
    assert (tmp_path / "boards.json").read_text() == content


def test_a_file_cannot_be_the_state_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot keep"):
        SimulatedNetwork(["a"], {}, state=tmp_path / "file")
