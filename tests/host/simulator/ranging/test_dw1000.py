"""The model of the chip is as unforgiving as the chip, or the tests of the driver show nothing."""

import pytest

from barymesh.simulator.ranging.dw1000 import Part
from barynode.ranging.dw1000 import Dw1000
from ranging_rig import FACTORY_TUNED, Bench


class Forgetful:
    """A bus that leaves out one of the writes or reset edges that pass through it."""

    def __init__(self, chip, omitted):
        self.chip, self.omitted, self.steps = chip, omitted, 0
        self.set_fast, self.pause_ms = chip.set_fast, chip.pause_ms

    def _passes(self):
        self.steps += 1
        return self.steps != self.omitted

    def hold_reset(self, held):
        if self._passes():
            self.chip.hold_reset(held)

    def transfer(self, header, data=b"", read_length=0):
        if read_length or self._passes():
            return self.chip.transfer(header, data, read_length)
        return b""


def _works_without(step, long_range):
    bench = Bench(FACTORY_TUNED)
    bus = Forgetful(bench.chips[0], step)
    driver = Dw1000(bus, long_range, 16436)
    try:
        driver.start()
    except OSError:
        return False, None
    steps, bus.omitted = bus.steps, 0
    driver.send(b"x")
    bench.now_s += 0.01
    return driver.sent_at() is not None, steps


@pytest.mark.parametrize("long_range", [False, True])
def test_the_model_refuses_to_work_if_any_start_up_step_is_skipped(long_range):
    works, steps = _works_without(0, long_range)
    assert works
    assert steps > 35
    assert [step for step in range(1, steps + 1) if _works_without(step, long_range)[0]] == []


def test_the_model_wants_the_waits_and_the_slow_bus():
    for method, stand_in in (("pause_ms", lambda ms: None), ("set_fast", lambda fast: None)):
        (chip,) = Bench(None).chips
        chip.set_fast(method == "set_fast")
        setattr(chip, method, stand_in)
        with pytest.raises(OSError, match="identify 00000000"):
            Dw1000(chip, False, 16436).start()


def test_the_model_stamps_wrongly_after_an_error_unless_the_receiver_is_reset():
    bench = Bench(None, Part(loss=1))
    a, b = bench.drivers()
    chip = bench.chips[1]
    transfer = chip.transfer
    chip.transfer = lambda header, *rest: b"" if header == b"\xf6\x03" else transfer(header, *rest)
    while not b.errors:
        a.send(b"lost")
        bench.now_s += 0.01
        b.receive()
    chip.part = Part()
    sent_at, received_at = bench.pass_frame(a, b)
    assert (received_at - sent_at) * 0.00469 > 10
