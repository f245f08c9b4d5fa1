import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from barymesh.model.scenes import Box, generate
from barymesh.simulator.float32 import single_precision
from barymesh.survey.explain import paper as explain
from barynode.methods.paper import cg, prune
from paper_runs import cloud, run, scene_of, views_of


def warnings_of(done):
    return " ".join(explain.warnings(done.results, str))


def test_exact_ranges_are_solved_to_a_millimetre_in_float32():
    scene = generate(Box(18, (100, 100, 100), 75), seed=1, anchors="random")
    with single_precision():
        done = run(views_of(scene.site))
    assert len(done.named(status="located")) >= 12
    assert done.worst_error_m(scene.truth) < 1e-3
    assert warnings_of(done) == ""
    assert done.longest_message <= 216  # one frame


def test_the_answer_does_not_depend_on_k_but_the_rounds_do():
    scene = scene_of(cloud(10))
    slow, fast = (run(views_of(scene.site, k=k)) for k in (1, 16))
    assert max(slow.worst_error_m(scene.truth), fast.worst_error_m(scene.truth)) < 1e-3
    assert fast.rounds < slow.rounds / 2


def test_pieces_are_solved_each_for_itself():
    points = [*cloud(6), *(cloud(7, 1) + 100), *(cloud(5, 2) - 100), (500, 0, 0)]
    scene = scene_of(points, anchors=(0, 1, 2, 3, 6, 7, 8, 9), radius_m=40)
    done = run(views_of(scene.site))
    assert done.named(status="located") == {"n5", "n6", "n11", "n12", "n13"}
    assert len(done.named(reason="few_anchors")) == 5
    assert done.named(reason="scarcely_connected") == {"n19"}
    assert done.worst_error_m(scene.truth) < 1e-3


def test_pruned_nodes_relay_the_sums_between_two_anchored_groups():
    points = [*cloud(6) / 2, (20, 0, 0), *(cloud(6, 1) / 2 + (40, 0, 0))]
    scene = scene_of(points, anchors=(0, 1, 2, 3, 7, 8, 9, 10), radius_m=19)
    done = run(views_of(scene.site))
    assert len(done.named(size=13)) == 13
    assert done.named(status="located") >= {"n5", "n6", "n12", "n13"}
    assert done.named(status="unlocalizable") == {"n7"}
    assert done.worst_error_m(scene.truth) < 1e-3


@pytest.mark.parametrize("noise_m", [0.0, 0.05])
def test_a_flat_site_is_said_to_be_flat(noise_m):
    done = run(views_of(scene_of(cloud(10) * (1, 1, 0), noise_m=noise_m).site))
    assert not done.named(status="located")
    assert "are flat" in warnings_of(done)
    json.dumps(done.results, allow_nan=False)


def test_anchors_in_one_plane_locate_nothing():
    points = cloud(9)
    points[:4, 2] = 3
    done = run(views_of(scene_of(points).site))
    assert len(done.named(status="unlocalizable", reason="flat_anchors")) == 5


def test_coincident_nodes_are_located_through_their_other_cliques():
    scene = scene_of(cloud(8)[[0, 1, 2, 3, 4, 5, 6, 7, 7]])
    scene.site.links[-1] = replace(scene.site.links[-1], range_m=0.0)
    done = run(views_of(scene.site))
    assert done.results["n1"]["notes"]["cliques"]["coincident"] > 0
    assert len(done.named(status="located")) == 5
    assert done.worst_error_m(scene.truth) < 1e-3


def test_a_node_that_only_coplanar_neighbours_reach_is_not_located():
    # The only clique of n6 is not flat, but says nothing about it.
    floor = [(0, 0, 0), (6, 0, 0), (0, 6, 0), (7, 7, 0)]
    scene = scene_of([*floor, (3, 3, 4), (2, 3, -3), (5, 1, 3)], (0, 1, 2, 4), cut=[(4, 5), (6, 5)])
    with single_precision():
        done = run(views_of(scene.site))
    assert done.named(reason="not_pinned") == {"n6"}
    assert done.named(status="located") == {"n4", "n7"}


def test_cubes_that_can_fold_along_their_shared_faces_are_not_pinned():
    points = 5 * np.array([*product(range(4), range(2), range(2))])
    scene = scene_of(points, anchors=(0, 1, 2, 4), radius_m=9)
    with single_precision():
        done = run(views_of(scene.site, k=16))
    assert done.named(status="located") == {"n4", "n6", "n7", "n8"}
    assert len(done.named(reason="not_pinned")) == 8
    assert done.worst_error_m(scene.truth) < 1e-3


def test_a_regular_grid_yields_no_wrong_position():
    scene = scene_of(5 * np.array([*product(range(3), range(3), range(2))]), (0, 4, 12, 17), 11.5)
    done = run(views_of(scene.site))
    assert len(done.named(status="located")) == 14
    assert done.worst_error_m(scene.truth) < 0.01


def test_noisy_ranges_give_bounds_that_hold_and_a_warning():
    scene = scene_of(cloud(12), noise_m=0.05)
    done = run(views_of(scene.site))
    assert done.results["n1"]["fit"]["noise"] == pytest.approx(0.05, rel=0.4)
    assert "residual is poor" in warnings_of(done)
    assert len(done.named(status="located")) >= 6
    for name in done.named(status="located"):
        off = np.subtract(done.results[name]["position"], scene.truth[name])
        assert np.less([math.hypot(*off[:2]), abs(off[2])], done.results[name]["error95"]).all()


def test_a_mistyped_anchor_leaves_nothing_located():
    site = scene_of(cloud(9)).site
    site.anchors["n1"] = tuple(np.add(site.anchors["n1"], (0.5, 0, 0)))
    done = run(views_of(site))
    assert len(done.named(status="ambiguous", reason="poor_fit")) == 5


def test_failure_to_converge_is_reported(monkeypatch):
    monkeypatch.setattr(cg, "_SPARE_STEPS", 2)
    monkeypatch.setattr(cg, "_STEPS_PER_UNKNOWN", 0)
    done = run(views_of(scene_of(cloud(10)).site))
    assert len(done.named(status="unlocalizable", reason="not_converged", position=None)) == 6
    assert "did not converge" in warnings_of(done)


def test_algorithm_2_gives_way_to_the_probe_past_its_size(monkeypatch):
    monkeypatch.setattr(prune, "MAX_EIGEN_UNKNOWNS", 3)
    done = run(views_of(scene_of(cloud(8)).site, verify="eigen"))
    assert len(done.named(status="located")) == 4
    assert "at most 3 free nodes" in warnings_of(done)


def test_idle_anchors_and_unused_hints_are_named():
    scene = scene_of(cloud(7), anchors=range(5), cut=[(4, k) for k in (0, 1, 2)])
    warnings = warnings_of(run(views_of(scene.site, dims=2)))
    assert "no usable 5-clique: n5." in warnings
    assert "--dims" in warnings
