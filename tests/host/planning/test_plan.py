import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import barymesh
from barymesh.errors import InputError
from barymesh.model import scenes
from barymesh.model.scenes import Box
from barymesh.planning import plan
from barymesh.planning.forecast import Draft
from barymesh.simulator.venue import Simulator

CUBE = Box(14, (10, 10, 8), 11)
POINTS = scenes.generate(CUBE, 0).truth


def statuses(made):
    return {node.id: node.status for node in made.nodes}


def test_the_firmware_does_what_was_predicted():
    points = POINTS | {"far": (40, 40, 4)}
    made, shares = plan(points, CUBE.radius_m, 0.05), []
    assert statuses(made)["far"] == "unlocalizable"
    for seed in range(4):
        rng = np.random.default_rng(seed)
        site = scenes.from_points(np.array([*POINTS.values()]), CUBE.radius_m, rng, 0.05).site
        site = replace(site, anchors={id: points[id] for id in made.anchors})
        result = barymesh.locate(site, on=Simulator(radio="ideal"))
        for node, predicted in zip(result.nodes, made.nodes, strict=False):
            assert node.status == predicted.status
            if node.status == "located":
                off_m = math.dist(node.position[:2], points[node.id][:2])
                shares.append(off_m / predicted.error95.horizontal)
    assert np.mean(np.less(shares, 1)) >= 0.85 and 0.3 < np.median(shares) < 0.7


def test_the_best_anchors_are_near_the_best_of_all_sets():
    few = dict(list(POINTS.items())[:8])
    draft = Draft(np.array([*few.values()]), 20, 0.02, heights_known=False, side_known=False)
    ranks = sorted(
        draft.forecast(np.isin(range(8), four)).outlook.rank for four in combinations(range(8), 4)
    )
    assert plan(few, 20, 0.02).outlook.rank <= ranks[3]


def test_huddled_anchors_are_improved_on():
    huddle = sorted(POINTS, key=lambda id: math.dist(POINTS[id], POINTS["n1"]))[:4]
    made = plan(POINTS, CUBE.radius_m, 0.05, huddle)
    assert set(made.anchors) == set(huddle) and made.best_anchors_outlook.beats(made.outlook)


def test_one_more_node_settles_a_node_with_three_neighbours():
    outpost = (17, 5, 4)
    third, fourth = sorted(math.dist(outpost, point) for point in POINTS.values())[2:4]
    points, radius_m = POINTS | {"outpost": outpost}, (third + fourth) / 2
    made = plan(points, radius_m, 0.02)
    assert statuses(made)["outpost"] == "ambiguous" and made.addition.rescues == ["outpost"]
    again = plan(points | {"new": made.addition.position}, radius_m, 0.02, made.anchors)
    assert statuses(again)["outpost"] == "located"


def test_a_flat_site_needs_its_heights():
    yard = scenes.generate(Box(14, (30, 20, 0.2), 22), 0).truth
    bare, helped = plan(yard, 22, 0.1), plan(yard, 22, 0.1, heights_known=True)
    assert bare.flat and bare.outlook.vertical > 1
    assert helped.outlook.vertical == 0 and helped.outlook.located == 10


def test_anchors_on_a_ceiling_need_the_side():
    ceiling = {"a": (0, 0, 9), "b": (9, 0, 9), "c": (0, 8, 9), "d": (7, 9, 9)}
    counts = [
        plan(POINTS | ceiling, 14, 0.05, ceiling, side_known=side).outlook.located
        for side in (False, True)
    ]
    assert counts == [0, len(POINTS)]


@pytest.mark.parametrize("step", [(0, 0, 0), (1, 0, 0), (5, 0, 0)])
def test_nodes_on_a_point_or_a_line_locate_nothing(step):
    line = {str(k): tuple(np.multiply(step, k)) for k in range(6)}
    assert plan(line, 6, 0.1).outlook.located == 0


@pytest.mark.parametrize(
    ("points", "radius_m", "anchors", "complaint"),
    [
        ({"a": (0, 0, 0)}, 5, (), "3 to"),
        (POINTS, 0, (), "radius"),
        (POINTS, 0.01, (), "no two"),
        (POINTS, 9, ("nobody",), "nobody"),
    ],
)
def test_bad_input_is_explained(points, radius_m, anchors, complaint):
    with pytest.raises(InputError, match=complaint):
        plan(points, radius_m, 0.1, anchors)
