"""An exception on a board reaches `status` in the source's names, and the board comes back."""

import json
import os
import time
from contextlib import closing

import pytest

from barymesh.cli import main
from barymesh.emulator.chip.network import ChipNetwork
from barymesh.emulator.chip.setup import find_setup
from barymesh.emulator.process import Emulator
from barymesh.fleet.build import bundle
from barymesh.fleet.build.crashes import decode, printed_crash
from barymesh.fleet.flashing.install import install
from barymesh.fleet.flashing.repl import Lines, Repl
from barymesh.fleet.gateway import Gateway, open_gateway, wire
from barymesh.fleet.status import read_status

PATIENCE_S = 120
# Each program does its harm on its first boot alone.
ONCE = """
import barynode, machine, os
first = "booted" not in os.listdir()
open("booted", "w").close()
"""
BREAK_BLINKING = """
def program(node):
    if first:
        node.blink_until_ms = "soon"
    node.serve()
"""
FILL_THE_HEAP = """
hoard = None
def program(node):
    global hoard
    node.serve(1)
    node.port.set_led = allocate
    spare = [bytes(SPARE_BYTES)]
    for size in (1024, 64, 1) if first else ():
        try:
            while True:
                hoard = (hoard, bytes(size))
        except MemoryError:
            pass
    spare[0], node.blink_until_ms = None, first
    node.serve()
def allocate(lit):
    return bytes(2000 + lit)
barynode.run(program)
"""
# Counts the writes. `raise_at(n)` raises on a line of its own.
COUNTING = """
import os
import barynode as crash  # the root unit, which `port.crash` is part of
class Port:
    time_ms = 0
    def now_ms(self): return self.time_ms
class Os:
    writes = 0
    def rename(old, new):
        Os.writes += 1
        os.rename(old, new)
port = Port()
def raise_at(line, escaped=False):
    from barynode import _port_crash_report as crash_report
    crash_report.os = Os
    try:
        exec("\\n" * (line - 1) + "raise ValueError(%d)" % port.time_ms)
    except ValueError as error:
        crash.record(port, error, escaped)
def reboot():
    for state in crash.__dict__.values():
        if type(state) is dict: state.clear()
"""


class Board:
    def __init__(self):
        self.bench = Emulator(["a"], {}, heap="300k")

    def reboot_with(self, files):
        with self.bench.device("a") as device:
            device.switch_off()
            bundle.write_files(device.folder, files)
            device.reset()

    def look(self):
        """How often it has booted, and the end of what it has printed."""
        with self.bench.device("a") as device:
            return device.boots, device.console.log


@pytest.fixture
def board(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board = Board()
    with board.bench:
        board.port = board.bench.ports["a"]
        yield board


def await_(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (met := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return met


def run_until_it_reboots(board, program):
    board.reboot_with({"main.py": (ONCE + program).encode()})
    await_(lambda: printed_crash(board.look()[1]))
    boots = board.look()[0]
    await_(lambda: board.look()[0] > boots)


def exception_of(board):
    with open_gateway(board.port) as gateway:
        gateway.expected = {"a"}
        return read_status(gateway)[0]["exception"]


def place(name, function, text):
    lines = bundle.sources()[name].read_text().splitlines()
    (line,) = [number for number, content in enumerate(lines, 1) if text in content]
    return {"file": f"barynode/{name}", "function": function, "line": line}


BLINKING = place("control/node.py", "_blink", "if now_ms >= self.blink_until_ms")


def test_a_crash_reboots_the_board_and_status_shows_where_it_was(board, capsys, monkeypatch):
    monkeypatch.setattr("barymesh.fleet.gateway.gateway._SWEEPS_OTHERWISE", 1)  # it is alone
    run_until_it_reboots(board, BREAK_BLINKING + "barynode.run(program)")
    printed = []
    for flags in (["--json"], []):
        with pytest.raises(SystemExit):
            main(["status", "-p", board.port, *flags])
        printed.append(capsys.readouterr())
    exception = json.loads(printed[0].out)["nodes"][0]["exception"]
    assert exception.items() >= {**BLINKING, "type": "TypeError", "escaped": True}.items()
    assert f"TypeError at barynode/control/node.py:{BLINKING['line']} in _blink" in printed[1].out
    assert "a crashed" in printed[1].err


def test_a_program_that_serves_by_itself_gets_the_report_and_the_exception(board):
    own = "try: program(barynode.start())\n"
    own += "except TypeError: __import__('time').sleep(1), machine.reset()"
    run_until_it_reboots(board, BREAK_BLINKING + own)
    assert exception_of(board).items() >= BLINKING.items()


def test_a_program_that_catches_the_exception_keeps_its_radio(board):
    own = "node = barynode.start()\ntry: program(node)\n"
    own += "except TypeError: node.blink_until_ms = 0\nnode.serve()"
    board.reboot_with({"main.py": (ONCE + BREAK_BLINKING + own).encode()})
    await_(lambda: printed_crash(board.look()[1]))
    with open_gateway(board.port) as gateway:
        sent = gateway.call(0, {"do": "status", "greet": True})["link"]["frames"]
        await_(lambda: gateway.call(0, {"do": "status", "greet": True})["link"]["frames"] > sent)


def test_running_out_of_memory_is_reported_though_the_heap_stays_full(board):
    # The stand-in for the driver is Python, and needs a little heap to free its ring.
    run_until_it_reboots(board, "SPARE_BYTES = 1500" + FILL_THE_HEAP)
    exception = exception_of(board)
    assert_is_the_programs_memory_error(exception)


def test_and_so_it_is_on_the_official_image():
    if not (os.environ.get("ESP32_EMULATOR") and os.environ.get("ESP32_IMAGE")):
        pytest.skip("$ESP32_EMULATOR and $ESP32_IMAGE name no emulated chip")
    with closing(ChipNetwork(find_setup(), ["a"], {}, ["a"])) as network:
        chip = network.chips["a"]
        chip.switch_off()
        chip.flash.write_files({"main.py": (ONCE + "SPARE_BYTES = 0" + FILL_THE_HEAP).encode()})
        chip.switch_on()
        boots = chip.boots
        while chip.boots == boots:
            assert network.clock.now_s() < 20
            network.clock.advance(0.1)
        report = Gateway(network.simulated.console("a")).call(0, {"do": "status"})["exception"]
    assert_is_the_programs_memory_error(decode(report["traceback"], report["build"]))


def assert_is_the_programs_memory_error(exception):
    files = {frame["file"] for frame in exception["frames"]}
    assert exception["type"] == "MemoryError"
    assert any(file.startswith("barynode/") for file in files)
    assert "barynode/port/crash.py" not in files


def test_a_caught_exception_survives_a_power_cut(board):
    board.reboot_with({"ranger_mine.py": b"\ndef Module(session):\n    return 1 // 0\n"})
    with open_gateway(board.port) as gateway:
        gateway.call(0, {"do": "measure", "kind": "mine"})
    board.reboot_with({})
    exception = exception_of(board)
    assert (exception["type"], exception["escaped"]) == ("ZeroDivisionError", False)
    assert exception["frames"][-2:] == [
        place("ranging/measure.py", "_join", "_ranger_class(kind)(self)"),
        {"file": "ranger_mine.py", "function": "Module", "line": 3},
    ]


def test_a_board_that_crashes_on_every_boot_shows_why_and_lets_an_installer_in(
    board, capsys, monkeypatch
):
    monkeypatch.setattr(wire, "_PATIENCE_S", 5)
    monkeypatch.setattr(wire, "_BOOTING_S", 0)
    ((path, firmware),) = bundle.package_files().items()
    node = bundle.parts()["_node"]
    board.reboot_with({path: firmware.replace(node, b"M\x00" + node[2:])})
    await_(lambda: printed_crash(board.look()[1]))
    with pytest.raises(SystemExit, match="3"):
        main(["status", "-p", board.port])
    said = " ".join(capsys.readouterr().err.split())
    line = place("__init__.py", "start", " " * 8 + "from .control.node import Node")["line"]
    assert f"ValueError: incompatible .mpy file, at barynode/__init__.py:{line} in start" in said
    await_(board.bench.crashes)  # which it learns of when the board reboots
    repl = Repl(board.port, Lines())
    assert repl.enter(PATIENCE_S)
    assert "crash.json" in repl.evaluate("__import__('os').listdir()")
    repl.close()


def test_installing_replaces_the_stock_main_that_did_not_restart(board):
    earlier = bundle.MAIN.read_bytes().replace(b"run()", b"start().serve()")
    board.reboot_with({"main.py": earlier})
    with closing(Repl(board.port, Lines())) as repl:
        assert repl.enter(PATIENCE_S)
        assert not install(repl, bundle.MPY_VERSION, b"{}").notes
        assert repl.evaluate("open('main.py', 'rb').read()") == bundle.MAIN.read_bytes()


@pytest.fixture
def repl():
    with Emulator(["a"], {}) as bench:
        repl = Repl(bench.ports["a"], Lines())
        assert repl.enter(PATIENCE_S)
        repl.run(COUNTING)
        yield repl
        repl.close()


def test_a_flood_of_exceptions_costs_a_write_in_ten_minutes(repl):
    repl.run("for port.time_ms in range(0, 3_000_000, 3000): raise_at(1 + port.time_ms % 7)")
    assert repl.evaluate("Os.writes") == 4 + 4
    assert repl.evaluate("crash.last()['traceback']").endswith("ValueError: 2997000")
    repl.run("raise_at(20, True)\nreboot()")
    assert "line 20" in repl.evaluate("crash.last()['traceback']")


def test_a_crash_loop_slows_down_and_stops_writing(repl):
    def boot_and_crash():
        repl.run("reboot(), raise_at(2), raise_at(1, True)")
        return repl.evaluate("crash.last()['crashes'], Os.writes")

    counts = [boot_and_crash() for _ in range(7)]
    assert counts == [(1, 2), (2, 4), (3, 6), (4, 8), (5, 10), (5, 10), (5, 10)]
    repl.run("port.time_ms = 600_000")
    assert boot_and_crash()[0] == 1


@pytest.mark.parametrize("change", [{"build": "other"}, {"crashes": "1"}, {"traceback": None}])
def test_a_report_that_is_damaged_or_of_an_earlier_build_is_not_given(repl, change):
    repl.run("raise_at(1)\nreboot()")
    repl.write_file("crash.json", json.dumps(repl.evaluate("crash.last()") | change).encode())
    assert repl.evaluate("crash.last()") is None
    repl.run("raise_at(1)\nreboot()")
    assert repl.evaluate("crash.last()")
