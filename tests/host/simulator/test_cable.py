"""Commands that go through a gateway, and yet reach every board that is on."""

import pytest

from barymesh.simulator import SimulatedNetwork
from barymesh.simulator.cable import Cable
from barymesh.survey.network import Unreachable

# The best connected board of each piece is plugged in: b, x and z.
HEARS = {"a": {"b"}, "b": {"a", "c"}, "c": {"b", "d"}, "d": {"c"}}
HEARS |= {"x": {"y"}, "y": {"x"}, "z": set()}


@pytest.fixture
def network():
    return SimulatedNetwork(list(HEARS), HEARS)


def frames_to_reach(cable, network, name):
    network.wait(0.1)  # for the last call's acknowledgements
    before = network.air.frames
    assert cable.call(network.addresses[name], {"do": "hello"})["name"] == name
    return network.air.frames - before


def test_each_piece_is_reached_through_its_own_gateway_and_each_hop_costs_frames(network):
    cable = Cable(network, HEARS)
    assert cable.discover() == network.addresses
    frames = {name: frames_to_reach(cable, network, name) for name in HEARS}
    assert frames["b"] == frames["x"] == frames["z"] == 0
    assert frames["y"] > 0 and 0 < frames["c"] < frames["d"]


@pytest.mark.parametrize("dead", ["b", "c"], ids=["gateway", "relay"])
def test_a_death_on_the_way_cuts_nobody_else_off(network, dead):
    cable = Cable(network, HEARS)
    cable.discover()
    network.switch_off(dead)
    with pytest.raises(Unreachable):
        cable.call(network.addresses[dead], {"do": "hello"})
    living = {name: address for name, address in network.addresses.items() if name != dead}
    for _ in range(2):
        assert [cable.call(a, {"do": "hello"})["name"] for a in living.values()] == list(living)
        assert cable.discover() == living
