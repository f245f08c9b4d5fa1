"""Modelled radios for the ranging tests: bare chips on a bench, and whole simulated networks."""

import math
from dataclasses import replace

from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.cable import Cable
from barymesh.simulator.ranging.air import Air, Path
from barymesh.simulator.ranging.chip import Part
from barymesh.simulator.ranging.model import CALIBRATED, MODELS, ModelledRanging
from barymesh.survey.measuring import take

TRIANGLE = {"a": (0.0, 0.0, 1.0), "b": (5.0, 0.0, 1.0), "c": (2.0, 4.0, 1.0)}
FACTORY_TUNED = Part(ldo_tune=0x88878889, crystal_trim=0x13)


def driver_for(chip):
    """Imported only now, so that a test may have it in single precision."""
    from barynode.ranging.dw1000 import Dw1000
    from barynode.ranging.dw3000 import Dw3000

    return {"dw1000": Dw1000, "dw3000": Dw3000}[chip]


class Bench:
    """Chips that are all the same distance apart, and a clock that the test turns."""

    def __init__(self, *parts, length_m=7.0, gap_db=3.0, fitted="dw1000"):
        """`fitted` is the type of all the chips, or of each."""
        self.fitted = [fitted] * len(parts) if isinstance(fitted, str) else fitted
        self.now_s = 0.0
        names = [str(k) for k in range(len(parts))]
        path = Path(length_m, gap_db)
        air = Air({a: {b: path for b in names if b != a} for a in names})
        self.chips = [
            MODELS[chip](name, part or Part(), air, lambda: self.now_s)
            for name, part, chip in zip(names, parts, self.fitted, strict=True)
        ]

    def drivers(self, long_range=False, **options):
        drivers = [
            driver_for(name)(chip, long_range, None, **options)
            for name, chip in zip(self.fitted, self.chips, strict=True)
        ]
        for driver in drivers:
            driver.start()
            driver.listen()
        return drivers

    def pass_frame(self, sender, receiver, at=None, within_s=0.01):
        """Returns the times of sending and of receiving, each on its own chip's counter."""
        assert sender.send(b"frame", at)
        self.now_s += within_s
        frame, received_at, _ = receiver.receive()
        assert frame == b"frame"
        receiver.listen()
        return sender.sent_at(), received_at


class Room:
    """Simulated boards at known places."""

    def __init__(
        self,
        kind,
        truth,
        radius_m=None,
        seed=0,
        conditions=CALIBRATED,
        calibrated=True,
        timed=False,
        fitted=(),
        **faults,
    ):
        self.kind, self.truth = kind, truth
        self.model = ModelledRanging(kind, truth, radius_m, seed, conditions)
        self.model.fitted.update(fitted)
        self.network = SimulatedNetwork(
            list(truth), self.model.hears(), seed, Faults(**faults), ranging=self.model, timed=timed
        )
        # Direct calls take no time, so they would pile work on a timed board and not wait for it.
        self._host = Cable(self.network, self.model.hears()) if timed else self.network
        self.addresses = self._host.discover()
        if calibrated:
            self.model.store_calibration(self._host)

    def chip(self, name, **changes):
        chip = self.network.boards[name].uwb()
        chip.part = replace(chip.part, **changes)
        return chip

    def calibration(self, name):
        command = {"do": "get", "names": ["calibration"]}
        return self.network.call(self.addresses[name], command)["calibration"]

    def take(self):
        return take(self._host, self.addresses, self.kind)

    def errors_m(self, links):
        return [link.range_m - math.dist(self.truth[link.a], self.truth[link.b]) for link in links]

    def slow_down(self, name, transfer_ms):
        """Make each SPI transfer cost the board time, in which it does nothing else."""
        board, chip = self.network.boards[name], self.chip(name)
        poll, transfer, now_ms, clock = board.node.poll, chip.transfer, board.now_ms, chip.clock
        free_s = 0.0  # when the board's last transfer ends

        def owed_ms():
            return max(1000 * (free_s - clock()), 0)

        def slow_transfer(*arguments):
            nonlocal free_s
            free_s = max(free_s, clock()) + transfer_ms / 1000
            return transfer(*arguments)

        def slow_poll():
            if owed_ms():
                return math.ceil(owed_ms())
            wait_ms = poll()
            return wait_ms + math.ceil(owed_ms())

        chip.transfer, chip.clock = slow_transfer, lambda: max(free_s, clock())
        board.uwb = lambda: chip
        board.now_ms = lambda: now_ms() + int(owed_ms())
        board.node.poll = slow_poll
