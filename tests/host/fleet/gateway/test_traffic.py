"""The nodes' and the gateway's counts, against the simulator's count on the air."""

from random import Random

import pytest

from barymesh.fleet.gateway import Gateway
from barymesh.model.scenes import Box, generate
from barymesh.simulator import Failure, Faults
from barymesh.survey.injection import inject
from barymesh.survey.runs import run_job
from barynode.control import commands
from small_networks import network_of

SITE = generate(Box(12, (14, 10, 6), 9), 1).site


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr("secrets.randbits", Random(0).getrandbits)


def job(**faults):
    """What the gateway and the air count for a whole job, and the run's replies."""
    network = network_of(SITE, faults=Faults(**faults))
    network.wait(3)
    gateway, air = Gateway(network.console(SITE.ids[3])), network.air
    gateway.expected = set(SITE.ids)
    before = air.frames, air.bytes, air.lost["overflow"]
    assert gateway.traffic() == (0, 0, 0)
    replies = run_job(gateway, inject(gateway, SITE, gateway.discover()).values(), {})
    after = air.frames, air.bytes, air.lost["overflow"]
    on_air = tuple(end - start for start, end in zip(before, after, strict=True))
    return gateway.traffic(), on_air, replies.values(), network


@pytest.mark.parametrize(
    "faults", [{}, {"loss": 0.1}, {"compute_ms": 300, "buffer_bytes": 600}], ids=str
)
def test_a_job_and_its_run_are_counted_as_on_the_air(faults):
    counted, on_air, replies, network = job(**faults)
    assert counted == pytest.approx(on_air, rel=0.04)
    assert counted[2] > 0 or "buffer_bytes" not in faults
    stats = network.stats()  # also counts what nodes that are done say to the host meanwhile
    assert sum(reply["frames"] for reply in replies) == pytest.approx(stats.frames, rel=0.08)
    assert sum(reply["bytes"] for reply in replies) == pytest.approx(stats.bytes, rel=0.08)


@pytest.mark.parametrize("index", [3, 7], ids=["gateway", "other"])
def test_the_count_survives_a_reboot(index):
    counted, on_air, _, network = job(failures=(Failure(SITE.ids[index], 10, 1),))
    assert not network.boards[SITE.ids[index]].failures
    assert counted[:2] == pytest.approx(on_air[:2], rel=0.08)


def test_boards_without_counters_are_counted_by_their_runs(monkeypatch):
    execute = commands.execute

    def released(node, command):
        reply = execute(node, {name: command[name] for name in command if name != "brief"})
        return {name: reply[name] for name in reply if name not in ("traffic", "clock")}

    monkeypatch.setattr(commands, "execute", released)
    counted, on_air, _, _ = job()
    assert counted[:2] == pytest.approx(on_air[:2], rel=0.15)  # greetings and repeats are missed
