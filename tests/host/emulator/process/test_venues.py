"""The command line and the example program against real MicroPython processes."""

import json
import re
import signal
import subprocess
import sys
import time

import pytest
import serial

import barymesh
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.project import Member, Project
from barymesh.model.topology import neighbours
from barymesh.survey.injection import inject
from checkout import ROOT
from small_networks import TRUTH, site_of, worst_error_m, write_site

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the emulator needs POSIX")

FIVE = dict(list(TRUTH.items())[:5])
PATIENCE_S = 120


def bench(site):
    from barymesh.emulator.process import Emulator

    return Emulator(site.ids, neighbours(site.ids, site.links))


def test_emulated_boards_locate_and_report_their_heap():
    result = barymesh.locate(site_of(FIVE), on=barymesh.Emulated(loss=0.1, heap="256k"))
    assert (result.source, result.node("e").reason) == ("micropython", None)
    assert worst_error_m(result) < 0.01
    assert 0 < result.stats.peak_heap_bytes < 256 * 1024


def test_a_watch_on_a_port_revives_a_board_at_its_repl_and_ends_on_ctrl_c(tmp_path):
    write_site(tmp_path, FIVE)
    gone = {"gone": Member(9, "02:00:00:00:00:09", "esp32")}
    Project(tmp_path / "barymesh.toml", nodes=gone).save()
    with bench(site_of(FIVE)) as emulator:
        with serial.Serial(emulator.ports["a"], timeout=PATIENCE_S) as port:
            port.write(b"\x03\r")
            assert port.read_until(b">>> ").endswith(b">>> ")
        line = [sys.executable, "-c", "from barymesh.cli import main; main()", "locate"]
        line += ["ranges.csv", "--anchors", "anchors.csv", "--watch", "-p", emulator.ports["a"]]
        with subprocess.Popen(
            line,
            cwd=tmp_path,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as watch:
            lines = [watch.stdout.readline() for _ in FIVE]
            watch.send_signal(signal.SIGINT)
            _, errors = watch.communicate(timeout=PATIENCE_S)
    assert watch.returncode == 0, errors
    assert json.loads(lines[-1])["position"] == pytest.approx(FIVE["e"], abs=0.01)
    assert "did not answer: gone" in errors and "stopped watching" in errors


def test_the_example_reads_its_position_and_sums_with_no_host():
    truth = {f"n{k}": (x + 4_500_000, y, z) for k, (x, y, z) in enumerate(FIVE.values(), 1)}
    site = site_of(truth, ["n1", "n2", "n3", "n4"])
    example = (ROOT / "examples" / "centre.py").read_bytes()
    with bench(site) as emulator:
        with open_gateway(emulator.ports["n1"]) as gateway:
            gateway.expected = set(truth)
            inject(gateway, site, gateway.discover())
        for name in truth:
            with emulator.device(name) as device:
                (device.folder / "main.py").write_bytes(example)
                device.reset()
        printed, deadline_s = "", time.monotonic() + PATIENCE_S
        with serial.Serial(emulator.ports["n5"], timeout=1) as port:
            while "centre of 5" not in printed and time.monotonic() < deadline_s:
                printed += port.readline().decode(errors="replace")
    *_, own, centre = (json.loads(found) for found in re.findall(r"is at (\[.*\]) mm", printed))
    assert own == pytest.approx([1000 * axis for axis in truth["n5"]], abs=10)
    assert centre == pytest.approx(
        [200 * sum(a) for a in zip(*truth.values(), strict=True)], abs=10
    )
