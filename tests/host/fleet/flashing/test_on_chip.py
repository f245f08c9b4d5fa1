"""`flash` and the serial lines on an emulated ESP32, through real esptool and mpremote."""

import json
import os
from contextlib import closing

import pytest

from barymesh.emulator.chip import ChipBench, ChipNetwork, find_setup
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.project import load_project
from chips import needs_chip

pytestmark = [
    needs_chip,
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
        with bench.device("a") as chip:
            chip.switch_off()
            flashed = chip.flash.read_files()

    # Chips that are not blank skip `flash`, and must hold what it would have left.
    with closing(ChipNetwork(find_setup(), ["n1"], {}, ["n1"])) as network:
        network.chips["n1"].switch_off()
        installed = network.chips["n1"].flash.read_files()
    for files in (flashed, installed):
        identity = files["identity.json"] = json.loads(files["identity.json"])
        del identity["key"], identity["board"]["channel"]  # each network has its own
    assert flashed == installed


def test_only_rts_alone_resets_the_chip():
    with ChipBench(["a"], {}) as bench:
        chip = bench.network.chips["a"]
        for level in (False, None, False):
            with open_gateway(bench.ports["a"], level, level) as gateway:
                assert gateway.hello()["name"] == "a"
        assert chip.boots == 1
        with open_gateway(bench.ports["a"], dtr=False, rts=True):
            assert not chip.powered
