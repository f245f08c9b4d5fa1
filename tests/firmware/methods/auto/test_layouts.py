import csv
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from auto_runs import anchored, box, errors_m, misses, shape_error_m, survey
from barymesh.model.frames import spread_out
from barymesh.model.scenes import Box, generate
from paper_runs import run, scene_of, views_of


def hinged(hinge, noise_m, in_plane=False):
    """A body with the anchors and a wing of six, which hear each other only through the hinge."""
    joints = box(hinge, (0 if in_plane else 4, 8, 6), 1) + np.array([9, 0, 0])
    points = np.r_[box(10, (8, 8, 6)), joints, box(6, (6, 8, 6), 2) + np.array([14, 0, 0])]
    wing = range(10 + hinge, len(points))
    cut = [(i, j) for i in range(10) for j in wing]
    return scene_of(points, spread_out(points[:10]), 1e9, noise_m, cut), {f"n{k + 1}" for k in wing}


@pytest.mark.parametrize("noise_m", [0, 0.05])
@pytest.mark.parametrize("hinge, in_plane", [(2, False), (3, False), (6, True)])
def test_a_wing_that_could_be_mirrored_is_not_located(hinge, in_plane, noise_m):
    scene, wing = hinged(hinge, noise_m, in_plane)
    done = survey(scene.site)
    assert done.named(status="ambiguous") == wing
    assert len(done.named(status="located")) == 6 + hinge


def test_a_wing_that_hangs_on_three_anchors_is_not_located():
    cut = [(3, 4), (3, 5)]
    done = survey(scene_of(box(6, (10, 10, 8), 4), cut=cut).site)
    assert done.named(status="ambiguous") == {"n5", "n6"}


def test_a_seed_that_hangs_on_three_anchors_is_not_vouched_for_by_the_fourth():
    points = [(0, 0, 0), (8, 0, 1), (3, 7, 0), (4, 3, -5), (-3, 6, 9), (9, 7, 8)]
    done = survey(scene_of(points, cut=[(3, 4), (3, 5)]).site)
    assert done.named(status="ambiguous") == {"n5", "n6"}


def test_a_wing_on_a_solid_hinge_is_located():
    scene, wing = hinged(6, 0.02)
    done = survey(scene.site)
    assert wing <= done.named(status="located")
    assert misses(done, scene.truth).max() < 3


@pytest.mark.parametrize(
    "height_m, known, statuses",
    [
        (6, False, ["unlocalizable", "unlocalizable", "ambiguous", "located"]),
        (6, True, ["unlocalizable", "ambiguous", "located", "located"]),
        (0, False, ["unlocalizable", "ambiguous", "located", "located"]),
    ],
)
def test_status_follows_the_number_of_neighbours(height_m, known, statuses):
    points = box(11, (10, 10, height_m), 3)
    corners = spread_out(points[:10])
    for neighbours, status in enumerate(statuses, 1):
        # Its neighbours do not hear each other, so it is in no clique.
        cut = [(k, 10) for k in range(10) if k not in corners[:neighbours]]
        cut += [(a, b) for a in corners for b in corners if a < b]
        scene = scene_of(points, corners, cut=cut)
        if known:
            scene.site.heights = {"n11": scene.truth["n11"][2]}
        done = survey(scene.site)
        assert done.results["n11"]["status"] == status
        assert done.worst_error_m(scene.truth) < 0.01


def test_a_graph_with_no_triangle():
    sides = (range(9), range(9, 20))
    cut = [(i, j) for side in sides for i in side for j in side if i < j]
    scene = anchored(box(20, (15, 12, 6)), cut=cut)
    done = survey(scene.site)
    assert len(done.named(status="located")) == 16
    assert done.worst_error_m(scene.truth) < 0.01


@pytest.mark.parametrize("noise_m", [0, 0.05])
def test_a_grid_that_could_fold_at_every_layer(noise_m):
    scene = anchored(3.0 * np.array(list(np.ndindex(5, 3, 2))), 4.5, noise_m)
    done = survey(scene.site)
    assert done.named(frame="anchors") == set(scene.site.ids)
    assert len(done.named(status="located")) == 26
    assert done.worst_error_m(scene.truth) < 0.01 + 8 * noise_m


def test_a_site_that_closes_a_loop():
    angles = np.arange(24) * 2 * np.pi / 24
    radii_m = 8 + 2.0 * (-1) ** np.arange(24)
    scene = anchored(np.c_[radii_m * np.cos(angles), radii_m * np.sin(angles), 0 * angles], 8, 0.03)
    done = survey(scene.site)
    assert len(done.named(status="located")) == 20
    assert max(errors_m(done, scene.truth, axes=2)) < 0.25


def test_a_sparse_fold_that_takes_wild_links_for_noise_does_not_end_the_search():
    rng = np.random.default_rng(2)
    points = rng.uniform(0, 1, (16, 3)) * (36, 24, 0)
    nearest = np.linalg.norm(points[:, None] - points, axis=2).argsort()[:, 1:6]
    pairs = combinations(range(16), 2)
    scene = anchored(
        points, cut=[(i, j) for i, j in pairs if j not in nearest[i] and i not in nearest[j]]
    )
    scene.site.links = [
        replace(
            k, range_m=k.range_m + rng.normal(0, 0.1) + (rng.random() < 0.15) * rng.uniform(1, 8)
        )
        for k in scene.site.links
    ]
    assert np.median(errors_m(survey(scene.site), scene.truth, axes=2)) < 0.35


def test_a_long_thin_site():
    points = box(30, (1, 4, 3)) + np.outer(np.arange(30), (1.5, 0, 0))
    scene = anchored(points, 10)
    done = survey(scene.site)
    assert len(done.named(status="located")) == 26
    assert done.worst_error_m(scene.truth) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_on_sparse_exact_sites_it_locates_what_the_paper_can_and_nothing_wrongly(seed):
    scene = generate(Box(24, (10, 10, 10), 6), seed, anchors="random")
    done = survey(scene.site)
    assert run(views_of(scene.site)).named(status="located") <= done.named(status="located")
    assert max(errors_m(done, scene.truth), default=0) < 0.01


def ring_of_cliques(seed):
    """Four cliques of eight, each with one anchor, that share three nodes with the next."""
    cliques = [{(5 * k + i) % 20 for i in range(8)} for k in range(4)]
    cut = [(i, j) for i in range(20) for j in range(i) if not any({i, j} <= c for c in cliques)]
    return scene_of(box(20, (10, 10, 10), seed), (3, 8, 13, 18), cut=cut)


@pytest.mark.parametrize("seed", [0, 3, 8])
def test_it_locates_a_network_that_theorem_1_covers_and_growth_cannot_enter(seed):
    scene = ring_of_cliques(seed)
    assert len(run(views_of(scene.site)).named(status="located")) == 16
    done = survey(scene.site)
    assert len(done.named(status="located", frame="anchors")) == 16
    assert done.worst_error_m(scene.truth) < 0.01


def test_a_flat_site_is_noticed_and_its_heights_are_honest():
    points = box(18, (25, 18, 0.8))
    scene = anchored(points, 16, 0.1)
    done = survey(scene.site)
    assert done.results["n1"]["fit"]["flat"]
    assert len(done.named(status="located")) == 14
    assert np.median(errors_m(done, scene.truth, axes=2)) < 0.12
    assert np.mean(misses(done, scene.truth) <= 1) > 0.85


def test_known_heights_are_kept_and_help():
    scene = anchored(box(16, (25, 18, 3)), 18, 0.1)
    blind = survey(scene.site)
    scene.site.heights = {name: point[2] for name, point in scene.truth.items()}
    for name in scene.site.anchors:
        del scene.site.heights[name]
    told = survey(scene.site)
    for name, height_m in scene.site.heights.items():
        assert told.results[name]["position"][2] == pytest.approx(height_m, abs=1e-3)
    assert np.median(errors_m(told, scene.truth)) < np.median(errors_m(blind, scene.truth)) / 2


@pytest.mark.parametrize("count", [3, 4])
def test_the_smallest_networks_get_a_relative_map(count):
    scene = scene_of(box(count, (5, 5, 5)), anchors=())
    done = survey(scene.site)
    assert done.named(frame="relative", status="located") == set(scene.site.ids)


def test_six_noisy_nodes_are_not_taken_for_flat():
    scene = scene_of(box(6, (6, 5, 2.5), 4), anchors=(), noise_m=0.03)
    assert shape_error_m(survey(scene.site), scene.truth) < 0.1


def test_two_nodes_make_no_map():
    assert (
        len(survey(scene_of(box(2, (5, 5, 5)), anchors=()).site).named(status="unlocalizable")) == 2
    )


def test_a_public_layout_full_of_coplanar_points(public_data):
    with (public_data / "layouts/iotlab-strasbourg-m3/layout.csv").open() as file:
        points = [[float(row[axis]) for axis in "xyz"] for row in csv.DictReader(file)]
    scene = anchored(points, 4.5)
    done = survey(scene.site)
    assert len(done.named(status="located")) >= 0.95 * (len(points) - 4)
    assert done.worst_error_m(scene.truth) < 0.01
