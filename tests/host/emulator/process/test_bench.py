import os
import signal
import subprocess
import sys
import time

import pytest
import serial

from barymesh.emulator.process import Emulator
from barymesh.emulator.process.interpreter import heap_bytes
from barymesh.errors import DeviceError, InputError
from barymesh.fleet.flashing.repl import Lines, Repl
from barymesh.fleet.gateway import open_gateway

RADIO = "from barynode._port import Radio\nradio = Radio()\n"
COUNT = "count = 0\nwhile radio.receive(): count += 1"


def enter(port):
    repl = Repl(port, Lines())
    assert repl.enter(30)
    return repl


def test_plain_mpremote_interrupts_a_running_node_and_sees_only_its_files():
    with Emulator(["a"], {}) as emulator:
        with open_gateway(emulator.ports["a"]) as gateway:
            assert gateway.hello()["name"] == "a"
        listing = "import os, sys; print(sorted(os.listdir('/')), 'barynode' in sys.modules)"
        command = [sys.executable, "-m", "mpremote", "connect", emulator.ports["a"]]
        done = subprocess.run([*command, "exec", listing], capture_output=True, timeout=60)
        assert done.stdout.endswith(b"'identity.json', 'lib', 'main.py'] False\n"), done.stderr
        with open_gateway(emulator.ports["a"]) as gateway:  # which mpremote left at the REPL
            assert gateway.hello()["name"] == "a"


def test_frames_reach_only_those_who_hear_the_sender_and_some_are_lost():
    with Emulator(["a", "b", "c"], {"b": {"a"}, "a": {"c"}}, loss=0.25, seed=1) as emulator:
        a, b, c = repls = [enter(port) for port in emulator.ports.values()]
        for repl in repls:
            repl.run(RADIO)
        a.run("for _ in range(400): radio.send(b'x')")
        for repl in repls:
            repl.run(COUNT)
        assert 270 < b.evaluate("count") < 330
        assert a.evaluate("count") == c.evaluate("count") == 0
        for repl in repls:
            repl.close()


def test_console_input_beyond_the_ring_vanishes():
    program = (
        "import select, sys, time\nprint('ready')\n"
        "poll = select.poll()\npoll.register(sys.stdin, select.POLLIN)\n"
        "poll.poll(30000)\ntime.sleep(0.3)\ncount = 0\n"
        "while poll.poll(0): count += len(sys.stdin.buffer.read(1))\nprint('got', count, 'bytes')\n"
    )
    with (
        Emulator(["a"], {}, blank=True) as emulator,
        serial.Serial(emulator.ports["a"], timeout=30) as port,
    ):
        with emulator.device("a") as device:
            (device.folder / "main.py").write_text(program)
            device.reset()
        port.read_until(b"ready")
        port.write(b"x" * 600)
        assert port.read_until(b"bytes").endswith(b"got 259 bytes")


def test_a_heap_too_small_is_reported_as_such():
    with (
        pytest.raises(DeviceError, match=r"(?s)larger --heap.*MemoryError"),
        Emulator(["a"], {}, heap="32k") as emulator,
    ):
        deadline_s = time.monotonic() + 30
        while not emulator.crashes() and time.monotonic() < deadline_s:
            time.sleep(0.02)
        raise DeviceError("the board is silent")


def test_sizes_and_interpreters_are_checked(tmp_path):
    assert [heap_bytes(size) for size in ("96k", "96 KB", "1M", 98304)] == [98304] * 2 + [
        2**20,
        98304,
    ]
    for size in ("96", "lots", "-1k"):
        with pytest.raises(InputError, match="--heap"):
            heap_bytes(size)
    with pytest.raises(InputError, match="not an executable"):
        Emulator(["a"], {}, micropython=tmp_path / "absent")
    with pytest.raises(InputError, match="not the Unix port"):
        Emulator(["a"], {}, micropython=sys.executable)


def test_the_command_serves_ports_until_it_is_stopped(tmp_path):
    command = [sys.executable, "-c", "from barymesh.cli import main; main()", "emulate", "2"]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            ports = dict(process.stdout.readline().split() for _ in range(2))
            with open_gateway(ports["n2"]) as gateway:
                gateway.expected = set(ports)
                assert gateway.discover() == {"n1": 1, "n2": 2}
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0
    assert not list(tmp_path.iterdir())
