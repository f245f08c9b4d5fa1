import math
from itertools import combinations

import pytest

from barymesh.errors import DeviceError
from barymesh.model.frames import origin_of
from barymesh.model.site import Link, Options
from barymesh.simulator import Failure, Faults
from barymesh.survey.injection import inject, range_tables
from barymesh.survey.job import survey
from barymesh.survey.network import Unreachable, unpack_ranges
from barynode.methods.discovery import MAX_RANGES
from small_networks import TRUTH, network_of, site_of, worst_error_m


def test_a_node_is_told_its_own_ranges_and_nothing_else():
    site = site_of()
    site.links = [link for link in site.links if (link.a, link.b) != ("a", "e")]
    site.heights["e"] = 2.5
    network = network_of(site)
    assert inject(network, site, network.discover()) == network.addresses
    held = network.call(network.addresses["e"], {"do": "get"})
    assert unpack_ranges(held["ranges"]) == {
        network.addresses[name]: (pytest.approx(math.dist(TRUTH["e"], TRUTH[name])), 0)
        for name in "bcdfg"
    }
    assert (held["anchor"], held["height"] + origin_of(site)[2]) == (None, 2.5)


def test_a_setting_that_reads_back_wrong_is_a_fault(monkeypatch):
    network = network_of(site_of())
    execute = network.node("c").execute
    monkeypatch.setattr(network.node("c"), "execute", lambda c: execute({**c, "anchor": None}))
    with pytest.raises(DeviceError, match="'c' did not keep its anchor"):
        inject(network, site_of(), network.discover())


def test_a_node_that_misses_the_injection_cannot_join_with_old_settings(monkeypatch):
    network = network_of(site_of())
    survey(network, site_of(), Options())

    def call(address, command, real=network.call):
        if (address, command["do"]) == (network.addresses["d"], "set"):
            raise Unreachable
        return real(address, command)

    monkeypatch.setattr(network, "call", call)
    truth = {name: (x + 20, y, z) for name, (x, y, z) in TRUTH.items()}
    result = survey(network, site_of(truth, "abcde"), Options())
    assert [result.node(name).status for name in "dfg"] == ["unreachable", "located", "located"]
    assert worst_error_m(result, truth) < 0.01


def test_a_reboot_that_loses_unsaved_ranges_does_not_spoil_the_answer():
    network = network_of(site_of(), faults=Faults(failures=(Failure("e", 5, 1),)))
    inject(network, site_of(), network.discover())
    truth = {**TRUTH, "e": (6.5, 6.0, 2.5)}
    assert worst_error_m(survey(network, site_of(truth), Options(), keep=False), truth) < 0.01


def test_crowded_nodes_shed_links_at_both_ends_and_spare_the_sparse():
    addresses = {f"n{k}": k for k in range(1, 102)}
    links = [Link(a, b, 1.0) for a, b in combinations(list(addresses)[:100], 2)]
    links += [Link("n101", f"n{k}", 1.0) for k in range(1, 6)]
    tables = range_tables(links, addresses)
    assert all(MAX_RANGES // 2 < len(tables[k]) <= MAX_RANGES for k in range(1, 101))
    assert len(tables[101]) == 5
    assert all(a in tables[b] for a in tables for b in tables[a])
    assert tables == range_tables(links[::-1], addresses)
