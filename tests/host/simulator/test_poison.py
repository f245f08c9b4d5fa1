"""NaN and infinity in a neighbour's authentic messages, through whole surveys."""

import math
import struct
import sys

import pytest

from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.model.topology import neighbours
from barymesh.simulator import SimulatedNetwork
from barymesh.survey.job import survey

SCENE = generate(Box(8, (10, 10, 8), 14), seed=3)
IDS = SCENE.site.ids
HEARS = neighbours(IDS, SCENE.site.links)


def poisoned_survey(monkeypatch, method, victim, rounds, poison):
    """Every float that the victim packs in these rounds leaves it as `poison`."""
    network = SimulatedNetwork(IDS, HEARS)
    pack, rounds_of, active, spoilt = struct.pack, network.node(victim).rounds, [], []

    def poisoning_pack(layout, *values):
        if active and rounds_of.round in rounds:
            spoilt.extend(value for value in values if isinstance(value, float))
            values = [poison if isinstance(value, float) else value for value in values]
        return pack(layout, *values)

    def poll(now_ms, sound_poll=rounds_of.poll):
        active.append(True)
        try:
            return sound_poll(now_ms)
        finally:
            active.pop()

    # Once before, so that the method's modules are loaded and can be patched.
    survey(SimulatedNetwork(IDS, HEARS, ideal=True), SCENE.site, Options(method))
    rounds_of.poll = poll
    for name, module in list(sys.modules.items()):
        if name.startswith("barynode") and getattr(module, "pack", None) is pack:
            monkeypatch.setattr(module, "pack", poisoning_pack)
    return survey(network, SCENE.site, Options(method)), spoilt


@pytest.mark.parametrize(
    ("method", "rounds", "poison"),
    [
        ("auto", range(1, 2), math.nan),
        ("auto", range(2, 14), math.inf),
        ("auto", range(14, 40), math.nan),
        ("paper", range(1, 2), math.inf),
        ("paper", range(2, 30), math.nan),
        ("paper", range(60, 70), math.nan),
    ],
    ids=str,
)
def test_it_does_not_spread(monkeypatch, method, rounds, poison):
    victim = next(name for name in IDS if name not in SCENE.site.anchors)
    result, spoilt = poisoned_survey(monkeypatch, method, victim, rounds, poison)
    assert spoilt
    for node in result.nodes:
        assert all(map(math.isfinite, node.position or ()))
        if node.status == "located":
            assert math.dist(node.position, SCENE.truth[node.id]) < 0.05
        elif method == "auto":  # the paper's sums need everyone, so it may only report failure
            assert node.status == "anchor" or node.id == victim
