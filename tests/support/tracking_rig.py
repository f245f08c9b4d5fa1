"""A simulated network whose fixed nodes have been surveyed already, and whose tags are marked."""

import json
import math
from itertools import takewhile
from random import Random

from barymesh.fleet.gateway import Gateway
from barymesh.model.frames import origin_of
from barymesh.model.site import Site
from barymesh.simulator import Faults, SimulatedNetwork
from barymesh.simulator.ranging.model import ModelledRanging
from barymesh.simulator.walks import carry
from barymesh.survey.tracking import follow

ROOM = {
    "a": (0.0, 0.0, 2.8),
    "b": (8.0, 0.0, 0.3),
    "c": (8.0, 6.0, 2.8),
    "d": (0.0, 6.0, 0.3),
    "e": (4.0, -1.0, 2.0),
}
HEIGHT_M = 1.2


def standing(x, y):
    return lambda time_s: (x, y, HEIGHT_M)


class Tracked:
    """The host is plugged into the first fixed node. The boards are switched on one by one."""

    def __init__(self, fixed, walks, radius_m=None, kind="dw1000", **faults):
        self.walks = walks
        truth = fixed | {name: walk(0) for name, walk in walks.items()}
        self.model = ModelledRanging(kind, truth, radius_m)
        self.network = network = SimulatedNetwork(
            list(truth), self.model.hears(), 0, Faults(**faults), ranging=self.model, timed=True
        )
        self.site = Site([], [], fixed, moving=dict.fromkeys(walks, HEIGHT_M))
        for name, board in network.boards.items():
            board.switch_off(Random(name).random())
            board.files |= stored_files(self.site, name, kind)
        carry(network, self.model, walks)
        self.await_start()
        self.plug_into(next(iter(fixed)))

    def await_start(self):
        network, deadline_s = self.network, self.network.now_s() + 60
        while not all(network.node(name) and network.node(name).position for name in self.walks):
            assert network.now_s() < deadline_s
            network.wait(0.2)

    def plug_into(self, name):
        self.gateway = Gateway(self.network.console(name), "sim")
        self.gateway.names = dict(self.network.names)
        self._fixes = follow(self.gateway, self.site)

    def fixes(self, seconds, after_s=0.0):
        """Those that reach the host of a span that begins `after_s` from now."""
        start_s = self.network.now_s() + after_s
        span = takewhile(lambda fix: fix.time < start_s + seconds, self._fixes)
        return [fix for fix in span if fix.time >= start_s]

    def error_m(self, fix):
        return math.dist(fix.position[:2], self.walks[fix.id](fix.time)[:2])

    def report(self, name):
        return self.network.node(name).tracking.report()


def stored_files(site, name, kind):
    origin = list(origin_of(site))
    delays = {"antenna_delay": 16436, "dw3000_antenna_delay": 16385, "delay_format": 2}
    settings = {"format": 1, "origin": origin, "calibration": delays}
    if name in site.moving:
        settings |= {"moving": {"side": None}, "ranging": kind, "height": HEIGHT_M - origin[2]}
        return {"settings.json": json.dumps(settings).encode()}
    position = [axis - zero for axis, zero in zip(site.anchors[name], origin, strict=True)]
    outcome = {"status": "anchor", "position": position}
    fix = {"format": 1, "job": [0, 0, 0], "origin": origin, "outcome": outcome}
    return {
        "settings.json": json.dumps(settings).encode(),
        "position.json": json.dumps(fix).encode(),
    }
