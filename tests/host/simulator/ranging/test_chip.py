"""The models are as unforgiving as the chips, or the tests of the drivers show nothing."""

from dataclasses import replace

import pytest

from barymesh.simulator.ranging.chip import Part
from ranging_rig import FACTORY_TUNED, Bench, driver_for


class Forgetful:
    """A bus that leaves out one of the writes or reset edges that pass through it."""

    def __init__(self, chip, omitted):
        self.chip, self.omitted, self.steps = chip, omitted, 0
        self.left_out = None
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
        self.left_out = header.hex()
        return b""


def _works_without(step, chip, long_range):
    bench = Bench(replace(FACTORY_TUNED, locks_with=(0x1F3C,)), fitted=chip)  # so no second try
    bus = Forgetful(bench.chips[0], step)
    driver = driver_for(chip)(bus, long_range, None)
    try:
        driver.start()
    except OSError:
        return False, bus
    bus.omitted, bus.start_up_steps = 0, bus.steps
    driver.listen()
    driver.send(b"x")
    bench.now_s += 0.01
    return driver.sent_at() is not None and not bus.chip.complaints, bus


@pytest.mark.parametrize("long_range", [False, True])
@pytest.mark.parametrize(
    ("chip", "spare"),
    # By header. A DW3000 just reset has no earlier lock to forget, and of its factory's words some
    # are only asked whether they are there.
    [("dw1000", set()), ("dw3000", {"c110", "d610", "d620"})],
)
def test_the_model_refuses_to_work_if_any_start_up_step_is_skipped(chip, spare, long_range):
    works, bus = _works_without(0, chip, long_range)
    assert works
    assert bus.start_up_steps > 35
    trials = [_works_without(step + 1, chip, long_range) for step in range(bus.start_up_steps)]
    assert {bus.left_out for works, bus in trials if works} == spare


@pytest.mark.parametrize("fitted", ["dw1000", "dw3000"])
def test_the_model_wants_the_waits_and_the_slow_bus(fitted):
    for method, stand_in in (("pause_ms", lambda ms: None), ("set_fast", lambda fast: None)):
        (chip,) = Bench(None, fitted=fitted).chips
        chip.set_fast(method == "set_fast")
        setattr(chip, method, stand_in)
        with pytest.raises(OSError, match="identify 00000000"):
            driver_for(fitted)(chip, False, None).start()


def test_a_dw1000_stamps_wrongly_after_an_error_unless_the_receiver_is_reset():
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
