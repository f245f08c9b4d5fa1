"""A node keeps within its heap, under real MicroPython.

One board of a simulated network runs the precompiled firmware, ESP32 port and all, over the
emulator's stand-ins. Its clock is the simulator's, so nobody waits for real time to pass.
"""

import json
import os
import subprocess
from contextlib import ExitStack
from operator import attrgetter
from types import SimpleNamespace

import pytest

from auto_runs import lengthened
from barymesh.emulator.process.device import stand_in_files
from barymesh.emulator.process.interpreter import find_interpreter
from barymesh.emulator.process.wifi import Wifi
from barymesh.fleet.build import bundle
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.simulator import SimulatedNetwork
from barymesh.simulator.ranging.model import ModelledRanging
from barymesh.survey.job import survey
from barymesh.survey.measuring import measure
from barynode.control.node import Node
from small_networks import TRUTH, site_of

HEAP = "190k"  # on the 64-bit interpreter, whose objects are larger; the stand-ins take 13k

MAIN = b"""
import chip, random, sys

class time:
    now = 0
    ticks_ms = lambda: time.now
    ticks_diff = lambda end, start: end - start

sys.modules["time"] = time
import barynode._port

random.seed(1)
barynode._port.Esp32Port.random_below = lambda port, limit: random.randrange(limit)
node, reply = barynode.start(), None
while True:
    wait_ms = node.poll()
    node.port.wait(0)
    time.now, reply = chip.call("pause", wait_ms, reply)
    reply = reply and node.execute(reply)
"""


class RealNode:
    """Stands where a simulated board's `Node` would, and plays the chip for the process."""

    def __init__(self, board, folder, undo):
        interpreter = find_interpreter()
        version = interpreter.mpy_version
        main = {"main.py": MAIN}
        bundle.write_files(folder / "stand-ins", stand_in_files(version))
        bundle.write_files(folder / "flash", bundle.package_files(version) | board.files | main)
        self.board = board
        self.wifi = Wifi(board.mac, board.send)
        undo.callback(self.wifi.close)
        calls, calls_in = os.pipe()
        answers_out, answers = os.pipe()
        self.calls = undo.enter_context(os.fdopen(calls))
        self.answers = undo.enter_context(os.fdopen(answers, "w", buffering=1))
        descriptors = (calls_in, answers_out, self.wifi.ring_out)
        command = [interpreter.path, "-X", f"heapsize={HEAP}", "-c", "__import__('boot').run()"]
        self.process = subprocess.Popen(
            [*command, *map(str, descriptors)],
            cwd=folder / "flash",
            env={"MICROPYPATH": str(folder / "stand-ins")},
            stdin=subprocess.PIPE,
            pass_fds=descriptors,
        )
        undo.enter_context(self.process)
        undo.callback(self.process.kill)
        os.close(calls_in)
        os.close(answers_out)
        os.write(self.process.stdin.fileno(), b"\n")  # loads the relay, as any host would
        self.serve()

    def serve(self):
        """Answer the board's calls until it pauses. Returns (wait_ms, reply)."""
        for line in self.calls:
            self.serial, (name, *arguments) = json.loads(line)
            if name == "pause":
                return arguments
            if self.serial:
                self.answer(attrgetter(name)(self)(*arguments) if "." in name else True)
        pytest.fail("the board stopped")

    def answer(self, value):
        print(json.dumps([self.serial, value, None]), file=self.answers)

    def resume(self, command=None):
        while arrival := self.board.receive():
            mac, frame, rssi_dbm = arrival
            self.wifi.hear(SimpleNamespace(mac=mac, settings=self.wifi.settings), frame, rssi_dbm)
        self.answer([self.board.now_ms(), command])
        return self.serve()

    def poll(self):
        return self.resume()[0]

    def execute(self, command):
        reply = self.resume(command)[1]
        assert not reply.get("exception"), reply["exception"]
        return reply


@pytest.fixture
def mixed(tmp_path):
    """Makes a network in which everyone hears everyone, and the named board is the real one."""
    with ExitStack() as undo:

        def network(names, real, ranging=None):
            def program(board):
                return RealNode(board, tmp_path, undo) if board.name == real else Node(board)

            hears = dict.fromkeys(names, names)
            return SimulatedNetwork(names, hears, ranging=ranging, program=program)

        yield network


def surveyed(network, site, real):
    """The real node's outcome and the run's stages. It must have needed no second attempt."""
    stages = [stage.name for stage in survey(network, site, Options()).stages]
    reply = network.call(network.addresses[real], {"do": "result"})
    assert (reply["state"], reply["attempt"], reply["errors"]) == ("done", 0, 0)
    return reply["outcome"], stages


@pytest.mark.parametrize("blocked", [(), range(0, 528, 11)], ids=["clear", "blocked links"])
def test_with_32_neighbours_a_measurement_and_two_surveys_fit(mixed, blocked):
    site = lengthened(generate(Box(33, (30, 30, 20), 100), seed=1, noise_m=0.1).site, 3.0, blocked)
    real = next(name for name in site.ids if name not in site.anchors)
    network = mixed(site.ids, real)
    address = network.discover()[real]
    network.call(address, {"do": "measure", "kind": "rssi", "duration_ms": 4000})
    network.wait(5)
    assert network.call(address, {"do": "measure"})["links"] == 32
    for start in ("grow", "resume"):
        outcome, stages = surveyed(network, site, real)
        assert (outcome["status"], outcome["neighbours"]) == ("located", 32)
        assert start in stages


def test_the_many_candidate_maps_of_a_small_noisy_network_fit(mixed):
    network = mixed(list(TRUTH), "a", ModelledRanging("rssi", TRUTH, None, 0))
    outcome, _ = surveyed(network, measure(network, site_of(), "rssi"), "a")
    assert outcome["neighbours"] == 6
