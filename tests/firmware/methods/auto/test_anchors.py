import numpy as np
import pytest

from auto_runs import anchored, box, misses, noted, shape_error_m, survey
from barymesh.survey.explain.auto import warnings
from paper_runs import scene_of

ROOM_M = (12, 10, 6)


def sentences(done):
    return " ".join(warnings(done.results, lambda address: f"n{address}"))


def under_a_ceiling(anchors=4, noise_m=0.0):
    ceiling = [(0, 0, 5), (12, 0, 5), (12, 10, 5), (0, 10, 5)]
    return scene_of(np.r_[ceiling, box(10, (12, 10, 3.5))], range(anchors), noise_m=noise_m)


@pytest.mark.parametrize("anchors", [0, 1, 2])
def test_too_few_anchors_give_a_relative_map_and_say_what_is_open(anchors):
    scene = scene_of(box(12, ROOM_M), range(anchors))
    done = survey(scene.site)
    assert done.named(frame="relative") == set(scene.site.ids)
    assert len(done.named(status="located")) == 12 - anchors
    assert shape_error_m(done, scene.truth) < 0.01
    assert ["no anchor", "one anchor", "two anchors"][anchors] in sentences(done)


def test_anchors_on_a_line_fix_no_frame():
    points = np.r_[[(3 * k, 0, 1) for k in range(4)], box(8, ROOM_M)]
    done = survey(scene_of(points).site)
    assert done.results["n9"]["frame"] == "relative"
    assert "one line" in sentences(done)


def test_many_anchors_are_all_held():
    scene = scene_of(box(18, ROOM_M), range(12), noise_m=0.05)
    done = survey(scene.site)
    for name, position in scene.site.anchors.items():
        assert done.results[name]["status"] == "anchor"
        assert done.results[name]["position"] == list(position)
    assert done.worst_error_m(scene.truth) < 0.2


@pytest.mark.parametrize("dims", [2, 3])
def test_three_anchors_fix_a_flat_site(dims):
    scene = scene_of(box(12, (12, 10, 0)), range(3))
    done = survey(scene.site, dims=dims)
    assert len(done.named(status="located", frame="anchors")) == 9
    assert done.worst_error_m(scene.truth) < 0.01


def test_dims_2_keeps_to_the_plane_and_reports_a_poor_fit():
    scene = anchored(box(12, (8, 8, 8)))
    done = survey(scene.site, dims=2)
    heights_m = [got["position"][2] for got in done.results.values() if got["error95"]]
    assert np.ptp(heights_m) < 1e-3
    assert "--dims" in sentences(done)


@pytest.mark.parametrize("anchors, noise_m", [(3, 0), (4, 0), (4, 0.05)])
def test_anchors_in_one_plane_leave_the_side_open(anchors, noise_m):
    done = survey(under_a_ceiling(anchors, noise_m).site)
    assert len(done.named(status="ambiguous", reason="side")) == 10


@pytest.mark.parametrize("anchors", [3, 4])
def test_side_settles_the_mirror(anchors):
    scene = under_a_ceiling(anchors, 0.02)
    below, above = (survey(scene.site, side=side) for side in ("below", "above"))
    assert len(below.named(status="located", frame="anchors")) == 14 - anchors
    assert misses(below, scene.truth).max() < 2
    assert all(above.results[f"n{k}"]["position"][2] > 5 for k in range(5, 15))


def test_one_known_height_settles_the_mirror():
    scene = under_a_ceiling()
    scene.site.heights = {"n8": scene.truth["n8"][2]}
    done = survey(scene.site)
    assert len(done.named(status="located")) == 10
    assert done.worst_error_m(scene.truth) < 0.01


def test_side_settles_nodes_that_hear_only_anchors():
    scene = under_a_ceiling()
    scene.site.links = [link for link in scene.site.links if link.a in scene.site.anchors]
    done = survey(scene.site, side="below")
    assert len(done.named(status="located")) == 10
    assert done.worst_error_m(scene.truth) < 0.01


@pytest.mark.parametrize("count", [4, 6])
@pytest.mark.parametrize("noise_m", [0, 0.05])
def test_a_mistyped_anchor_is_named_and_does_not_bend_the_map(count, noise_m):
    scene = scene_of(box(16, ROOM_M), range(count), noise_m=noise_m)
    scene.site.anchors["n2"] = tuple(np.add(scene.truth["n2"], (4, -3, 0)))
    done = survey(scene.site)
    assert set(noted(done, "anchor")) == {"n2"}
    assert "anchor n2 contradicts" in sentences(done)
    # Three anchors leave the side of their plane open.
    assert done.results["n2"]["status"] == ("located" if count > 4 else "ambiguous")
    assert shape_error_m(done, scene.truth) < 0.01 + 4 * noise_m


@pytest.mark.parametrize("count, noise_m", [(6, 0.02), (16, 0.05)])
def test_swapped_anchors_are_named_and_swapped_back(count, noise_m):
    scene = scene_of(box(count, ROOM_M), noise_m=noise_m)
    anchors = scene.site.anchors
    anchors["n1"], anchors["n3"] = anchors["n3"], anchors["n1"]
    done = survey(scene.site)
    assert "Anchors n1, n3 look swapped" in sentences(done)
    assert done.results["n1"]["position"] == pytest.approx(scene.truth["n1"], abs=1e-3)
    assert done.worst_error_m(scene.truth) < 10 * noise_m


@pytest.mark.parametrize("per_metre, unit", [(100, "centimetres"), (1 / 0.3048, "feet")])
def test_anchors_in_the_wrong_unit_are_named(per_metre, unit):
    scene = scene_of(box(16, ROOM_M), noise_m=0.05)
    scene.site.anchors = {n: tuple(per_metre * np.array(p)) for n, p in scene.site.anchors.items()}
    done = survey(scene.site)
    assert f"The anchors look like {unit}" in sentences(done)
    assert done.named(frame="relative") == set(scene.site.ids)


@pytest.mark.parametrize("seed", range(4))
def test_good_anchors_are_not_blamed(seed):
    done = survey(anchored(box(16, (14, 10, 3), seed), 10, 0.1).site)
    assert not noted(done, "anchor")


def test_a_side_means_nothing_for_anchors_on_one_wall():
    wall = [(0, 0, 0), (0, 9, 0.5), (0, 10, 5), (0, 1, 6)]
    done = survey(scene_of(np.r_[wall, box(6, ROOM_M) + np.array([2, 0, 0])]).site, side="below")
    assert len(done.named(status="ambiguous", reason="side")) == 6
