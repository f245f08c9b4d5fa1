import pytest

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import Gateway
from barymesh.model.site import Options, Site
from barymesh.simulator import Failure, Faults
from barymesh.survey.job import survey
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
    assert "never answered" in result.node("h").reason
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


def test_a_gateway_calls_a_silent_node_by_its_name():
    network = network_of(site_of())
    network.await_boot()
    gateway = Gateway(network.console("a"))
    address = gateway.discover()["f"]
    network.switch_off("f")
    with pytest.raises(DeviceError, match="node 'f' does not answer"):
        gateway.call(address, {"do": "hello"})
