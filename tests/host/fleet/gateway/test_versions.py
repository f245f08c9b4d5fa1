"""A fleet in which some boards still speak version 1 of the radio protocol."""

import pytest

from barymesh.fleet.gateway import Gateway
from barynode.control import commands
from small_networks import mesh_of

# Recorded under the simulator's key: the probe of address 1, which firmware of version 1 answered,
# and that answer from address 6.
PROBE = bytes.fromhex("010016710100000000000000004001ffff4a03b3d4eed7da5c")
ANSWER = bytes.fromhex("01001671060014733a01b3869a2a010100000000408772cab08440e837")
MAC = bytes.fromhex("020000000006")


def gateway_of(network, expected="abf"):
    gateway = Gateway(network.console("a"))
    gateway.expected = set(expected)
    return gateway


def test_discovery_sends_the_probe_that_version_1_answers():
    network, sent = mesh_of("ab"), []
    board = network.boards["a"]
    board.send = lambda frame: sent.append(frame) or board.radio.send(frame)
    gateway = gateway_of(network)
    gateway.discover()
    assert PROBE in sent
    assert not gateway.warnings
    assert "version" not in network.node("b").link.report()["drops"]


@pytest.mark.parametrize(
    ("names", "shown"), [({MAC.hex(":"): "f"}, ": f. Run"), ({}, "02:00:00:00:00:06 (address 6)")]
)
@pytest.mark.parametrize("hearer", "ab")
def test_an_outdated_board_is_named_whoever_hears_it(hearer, names, shown):
    network = mesh_of("ab")
    network.wait(2)
    network.boards[hearer].radio.deliver((MAC, ANSWER, -50))
    frames = network.air.frames
    network.wait(1)
    assert network.air.frames > frames  # so that the outdated board has something to count
    gateway = gateway_of(network)
    gateway.names_by_mac = names
    assert gateway.discover() == network.addresses
    (warning,) = gateway.warnings
    assert "speak radio protocol 1" in warning and shown in warning
    network.wait(60)
    gateway.discover()
    assert not gateway.warnings


def test_a_forged_outdated_frame_names_nobody():
    network = mesh_of("ab")
    network.boards["a"].radio.deliver((MAC, ANSWER[:-1] + b"\0", -50))
    assert network.node("a").link.outdated == {}


@pytest.mark.parametrize("mixed", [False, True])
def test_an_outdated_gateway_says_what_it_can(monkeypatch, mixed):
    hello = commands.hello
    monkeypatch.setattr(
        commands, "hello", lambda *call: {k: v for k, v in hello(*call).items() if k != "radio"}
    )
    network = mesh_of("ab")
    if mixed:
        network.boards["b"].radio.deliver((MAC, b"\x03" + ANSWER[1:], -50))
    gateway = gateway_of(network)
    gateway.discover()
    told = [("protocol 1: a, b." in w, "do not answer: f." in w) for w in gateway.warnings]
    assert told == [(True, True)] * mixed
