"""UWB ranging by the firmware on emulated ESP32s, whose SPI leads to modelled radios."""

from contextlib import closing

import pytest

from barymesh.emulator.chip import ChipNetwork, find_setup
from barymesh.emulator.chip.spi_bridge import SpiBridge
from barymesh.emulator.pins import Pins
from barymesh.fleet.gateway import Gateway
from barymesh.simulator.ranging.model import Conditions, ModelledRanging
from barymesh.survey.measuring import take
from chips import needs_chip
from ranging_rig import Bench

TRUTH = {"initiator": (0.0, 0.0, 1.0), "responder": (3.0, 4.0, 1.0)}
WIRING = {"sck": 18, "miso": 19, "mosi": 23, "cs": 4, "rst": 27}


@pytest.mark.parametrize(("select", "device_id"), [(4, "0203cade"), (21, "00000000")])
def test_calls_that_come_in_pieces_reach_a_chip_on_the_right_pins(select, device_id):
    bridge = SpiBridge(Pins(WIRING, Bench(None, fitted="dw3000").chips[0]))
    set_up, route, choose = (0, 3, select, 1, 1), (2, 4, 1, 18, 23, 19), (1, 2, select, 0)
    calls = bytes((*set_up, *route, *choose, 4, 1, 0, 5, 1, 4))  # then write 00, and read 4 bytes
    assert b"".join(bridge.serve(bytes([byte])) for byte in calls).hex() == device_id


@needs_chip
@pytest.mark.parametrize("fitted", ["dw1000 dw3000", "dw3000 dw1000"])
def test_each_driver_initiates_and_responds_on_the_official_image(fitted):
    exact = Conditions(antenna_delay=(16436, 0), noise_m=0, multipath_m=0)
    model = ModelledRanging("dw3000", TRUTH, conditions=exact)
    model.fitted.update(zip(TRUTH, fitted.split(), strict=True))
    names = list(TRUTH)
    with closing(ChipNetwork(find_setup(), names, model.hears(), names, ranging=model)) as network:
        network.boot()
        assert not network.crashes()
        gateway = Gateway(network.simulated.console("initiator"), "qemu")
        gateway.expected = set(TRUTH)
        measurement = take(gateway, gateway.discover(), "dw3000")
    counts = [measurement.reports[name]["counts"] for name in TRUTH]
    assert [each["chip"] for each in counts] == fitted.split()
    assert counts[0]["responses"] >= counts[1]["samples"] >= 3
    assert [link.range_m for link in measurement.links()] == [pytest.approx(5.0, abs=0.02)]
    assert not any(chip.complaints for chip in model.chips.values())
