import importlib
import sys
from importlib.machinery import PathFinder
from types import SimpleNamespace

from barymesh.simulator import SimulatedNetwork


def test_a_network_that_ends_during_an_import_does_not_fail_it(tmp_path, monkeypatch):
    network = SimulatedNetwork(["a"], {}, timed=True)
    # As another thread or the garbage collector would, just before the finder that has the module.
    closer = SimpleNamespace(find_spec=lambda *_: network.close())
    place = sys.meta_path.index(PathFinder)
    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path[:place], closer, *sys.meta_path[place:]])
    (tmp_path / "bystander.py").write_text("value = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert importlib.import_module("bystander").value == 1
