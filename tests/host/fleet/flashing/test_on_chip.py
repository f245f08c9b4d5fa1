"""`flash` and the serial lines on an emulated ESP32, through real esptool and mpremote."""

import os

import pytest

from barymesh.emulator.chip import ChipBench
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.project import load_project

pytestmark = [
    pytest.mark.skipif(
        not (os.environ.get("ESP32_EMULATOR") and os.environ.get("ESP32_IMAGE")),
        reason="needs an emulated chip: set $ESP32_EMULATOR and $ESP32_IMAGE",
    ),
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),  # pyserial's, about its thread
]


def test_a_blank_chip_becomes_a_node_that_answers(run):
    with ChipBench(["a"], {}, blank=True) as bench:
        port = bench.ports["a"]
        code, output = run("flash", "-p", port, "--image", os.environ["ESP32_IMAGE"], "--yes")
        assert (code, "ready; wrote MicroPython" in output) == (0, True), output
        assert load_project().nodes["n1"].mac == bench.network.chips["a"].mac.hex(":")
        with open_gateway(port) as gateway:
            assert gateway.hello()["name"] == "n1"


def test_only_rts_alone_resets_the_chip():
    with ChipBench(["a"], {}) as bench:
        chip = bench.network.chips["a"]
        for level in (False, None, False):
            with open_gateway(bench.ports["a"], level, level) as gateway:
                assert gateway.hello()["name"] == "a"
        assert chip.boots == 1
        with open_gateway(bench.ports["a"], dtr=False, rts=True):
            assert not chip.powered
