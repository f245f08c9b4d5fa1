"""`locate -p` on boards that have a past: stored anchors, new names and replacements."""

import json

import pytest

import barymesh
from barymesh.fleet import venue
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.project import Member, load_project
from barymesh.survey.injection import inject
from small_networks import TRUTH, network_of, site_of, worst_error_m, write_site

FAR = {name: (x + 500_000, y + 4_100_000, z) for name, (x, y, z) in TRUTH.items() if name < "g"}
BOARDS = barymesh.Boards("port")


@pytest.fixture
def network(monkeypatch):
    network, project = network_of(site_of(FAR)), load_project()
    for name, board in network.boards.items():
        project.nodes[name] = Member(network.addresses[name], board.mac.hex(":"))
    project.save()
    monkeypatch.setattr(venue, "open_gateway", lambda *_: Gateway(network.console("a")))
    return network


def rename(network, board, name):
    files = network.boards[board].files
    identity = json.loads(files["identity.json"]) | {"name": name}
    files["identity.json"] = json.dumps(identity).encode()
    network.switch_off(board)
    network.switch_on(board)


def test_stored_anchors_serve_until_they_are_cleared(network, run, tmp_path):
    site = site_of(FAR)
    site.heights["e"] = FAR["e"][2]
    inject(network, site, network.discover())
    write_site(tmp_path, FAR)

    result = barymesh.locate("ranges.csv", on=BOARDS)
    assert (result.frame, worst_error_m(result, FAR) < 0.01) == ("anchors", True)
    assert result.node("b").position == FAR["b"]
    (warning,) = result.warnings
    assert "stored on the boards are used: the anchors of a, b, c" in warning
    assert "the heights of e" in warning

    assert "The map is relative" in run("locate", "ranges.csv", "-p", "port", "--no-anchors")[1]
    assert network.node("b").settings["anchor"] is None


def test_a_former_name_in_the_input_is_told_the_new_one(network):
    project = load_project()
    project.enrol(project.nodes["f"].mac, "esp32", "roof")
    project.save()
    rename(network, "f", "roof")
    result = barymesh.locate(site_of(FAR), on=BOARDS)
    assert result.node("f").status == "unlocalizable"
    assert "now called 'roof'" in result.node("f").reason
    assert "not answer" not in " ".join(result.warnings)


def test_a_name_changed_in_the_file_alone_is_no_missing_board(network):
    project = load_project()
    project.nodes["roof"] = project.nodes.pop("f")
    project.save()
    (warning,) = barymesh.locate(site_of(FAR), on=BOARDS).warnings
    assert warning.startswith("'roof' of barymesh.toml answers as 'f'")


@pytest.mark.parametrize("replacement_is_on", [True, False])
def test_a_replaced_board_that_returns_is_not_used(network, replacement_is_on):
    project = load_project()
    del project.nodes["b"]
    project.nodes["b"] = project.nodes.pop("f")
    project.save()
    rename(network, "f", "b")
    if not replacement_is_on:
        network.switch_off("f")
    with BOARDS.open({}) as opened:
        assert opened.network.discover().get("b") == (6 if replacement_is_on else None)
        assert "02:00:00:00:00:06 has replaced it" in opened.network.warnings[0]
