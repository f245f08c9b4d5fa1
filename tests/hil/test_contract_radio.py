"""What the firmware assumes of `network` and `espnow`. docs/testing.md has the list."""

import pytest

from barymesh.errors import DeviceError
from barymesh.fleet.flashing.repl import Lines, Repl

ATTEMPTS = 30  # the air loses frames, and strangers may use it too
RECORD_BYTES = 13 + 250  # of one full frame in the ring

PRELUDE = """
import espnow, network, select, time
EVERYONE = b"\\xff" * 6
station, driver = network.WLAN(network.STA_IF), espnow.ESPNow()
arrival = [None, bytearray(espnow.MAX_DATA_LEN), 0, 0]
def start(ring_bytes=4000):
    driver.active(False)
    network.WLAN(network.AP_IF).active(False)
    station.active(False)
    station.active(True)
    station.config(channel=9, pm=station.PM_NONE)
    driver.config(rxbuf=ring_bytes)
    driver.active(True)
    driver.add_peer(EVERYONE)
def drain():
    time.sleep_ms(100)
    heard = []
    while driver.recvinto(arrival, 0):
        heard.append((arrival[0], bytes(arrival[1]), arrival[2]))
    return heard
"""


@pytest.fixture(scope="module")
def prepared(repl):
    repl.run(PRELUDE)
    return repl


@pytest.fixture
def board(prepared):
    prepared.run("start()")
    return prepared


@pytest.fixture(scope="module")
def sender(boards):
    if len(boards.ports) < 2:
        pytest.skip("needs a second board")
    second = Repl(boards.ports[1], Lines())
    try:
        assert second.enter(patience_s=60)
        second.run(PRELUDE + "start()")
        yield second
    finally:
        second.close()


def send(sender, length, count=1):
    sender.run(
        f"for _ in range({count}):\n"
        f" driver.send(EVERYONE, bytes(range({length})), False); time.sleep_ms(30)"
    )


def hear(board, sender, length):
    """One of the sender's frames, as (MAC, frame, RSSI)."""
    mac = sender.evaluate("station.config('mac')")
    for _ in range(ATTEMPTS):
        send(sender, length)
        if heard := [arrival for arrival in board.evaluate("drain()") if arrival[0] == mac]:
            return heard[-1]
    pytest.fail("the second board is not heard")


def test_the_mac_is_six_bytes_and_the_boards_own(board, sender):
    macs = {each.evaluate("station.config('mac')") for each in (board, sender)}
    assert [len(mac) for mac in macs] == [6, 6]


def test_tuning_reads_back_until_wifi_stops(board):
    board.run("station.config(pm=station.PM_NONE, channel=6, txpower=8.5)")
    assert board.evaluate("station.config('channel'), station.config('pm')") == (6, 0)
    assert 6 < board.evaluate("station.config('txpower')") <= 8.5  # rounded down to a step
    board.run("driver.active(False); station.active(False); station.active(True)")
    assert board.evaluate("station.config('channel')") == 1


@pytest.mark.parametrize(
    ("statement", "error"),
    [
        ("station.config(channel=0)", "RuntimeError"),
        ("station.config(channel=15)", "RuntimeError"),
        ("station.config(channel='6')", "TypeError"),
        ("station.config(txpower=1)", "RuntimeError"),
        ("station.config(txpower=22)", "RuntimeError"),
        ("station.active(False); station.config(channel=6)", "OSError"),
        ("station.active(False); driver.send(EVERYONE, b'x', False)", "OSError.*ESPNOW_IF"),
        ("driver.send(EVERYONE, b'', False)", "OSError.*ESPNOW_ARG"),
        ("driver.send(b'to no address')", "OSError.*ESPNOW_NOT_FOUND"),
        ("driver.send(b'short', b'x')", "ValueError"),
        ("driver.send(EVERYONE, b'x', sync=False)", "TypeError"),
        ("driver.add_peer(EVERYONE)", "OSError.*ESPNOW_EXIST"),
        ("driver.recvinto(arrival, timeout_ms=0)", "TypeError"),
        ("driver.recvinto([None, bytearray(espnow.MAX_DATA_LEN - 1)], 0)", "ValueError"),
        ("driver.active(False); driver.recvinto(arrival, 0)", "OSError.*ESPNOW_NOT_INIT"),
        (
            "driver.active(False); driver.active(True); driver.send(EVERYONE, b'x', False)",
            "OSError.*ESPNOW_NOT_FOUND",
        ),
        ("driver.peers_table.clear()", "TypeError"),
        ("driver.peers_table.pop(EVERYONE, None)", "TypeError"),
        ("driver.peers_table[EVERYONE] = [0, 0]", "TypeError"),
    ],
)
def test_what_the_drivers_refuse(board, statement, error):
    with pytest.raises(DeviceError, match=error):
        board.run(statement)


def test_every_espnow_object_is_a_new_handle_on_one_driver(board):
    assert not board.evaluate("espnow.ESPNow() is driver")
    board.run("espnow.ESPNow().active(False)")
    assert not board.evaluate("driver.active()")


def test_the_counters_outlive_a_restart(board):
    before = board.evaluate("driver.stats()")
    assert board.evaluate("driver.send(EVERYONE, bytes(250), False)") is True
    board.run("time.sleep_ms(100); start()")
    after = board.evaluate("driver.stats()")
    assert (len(after), after[0]) == (5, before[0] + 1)


def test_one_buffer_takes_frames_of_any_length_with_their_sender_and_strength(board, sender):
    for length in (1, 250, 20):
        _, frame, rssi_dbm = hear(board, sender, length)
        assert frame == bytes(range(length))
        assert -128 <= rssi_dbm <= 127


def test_a_faster_sender_is_heard_with_no_setting_at_the_receiver(board, sender):
    if "C6" in sender.evaluate("__import__('sys').implementation._machine"):
        pytest.skip("the ESP32-C6 cannot set its rate")
    sender.run("driver.config(rate=espnow.RATE_6M)")
    assert hear(board, sender, 250)[1] == bytes(range(250))
    sender.run("driver.config(rate=0)")  # 1 Mbit/s


def test_a_sender_stays_in_the_table_through_a_restart(board, sender):
    mac = hear(board, sender, 1)[0]
    board.run("start()")
    assert mac in board.evaluate("list(driver.peers_table)")
    assert board.evaluate("len(driver.peers_table)") >= 1


def test_a_poll_sees_a_waiting_frame_and_leaves_it(board, sender):
    board.run("inputs = select.poll(); inputs.register(driver, select.POLLIN)")
    for _ in range(ATTEMPTS):
        send(sender, 1)
        if board.evaluate("list(inputs.ipoll(200)) != []"):
            break
    assert board.evaluate("drain()")
    board.run("driver.active(False)")
    assert board.evaluate("list(inputs.ipoll(0))") == []


@pytest.mark.parametrize(("spare_bytes", "held"), [(2, 2), (1, 1)])
def test_a_full_ring_drops_the_newest_and_counts_them(board, sender, spare_bytes, held):
    if board.evaluate("espnow.MAX_DATA_LEN") != 250:
        pytest.skip("the records are a byte longer from MicroPython 1.29")
    for _ in range(ATTEMPTS):
        board.run(f"start({2 * RECORD_BYTES + spare_bytes}); before = driver.stats()[4]")
        send(sender, 250, count=4)
        frames = [frame for _, frame, _ in board.evaluate("drain()")]
        if board.evaluate("driver.stats()[4] - before") and set(frames) == {bytes(range(250))}:
            assert len(frames) == held
            return
    pytest.fail("the ring never overflowed")
