"""The drivers against the register-level models of the chips."""

import itertools
import math
from statistics import mean

import pytest

from barymesh.simulator.float32 import single_precision
from barymesh.simulator.ranging.chip import Part
from barynode.ranging.driver import METRES_PER_TICK, TICKS_PER_MS
from barynode.ranging.twr import distance_m
from ranging_rig import FACTORY_TUNED, Bench, driver_for

each_chip = pytest.mark.parametrize("chip", ["dw1000", "dw3000"])


@pytest.mark.parametrize("length_m", [0.3, 7.0, 250.0])
def test_ranges_are_right_across_wrap_drift_and_reply_times_in_float32(length_m):
    replies_ms = (1, 5, 50)
    cases = itertools.product(replies_ms, replies_ms, (-20, 20), (-20, 20), range(3))
    wraps = 0
    with single_precision():
        from barynode.ranging import twr

        for reply_b, reply_a, drift_a, drift_b, where in cases:
            # The counters wrap during the first reply, during the second, or not at all.
            wrap_ms = (reply_b / 2, reply_b + reply_a / 2, 1000)[where] + 0.15
            start = (1 << 40) - round(wrap_ms * TICKS_PER_MS)
            parts = (Part(drift, counter_start=start, biased=False) for drift in (drift_a, drift_b))
            bench = Bench(*parts, length_m=length_m)
            a, b = bench.drivers(correct_bias=False)
            poll = bench.pass_frame(a, b, None, 0.0005)
            response = bench.pass_frame(b, a, poll[1] + reply_b * TICKS_PER_MS, reply_b / 1000)
            final = bench.pass_frame(a, b, response[1] + reply_a * TICKS_PER_MS, reply_a / 1000)
            wraps += final[0] < poll[0]
            found_m = twr.distance_m(
                (poll[0], response[1], final[0]), (poll[1], response[0], final[1])
            )
            assert found_m == pytest.approx(length_m, abs=0.02)
    assert wraps == 72


def test_times_of_different_exchanges_give_no_range():
    ms = TICKS_PER_MS
    initiator = (0, 5 * ms + 2000, 10 * ms)
    assert distance_m(initiator, (1000, 5 * ms + 1000, 10 * ms + 1000)) == pytest.approx(4.69, 1e-3)
    assert math.isnan(distance_m(initiator, (1000, 5 * ms + 1000, 11 * ms)))
    assert math.isnan(distance_m((7, 7, 7), (7, 7, 7)))


@each_chip
@pytest.mark.parametrize("long_range", [False, True])
def test_both_profiles_satisfy_the_chip(chip, long_range):
    bench = Bench(None, FACTORY_TUNED, fitted=chip)
    sent_at, received_at = bench.pass_frame(*bench.drivers(long_range))
    assert received_at - sent_at == pytest.approx(7.0 / 0.00469, abs=4)
    assert not any(chip.complaints for chip in bench.chips)


def _error_m(length_m, long_range=False, part=None, **options):
    bench = Bench(part, part, length_m=length_m)
    drivers = bench.drivers(long_range, **options)
    flights = [bench.pass_frame(*drivers) for _ in range(5)]
    assert not any(chip.complaints for chip in bench.chips)
    return mean(received - sent for sent, received in flights) * METRES_PER_TICK - length_m


@pytest.mark.parametrize("long_range", [False, True])
def test_strong_signals_read_short_unless_the_bias_is_corrected(long_range):
    assert _error_m(1.5, long_range, correct_bias=False) < -0.09
    assert _error_m(40, long_range, correct_bias=False) > 0.07
    for length_m in (1.5, 2, 3, 5, 8, 12, 20, 40, 100):
        assert abs(_error_m(length_m, long_range)) < 0.02


def test_an_amplifier_works_once_it_is_switched_on_and_a_board_without_one_is_unchanged():
    def raw_error_m(fitted, switched_on):
        return _error_m(12, part=Part(amplifier=fitted), amplifier=switched_on, correct_bias=False)

    assert raw_error_m(False, False) == raw_error_m(False, True) == raw_error_m(True, False)
    assert raw_error_m(True, True) < raw_error_m(True, False) - 0.1  # as a stronger signal does
    assert abs(_error_m(12, part=Part(amplifier=True), amplifier=True)) < 0.02


@each_chip
def test_a_collision_is_an_error_and_the_next_timestamp_is_right(chip):
    bench = Bench(None, None, None, fitted=chip)
    a, b, c = bench.drivers()
    while not c.errors:  # the earlier frame sometimes survives
        a.send(b"one")
        b.send(b"two")
        bench.now_s += 0.01
        if c.receive():
            c.listen()
    sent_at, received_at = bench.pass_frame(a, c)
    assert received_at - sent_at == pytest.approx(7.0 / 0.00469, abs=4)


@each_chip
@pytest.mark.parametrize("reply_ms", [5, 9.995])  # the second leaves no time to power up
def test_a_send_that_is_too_late_is_given_up_and_the_chip_listens(chip, reply_ms):
    bench = Bench(None, None, fitted=chip)
    a, b = bench.drivers()
    _, received_at = bench.pass_frame(a, b)
    assert not b.send(b"late", received_at + round(reply_ms * TICKS_PER_MS))
    bench.now_s += 0.001
    bench.pass_frame(a, b)
    bench.now_s += 18
    assert a.receive() is None


@each_chip
def test_the_profiles_do_not_hear_each_other(chip):
    bench = Bench(None, None, fitted=chip)
    fast, _ = bench.drivers()
    slow = driver_for(chip)(bench.chips[1], True, None)
    slow.start()
    slow.listen()
    fast.send(b"frame")
    bench.now_s += 0.01
    assert slow.receive() is None


@each_chip
@pytest.mark.parametrize("gap_db", [2, 14])
def test_first_path_power_is_read_back(chip, gap_db):
    bench = Bench(None, None, gap_db=gap_db, fitted=chip)
    a, b = bench.drivers()
    a.send(b"frame")
    bench.now_s += 0.01
    assert b.receive()[2] == pytest.approx(gap_db, abs=2)


@pytest.mark.parametrize("fitted", [["dw3000", "dw3000"], ["dw1000", "dw3000"]])
def test_a_dw3000_ranges_with_either_chip_across_wrap_and_drift(fitted):
    start = (1 << 40) - 15 * TICKS_PER_MS
    bench = Bench(Part(20, counter_start=start), Part(-20, counter_start=start), fitted=fitted)
    a, b = bench.drivers()
    poll = bench.pass_frame(a, b)
    response = bench.pass_frame(b, a, poll[1] + 18 * TICKS_PER_MS)
    final = bench.pass_frame(a, b, response[1] + 7 * TICKS_PER_MS)
    assert response[0] < poll[1]
    found_m = distance_m((poll[0], response[1], final[0]), (poll[1], response[0], final[1]))
    assert found_m == pytest.approx(7.0, abs=0.02)


def test_a_dw3000_tries_the_second_setting_of_its_pll_before_it_gives_up():
    bench = Bench(None, Part(locks_with=(0x1F39,), device_id=0xDECA0312), fitted="dw3000")
    bench.pass_frame(*bench.drivers())
    with pytest.raises(OSError, match="tune"):
        Bench(Part(locks_with=()), fitted="dw3000").drivers()
