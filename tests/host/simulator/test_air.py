from itertools import pairwise
from random import Random

import pytest

from barymesh.simulator import Faults
from barymesh.simulator.air import Air, Radio, airtime_us
from barymesh.simulator.clock import Clock

FULL = bytes(250)


class Line:
    """Radios in a row, each in earshot of the next. `arrivals` holds (time_us, frame) for each."""

    def __init__(self, count=2, reading=True, seed=0, **faults):
        self.air = Air(Clock(), Random(seed), Faults(**faults))
        self.arrivals = [[] for _ in range(count)]

        def read(index):
            if reading:
                frame = self.radios[index].ring.popleft()[1]
                self.arrivals[index].append((self.air.clock.now_us, frame))

        self.radios = [
            Radio(self.air, str(i), bytes([i]), lambda i=i: read(i)) for i in range(count)
        ]
        for radio in self.radios:
            radio.switch(True)
        pairs = list(pairwise(self.radios))
        self.air.connect(pairs + [(b, a) for a, b in pairs])

    def send(self, senders=(0,), times=1, frame=FULL, every_s=0.02):
        for _ in range(times):
            for sender in senders:
                assert self.radios[sender].send(frame)
            self.air.clock.advance(every_s)
        self.air.clock.advance(1)
        return self.arrivals[1]


@pytest.mark.parametrize(("length", "per_second"), [(32, 868), (100, 590), (250, 345)])
def test_a_saturated_channel_carries_what_802_11b_does(length, per_second):
    line = Line()
    for _ in range(200):
        while line.radios[0].send(bytes(length)):
            pass
        line.air.clock.advance(0.01)
    assert len(line.arrivals[1]) / 2 == pytest.approx(per_second, rel=0.02)


def test_a_frame_reaches_only_those_in_earshot():
    line = Line(3)
    line.send()
    assert [len(arrivals) for arrivals in line.arrivals] == [0, 1, 0]
    assert (line.air.frames, line.air.bytes) == (1, 250)


def test_hidden_senders_collide():
    line = Line(3, hidden=1)
    assert line.send((0, 2), times=50) == []
    assert line.air.lost["collision"] == 100


def test_senders_that_sense_each_other_collide_only_in_the_same_slot():
    lost = 4000 - len(Line(3).send((0, 2), times=2000))
    assert lost / 4000 == pytest.approx(1 / 32, rel=0.35)


def test_the_default_ring_of_esp_now_holds_one_full_frame():
    line = Line(reading=False, buffer_bytes=524)
    line.send(times=3)
    assert (len(line.radios[1].ring), line.radios[1].overflows) == (1, 2)


@pytest.mark.parametrize(("fault", "share"), [("loss", 0.7), ("bursts", 0.7), ("duplicates", 1.3)])
def test_a_fault_strikes_as_often_as_asked(fault, share):
    arrivals = Line(**{fault: 0.3}).send(times=3000, every_s=0.1)
    assert len(arrivals) / 3000 == pytest.approx(share, abs=0.04)


def test_bursts_lose_frames_in_a_row():
    times_us = [time_us for time_us, _ in Line(bursts=0.1).send(times=1000)]
    assert max(b - a for a, b in pairwise(times_us)) > 200_000


def test_damage_changes_the_frame():
    frames = [frame for _, frame in Line(corrupt=1).send(times=50)]
    assert FULL not in frames
    assert {len(frame) == 250 for frame in frames} == {True, False}


def test_delay_reorders():
    line = Line(delay_ms=100)
    for number in range(20):
        line.radios[0].send(bytes([number]))
    frames = [frame for _, frame in line.send(times=0)]
    assert frames != sorted(frames) == [bytes([number]) for number in range(20)]


def test_a_one_way_link_keeps_one_direction():
    first, second = Line(one_way=1).radios
    assert len(first.listeners + second.listeners) == 1


@pytest.mark.parametrize("frame", [b"", bytes(251)])
def test_what_esp_now_refuses_is_refused(frame):
    with pytest.raises(ValueError, match="cannot send"):
        Line().radios[0].send(frame)


def test_a_full_frame_lasts_as_the_standard_has_it_at_each_rate():
    # 293 bytes: 192 us and a bit each us; or 20 us, 99 symbols of 24 bits and the extension.
    assert (airtime_us(250), airtime_us(250, 6)) == (2536, 20 + 99 * 4 + 6)
