"""A user's program, with the documented attributes that a node and a ranger gain as they run."""

import sys
from types import SimpleNamespace

from barymesh.simulator import SimulatedNetwork
from barynode.ranging.ranger import Ranger

network = SimulatedNetwork(["a", "b"], {"a": {"b"}, "b": {"a"}})
addresses = network.discover()
a, b = network.node("a"), network.node("b")
assert (a.name, a.address, a.fault, a.busy) == ("a", addresses["a"], None, False)
assert (a.position, a.origin, a.outcome, a.total) == (None, [0, 0, 0], None, None)
assert a.map_position_mm() is None
assert a.port.now_ms() > 0 and callable(a.port.shut_down)

heard = {}


class Module(Ranger):
    def poll(self, now_ms):
        assert self.session.calibration == {} and self.session.port.now_ms() >= now_ms
        self.session.send(b"hello")
        return 100

    def handle(self, sender, body, rssi_dbm):
        heard[self.session.address] = sender, bytes(body)
        self.add(sender, 2.0, 0.1)


sys.modules["ranger_echo"] = SimpleNamespace(Module=Module)
a.measure("echo")
assert a.busy
network.wait(45)
del sys.modules["ranger_echo"]
assert heard == {a.address: (b.address, b"hello"), b.address: (a.address, b"hello")}

a.offered, b.offered = [1, 2], [10, 20]
a.start("sum")
network.wait(10)
assert list(a.total) == list(b.total) == [11, 22]
