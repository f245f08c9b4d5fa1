"""The handshake, on serial ports that misbehave as real ones do."""

import threading
from types import SimpleNamespace

import pytest

from barymesh.emulator.process import Emulator
from barymesh.errors import DeviceError
from barymesh.fleet.flashing.repl import Lines, Repl

AS_A_C6 = """
import sys
class machine:
    unique_id = lambda: bytes.fromhex("02ba00fffe00")
sys.modules["machine"] = machine
"""


def test_a_board_that_is_still_booting_is_knocked_on_again():
    with Emulator(["a"], {}) as emulator:

        def switch_on():
            with emulator.device("a") as device:
                device.reset()

        with emulator.device("a") as device:
            device.switch_off()
        repl = Repl(emulator.ports["a"], Lines())
        assert not repl.enter(0.1)
        threading.Timer(0.7, switch_on).start()
        assert repl.enter(30)
        assert device.watchdog_ms == 3_600_000
        assert repl.runtime().chip == "esp32"
        repl.close()


def test_a_board_is_known_by_its_mac_whatever_its_unique_id():
    with Emulator(["a"], {}) as emulator:
        repl = Repl(emulator.ports["a"], Lines())
        assert repl.enter(30)
        repl.run(AS_A_C6)
        assert repl.runtime().mac == "02:ba:00:00:00:01"
        repl.close()


@pytest.fixture
def slow_board(monkeypatch):
    """A REPL whose board prints each of these parts 8 s after the last, on a clock of our own."""

    def slow_board(*parts):
        script, now_s = list(parts), [0.0]

        def sleep(seconds):
            now_s[0] += seconds
            if script and now_s[0] >= 8 * (len(parts) - len(script) + 1):
                repl._port.serial.write(script.pop(0))

        clock = SimpleNamespace(monotonic=lambda: now_s[0], sleep=sleep)
        monkeypatch.setattr("barymesh.fleet.flashing.repl.time", clock)
        repl = Repl("loop://", Lines())
        repl._port.write = len  # it hears nothing
        return repl

    return slow_board


def test_a_slow_boot_is_followed_stage_by_stage_and_a_boot_loop_is_not(slow_board):
    stages = (b"rst:0x1", b"entry 0x400", b"Performing initial setup")
    assert slow_board(*stages, b"MicroPython v1.28.0\r\n>>> ")._knock(10)
    assert not slow_board(*stages, *stages, b">>> ")._knock(10)


def test_a_step_may_last_as_long_as_it_shows_progress(monkeypatch):
    with Emulator(["a"], {}) as emulator:
        repl = Repl(emulator.ports["a"], Lines())
        assert repl.enter(30)
        repl.run("import time")
        monkeypatch.setattr("barymesh.fleet.flashing.repl._SILENCE_S", 1)
        repl._port.serial.timeout = 0.1
        assert (
            repl.evaluate("len([time.sleep(0.05) or print('.', end='') for _ in range(30)])") == 30
        )
        with pytest.raises(DeviceError, match="stopped answering"):
            repl.run("time.sleep(30)")
        repl._port.close()


def test_the_roms_download_message_ends_the_knocking():
    repl = Repl("loop://", Lines())
    repl._port.write(b"rst:0x1 (POWERON_RESET),boot:0x3\r\nwaiting for download\r\n")
    assert not repl.enter(patience_s=3600)
    repl.close()
