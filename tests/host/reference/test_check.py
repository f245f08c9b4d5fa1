"""`compare` passes honest results and fails wrong ones."""

from dataclasses import replace

import numpy as np
import pytest

import barymesh
from barymesh.model import scenes
from barymesh.model.result import Bounds
from barymesh.model.scenes import Box
from barymesh.model.site import Link, Options
from barymesh.reference import compare, solve
from barymesh.simulator.venue import Simulator

CUBE = Box(14, (10, 10, 8), 11)
YARD = Box(14, (30, 20, 0), 22)
AUTO, PAPER = Options(), Options(method="paper")


def solved(options=AUTO, box=CUBE, noise_m=0.0, **changes):
    site = replace(scenes.generate(box, 0, noise_m).site, **changes)
    result = solve(site, options)
    return site, result, next(node for node in result.nodes if node.status == "located")


def move(node, step):
    node.position = tuple(np.add(node.position, step))


@pytest.mark.parametrize(
    ("options", "noise_m", "harmless_m", "wrong_m"),
    [
        (AUTO, 0, 0.008, 0.013),
        (PAPER, 0, 0.008, 0.013),
        (AUTO, 0.1, 0.1, 1),
        (PAPER, 0.01, 0.02, 1),
    ],
)
def test_the_tolerance_follows_the_noise(options, noise_m, harmless_m, wrong_m):
    site, result, node = solved(options, noise_m=noise_m)
    move(node, (harmless_m, 0, 0))
    check = compare(result, site, options)
    assert check.passed and check.verdicts_equal == check.nodes == 14
    assert check.max_distance == pytest.approx(harmless_m, rel=0.1)
    move(node, (wrong_m - harmless_m, 0, 0))
    check = compare(result, site, options)
    assert not check.passed and [line.split(":")[0] for line in check.disagreements] == [node.id]


def test_a_padded_bound_excuses_nothing():
    site, result, node = solved(noise_m=0.05)
    move(node, (2, 0, 0))
    node.error95 = Bounds(horizontal=50, vertical=50)
    assert not compare(result, site, AUTO).passed


@pytest.mark.parametrize("options", [AUTO, PAPER])
@pytest.mark.parametrize("status", ["ambiguous", "unlocalizable", "anchor"])
def test_giving_up_on_a_clear_node_fails(options, status):
    site, result, node = solved(options)
    node.status = status
    check = compare(result, site, options)
    assert check.disagreements == [f"{node.id}: {status}, but the reference says located"]
    assert check.verdicts_equal == 13


@pytest.mark.parametrize("options", [AUTO, PAPER])
def test_locating_a_node_with_three_ranges_fails(options):
    scene = scenes.generate(CUBE, 0)
    scene.site.ids.append("x")
    for id in scene.site.ids[:3]:
        scene.site.links.append(Link("x", id, np.linalg.norm(scene.truth[id])))
    result = solve(scene.site, options)
    result.node("x").status, result.node("x").position = "located", (0, 0, 0)
    assert not compare(result, scene.site, options).passed


def test_a_relative_map_may_be_turned_and_mirrored_but_not_stretched():
    site, result, _ = solved(anchors={})
    for node in result.nodes:
        x, y, z = node.position
        node.position = (z + 40, y, x)
    assert compare(result, site, AUTO).passed
    for node in result.nodes:
        move(node, np.multiply(node.position, 0.01))
    assert not compare(result, site, AUTO).passed


def test_the_frame_must_be_the_right_one():
    site, result, _ = solved()
    assert not compare(replace(result, frame="relative"), site, AUTO).passed
    assert not compare(result, replace(site, anchors={}), AUTO).passed


def test_a_guessed_side_is_not_passed_off_as_located():
    ceiling = [(0, 0, 9), (9, 0, 9), (0, 8, 9), (7, 9, 9)]
    points = np.array([*ceiling, *scenes.generate(CUBE, 0).truth.values()])
    scene = scenes.from_points(points, 14, np.random.default_rng(0))
    site = replace(scene.site, anchors=dict(zip(scene.site.ids, ceiling, strict=False)))
    told = Options(side="below")
    assert compare(solve(site, told), site, told).passed
    assert "fits as well" in compare(solve(site, told), site, AUTO).disagreements[0]


def test_the_papers_method_passes_on_a_grid_of_coplanar_points():
    grid = 2.0 * np.argwhere(np.ones((3, 3, 3)))
    site = scenes.from_points(grid, 3.6, np.random.default_rng(0)).site
    assert barymesh.locate(site, method="paper", check=True).check.disagreements == []


def test_an_anchor_must_stand_where_it_was_stated():
    site, result, _ = solved()
    move(result.node(next(iter(site.anchors))), (0, 0.5, 0))
    assert not compare(result, site, AUTO).passed


def test_a_flat_site_leaves_room_in_height_alone():
    site, result, node = solved(box=YARD, noise_m=0.1)
    move(node, (0, 0, 1.5))
    assert compare(result, site, AUTO).passed
    move(node, (1.5, 0, 0))
    assert not compare(result, site, AUTO).passed


def test_unreachable_nodes_are_left_out_but_not_all_of_them():
    site, result, node = solved()
    node.status, node.position = "unreachable", None
    check = compare(result, site, AUTO)
    assert check.passed and check.nodes == 13
    assert not compare(replace(result, nodes=result.nodes[:-1]), site, AUTO).passed
    for node in result.nodes:
        node.status = "unreachable"
    assert not compare(result, site, AUTO).passed


@pytest.mark.parametrize(
    ("method", "box", "noise_m"),
    [("auto", CUBE, 0), ("auto", CUBE, 0.1), ("auto", YARD, 0.1), ("paper", CUBE, 0.01)],
)
def test_the_firmware_passes(method, box, noise_m):
    site = scenes.generate(box, 1, noise_m).site
    result = barymesh.locate(site, method=method, on=Simulator(radio="ideal"), check=True)
    assert result.check.disagreements == [] and result.check.max_distance is not None
