from dataclasses import replace
from itertools import combinations, islice

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from barymesh.model import scenes
from barymesh.model.site import Link, Options, Site
from barymesh.reference import solve
from barymesh.reference.barycentric import Cliques, cfc, dependence, five_cliques
from barymesh.reference.linear import cg_rounds
from barymesh.reference.localizability import algorithm_2, theorem_1
from barymesh.reference.mesh import Mesh
from barymesh.reference.paper import Pruned

PAPER = Options(method="paper")
CORNERS = {"A": (0, 0, 0), "B": (9, 0, 1), "C": (0, 8, 0), "D": (2, 1, 7)}


def site_of(points, groups):
    """Each group is a clique; capital letters are anchors."""
    pairs = sorted({pair for group in groups for pair in combinations(sorted(group), 2)})
    links = [Link(a, b, np.linalg.norm(np.subtract(points[a], points[b]))) for a, b in pairs]
    return Site(list(points), links, {id: p for id, p in points.items() if id.isupper()})


def located(result):
    return "".join(node.id for node in result.nodes if node.status == "located")


@pytest.fixture(scope="module")
def pruned():
    return Pruned.of(Mesh.of(scenes.generate(scenes.Box(14, (10, 10, 10), 9), 1).site))


def test_cfc_reproduces_its_distances():
    points = np.random.default_rng(0).normal(size=(5, 3))
    found, values = cfc(squareform(pdist(points)) ** 2)
    assert pdist(found) == pytest.approx(pdist(points))
    assert values[3:] == pytest.approx([0, 0], abs=1e-12)


def test_the_centre_of_a_tetrahedron_has_equal_coordinates():
    corners = np.array(list(CORNERS.values()), float)
    (volumes,) = dependence(np.vstack([corners.mean(0), corners])[None])
    assert -volumes[1:] / volumes[0] == pytest.approx([0.25] * 4)


def test_cliques_are_those_that_brute_force_finds():
    upper = np.triu(np.random.default_rng(1).random((13, 13)) < 0.7, 1)
    linked = upper | upper.T
    expected = [c for c in combinations(range(13), 5) if linked[np.ix_(c, c)].sum() == 20]
    assert expected and list(map(tuple, five_cliques(linked))) == expected


@pytest.mark.parametrize("scaling", ["literal", "scaled"])
def test_the_true_positions_satisfy_the_rows(scaling):
    scene = scenes.generate("room", 0)
    mesh, truth = Mesh.of(scene.site), np.array(list(scene.truth.values()))
    m, b = Cliques.of(mesh).solid().matrices(~mesh.anchors, mesh.anchors, scaling)
    assert abs(m @ truth[~mesh.anchors] - b @ truth[mesh.anchors]).max() < 1e-5
    assert abs(m @ (truth[~mesh.anchors] + 0.1) - b @ truth[mesh.anchors]).max() > 1e-3
    assert (m.toarray() == 1).any(axis=1).all() == (scaling == "literal")


@pytest.mark.parametrize("verify", ["probe", "eigen"])
def test_a_wing_on_three_nodes_and_a_node_in_no_clique_are_unlocalizable(verify):
    points = CORNERS | {"e": (4, 4, 3), "f": (7, 6, 5), "g": (9, 9, 1), "h": (1, 5, 5)}
    site = site_of(points, ["ABCDe", "BCefg", "ABh", "fgh"])
    result = solve(site, replace(PAPER, verify=verify))
    assert located(result) == "e"
    assert "Theorem 1" in result.node("f").reason
    assert "scarcely connected" in result.node("h").reason
    assert result.node("e").position == pytest.approx(points["e"])


def test_a_clique_does_not_pin_a_node_whose_four_partners_share_a_plane():
    points = CORNERS | {"e": (9, 8, 1), "f": (4, 4, -5)}  # e is in the plane of A, B and C
    assert located(solve(site_of(points, ["ABCDe", "ABCef"]), PAPER)) == "e"


def test_algorithm_2_agrees_with_theorem_1_on_singular_matrices():
    verdicts = []
    for seed in range(4):
        mesh = Mesh.of(scenes.generate(scenes.Box(30, (10, 10, 10), 5.5), seed).site)
        m, _ = Cliques.of(mesh).solid().matrices(~mesh.anchors, mesh.anchors, "scaled")
        normal = (m.T @ m).toarray()
        verdicts += theorem_1(normal).tolist()
        assert algorithm_2(normal).tolist() == theorem_1(normal).tolist()
    assert set(verdicts) == {True, False}


def test_case_1_is_solved_exactly_in_map_coordinates():
    scene, shift = scenes.generate("case1", 0, anchors="random"), np.array([5e5, 5e6, 300])
    anchors = {id: tuple(point + shift) for id, point in scene.site.anchors.items()}
    result = solve(replace(scene.site, anchors=anchors), PAPER)
    found = [node for node in result.nodes if node.status == "located"]
    assert len(found) > 40 and not result.warnings
    assert max(abs(n.position - shift - scene.truth[n.id]).max() for n in found) < 1e-5


def test_a_flat_site_is_called_flat():
    result = solve(scenes.generate(scenes.Box(10, (10, 10, 0), 20), 0).site, PAPER)
    assert all("flat" in node.reason for node in result.nodes if node.status != "anchor")


@pytest.mark.parametrize("precondition", [False, True])
def test_conjugate_gradient_ends_within_lemma_3s_bound(pruned, precondition):
    system = pruned.system()
    start = np.zeros_like(system.right)
    *_, last = islice(system.conjugate_gradient(start, precondition), start.size)
    assert last == pytest.approx(system.direct(), abs=1e-6)


def test_the_baselines_equal_their_iterations_step_by_step(pruned):
    system = pruned.system()
    normal, start = system.normal.toarray(), np.ones_like(system.right)
    values = np.linalg.eigvalsh(normal)
    for relaxation, gain in (
        (system.jacobi(), 0.5 / np.diag(normal)[:, None]),
        (system.richardson(), 2 / (values[0] + values[-1])),
    ):
        p = start
        for _ in range(25):
            p = p + gain * (system.right - normal @ p)
        assert relaxation.after(25, start) == pytest.approx(p)


def test_rounds_per_iteration_follow_lemma_1():
    assert cg_rounds(nodes=43, diameter=4, k=5) == 2 + 2 * 4 * (9 + 1)
