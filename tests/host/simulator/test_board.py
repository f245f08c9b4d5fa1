"""When a simulated board gets round to the frames that reach it."""

import pytest

from barymesh.simulator import Faults, SimulatedNetwork

TICK_US = 10_000


class Listener:
    """Notes when it reads each frame. `b"save"` has it write to flash, which takes long."""

    def __init__(self, port, wait_ms):
        self.port, self.wait_ms = port, wait_ms
        self.read_us = []

    def poll(self):
        while reception := self.port.receive():
            self.read_us.append(self.port.time_us())
            if reception[1] == b"save":
                self.port.store("file", b"")
        return self.wait_ms


def listening(wait_ms, timed=True, **faults):
    network = SimulatedNetwork(
        ["a"], {}, 0, Faults(**faults), program=lambda port: Listener(port, wait_ms), timed=timed
    )
    network.await_boot()
    return network


def arrive(network, frame=b"x"):
    network.boards["a"].radio.deliver((bytes(6), frame, -60))
    return network.air.clock.now_us


def delays_us(network):
    """Of ten frames, which arrive 1, 2... 10 ms after a tick."""
    network.wait(-network.air.clock.now_us % TICK_US / 1e6)
    arrivals_us = []
    for _ in range(10):
        network.wait(0.031)
        arrivals_us.append(arrive(network))
    network.wait(0.1)
    return [read - came for read, came in zip(network.node("a").read_us, arrivals_us, strict=True)]


def test_a_sleeping_board_notices_a_frame_at_the_next_tick():
    assert delays_us(listening(60_000)) == pytest.approx(range(9000, -1, -1000), abs=500)


def test_a_board_that_waits_for_less_than_a_tick_notices_at_once():
    assert max(delays_us(listening(9))) < 500


def test_an_untimed_board_takes_no_time():
    assert delays_us(listening(60_000, timed=False)) == [0] * 10


@pytest.mark.parametrize(("first", "dropped"), [(b"idle", 0), (b"save", 7)])
def test_only_a_busy_boards_ring_overflows(first, dropped):
    network = listening(60_000, buffer_bytes=800)  # three frames
    arrive(network, first)
    for _ in range(10):
        network.wait(0.02)
        arrive(network, bytes(250))
    network.wait(1)
    assert network.boards["a"].dropped_frames() == network.traffic()[2] == dropped
    assert len(network.node("a").read_us) == 11 - dropped
