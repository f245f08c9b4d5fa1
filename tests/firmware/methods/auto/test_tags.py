"""Tags that range to anchors alone, and the smallest exact inputs."""

import math

import numpy as np
import pytest

from auto_runs import box, lengthened, noted, shape_error_m, survey
from barymesh.survey.explain.auto import reason, warnings
from paper_runs import scene_of

WALLS = [
    (0.2, 0.1, 0.4), (3.9, 0, 2.7), (7.8, 0.3, 1.1), (8, 3.1, 2.9),
    (7.7, 5.9, 0.3), (4.2, 6, 2.2), (0.1, 5.8, 0.9), (0, 2.8, 2.8),
]  # fmt: skip
CEILING = [(0, 0, 2.6), (7, 0.3, 2.6), (6.5, 6.8, 2.6)]


def tagged(anchors, tags, noise_m=0.0):
    count, groups = (
        len(anchors),
        (range(len(anchors)), range(len(anchors), len(anchors) + len(tags))),
    )
    cut = [(i, j) for group in groups for i in group for j in group if i < j]
    return scene_of(np.r_[anchors, tags], range(count), noise_m=noise_m, cut=cut)


def all_said(done):
    reasons = [reason(got, str) or "" for got in done.results.values()]
    return " ".join(warnings(done.results, str) + reasons)


@pytest.mark.parametrize("blocked", [(), (1, 6), (2, 3)])
def test_long_and_blocked_ranges_are_blamed_before_anchors(blocked):
    scene = tagged(WALLS, [(3.1, 2.2, 1.2)], 0.03)
    done = survey(lengthened(lengthened(scene.site, 0.35), 1.0, blocked))
    assert done.named(status="anchor") == set(scene.site.anchors)
    assert not noted(done, "anchor")
    assert done.worst_error_m(scene.truth) < 0.2
    assert done.results["n9"]["suspects"] == [k + 1 for k in blocked]


@pytest.mark.parametrize("anchors, tags", [(8, 1), (6, 3)])
def test_tags_swap_two_swapped_anchors_back(anchors, tags):
    scene = tagged(WALLS[:anchors], box(tags, (5, 4, 1.5)) + 0.8, 0.03)
    stated = scene.site.anchors
    stated["n1"], stated["n5"] = stated["n5"], stated["n1"]
    done = survey(scene.site)
    assert set(noted(done, "anchor")) == {"n1", "n5"}
    assert len(done.named(status="located")) == tags
    assert done.worst_error_m(scene.truth) < 0.25


@pytest.mark.parametrize("depth_m", [0.7, 1.8])
def test_three_anchors_need_a_side_and_then_fix_a_tag(depth_m):
    site = tagged(CEILING, [(4, 3, 2.6 - depth_m)]).site
    for side, height_m in (("below", 2.6 - depth_m), ("above", 2.6 + depth_m)):
        done = survey(site, side=side)
        assert done.results["n4"]["status"] == "located"
        assert math.dist(done.results["n4"]["position"], (4, 3, height_m)) < 0.01
        assert "--side" not in all_said(done)
    done = survey(site)
    assert "--side" in all_said(done)
    assert done.results["n4"]["error95"][1] >= 2 * depth_m


@pytest.mark.parametrize("size_m", [1.5, 10])
def test_an_exact_tetrahedron_keeps_its_shape_and_is_not_called_poor(size_m):
    corners = size_m * np.array([(0, 0, 0), (1, 0.1, 0), (0.3, 0.9, 0.1), (0.4, 0.3, 0.7)])
    scene = scene_of(corners, anchors=())
    done = survey(scene.site)
    assert shape_error_m(done, scene.truth) < 0.005
    assert not noted(done, "poor_fit")


@pytest.mark.parametrize("anchors", [0, 3])
def test_in_two_dimensions_nothing_is_said_of_heights(anchors):
    done = survey(scene_of(box(6, (8, 6, 0)), range(anchors)).site, dims=2)
    assert [got["error95"][1] for got in done.results.values() if got["error95"]] == [0] * (
        6 - anchors
    )
    assert not any(word in all_said(done) for word in ("height", "plane", "--side"))
