"""The ESP32 port under real MicroPython, against the emulator's drivers and their faults."""

import time
from types import SimpleNamespace

import pytest

from barymesh.emulator.process import Emulator
from barymesh.errors import DeviceError
from barymesh.fleet.flashing.repl import Lines, Repl

# `skip_ms` moves a clock that wraps as a board's does.
START = """
import espnow
from barynode import _port as esp32
class Clock:
    now = 2**30 - 500
    def ticks_ms(self): return self.now % 2**30
    def ticks_diff(self, a, b): return (a - b + 2**29) % 2**30 - 2**29
    def sleep_us(self, duration): self.now += 1
esp32.time = clock = Clock()
def skip_ms(duration): clock.now += duration
port = esp32.Esp32Port()
def drain(): return list(iter_frames())
def iter_frames():
    while arrival := port.receive(): yield bytes(arrival[1])
"""


class Chip:
    """Records what reaches it through the pins, and answers reads with a count."""

    def __init__(self):
        self.events = []

    def uwb_bus(self, name, clock):
        return self

    def rssi_dbm(self, sender, receiver):
        return -71

    def transfer(self, header, data, read_length):
        self.events.append((header + data, read_length))
        return bytes(range(read_length))

    def set_fast(self, fast):
        self.events.append(("fast", fast))

    def hold_reset(self, held):
        self.events.append(("reset", held))


@pytest.fixture(scope="module")
def chip():
    return Chip()


@pytest.fixture(scope="module")
def bench(chip):
    with Emulator(["a", "b"], {"a": {"b"}, "b": {"a"}}, ranging=chip) as emulator:
        yield emulator


def start(bench, name, before=""):
    repl = Repl(bench.ports[name], Lines())
    assert repl.enter(30)
    repl.run(before + START)
    return repl


@pytest.fixture
def a(bench):
    repl = start(bench, "a")
    yield repl
    repl._port.close()


@pytest.fixture
def b(bench):
    repl = start(bench, "b")
    yield repl
    repl._port.close()


def radio(repl):
    return repl.evaluate("port.health()['radio']")


def delivered(sender, receiver):
    receiver.evaluate("drain()")
    return sender.evaluate("port.send(b'ping')") and receiver.evaluate("drain()") == [b"ping"]


def test_a_broadcast_arrives_with_its_sender_and_strength(a, b):
    b.evaluate("drain()")
    assert a.evaluate("port.send(bytes(range(250)))")
    b.run("mac, frame, rssi_dbm = port.receive()[:3]")
    assert b.evaluate("mac, bytes(frame), rssi_dbm") == (
        a.evaluate("port.mac"),
        bytes(range(250)),
        -71,
    )
    assert b.evaluate("port.receive()") is None


def test_the_rate_outlasts_a_restart_and_a_chip_that_refuses_it_stays_at_1(a, b):
    a.run(
        "rates, config = [], espnow.ESPNow.config\n"
        "def note(driver, rate=None, **rest):\n"
        " config(driver, **rest)\n"
        " if rate: rates.append(rate)\n"
        " if len(rates) > 2: raise OSError\n"
        "espnow.ESPNow.config = note\n"
        "port.configure({}); port.configure({'rate_mbps': 6}); skip_ms(121_000); port.receive()"
    )
    assert a.evaluate("port.rate_mbps, rates == [espnow.RATE_6M] * 2") == (6, True)
    a.run("port.configure({'rate_mbps': 6}); espnow.ESPNow.config = config")
    assert (a.evaluate("port.rate_mbps"), radio(a)["refused_rate"]) == (1, 1)
    assert delivered(a, b)


def test_frames_that_the_driver_would_refuse_never_reach_it(a):
    assert a.evaluate("port.send(b''), port.send(bytes(251))") == (False, False)
    assert radio(a)["send_failures"] == 0


def test_the_radio_has_its_memory_before_the_rest_is_loaded(bench):
    watch = """
import barynode, espnow, sys
loaded = []
espnow.ESPNow.add_peer = lambda _, mac: loaded.append("barynode._node" in sys.modules)
barynode.start()
"""
    a = start(bench, "a", before=watch)
    assert a.evaluate("loaded[0]") is False
    a._port.close()


def test_the_ring_holds_a_full_round_and_counts_the_excess(a, b):
    b.evaluate("drain()")
    a.run("for _ in range(40): port.send(bytes(250))")
    assert b.evaluate("len(drain())") == 32
    assert radio(b)["overflows"] == 8


def test_start_up_undoes_what_an_earlier_program_did_to_wifi(bench, b):
    joined = "import network\nw = network.WLAN(0)\nw.active(True)\nw.connect('home')\n"
    a = start(bench, "a", before=joined + "assert w.config('channel') == 11\n")
    assert a.evaluate("w.config('pm')") == 0
    assert radio(a)["channel"] == 1
    assert delivered(b, a)
    a._port.close()


def test_channel_and_power_are_settings_that_survive_a_restart(bench, a, b):
    a.run("port.configure({'channel': 6, 'tx_power_dbm': 8.5}); skip_ms(121_000); drain()")
    with bench.device("a") as device:
        assert device.wifi.settings == {"channel": 6, "pm": 0, "txpower": 8.5}
    assert (radio(a)["channel"], radio(a)["restarts"]) == (6, 1)
    assert not delivered(a, b)
    b.run("port.configure({'channel': 6})")
    assert delivered(a, b)


def test_settings_that_the_chip_refuses_are_left_out_and_reported(a, b):
    a.run("pins = dict(sck=34, miso=19, mosi=23, cs=4, rst=27)")
    a.run("port.configure(dict(channel=15, tx_power_dbm='high', led_pin=24, uwb_pins=pins))")
    assert a.evaluate("port.set_led(True), port.open_uwb()") == (False, None)
    a.run("skip_ms(121_000); drain()")
    refused = {name.removeprefix("refused_") for name in radio(a) if name.startswith("refused_")}
    assert refused == {"channel", "txpower", "led_pin", "uwb_pins"}
    assert radio(a)["restarts"] == 1
    assert delivered(a, b)


def test_no_pin_is_driven_at_boot(bench, a):
    a.run("port.configure({'led_pin': 6, 'uwb_pins': dict(sck=7, miso=8, mosi=9, cs=10, rst=11)})")
    with bench.device("a") as device:
        assert not device.pins.levels.keys() & range(6, 12)  # the flash hangs on these


def test_strangers_that_fill_the_heap_get_the_board_rebooted():
    with Emulator(["a"], {}, heap="160k") as emulator:
        a = start(emulator, "a")
        with emulator.device("a") as device:
            boots = device.boots

        def meet(numbers):
            for number in numbers:
                stranger = SimpleNamespace(mac=number.to_bytes(6), settings=device.wifi.settings)
                device.wifi.hear(stranger, b"x", -80)

        meet(range(100))
        a.run("while port.receive(): pass\nport.send(b'x')")
        assert device.boots == boots
        meet(range(100, 600))
        a._transport.exec_raw_no_follow("while port.receive(): pass\nport.send(b'x')")
        wait_until(lambda: device.boots > boots)
        a._port.close()


def test_a_restart_that_fails_gets_the_board_rebooted(bench, a):
    with bench.device("a") as device:
        boots = device.boots
    a.run("espnow.ESPNow.config = lambda *_, **__: bytearray(1 << 29); skip_ms(121_000)")
    a._transport.exec_raw_no_follow("drain()")
    wait_until(lambda: device.boots > boots)


def test_a_ring_put_out_of_step_by_a_long_frame_is_made_anew(a, b):
    a.run("espnow.ESPNow().send(b'\\xff' * 6, bytes(300), False)")
    b.evaluate("drain()")
    assert radio(b)["ring_errors"] == 1
    assert delivered(a, b)


def test_a_driver_out_of_memory_gets_wifi_restarted(bench, a, b):
    with bench.device("a") as device:
        device.wifi.out_of_memory = True
    assert a.evaluate("[port.send(b'x') for _ in range(4)]") == [False, False, False, True]
    assert radio(a)["restarts"] == 1
    assert delivered(a, b)


def test_a_leak_that_outlasts_restarts_gets_the_board_rebooted(bench, a):
    with bench.device("a") as device:
        device.wifi.leaking, boots = True, device.boots
    a.run("for _ in range(8): port.send(b'x')")
    a._transport.exec_raw_no_follow("port.send(b'x')")
    wait_until(lambda: device.boots > boots)
    assert not device.wifi.leaking


def test_a_receiver_gone_deaf_is_restarted_after_a_silence(bench, a, b):
    with bench.device("b") as device:
        device.wifi.deaf = True
    b.run("skip_ms(100_000)")
    assert not delivered(a, b)
    b.run("skip_ms(21_000)")
    assert delivered(a, b)
    b.run("skip_ms(100_000); drain()")
    assert radio(b)["restarts"] == 1


def test_time_runs_on_across_the_tick_wrap(a):
    a.run("for _ in range(30):\n skip_ms(86_400_000); port.now_ms()")
    assert a.evaluate("port.now_ms()") == 30 * 86_400_000


@pytest.mark.parametrize(
    ("timeout_ms", "sleeps_ms", "watched_ms"),
    [(0, [], 0), (3, [], 3), (10, [], 10), (11, [1], 0), (500, [490], 0), (60_000, [990], 0)],
)
def test_a_wait_leaves_a_tick_to_spare_or_watches_the_clock(a, timeout_ms, sleeps_ms, watched_ms):
    a.run("polls = []\nesp32.select.poll.ipoll = lambda _, timeout: polls.append(timeout) or ()")
    a.run(f"port.wait({timeout_ms})")
    assert a.evaluate("[timeout for timeout in polls if timeout]") == sleeps_ms
    assert a.evaluate("port.now_ms()") == watched_ms


def test_a_frame_ends_a_short_wait(a, b):
    a.run("port.send(b'x')")
    assert b.evaluate("port.wait(5) or port.now_ms()") == 0


def test_the_watchdog_is_armed_only_by_waiting(bench, a):
    a.run("port.send(b'x'); drain()")
    with bench.device("a") as device:
        assert device.watchdog_ms == 3_600_000
    a.run("port.wait(0)")
    assert device.watchdog_ms == 30_000


def test_the_watchdog_reboots_a_board_that_hangs(bench, a):
    with bench.device("a") as device:
        boots = device.boots
    a._transport.exec_raw_no_follow("esp32.machine.WDT(timeout=50)\nwhile True: pass")
    wait_until(lambda: device.boots > boots)
    assert device.crash is None


def test_a_confirmed_ctrl_c_gives_an_hour_at_the_repl(bench, a):
    with bench.device("a") as device:
        device.reset()
    wait_until(lambda: device.watchdog_ms == 30_000)
    a._port.write(b"\x03\r")
    wait_until(lambda: device.console.log.endswith(b">>> "))
    assert device.watchdog_ms == 3_600_000


def test_a_write_that_is_cut_short_leaves_the_old_file(a):
    assert a.evaluate("port.load('note')") is None
    a.run("port.store('note', b'old')")
    with pytest.raises(DeviceError, match="TypeError"):
        a.run("port.store('note', None)")  # dies between opening and writing
    assert a.evaluate("port.load('note')") == b"old"
    assert a.evaluate("port.store('note', b'new') or port.load('note')") == b"new"


def test_the_peak_heap_counts_what_was_live_and_not_garbage(a):
    before = a.evaluate("port.health()['peak_heap_bytes']")
    a.run("for _ in range(400): bytes(1000)")
    a.run("held = bytearray(50_000); port.send(b'x'); del held")
    assert 50_000 <= a.evaluate("port.health()['peak_heap_bytes']") - before + 2000 < 100_000


def test_survivors_are_not_scattered_over_a_small_heap():
    with Emulator(["a"], {}, heap="96k") as emulator:
        a = start(emulator, "a")
        a.run("kept = [None] * 100\nfor k in range(100): bytes(1000); kept[k] = bytes(100)")
        assert a.evaluate("len(bytearray(12_000))") == 12_000
        a._port.close()


@pytest.mark.parametrize(("heap", "garbage_kb"), [("200k", 24), ("4M", 127)])
def test_only_a_heap_of_megabytes_is_collected_rarely(heap, garbage_kb):
    with Emulator(["a"], {}, heap=heap) as emulator:
        a = start(emulator, "a")
        a.run("import gc; port.health()")
        assert a.evaluate("gc.threshold()") == pytest.approx(1000 * garbage_kb, rel=0.05)
        a._port.close()


def test_the_led_follows_the_profile(bench, a):
    assert not a.evaluate("port.set_led(True)")
    a.run("port.configure({'led_pin': 2}); assert port.set_led(True); port.health()")
    with bench.device("a") as device:
        assert device.pins.levels[2]


def test_spi_reaches_the_chip_one_select_period_at_a_time(a, chip):
    assert a.evaluate("port.open_uwb()") is None
    chip.events.clear()
    a.run("port.configure({'uwb_pins': dict(sck=18, miso=19, mosi=23, cs=4, rst=27)})")
    a.run("bus = port.open_uwb(); bus.hold_reset(True); bus.hold_reset(False); bus.set_fast(True)")
    a.run("bus.transfer(b'\\x84', b'ab')")
    assert a.evaluate("bus.transfer(b'\\x00', read_length=3)") == b"\x00\x01\x02"
    assert chip.events == [
        ("fast", False),
        ("reset", True),
        ("reset", False),
        ("fast", True),
        (b"\x84ab", 0),
        (b"\x00", 3),
    ]


def wait_until(condition):
    deadline_s = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
