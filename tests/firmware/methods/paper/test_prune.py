from itertools import combinations

import pytest

from barymesh import reference
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.simulator.float32 import single_precision
from barynode.methods.paper import probe
from paper_runs import cloud, run, scene_of, views_of

BOTH = pytest.mark.parametrize("verify", ["probe", "eigen"])


def prune_by_tree(view):
    from barynode.consensus.tree import span
    from barynode.methods.discovery import discover
    from barynode.methods.paper.prune import prune

    yield from discover(view)
    tree = yield from span(view.address, 0)
    system = yield from prune(view, bool(view.anchor), tree.sum)
    return system.reason


def reasons(site, verify):
    with single_precision():
        done = run(views_of(site, verify=verify), prune_by_tree)
    return {name: reason for name, reason in done.results.items() if name not in site.anchors}


def site_of_cliques(*cliques, noise_m=0.0):
    """Nodes 0 to 3 are the anchors, and only members of one clique range each other."""
    count = 1 + max(map(max, cliques))
    pairs = combinations(range(count), 2)
    cut = [pair for pair in pairs if not any(set(pair) <= set(clique) for clique in cliques)]
    return scene_of(cloud(count, seed=2), cut=cut, noise_m=noise_m).site


@BOTH
@pytest.mark.parametrize("noise_m", [0.0, 0.01])
def test_a_wing_on_a_hinge_of_three_is_rejected_whatever_the_noise(verify, noise_m):
    site = site_of_cliques(range(6), range(3, 10), (0, 1, 2, 10), noise_m=noise_m)
    assert reasons(site, verify) == {
        "n5": None,
        "n6": None,
        **dict.fromkeys(["n7", "n8", "n9", "n10"], "not_pinned"),
        "n11": "scarcely_connected",
    }


@BOTH
def test_nodes_that_no_anchor_tetrahedron_reaches_are_localizable_together(verify):
    body = range(4, 10)
    site = site_of_cliques(body, (0, 4, 5, 6, 7), (1, 5, 6, 7, 8), (2, 6, 7, 8, 9), (3, 4, 7, 8, 9))
    assert set(reasons(site, verify).values()) == {None}


def test_pruning_goes_on_until_nothing_changes(monkeypatch):
    def probe_that_also_rejects_n5(view, *arguments):
        return (yield from real_probe(view, *arguments)) and not (
            view.address == 5 and arguments[1]
        )

    real_probe = probe.probe
    monkeypatch.setattr(probe, "probe", probe_that_also_rejects_n5)
    # Without n5, the nodes n7 and n8 hang on a hinge of three anchors.
    site = site_of_cliques(range(6), (0, 1, 2, 4, 6, 7))
    done = run(views_of(site), prune_by_tree)
    assert [done.results[f"n{k}"] for k in (5, 6, 7, 8)] == [
        "not_pinned",
        None,
        "not_pinned",
        "not_pinned",
    ]
    assert [stage[0] for stage in done.views["n1"].stages].count("verify") == 3


@pytest.mark.parametrize(("verify", "seeds"), [("probe", range(5)), ("eigen", [2])])
def test_verdicts_equal_the_references_on_sparse_networks(verify, seeds):
    seen = set()
    for seed in seeds:
        site = generate(Box(24, (100, 100, 100), 58), seed).site
        expected = reference.solve(site, Options(method="paper")).nodes
        found = reasons(site, verify)
        located = {node.id for node in expected if node.status == "located"}
        assert {name for name, reason in found.items() if not reason} == located
        seen |= set(found.values())
    assert {None, "not_pinned"} <= seen
