"""The handshake, on serial ports that misbehave as real ones do."""

import threading

from barymesh.emulator import Emulator
from barymesh.fleet.repl import Lines, Repl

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


def test_the_roms_download_message_ends_the_knocking():
    repl = Repl("loop://", Lines())
    repl._port.write(b"rst:0x1 (POWERON_RESET),boot:0x3\r\nwaiting for download\r\n")
    assert not repl.enter(patience_s=3600)
    repl.close()
