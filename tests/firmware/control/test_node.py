import json
import math
from dataclasses import replace
from itertools import pairwise

import pytest

from barymesh.model.site import Options
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.ranging.model import ModelledRanging
from barymesh.survey.injection import inject
from barymesh.survey.job import survey
from barymesh.survey.network import pack_ranges
from barymesh.survey.runs import run_job
from small_networks import TRUTH, mesh_of, network_of, site_of


def reboot(network, name):
    network.switch_off(name)
    network.switch_on(name)
    return network.node(name)


def configured(site):
    network = network_of(site)
    inject(network, site, network.discover())
    return network


def assert_knows_its_place(node, truth=TRUTH):
    assert math.dist(node.map_position_mm(), [1000 * axis for axis in truth[node.name]]) < 10


def test_a_configured_network_surveys_itself_at_power_up():
    network = configured(site_of())
    nodes = [reboot(network, name) for name in TRUTH]
    assert not any(node.position for node in nodes)
    network.wait(30)
    for node in nodes:
        assert_knows_its_place(node)
    runs = [node.rounds.run for node in nodes]
    network.wait(120)
    assert [node.rounds.run for node in nodes] == runs


def test_boards_that_are_switched_on_minutes_apart_all_find_their_place():
    network = configured(site_of())
    for name in TRUTH:
        network.switch_off(name)
    for name in TRUTH:
        network.switch_on(name)
        network.wait(60)
    for name in TRUTH:
        assert_knows_its_place(network.node(name))


def test_boards_that_are_set_to_range_measure_first():
    model = ModelledRanging("dw1000", TRUTH, None, 0)
    site = replace(site_of(), links=[])
    network = SimulatedNetwork(site.ids, model.hears(), ranging=model)
    inject(network, site, network.discover(), ranging="dw1000")
    nodes = [reboot(network, name) for name in TRUTH]
    network.wait(70)
    for node in nodes:
        assert node.execute({"do": "status"})["ranges"] == 6
        assert math.dist(node.map_position_mm(), [1000 * axis for axis in TRUTH[node.name]]) < 1000


def test_a_blank_network_starts_nothing():
    network = mesh_of("ab")
    network.wait(60)
    assert network.node("a").rounds.state == "idle"


def test_the_position_survives_a_reboot_in_map_coordinates():
    truth = {name: (x + 4_500_000, y + 600_000, z + 1200) for name, (x, y, z) in TRUTH.items()}
    network = network_of(site_of(truth))
    survey(network, site_of(truth), Options())
    assert_knows_its_place(reboot(network, "e"), truth)


def test_a_board_switched_on_alone_keeps_its_stored_position():
    network = network_of(site_of())
    survey(network, site_of(), Options())
    for name in TRUTH:
        network.switch_off(name)
    network.switch_on("e")
    network.wait(60)
    assert network.node("e").outcome["status"] == "unlocalizable"
    assert_knows_its_place(reboot(network, "e"))


def test_the_last_outcome_is_reused_only_where_it_still_applies():
    network = network_of(site_of())
    survey(network, site_of(), Options())
    node = reboot(network, "e")

    def previous(job):
        node.execute({"do": "start", "job": job})
        network.wait(0.01)
        return node.view.previous

    assert previous({})["status"] == "located"
    assert previous({"fresh": True}) is None
    assert previous({"method": "paper"}) is None
    node.execute({"do": "set", "origin": [50, 0, 0]})
    assert previous({}) is None


def test_a_sum_reaches_everyone_and_leaves_the_position_alone():
    network = network_of(site_of())
    survey(network, site_of(), Options())
    for address in network.addresses.values():
        network.call(address, {"do": "offer", "values": [address, 1]})
    run_job(network, network.addresses.values(), {"method": "sum"})
    for name in TRUTH:
        assert list(network.node(name).total) == [28, 7]
        assert_knows_its_place(network.node(name))


def test_repeating_a_survey_writes_nothing():
    network = network_of(site_of())
    survey(network, site_of(), Options())
    writes = [board.writes for board in network.boards.values()]
    survey(network, site_of(), Options())
    assert [board.writes for board in network.boards.values()] == writes


def test_a_moving_node_is_stored_once_in_ten_minutes():
    network = network_of(site_of())
    survey(network, site_of(), Options())
    writes = network.boards["e"].writes
    for step in (1, 2, 3):
        truth = {**TRUTH, "e": (6.0 + step / 2, 6.0, 2.5)}
        survey(network, site_of(truth), Options(), keep=False)
    assert network.boards["e"].writes == writes
    network.wait(600)
    assert network.boards["e"].writes == writes + 1
    assert_knows_its_place(reboot(network, "e"), truth)


@pytest.mark.parametrize("write", [1, 2, 3])
def test_a_power_cut_in_any_write_leaves_whole_settings(write):
    network = mesh_of("ab", faults=Faults(power_cuts=(("a", write),)))
    wholes = [{"height": None, "ranges": ""}]
    wholes += [{"height": h, "ranges": pack_ranges({2: (h, 0)})} for h in (1.0, 2.0, 3.0)]
    for old, new in pairwise(wholes):
        if network.boards["a"].execute({"do": "set", **new}) is None:
            network.wait(2)
            assert network.call(1, {"do": "get", "names": list(new)}) in (old, new)
            return
    pytest.fail("the power was never cut")


@pytest.mark.parametrize("name", ["identity.json", "settings.json", "position.json"])
def test_a_newer_file_is_refused_and_kept(name):
    network = mesh_of("ab")
    newer = network.boards["a"].files[name] = b'{"format": 2}'
    assert reboot(network, "a").execute({"do": "set", "height": 1}) == {"error": "format"}
    network.wait(20)
    assert network.boards["a"].files[name] == newer


@pytest.mark.parametrize("name", ["settings.json", "position.json"])
@pytest.mark.parametrize(
    "damage",
    [
        b"",
        b"\xff\xfe{",
        b"[1]",
        json.dumps({"format": 1, "anchor": 5, "job": 5, "origin": 5, "outcome": 5}).encode(),
    ],
)
def test_a_damaged_file_counts_as_blank(name, damage):
    network = mesh_of("ab")
    network.boards["a"].files[name] = damage
    node = reboot(network, "a")
    assert node.execute({"do": "get", "names": ["anchor"]}) == {"anchor": None}
    assert node.position is None


def test_a_full_flash_is_reported_and_changes_nothing(monkeypatch):
    network = mesh_of("ab")

    def full(name, data):
        raise OSError(28)

    monkeypatch.setattr(network.boards["a"], "store", full)
    assert network.call(1, {"do": "set", "height": 2.0}) == {"error": "storage"}
    assert network.call(1, {"do": "get"})["height"] is None


def test_blinking_flashes_and_then_stops():
    network = mesh_of("ab")
    assert network.call(1, {"do": "blink", "seconds": 1}) == {"led": True}
    seen = []
    for _ in range(20):
        network.wait(0.1)
        seen.append(network.boards["a"].led_lit)
    assert set(seen[:8]) == {True, False}
    assert not any(seen[12:])


def test_ctrl_c_hands_the_board_back(monkeypatch):
    network = mesh_of("ab")

    def interrupted(timeout_ms):
        raise KeyboardInterrupt

    monkeypatch.setattr(network.boards["a"], "wait", interrupted)
    with pytest.raises(KeyboardInterrupt):
        network.node("a").serve()
    assert network.node("a") is None
