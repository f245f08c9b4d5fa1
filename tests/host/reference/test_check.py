"""`compare` passes honest results and fails wrong ones."""

import copy
import math
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import barymesh
from barymesh import files
from barymesh.model import scenes
from barymesh.model.result import Bounds
from barymesh.model.scenes import Box
from barymesh.model.site import Link, Options, Site
from barymesh.reference import compare, solve
from barymesh.reference.auto import solve_auto
from barymesh.simulator.venue import Simulator

CUBE = Box(14, (10, 10, 8), 11)
YARD = Box(14, (30, 20, 0), 22)
AUTO, PAPER = Options(), Options(method="paper")


def solved(options=AUTO, box=CUBE, noise_m=0.0, **changes):
    site = replace(scenes.generate(box, 0, noise_m).site, **changes)
    result = solve(site, options)
    return site, result, next(node for node in result.nodes if node.status == "located")


def blamed(check):
    return {line.split(":")[0] for line in check.disagreements}


def on_nodes(site, **options):
    return barymesh.locate(site, on=Simulator(radio="ideal"), check=True, **options)


@pytest.fixture(scope="module")
def passed():
    """The nodes' own answers, which each test gets a copy of to doctor."""
    sites = {box: scenes.generate(box, 1, noise_m=0.1).site for box in (CUBE, YARD)}
    results = {box: on_nodes(site) for box, site in sites.items()}
    assert [result.check.disagreements for result in results.values()] == [[], []]

    def copy_of(box):
        result = copy.deepcopy(results[box])
        return sites[box], result, [node for node in result.nodes if node.status == "located"]

    return copy_of


def scale_bounds(node, across, up):
    bounds = node.error95
    node.error95 = Bounds(horizontal=across * bounds.horizontal, vertical=up * bounds.vertical)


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
    assert not check.passed and blamed(check) == {node.id}


@pytest.mark.parametrize("status", ["located", "ambiguous"])
@pytest.mark.parametrize("bound_m", [None, 150])
def test_a_node_100_m_above_a_flat_site_fails_whatever_it_claims(passed, status, bound_m):
    site, result, (node, *_) = passed(YARD)
    move(node, (0, 0, 100))
    node.status = status
    node.error95 = replace(node.error95, vertical=bound_m or node.error95.vertical)
    lines = compare(result, site, AUTO).disagreements
    assert any(line.startswith(f"{node.id}: its ranges fit far worse") for line in lines)


@pytest.mark.parametrize("box", [CUBE, YARD])
@pytest.mark.parametrize("count", [1, None])
@pytest.mark.parametrize("step", [(0.3, 0, 0), (0, -0.3, 0)])
def test_a_shift_of_30_cm_fails_under_10_cm_of_noise(passed, box, count, step):
    site, result, nodes = passed(box)
    for node in sorted(nodes, key=lambda node: node.error95.horizontal)[:count]:
        move(node, step)
    assert not compare(result, site, AUTO).passed


@pytest.mark.parametrize("box", [CUBE, YARD])
@pytest.mark.parametrize("axis", ["horizontal", "vertical"])
@pytest.mark.parametrize(("bound_m", "fault"), [(1e-4, "too tight"), (20, "too wide")])
def test_one_wrong_bound_fails_at_the_right_position(passed, box, axis, bound_m, fault):
    site, result, (node, *_) = passed(box)
    node.error95 = replace(node.error95, **{axis: bound_m})
    (line,) = compare(result, site, AUTO).disagreements
    assert line.startswith(f"{node.id}: its {axis} bound") and line.endswith(fault)


@pytest.mark.parametrize(("factor", "fault"), [(1 / 4, "too tight"), (4, "too wide")])
def test_bounds_that_are_all_four_times_off_fail(passed, factor, fault):
    site, result, nodes = passed(CUBE)
    for node in nodes:
        scale_bounds(node, factor, factor)
    lines = compare(result, site, AUTO).disagreements
    assert [line.endswith(fault) for line in lines] == [True, True]


def test_a_located_node_must_give_bounds(passed):
    site, result, (node, *_) = passed(CUBE)
    node.error95 = None
    assert blamed(compare(result, site, AUTO)) == {node.id}


def test_a_padded_bound_excuses_no_position(passed):
    site, result, (node, *_) = passed(CUBE)
    move(node, (0.7, 0, 0))
    scale_bounds(node, 50, 50)
    assert any("from the reference" in line for line in compare(result, site, AUTO).disagreements)


@pytest.mark.parametrize("bound_m", [0.2, 10])
@pytest.mark.parametrize("tilt_m", [0, 0.5])
def test_a_mirror_image_9_5_m_away_is_not_located(tilt_m, bound_m):
    """Its four neighbours lie on a wall, which leaves two answers, or nearly, which leaves one."""
    scene, rng = scenes.generate(CUBE, 0, noise_m=0.05), np.random.default_rng(0)
    wall = {"a": (12, 0, 0), "b": (12, 9, 0), "c": (12, 0, 7), "d": (12 + tilt_m, 8, 8)}
    truth = scene.truth | wall | {"x": (16.75, 4, 4)}
    links = [
        Link(a, b, math.dist(truth[a], truth[b]) + rng.normal(0, 0.05))
        for a, b in product(wall, [*scene.site.ids, "x"])
    ]
    site = replace(scene.site, ids=list(truth), links=scene.site.links + links)
    result = solve(site, AUTO)
    node = result.node("x")
    node.status, node.position = "located", (7.25, 4, 4)
    node.error95 = Bounds(horizontal=bound_m, vertical=0.2)
    assert blamed(compare(result, site, AUTO)) == {"x"}


def test_the_reference_is_the_same_whatever_it_is_compared_with(passed, monkeypatch):
    given = []

    def spy(*arguments, **named):
        given.append(pickle.dumps((arguments, named)))
        return solve_auto(*arguments, **named)

    monkeypatch.setattr("barymesh.reference.check.solve_auto", spy)
    site, result, nodes = passed(CUBE)
    compare(result, site, AUTO)
    for node in nodes:
        move(node, (1, 2, 3))
        node.status, node.offset = "ambiguous", 1.0
    compare(result, site, AUTO)
    assert given[0] == given[1]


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
    guessed = compare(solve(site, told), site, AUTO)
    assert any("fits as well" in line for line in guessed.disagreements)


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
    move(node, (0, 0, 0.7))
    assert compare(result, site, AUTO).passed
    move(node, (0.7, 0, -0.7))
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
    ("method", "errors"),
    [("auto", {}), ("auto", {"noise_m": 0.1, "blocked": 0.1}), ("paper", {"noise_m": 0.01})],
)
def test_the_firmware_passes(method, errors):
    check = on_nodes(scenes.generate(CUBE, 1, **errors).site, method=method).check
    assert check.disagreements == [] and check.max_distance is not None


def test_the_firmware_passes_on_uncalibrated_boards():
    site = scenes.generate(CUBE, 1, noise_m=0.05).site
    own_m = dict(zip(site.ids, np.random.default_rng(0).normal(0.5, 0.12, 14), strict=True))
    site.links = [replace(k, range_m=k.range_m + own_m[k.a] + own_m[k.b]) for k in site.links]
    assert on_nodes(site).check.disagreements == []


def test_the_firmware_passes_with_a_tag_among_anchors_and_a_common_offset():
    anchors = {f"a{k}": p for k, p in enumerate(product((0, 10), (0, 8), (0, 2.4)))}
    errors_m = np.random.default_rng(0).normal(0.3, 0.05, 8)
    links = [
        Link("tag", id, math.dist((3, 5, 1), anchors[id]) + error_m)
        for id, error_m in zip(anchors, errors_m, strict=True)
    ]
    assert on_nodes(Site(["tag", *anchors], links, anchors)).check.disagreements == []


def test_the_firmware_passes_on_a_measured_site_and_a_shift_there_fails(public_data):
    folder = public_data / "sites" / "dwm1001-3d"
    site = files.read_site(folder / "ranges.csv", None)
    truth = files.read_points(folder / "nodes.csv")
    site.anchors = {id: truth[id] for id in ("DW009A", "DW4806", "DW47FC", "DW4848")}
    result = on_nodes(site)
    assert result.check.disagreements == []
    for node in result.nodes:
        move(node, (0.3 * (node.status == "located"), 0, 0))
    assert not compare(result, site, AUTO).passed
