"""Whatever arrives as a serial line, a packet or a command, the node answers the next hello."""

import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from barymesh.fleet.gateway import Gateway
from barymesh.survey.network import pack_ranges
from barynode.control import packet
from small_networks import mesh_of

VERBS = [
    "hello",
    "status",
    "blink",
    "set",
    "get",
    "expect",
    "start",
    "offer",
    "progress",
    "result",
    "measure",
]
ARGUMENTS = [
    "anchor",
    "height",
    "origin",
    "ranges",
    "ranging",
    "calibration",
    "keep",
    "names",
    "job",
    "values",
    "kind",
]
ARGUMENTS += [
    "duration_ms",
    "seconds",
    "stages",
    "method",
    "k",
    "dims",
    "side",
    "fresh",
    "antenna_delay",
]

values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(ARGUMENTS), inner),
    max_leaves=5,
)
commands = st.builds(
    lambda verb, arguments: {**arguments, "do": verb},
    st.sampled_from(VERBS),
    st.dictionaries(st.sampled_from(ARGUMENTS), values | st.just("rssi"), max_size=4),
)
routes = st.lists(st.integers(0, 3), max_size=4)
packets = st.builds(
    packet.encode,
    st.sampled_from([0, 1, 2, 3, 128, 129, 255]),
    st.integers(0, 3),
    st.integers(0, 3),
    routes,
    st.binary(max_size=40),
)


def assert_answers(network):
    network.wait(3)
    assert network.node("a").link.report()["exception"] is None
    assert Gateway(network.console("a")).hello()["name"] == "a"


@given(st.binary(min_size=1, max_size=packet.MAX_PACKET), st.binary(max_size=30))
def test_a_line_survives_the_noise_before_it(data, noise):
    line = packet.to_line(data)
    assert len(line) <= packet.MAX_LINE
    assert all(32 < byte < 127 for byte in line[:-1])
    assert packet.from_line(noise + line[:-1] + b"\r") == data


@given(st.binary(min_size=1, max_size=packet.MAX_PACKET), st.integers(0), st.binary(max_size=2))
def test_a_damaged_line_is_never_misread(data, place, damage):
    line = packet.to_line(data)
    place %= len(line)
    assert packet.from_line(line[:place] + damage + line[place + 1 :]) in (None, data)


@given(st.lists(st.binary(max_size=300) | packets.map(packet.to_line), max_size=6))
def test_serial_input(pieces):
    network = mesh_of("ab")
    for piece in pieces:
        network.boards["a"].type(piece)
    assert_answers(network)


@given(st.lists(st.binary(max_size=200) | packets, max_size=6))
def test_radio_packets(bodies):
    network = mesh_of("ab")
    Gateway(network.console("a")).hello()
    for body in bodies:
        network.node("a").relay.hear_radio(body)
    assert_answers(network)


@settings(max_examples=100)
@given(st.lists(commands | values, max_size=4))
def test_commands(sequence):
    network = mesh_of("ab")
    for command in sequence:
        json.dumps(network.call(1, command))
    assert_answers(network)
    network.switch_off("a")
    network.switch_on("a")
    network.wait(10)
    assert_answers(network)


@pytest.mark.parametrize(
    "bad",
    [
        {"anchor": [1, 2]},
        {"anchor": [1, 2, math.nan]},
        {"anchor": "abc"},
        {"origin": None},
        {"ranges": "AAAA"},
        {"ranges": pack_ranges({2: (math.inf, 0)})},
        {"ranges": pack_ranges({0: (1, 0)})},
        {"ranges": pack_ranges(dict.fromkeys(range(2, 67), (1, 0)))},
    ],
)
def test_one_bad_setting_spoils_the_whole_command(bad):
    network = mesh_of("ab")
    before = network.call(1, {"do": "get"})
    assert network.call(1, {"do": "set", "height": 1.5, **bad})["error"] == "invalid"
    assert network.call(1, {"do": "get"}) == before
