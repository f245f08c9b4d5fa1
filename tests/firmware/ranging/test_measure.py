"""How a measurement spreads and ends, and what a user's own module can rely on."""

import re
import struct
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from barymesh.survey.measuring import take
from barymesh.survey.network import pack_ranges
from barynode.ranging.measure import Measuring
from barynode.ranging.ranger import Ranger
from ranging_rig import TRIANGLE, Room

ROOT = Path(__file__).resolve().parents[3]
CORRIDOR = {f"n{k}": (5.0 * k, 0.0, 0.0) for k in range(8)}


def _reports(room):
    return [room.network.call(address, {"do": "measure"}) for address in room.addresses.values()]


def test_one_command_reaches_every_hop_and_all_finish_together():
    room = Room("dw1000", CORRIDOR, 6)
    room.network.call(1, {"do": "measure", "kind": "dw1000", "duration_ms": 6000})
    room.network.wait(5.8)
    assert {report["state"] for report in _reports(room)} == {"measuring"}
    room.network.wait(0.4)
    assert [report["links"] for report in _reports(room)] == [1, 2, 2, 2, 2, 2, 2, 1]
    assert not any(room.network.node(name).measuring for name in CORRIDOR)


def test_measurements_that_meet_become_one():
    room = Room("dw1000", CORRIDOR, 6)
    for address in (1, 4, 8):
        room.network.call(address, {"do": "measure", "kind": "dw1000", "duration_ms": 7000})
    room.network.wait(7.5)
    reports = _reports(room)
    assert len({report["session"] for report in reports}) == 1
    assert sum(report["links"] for report in reports) == 14


def test_boards_with_no_host_measure_at_power_up_and_then_survey():
    room = Room("rssi", TRIANGLE)
    for name, address in room.addresses.items():
        room.network.call(address, {"do": "set", "ranging": "rssi"})
        room.network.switch_off(name)
        room.network.switch_on(name)
    room.network.wait(70)
    assert [room.network.node(name).outcome["neighbours"] for name in TRIANGLE] == [2, 2, 2]


def test_a_call_heard_too_late_leaves_the_ranges_alone():
    room = Room("rssi", TRIANGLE)
    ranges = pack_ranges({2: (5.0, 0.0)})
    room.network.call(1, {"do": "set", "ranges": ranges})
    room.network.switch_off("a")
    room.network.call(2, {"do": "measure", "kind": "rssi", "duration_ms": 10_000})
    room.network.wait(6)
    room.network.switch_on("a")
    room.network.wait(8)
    assert room.network.call(1, {"do": "get", "names": ["ranges"]})["ranges"] == ranges


def _lone(kind):
    room = Room(kind, {"a": (0, 0, 0)})
    return Measuring(room.network.node("a").link, room.network.boards["a"], {"address": 1})


@pytest.mark.parametrize("kind", ["dw1000", "rssi"])
@given(st.lists(st.tuples(st.integers(0, 3), st.binary(max_size=60)), max_size=12))
def test_no_frame_breaks_a_measurement(kind, frames):
    measuring = _lone(kind)
    measuring.start(kind, 5000)
    measuring.id = 0xFFFF
    for what, body in frames:
        for rest in (body, b"\1\0" + body):
            measuring.handle(2, struct.pack("<BH", what, measuring.id) + rest, -60)
    measuring.poll(10_000)
    assert measuring.report()["fault"] is None
    assert all(0 <= value < 1e12 for pair in measuring.ranges().values() for value in pair)


@pytest.mark.parametrize(("kind", "duration_ms"), [("../x", 5000), ("", 5000), ("rssi", 10)])
def test_a_bad_start_is_refused(kind, duration_ms):
    with pytest.raises(ValueError, match="kind or duration"):
        _lone("rssi").start(kind, duration_ms)


def test_wild_samples_are_outvoted_and_impossible_ones_counted():
    ranger = Ranger(SimpleNamespace(address=1))
    for range_m in (4.0, 4.02, 35.0, 3.98, 4.01, -4500.0, float("nan")):
        ranger.add(2, range_m)
    assert ranger.summary(2) == pytest.approx((4.01, 0.007), abs=0.002)
    assert ranger.counts == {"samples": 5, "impossible": 2}


def _install(monkeypatch, source):
    module = ModuleType("ranger_mine")
    exec(source, module.__dict__)
    monkeypatch.setitem(sys.modules, "ranger_mine", module)


def test_the_module_in_the_docs_works(monkeypatch):
    class Uart:
        """Hands over a few bytes at a time, as a real one does."""

        def __init__(self, *arguments, **settings):
            self.stream = b"boot noise\r\n" + b"1,350\r\n2,350\r\n" * 9

        def read(self):
            some, self.stream = self.stream[:5], self.stream[5:]
            return some or None

        def deinit(self):
            self.stream = b""

    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(UART=Uart))
    page = (ROOT / "docs/ranging.md").read_text(encoding="utf-8")
    _install(monkeypatch, re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    room = Room("rssi", {"a": (0, 0, 0), "b": (3.5, 0, 0)})
    (link,) = take(room.network, room.addresses, "mine").links()
    assert (link.range_m, link.sigma_m) == pytest.approx((3.5, 0.15))


@pytest.mark.parametrize("method", ["__init__", "poll", "stop", "ranges"])
def test_a_module_that_raises_is_reported_and_the_node_carries_on(monkeypatch, method):
    source = "from barynode.ranging.ranger import Ranger\nclass Module(Ranger):\n"
    _install(monkeypatch, source + f" def {method}(*arguments): 1 / 0")
    room = Room("rssi", TRIANGLE)
    (problem,) = take(room.network, room.addresses, "mine").problems()
    assert "'a', 'b', 'c'" in problem
    assert "ZeroDivisionError" in problem


@pytest.mark.skipif(sys.platform == "win32", reason="needs the Unix port of MicroPython")
def test_micropython_gets_its_heap_back(tmp_path):
    from barymesh.emulator.process.interpreter import find_interpreter
    from barymesh.fleet.build.bundle import package_files, write_files

    write_files(tmp_path, package_files(None))
    script = """
import gc, sys
sys.path.insert(0, "lib")
import barynode.link.link, barynode.geometry.scramble
from barynode.overlay import release
def used():
    gc.collect()
    return gc.mem_alloc()
before = used()
for _ in range(2):
    import barynode.ranging.measure, barynode.ranging.uwb
    loaded = used() - before
    release("ranging")
    print(loaded, used() - before)
"""
    command = [find_interpreter().path, "-c", script]
    output = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    for line in output.splitlines():
        loaded, left = map(int, line.split())
        assert left < loaded / 3
    assert len(output.splitlines()) == 2
