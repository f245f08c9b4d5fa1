import json
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import Gateway
from barymesh.model.site import Options
from barymesh.simulator import Failure, Faults
from barymesh.survey.injection import inject
from barymesh.survey.job import survey
from barymesh.survey.network import Unreachable, pack_ranges
from barynode.control import packet
from small_networks import TRUTH, mesh_of, network_of, site_of, worst_error_m

CHAIN = ["".join(pair) for pair in pairwise("abcdef")]
FULL_TABLE = pack_ranges({peer: (peer / 7, 0.1) for peer in range(100, 164)})


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr("secrets.randbits", Random(0).getrandbits)


class Cable:
    """A simulated console with something in the way of either direction."""

    def __init__(self, console, down=None, up=None):
        self._console, self._down, self._up = console, down or bytes, up or bytes

    def __getattr__(self, name):
        return getattr(self._console, name)

    def write(self, data):
        return self._console.write(self._down(data))

    def read(self, size):
        data = self._console.read(size)
        return self._up(data) if data else data


class Foreign:
    """A port with no barymesh behind it. `respond` maps what is written to what is read."""

    def __init__(self, respond):
        self._respond, self._output, self._time_s = respond, b"", 0.0
        self.in_waiting = 0

    def write(self, data):
        self._output += self._respond(data)

    def read(self, size):
        data, self._output = self._output, b""
        return data

    def now_s(self):
        return self._time_s

    def wait(self, seconds):
        self._time_s += seconds


def assert_round_trip(gateway, address):
    assert gateway.call(address, {"do": "set", "ranges": FULL_TABLE}) == {}
    assert gateway.call(address, {"do": "get"})["ranges"] == FULL_TABLE


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", [0, 0.4])
def test_the_largest_command_crosses_five_hops(loss, seed):
    network = mesh_of(*CHAIN, seed=seed, faults=Faults(loss=loss, duplicates=loss / 2))
    gateway = Gateway(network.console("a"))
    assert gateway.discover() == network.addresses
    assert gateway.hops(6) == 5
    assert_round_trip(gateway, 6)


def test_a_dead_relay_is_bypassed_and_a_dead_end_reported():
    network = mesh_of("ab", "bc", "ad", "de", "ec")
    gateway = Gateway(network.console("a"))
    gateway.discover()
    assert gateway.hops(3) == 2
    network.switch_off("b")
    assert_round_trip(gateway, 3)
    assert gateway.hops(3) == 3
    with pytest.raises(Unreachable):
        gateway.call(2, {"do": "hello"})
    network.switch_on("b")
    network.wait(2)
    assert gateway.call(2, {"do": "hello"})["name"] == "b"


def test_a_noisy_cable_runs_each_command_once(monkeypatch):
    rng = Random(1)

    def garble(data):
        cut = rng.randrange(len(data))
        mishaps = [data[:cut], data[:cut] + data[cut + 4 :], b"I (312) wifi: @ mode\x00\xff" + data]
        return rng.choice(mishaps) if rng.random() < 0.3 else data

    network = mesh_of("ab")
    gateway = Gateway(Cable(network.console("a"), garble, garble))
    gateway.discover()
    node, heard = network.node("b"), []
    execute = node.execute
    monkeypatch.setattr(node, "execute", lambda command: heard.append(command) or execute(command))
    sent = [{"do": "set", "height": height} for height in range(20)]
    for command in sent:
        gateway.call(2, command)
    assert heard == sent
    assert network.node("a").relay.counters["bad_lines"] > 0


def test_a_repeat_that_a_later_call_has_overtaken_does_not_run():
    network, lines = mesh_of("ab"), []
    gateway = Gateway(Cable(network.console("a"), lambda line: lines.append(line) or line))
    gateway.discover()
    gateway.call(2, {"do": "set", "height": 1})
    late = lines[-1]
    for _ in range(20):  # until no board remembers that packet
        gateway.call(2, {"do": "set", "height": 2})
    network.console("a").write(late)
    network.wait(1)
    assert network.node("b").settings["height"] == 2


@pytest.mark.parametrize("name", ["a", "b", "c"])
@pytest.mark.parametrize("line", [3, 12])
def test_a_call_survives_the_reboot_of_gateway_relay_or_target(name, line):
    network, lines = mesh_of("ab", "bc"), []

    def count(data):
        lines.append(data)
        if len(lines) == reboot_at:
            network.boards[name].switch_off(for_s=2)
        return data

    reboot_at = None
    gateway = Gateway(Cable(network.console("a"), count))
    gateway.discover()
    reboot_at = len(lines) + line
    assert_round_trip(gateway, 3)
    assert len(lines) > reboot_at


@pytest.mark.parametrize("failure", [Failure("a", 10, 2), Failure("e", 10)])
def test_a_survey_outlives_a_reboot_of_the_gateway_or_the_death_of_a_node(failure):
    network = network_of(site_of(), faults=Faults(loss=0.1, failures=(failure,)))
    result = survey(Gateway(network.console("a")), site_of(), Options())
    statuses = [result.node(name).status for name in "aefg"]
    assert (
        statuses == ["anchor", "located" if failure.reboot_s else "unreachable"] + ["located"] * 2
    )
    assert worst_error_m(result) < 0.01
    assert result.source == "boards" and result.stats.frames > result.stats.rounds > 0


@pytest.mark.parametrize("mishap", [OSError(5, "Input/output error"), KeyboardInterrupt()])
def test_the_network_finishes_without_its_host_and_serves_the_next(mishap):
    network = network_of(site_of())

    def pulled_in_mid_run(data):
        if network.node("e").rounds.round > 3:
            raise mishap
        return data

    with pytest.raises((DeviceError, KeyboardInterrupt)) as caught:
        survey(Gateway(Cable(network.console("a"), pulled_in_mid_run)), site_of(), Options())
    assert caught.value is mishap or "unplugged" in str(caught.value)
    network.wait(30)
    assert network.node("e").outcome["status"] == "located"
    assert worst_error_m(survey(Gateway(network.console("g")), site_of(), Options())) < 0.01


def give_identity(network, board, **changes):
    files = network.boards[board].files
    files["identity.json"] = json.dumps(json.loads(files["identity.json"]) | changes).encode()
    network.switch_off(board)
    network.switch_on(board)


def test_two_boards_with_one_name_are_reported():
    network = mesh_of("ab", "ac")
    give_identity(network, "c", name="b")
    gateway = Gateway(network.console("a"))
    assert gateway.discover() == {"a": 1, "b": 3}  # the later to be flashed
    assert "Two boards are named 'b'" in gateway.warnings[0]


def test_a_cloned_board_is_reported():
    network = network_of(site_of())
    inject(network, site_of(), network.discover())
    give_identity(network, "g", name="f", address=network.addresses["f"])
    result = survey(Gateway(network.console("a")), site_of(), Options())
    assert any("Two boards answer as 'f'" in warning for warning in result.warnings)
    assert result.node("g").status == "unreachable"
    assert worst_error_m(result, TRUTH) < 0.01


def test_discovery_stops_sooner_once_every_expected_board_has_answered():
    def duration_s(expected):
        network = mesh_of("ab", "bc")
        gateway = Gateway(network.console("a"))
        gateway.expected = set(expected)
        assert gateway.discover() == network.addresses
        return network.now_s()

    assert duration_s("abc") < duration_s("abcd") / 2


def test_a_board_that_was_never_named_says_so():
    network = mesh_of("ab")
    del network.boards["a"].files["identity.json"]
    network.switch_off("a")
    network.switch_on("a")
    with pytest.raises(DeviceError, match="missing or damaged"):
        Gateway(network.console("a")).hello()


@pytest.mark.parametrize(
    ("respond", "advice"),
    [
        (lambda data: b"", "silent"),
        (lambda data: b"boot:0x3 (DOWNLOAD_BOOT)\r\nwaiting for download\r\n", "bootloader"),
        (lambda data: data, "runs MicroPython"),
        (lambda data: b"\x1b[2J$GPGGA,1\r\n", r"last printed .*\\x1b"),
        (lambda data: packet.to_line(b"\x02\x80\0\0\0\0"), "protocol 2"),
    ],
)
def test_what_else_may_be_on_the_port_is_named(respond, advice):
    with pytest.raises(DeviceError, match=advice):
        Gateway(Foreign(respond)).hello()


@given(st.lists(st.tuples(st.binary(max_size=20), st.integers(0, 2), st.binary(max_size=30))))
def test_nonsense_from_the_port_ends_in_a_device_error(script):
    def respond(data):
        noise, kind, body = script.pop() if script else (b"", packet.BROKEN, b"\0")
        _, sequence, hop, route, _ = packet.decode(packet.from_line(data) or b"") or (
            0,
            0,
            0,
            [0],
            0,
        )
        return noise + packet.to_line(packet.encode(kind, sequence, hop, route, body))

    with pytest.raises(DeviceError):
        Gateway(Foreign(respond)).hello()
