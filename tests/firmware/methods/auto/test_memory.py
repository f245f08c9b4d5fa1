import math

import numpy as np
import pytest

from auto_runs import box, noted, survey
from barymesh.model.scenes import Box, generate
from barymesh.survey.explain.auto import warnings
from paper_runs import scene_of

POINTS = box(21, (20, 16, 8), 5)


def site_of(points):
    return scene_of(points, (0, 1, 2, 3), 14, 0.02)


@pytest.fixture(scope="module")
def first():
    return survey(site_of(POINTS[:20]).site)


def test_a_second_run_is_much_shorter_and_agrees(first):
    second = survey(site_of(POINTS[:20]).site, first)
    assert second.rounds < 0.7 * first.rounds
    assert second.named(status="located") == first.named(status="located") != set()
    for name in first.named(status="located"):
        before, after = first.results[name], second.results[name]
        assert math.dist(before["position"], after["position"]) < 0.02
        assert after["error95"] == pytest.approx(before["error95"], rel=0.3)
        assert not after["notes"]


def test_a_moved_node_is_found_and_named(first):
    points = POINTS[:20].copy()
    points[9] += (2.0, -1.5, 0)
    scene = site_of(points)
    second = survey(scene.site, first)
    assert noted(second, "moved") == {"n10": pytest.approx(2.5, abs=0.15)}
    assert second.worst_error_m(scene.truth) < 0.3


def test_an_added_node_joins(first):
    scene = site_of(POINTS)
    second = survey(scene.site, first)
    assert set(noted(second, "added")) == {"n21"}
    assert math.dist(second.results["n21"]["position"], scene.truth["n21"]) < 0.3
    assert second.rounds < first.rounds


def test_a_removed_node_is_missed(first):
    second = survey(site_of(POINTS[:19]).site, first)
    assert "Gone since the last run: n20." in warnings(second.results, lambda a: f"n{a}")


def test_new_anchor_positions_are_not_overruled_by_the_stored_map(first):
    scene = site_of(POINTS[:20] + np.array([3, 0, 0]))
    assert survey(scene.site, first).worst_error_m(scene.truth) < 0.3


def test_a_memory_in_another_format_is_ignored(first):
    later = survey(site_of(POINTS[:20]).site)
    for outcome in later.results.values():
        outcome["memory"] = {"format": 99}
    assert survey(site_of(POINTS[:20]).site, later).rounds == first.rounds


def test_nodes_that_had_no_position_last_time_start_afresh():
    points = box(7, (8, 8, 6))
    apart = [(i, j) for j in range(7) for i in range(j - 1)]
    chain = survey(scene_of(points, anchors=(), cut=apart).site)
    assert len(chain.named(status="unlocalizable")) == 7
    for outcome in chain.results.values():
        outcome["fit"]["noise"] = 0.1
    assert len(survey(scene_of(points, anchors=()).site, chain).named(status="located")) == 7


def test_bounds_that_a_rival_map_widened_stay_as_wide_in_a_second_run():
    site = generate(Box(10, (10, 10, 3), 9), 74, 0.1).site
    first = survey(site)
    second = survey(site, first)
    assert any(outcome["memory"].get("rivalled") for outcome in first.results.values())
    for name in first.named(status="located"):
        before, after = first.results[name], second.results[name]
        assert after["error95"] == pytest.approx(before["error95"], rel=0.3)
