import math

import pytest

from barynode.methods.discovery import MAX_NEIGHBOURS, discover
from paper_runs import cloud, run, scene_of, views_of


def test_each_node_learns_the_ranges_among_its_neighbours():
    points = cloud(6)
    views = views_of(scene_of(points, cut=[(1, 2)]).site)
    assert run(views, discover).rounds == 2
    view = views["n1"]
    assert view.peers == [2, 3, 4, 5, 6]
    assert list(view.range_m) == pytest.approx([math.dist(points[0], p) for p in points[1:]])
    assert view.between(0, 1) == 0
    assert view.between(4, 2) == view.between(2, 4)
    assert view.between(2, 4) == pytest.approx(math.dist(points[3], points[5]))


def test_both_ends_and_their_neighbours_take_the_mean_of_two_readings():
    views = views_of(scene_of(cloud(4)).site)
    views["n1"].own_ranges[2], views["n2"].own_ranges[1] = (5.0, 0.0), (6.0, 0.25)
    run(views, discover)
    assert views["n1"].range_m[0] == views["n2"].range_m[0] == views["n3"].between(0, 1) == 5.5
    assert views["n1"].sigma_m[0] == views["n2"].sigma_m[0] == pytest.approx(0.25, rel=0.15)


@pytest.mark.parametrize("reading", [None, math.nan, math.inf])
def test_a_link_that_one_end_lacks_is_dropped_by_all(reading):
    views = views_of(scene_of(cloud(4)).site)
    if reading is None:
        views["n1"].peers.remove(2)
    else:
        views["n1"].own_ranges[2] = reading, 0.0
    run(views, discover)
    assert views["n1"].peers == views["n2"].peers == [3, 4]
    assert views["n3"].between(0, 1) == 0


def test_a_silent_node_is_left_out():
    views = views_of(scene_of(cloud(4)).site)
    del views["n3"]
    run(views, discover)
    assert views["n1"].peers == [2, 4]


def test_a_crowd_keeps_mutual_links_within_the_limit_and_serves_the_lonely_first():
    views = views_of(scene_of(cloud(45), cut=[(44, k) for k in range(4, 44)]).site)
    run(views, discover)
    assert views["n45"].peers == [1, 2, 3, 4]
    assert views["n1"].notes["crowded"] == 44
    for view in list(views.values())[:44]:
        assert 20 <= len(view.peers) <= MAX_NEIGHBOURS
        assert all(view.address in views[f"n{peer}"].peers for peer in view.peers)
