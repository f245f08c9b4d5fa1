"""The board on the cable loses its power in the middle of a run."""

from random import Random

import pytest

from barymesh.errors import DeviceError
from barymesh.fleet.gateway import Gateway
from barymesh.model.site import Options
from barymesh.simulator import Failure, Faults
from barymesh.survey.job import survey
from small_networks import network_of, site_of, worst_error_m

pytestmark = pytest.mark.parametrize("method", ["auto", "paper"])


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    monkeypatch.setattr("secrets.randbits", Random(0).getrandbits)


def statuses(result):
    return [result.node(name).status for name in "efg"]


@pytest.mark.parametrize("round", [1, 12])
def test_after_a_reboot_it_rejoins_and_the_survey_ends(method, round):
    network = network_of(site_of(), faults=Faults(failures=(Failure("e", round, 3),)))
    result = survey(Gateway(network.console("e")), site_of(), Options(method))
    assert not network.boards["e"].failures
    assert statuses(result) == ["located"] * 3
    assert worst_error_m(result) < 0.01


def test_after_its_death_the_host_says_so_and_the_rest_finish(method):
    network = network_of(site_of(), faults=Faults(failures=(Failure("e", 12),)))
    with pytest.raises(DeviceError, match="silent"):
        survey(Gateway(network.console("e")), site_of(), Options(method))
    network.wait(120)
    assert [network.node(name).outcome["status"] for name in "fg"] == ["located"] * 2
    result = survey(Gateway(network.console("a")), site_of(), Options(method))
    assert statuses(result) == ["unreachable", "located", "located"]
    assert worst_error_m(result) < 0.01
