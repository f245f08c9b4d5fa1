"""`locate` and `emulate` with the official image on an emulated ESP32."""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from chips import needs_chip
from small_networks import TRUTH, write_site

pytestmark = needs_chip

PATIENCE_S = 60


def test_a_chip_finds_the_position_that_the_simulator_does_in_float32(cli):
    # The first name is the chip, so make that a free node.
    write_site(Path(), {**dict(list(TRUTH.items())[:5]), "0": TRUTH["f"]})
    line = "locate ranges.csv --anchors anchors.csv "
    simulated, emulated = cli.json(line + "--float32"), cli.json(line + "--on qemu --chips 1")
    assert (emulated["source"], emulated["warnings"]) == ("qemu", [])
    assert emulated["stats"]["peak_heap_bytes"] > 0  # which no simulated board reports
    found = {node["id"]: (node["status"], node["position"]) for node in emulated["nodes"]}
    assert found["0"][0] == found["e"][0] == "located"
    assert found == {
        node["id"]: (node["status"], pytest.approx(node["position"], abs=0.02))
        for node in simulated["nodes"]
    }


def children_of(pid):
    children = []
    for status in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):  # it has ended meanwhile
            if f"\nPPid:\t{pid}\n" in status.read_text(errors="replace"):
                children.append(int(status.parent.name))
    return children


@pytest.mark.parametrize(("ending", "status"), [("SIGTERM", 0), ("SIGKILL", -9)])
def test_no_emulator_outlives_the_command(tmp_path, ending, status):
    line = [sys.executable, "-c", "from barymesh.cli import main; main()"]
    line += ["emulate", "1", "--on", "qemu"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}  # a killed command cannot tidy up
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=environment) as command:
        try:
            assert command.stdout.readline().startswith("n1\t")
            (child,) = children_of(command.pid)
            emulator = os.pidfd_open(child)  # readable once that process has ended
            command.send_signal(signal.Signals[ending])
            assert command.wait(PATIENCE_S) == status
        finally:
            command.kill()
    with open(emulator, "rb", buffering=0):
        ended = select.select([emulator], [], [], PATIENCE_S)[0]
        if not ended:
            signal.pidfd_send_signal(emulator, signal.SIGKILL)
    assert ended
    assert status or not list(tmp_path.iterdir())
