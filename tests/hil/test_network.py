"""Whole runs over the radio, driven through one serial port, against the reference."""

import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from barymesh import reference
from barymesh.model.site import Options
from barymesh.reference.barycentric import cfc, dependence
from barymesh.survey.injection import inject
from barymesh.survey.job import survey
from barymesh.survey.network import ask
from barymesh.survey.runs import run_job


@pytest.fixture(scope="module")
def addresses(mesh, scene):
    found = {hello["name"]: address for address, hello in mesh.nodes.items()}
    inject(mesh, scene.site, found, keep=False)
    return found


def test_every_node_reports_its_health(boards, mesh):
    weighed = 0
    for address, hello in mesh.nodes.items():
        status = ask(mesh, address, {"do": "status"})
        assert status["name"] == hello["name"]
        weighed += status["health"].get("peak_heap_bytes", 0) > 10_000
    # Beside emulated chips, the other nodes are simulated, and those have no heap to weigh.
    assert weighed == len(boards.ports if boards.source == "qemu" else mesh.nodes)
    if boards.emulator:
        assert len(mesh.nodes) == 12
        assert max(map(mesh.hops, mesh.nodes)) >= 3


def totals(mesh, addresses, method):
    """Offer each node its own values, and return what was offered and what it ends with."""
    offered = {
        name: [address * 1.5, (-2.0) ** (address % 5)] for name, address in addresses.items()
    }
    for name, address in addresses.items():
        ask(mesh, address, {"do": "offer", "values": offered[name]})
    replies = run_job(mesh, addresses.values(), {"method": method})
    return offered, {name: replies[a]["outcome"] for name, a in addresses.items()}


def test_fkms_gives_every_node_the_same_sum(mesh, addresses):
    offered, outcomes = totals(mesh, addresses, "sum")
    found = {name: outcome["total"] for name, outcome in outcomes.items()}
    assert len({tuple(total) for total in found.values()}) == 1
    expected = [sum(column) for column in zip(*offered.values(), strict=True)]
    assert next(iter(found.values())) == pytest.approx(expected, rel=1e-5)


def test_ls_multiplies_by_the_normal_matrix(mesh, scene, addresses):
    offered, outcomes = totals(mesh, addresses, "local_sum")
    column = {address: k for k, address in enumerate(addresses.values())}
    points = np.array([scene.truth[name] for name in addresses])
    rows = []
    for name, outcome in outcomes.items():
        for others in outcome["cliques"]:
            members = [column[address] for address in (addresses[name], *others)]
            squared_m2 = pdist(points[members], "sqeuclidean")
            thickness = math.sqrt(cfc(squareform(squared_m2))[1][2] / squared_m2.mean())
            rows.append(np.zeros(len(points)))
            rows[-1][members] = thickness * dependence(points[members][None])[0]
    matrix = np.array(rows)
    expected = matrix.T @ matrix @ np.array(list(offered.values()))
    found = np.array([outcome["total"] for outcome in outcomes.values()])
    assert found == pytest.approx(expected, abs=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_survey_agrees_with_the_reference_to_a_centimetre(mesh, scene, method):
    options = Options(method=method, k=16, fresh=True)  # a large k, for few rounds
    result = survey(mesh, scene.site, options, keep=False)
    expected = reference.solve(scene.site, options)

    verdicts = {node.id: node.status for node in result.nodes}
    assert verdicts == {node.id: node.status for node in expected.nodes}, result.warnings
    located = [node for node in result.nodes if node.status == "located"]
    assert located
    for node in located:
        assert math.dist(node.position, expected.node(node.id).position) < 0.01
        assert math.dist(node.position, scene.truth[node.id]) < 0.01
