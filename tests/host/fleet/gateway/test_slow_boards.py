"""Boards that compute slowly, or whose clocks run slowly, cost time and little else."""

import runpy
from functools import cache
from itertools import pairwise
from random import Random

import pytest

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import Gateway
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Link, Options, Site
from barymesh.simulator import Failure, Faults
from barymesh.survey.injection import inject
from barymesh.survey.job import survey
from barymesh.survey.network import Unreachable
from checkout import ROOT
from small_networks import mesh_of, site_of, worst_error_m

loss = runpy.run_path(str(ROOT / "benchmarks" / "loss.py"))
with_slow_boards = loss["with_slow_boards"]

SITE = generate(Box(10, (14, 10, 6), 9), 1).site
CHAIN = Site(list("abcde"), [Link(a, b, 1.0) for a, b in pairwise("abcde")])


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr("secrets.randbits", Random(0).getrandbits)


def gateway_of(stream, site):
    gateway = Gateway(stream)
    gateway.expected = set(site.ids)
    return gateway


def attempts(network):
    return {board.node.rounds.attempt for board in network.boards.values() if board.node}


@cache
def surveyed(slow, loss):
    network = with_slow_boards(SITE, slow, 1, Faults(loss=loss))
    return survey(gateway_of(network.console(SITE.ids[0]), SITE), SITE, Options()), network


@pytest.mark.parametrize(
    ("slow", "loss"),
    [(SITE.ids, 0), (SITE.ids, 0.1), (SITE.ids[:1], 0), (SITE.ids[5:6], 0)],
    ids=["all", "all with loss", "the gateway", "another"],
)
def test_three_seconds_a_round_cost_at_most_half_as_many_frames_again(slow, loss):
    (expected, fast), (result, network) = surveyed((), loss), surveyed(tuple(slow), loss)
    assert result.nodes == expected.nodes
    assert attempts(network) == {0}
    assert network.stats().seconds > 3 * network.stats().rounds
    assert network.stats().frames <= 1.5 * fast.stats().frames


@pytest.mark.parametrize("slow", ["abcde", "c"])
def test_slow_boards_relay_in_mid_run(slow):
    network = with_slow_boards(CHAIN, slow)
    gateway = gateway_of(network.console("a"), CHAIN)
    inject(gateway, CHAIN, gateway.discover())
    gateway.call(1, {"do": "start"})
    states = []
    while not states or states[-1] != "done":
        states.append(gateway.call(5, {"do": "progress", "brief": True})["state"])
    assert "running" in states
    assert attempts(network) == {0}


@pytest.mark.parametrize(("slow", "most_s"), [("", 15), ("abcdefg", 35)], ids=["fast", "slow"])
def test_a_dead_node_is_still_noticed(slow, most_s):
    network = with_slow_boards(site_of(), slow, faults=Faults(failures=(Failure("e", 8),)))
    gateway = gateway_of(network.console("a"), site_of())
    inject(gateway, site_of(), gateway.discover())
    gateway.call(1, {"do": "start"})
    while network.node("e"):
        network.wait(0.1)
    network.wait(most_s)
    assert attempts(network) == {1}
    with pytest.raises(Unreachable):
        gateway.call(5, {"do": "hello"})
    result = survey(gateway, site_of(), Options())
    assert [result.node(name).status for name in "efg"] == ["unreachable", "located", "located"]


class Emulated:
    """A console whose boards live through one second in ten of the host's."""

    def __init__(self, console):
        self._console = console

    def __getattr__(self, name):
        return getattr(self._console, name)

    def now_s(self):
        return 10 * self._console.now_s()

    def wait(self, seconds):
        self._console.wait(seconds / 10)


def test_chips_that_run_ten_times_slower_than_the_host_are_waited_for(monkeypatch):
    monkeypatch.setattr(loss["SlowNode"], "busy_ms", 1500)
    monkeypatch.setattr("barymesh.fleet.gateway.wire._TICK_S", 0.2)
    network = with_slow_boards(site_of(), "abcdefg")
    result = survey(gateway_of(Emulated(network.console("a")), site_of()), site_of(), Options())
    assert {node.status for node in result.nodes} == {"anchor", "located"}
    assert worst_error_m(result) < 0.01
    assert attempts(network) == {0}


@pytest.mark.parametrize("banner", [b"", b"rst:0x1 (POWERON_RESET),boot:0x13\r\n"])
def test_a_board_that_is_seen_to_boot_gets_longer(banner):
    network = mesh_of("ab")
    network.boards["a"].switch_off(for_s=25)
    network.boards["a"].line.printed += banner
    gateway = Gateway(network.console("a"))
    if banner:
        assert gateway.hello()["name"] == "a"
    else:
        with pytest.raises(DeviceError, match="silent"):
            gateway.hello()


def test_a_board_that_has_rebooted_is_not_taken_for_a_slow_one():
    network = mesh_of("ab")
    gateway = Gateway(network.console("a"))
    gateway.hello()
    network.wait(60)
    network.switch_off("a")
    network.switch_on("a")
    network.wait(2)
    gateway.hello()
    assert gateway.stretch == 1
