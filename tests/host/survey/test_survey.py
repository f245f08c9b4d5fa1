import math
from itertools import combinations

import pytest

from barymesh.errors import DeviceError
from barymesh.model.frames import origin_of
from barymesh.model.site import Link, Options, Site
from barymesh.simulator import Failure, Faults
from barymesh.survey.collection import assemble
from barymesh.survey.injection import inject, range_tables
from barymesh.survey.job import survey
from barymesh.survey.network import Unreachable, unpack_ranges
from barynode.methods.discovery import MAX_RANGES
from small_networks import TRUTH, network_of, site_of, worst_error_m


def beside(first, second):
    return Site(first.ids + second.ids, first.links + second.links, first.anchors | second.anchors)


def island(count, anchors=""):
    names = list(TRUTH)[:count]
    return site_of(
        {name.upper(): (TRUTH[name][0] + 50, *TRUTH[name][1:]) for name in names}, anchors
    )


def surveyed(site, **settings):
    return survey(network_of(site, **settings), site, Options())


def test_a_node_is_told_its_own_ranges_and_nothing_else():
    site = site_of()
    site.links = [link for link in site.links if (link.a, link.b) != ("a", "e")]
    site.heights["e"] = 2.5
    network = network_of(site)
    assert inject(network, site, network.discover()) == network.addresses
    held = network.call(network.addresses["e"], {"do": "get"})
    assert unpack_ranges(held["ranges"]) == {
        network.addresses[name]: (pytest.approx(math.dist(TRUTH["e"], TRUTH[name])), 0)
        for name in "bcdfg"
    }
    assert (held["anchor"], held["height"] + origin_of(site)[2]) == (None, 2.5)


def test_a_setting_that_reads_back_wrong_is_a_fault(monkeypatch):
    network = network_of(site_of())
    execute = network.node("c").execute
    monkeypatch.setattr(network.node("c"), "execute", lambda c: execute({**c, "anchor": None}))
    with pytest.raises(DeviceError, match="'c' did not keep its anchor"):
        inject(network, site_of(), network.discover())


def test_a_node_that_misses_the_injection_cannot_join_with_old_settings(monkeypatch):
    network = network_of(site_of())
    survey(network, site_of(), Options())

    def call(address, command, real=network.call):
        if (address, command["do"]) == (network.addresses["d"], "set"):
            raise Unreachable
        return real(address, command)

    monkeypatch.setattr(network, "call", call)
    truth = {name: (x + 20, y, z) for name, (x, y, z) in TRUTH.items()}
    result = survey(network, site_of(truth, "abcde"), Options())
    assert [result.node(name).status for name in "dfg"] == ["unreachable", "located", "located"]
    assert worst_error_m(result, truth) < 0.01


def test_a_reboot_that_loses_unsaved_ranges_does_not_spoil_the_answer():
    network = network_of(site_of(), faults=Faults(failures=(Failure("e", 5, 1),)))
    inject(network, site_of(), network.discover())
    truth = {**TRUTH, "e": (6.5, 6.0, 2.5)}
    assert worst_error_m(survey(network, site_of(truth), Options(), keep=False), truth) < 0.01


def test_one_mistyped_anchor_does_not_drag_the_origin_away():
    site = site_of()
    site.anchors["d"] = (3e6, 3.5, 5.0)
    assert max(map(abs, origin_of(site))) < 10


def test_crowded_nodes_shed_links_at_both_ends_and_spare_the_sparse():
    addresses = {f"n{k}": k for k in range(1, 102)}
    links = [Link(a, b, 1.0) for a, b in combinations(list(addresses)[:100], 2)]
    links += [Link("n101", f"n{k}", 1.0) for k in range(1, 6)]
    tables = range_tables(links, addresses)
    assert all(MAX_RANGES // 2 < len(tables[k]) <= MAX_RANGES for k in range(1, 101))
    assert len(tables[101]) == 5
    assert all(a in tables[b] for a in tables for b in tables[a])
    assert tables == range_tables(links[::-1], addresses)


def test_stages_and_links_describe_the_run():
    result = surveyed(site_of())
    assert result.stages[0].name == "discover"
    assert sum(stage.rounds for stage in result.stages) == result.stats.rounds
    assert len(result.links) == 21
    assert max(abs(link.residual) for link in result.links) < 0.01


@pytest.mark.parametrize("ideal", [False, True])
def test_two_anchored_pieces_share_the_map(ideal):
    result = surveyed(beside(site_of(), island(6, "ABCD")), ideal=ideal)
    assert result.frame == "anchors"
    assert [node.id for node in result.nodes if node.status == "located"] == list("efgEF")
    assert result.node("E").position == pytest.approx((56, 6, 2.5), abs=0.01)


def test_a_larger_piece_without_anchors_stays_off_the_anchored_map():
    result = surveyed(beside(site_of(dict(list(TRUTH.items())[:5])), island(7)))
    assert result.frame == "anchors"
    assert result.node("e").status == "located"
    for name in "ABCDEFG":
        node = result.node(name)
        assert (node.status, node.position) == ("unlocalizable", None)
        assert "group of 7" in node.reason


def test_without_anchors_the_map_is_of_the_largest_piece():
    result = surveyed(beside(island(5), site_of(anchors="")))
    assert result.frame == "relative"
    assert [node.id for node in result.nodes if node.position] == list(TRUTH)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_dead_starter_is_unreachable_and_the_rest_finish(method):
    site = site_of(anchors="bcde")
    network = network_of(site, faults=Faults(failures=(Failure("a", 0),)))
    result = survey(network, site, Options(method))
    assert [node.status for node in result.nodes] == ["unreachable"] + ["anchor"] * 4 + [
        "located"
    ] * 2
    assert "silent" in result.node("a").reason
    assert worst_error_m(result) < 0.01


def test_absent_and_unnamed_boards_are_both_named():
    network = network_of(site_of())
    renamed = site_of({name.replace("g", "h"): point for name, point in TRUTH.items()})
    result = survey(network, renamed, Options())
    assert "No board of this name" in result.node("h").reason
    assert "These boards answer, but the input does not name them: g." in result.warnings
    with pytest.raises(DeviceError, match="no board has a name from the input"):
        survey(network, island(5), Options())


def test_a_node_out_of_memory_says_so_and_the_rest_finish(monkeypatch):
    from barynode.control import node as firmware

    def talk_for(view, real=firmware.talk_for):
        if view.address == 7:
            raise MemoryError
        return real(view)

    monkeypatch.setattr(firmware, "talk_for", talk_for)
    result = surveyed(site_of())
    assert "out of memory" in result.node("g").reason
    assert [result.node(name).status for name in "efg"] == ["located", "located", "unlocalizable"]


def assembled(**outcome):
    outcome = {"status": "located", "position": [0, 0, 0], "reason": None, "notes": {}, **outcome}
    reply = {"outcome": {"neighbours": 32, **outcome}, "clashes": []}
    return assemble(Site(["a"], []), Options("paper"), (0, 0, 0), {"a": 1}, {"a": reply})


def test_too_many_neighbours_are_reported():
    assert any(
        "at most 32 neighbours" in text for text in assembled(notes={"crowded": 40}).warnings
    )


def test_a_position_that_is_not_finite_is_never_shown():
    node = assembled(position=[math.nan, 0, 0]).node("a")
    assert (node.status, node.position) == ("unlocalizable", None)
