import ast
import math
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

from barymesh import files, reference
from barymesh.errors import InputError
from barymesh.model import scenes
from barymesh.model.scenes import Box
from barymesh.model.site import Link, Options, Site
from barymesh.reference import solve
from barymesh.reference.scoring import score

CUBE = Box(20, (10, 10, 8), 10)
YARD = Box(16, (30, 20, 0), 20)


def errors(result, truth):
    return [math.dist(n.position, truth[n.id]) for n in result.nodes if n.status == "located"]


def statuses(result):
    return {node.status for node in result.nodes}


def with_nodes(scene, points, pairs):
    truth = scene.truth | points
    links = [Link(a, b, math.dist(truth[a], truth[b])) for a, b in pairs]
    return replace(scene.site, ids=list(truth), links=scene.site.links + links)


def test_the_reference_imports_no_firmware():
    for path in Path(reference.__file__).parent.glob("*.py"):
        imports = [
            ast.unparse(node)
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        assert imports and not [line for line in imports if "barynode" in line]


def test_exact_ranges_locate_all_that_theorem_1_does():
    scene = scenes.generate("case1", 5, anchors="random")
    ours, theirs = (solve(scene.site, Options(method=method)) for method in ("auto", "paper"))
    owed = [node.id for node in theirs.nodes if node.status == "located"]
    assert owed and all(ours.node(id).status == "located" for id in owed)
    assert max(errors(ours, scene.truth)) < 1e-4


def test_bounds_hold_and_are_not_padded():
    shares = []
    for seed in range(6):
        scene = scenes.generate(CUBE, seed, noise_m=0.1)
        for node in solve(scene.site, Options()).nodes:
            if node.status == "located":
                x, y, z = np.subtract(node.position, scene.truth[node.id])
                shares.append(
                    (math.hypot(x, y) / node.error95.horizontal, z / node.error95.vertical)
                )
    assert (np.mean(np.abs(shares) < 1, axis=0) > 0.9).all()
    assert np.median(shares, axis=0)[0] > 0.3


def test_an_offset_and_a_wild_link_are_found():
    scene = scenes.generate(CUBE, 0, noise_m=0.02, offset_m=0.8)
    scene.site.links[7] = replace(scene.site.links[7], range_m=scene.site.links[7].range_m + 11)
    result = solve(scene.site, Options())
    assert result.fit.offset == pytest.approx(0.8, abs=0.03)
    assert [k for k, link in enumerate(result.links) if link.suspect] == [7]
    assert max(errors(result, scene.truth)) < 0.1


def test_a_range_that_reads_far_too_short_is_distrusted_too():
    scene = scenes.generate(CUBE, 0, noise_m=0.02)
    scene.site.links[7] = replace(scene.site.links[7], range_m=0.3)
    result = solve(scene.site, Options())
    assert result.links[7].suspect and max(errors(result, scene.truth)) < 0.1


def test_each_boards_own_offset_is_found():
    scene = scenes.generate(CUBE, 0, noise_m=0.02)
    own_m = dict(zip(scene.site.ids, np.random.default_rng(0).normal(0.5, 0.12, 20), strict=True))
    links = [replace(k, range_m=k.range_m + own_m[k.a] + own_m[k.b]) for k in scene.site.links]
    result = solve(replace(scene.site, links=links), Options())
    assert {node.id: node.offset for node in result.nodes} == pytest.approx(own_m, abs=0.06)
    assert result.fit.noise == pytest.approx(0.02, rel=0.3)
    assert result.fit.offset_spread == pytest.approx(np.std([*own_m.values()]), rel=0.3)
    assert max(errors(result, scene.truth)) < 0.1


def test_an_absent_offset_is_left_alone():
    fit = solve(scenes.generate(CUBE, 1, noise_m=0.1).site, Options()).fit
    assert fit.offset == fit.offset_spread == 0


@pytest.mark.parametrize(
    ("neighbours", "height", "status"),
    [
        (4, False, "located"),
        (3, False, "ambiguous"),
        (2, False, "unlocalizable"),
        (3, True, "located"),
        (2, True, "ambiguous"),
        (1, True, "unlocalizable"),
        (0, False, "unlocalizable"),
    ],
)
def test_status_follows_the_number_of_neighbours(neighbours, height, status):
    scene = scenes.generate(CUBE, 0)
    site = with_nodes(scene, {"x": (3, 4, 12)}, product("x", scene.site.ids[:neighbours]))
    node = solve(replace(site, heights={"x": 12} if height else {}), Options()).node("x")
    assert node.status == status
    assert bool(node.reason) == (status != "located")


def test_a_wing_hinged_on_three_nodes_is_ambiguous():
    wing = {
        f"w{k}": tuple(p) for k, p in enumerate(np.random.default_rng(0).random((4, 3)) * 5 + 10)
    }
    pairs = [*combinations(wing, 2), *product(wing, ["n1", "n2", "n3"])]
    result = solve(with_nodes(scenes.generate(CUBE, 0), wing, pairs), Options())
    assert {node.id for node in result.nodes if node.status == "ambiguous"} == set(wing)


def test_four_neighbours_in_one_plane_leave_a_mirror():
    scene = scenes.generate(CUBE, 0)
    roof = {"a": (0, 0, 10), "b": (9, 0, 10), "c": (0, 8, 10), "d": (7, 9, 10)}
    pairs = [*product(roof, scene.site.ids[:6]), *product("x", roof)]
    result = solve(with_nodes(scene, roof | {"x": (4, 4, 14)}, pairs), Options())
    assert [node.id for node in result.nodes if node.status == "ambiguous"] == ["x"]
    assert result.node("x").error95.vertical > 8


def test_a_graph_without_triangles_is_located():
    scene = scenes.generate(Box(18, (10, 10, 8), 30), 0)
    odd = set(scene.site.ids[::2])
    links = [link for link in scene.site.links if (link.a in odd) != (link.b in odd)]
    found = errors(solve(replace(scene.site, links=links), Options()), scene.truth)
    assert len(found) == 14 and max(found) < 1e-3


def test_a_flat_site_is_noticed():
    scene = scenes.generate(YARD, 0, noise_m=0.1)
    result = solve(scene.site, Options())
    assert result.fit.flat and statuses(result) == {"anchor", "located"}
    assert max(errors(result, scene.truth)) < 0.4
    assert all(n.error95.vertical > 3 * n.error95.horizontal for n in result.nodes if n.error95)


def test_three_anchors_suffice_in_a_plane():
    scene = scenes.generate(YARD, 1)
    scene.site.anchors.popitem()
    found = errors(solve(scene.site, Options(dims=2)), scene.truth)
    assert len(found) == 13 and max(found) < 1e-4


@pytest.mark.parametrize("anchors", [3, 4])
def test_side_settles_the_mirror_of_anchors_in_one_plane(anchors):
    scene = scenes.generate(CUBE, 0)
    roof = dict(zip("abcd"[:anchors], [(0, 0, 9), (9, 0, 9), (0, 8, 9), (7, 9, 9)], strict=False))
    site = replace(with_nodes(scene, roof, product(roof, scene.site.ids[:8])), anchors=roof)
    untold = solve(site, Options())
    assert (untold.frame, untold.node("n1").status) == ("anchors", "ambiguous")
    below, above = (solve(site, Options(side=side)) for side in ("below", "above"))
    assert statuses(below) == {"anchor", "located"} and max(errors(below, scene.truth)) < 1e-3
    assert min(node.position[2] for node in above.nodes) == pytest.approx(9)


def test_without_anchors_the_shape_is_still_right():
    scene = scenes.generate(CUBE, 0)
    result = solve(replace(scene.site, anchors={}), Options())
    assert result.frame == "relative" and statuses(result) == {"located"}
    assert score(result, scene.truth).max_error < 1e-4


def test_a_mistyped_anchor_is_named_and_set_aside():
    scene = scenes.generate(CUBE, 0, noise_m=0.02)
    wrong = next(id for id in scene.site.ids if id not in scene.site.anchors)
    scene.site.anchors[wrong] = tuple(np.add(scene.truth[wrong], (6, -3, 2)))
    result = solve(scene.site, Options())
    assert [f"anchors {wrong} contradict" in warning for warning in result.warnings] == [True]
    assert max(errors(result, scene.truth)) < 0.15


def test_swapped_anchors_are_exchanged():
    scene = scenes.generate(Box(12, (10, 10, 8), 12), 0, noise_m=0.02)
    a, b, *_ = anchors = scene.site.anchors
    # Swapping two corners of a regular tetrahedron only mirrors it, so there are more anchors.
    anchors |= {id: scene.truth[id] for id in scene.site.ids[:3]}
    anchors[a], anchors[b] = anchors[b], anchors[a]
    result = solve(scene.site, Options())
    assert [f"{a} and {b} look swapped" in warning for warning in result.warnings] == [True]
    assert (result.node(a).status, result.node(a).position) == ("anchor", scene.truth[a])
    assert max(errors(result, scene.truth)) < 0.15


def test_a_sparse_measured_site_with_wild_links_is_not_folded(public_data):
    folder = public_data / "sites" / "cloves-hall"
    site, truth = (
        files.read_site(folder / "ranges.csv", None),
        files.read_points(folder / "nodes.csv"),
    )
    ids = list(truth)
    site.anchors = {ids[k]: truth[ids[k]] for k in scenes.spread_out(np.array([*truth.values()]))}
    result = solve(site, Options(dims=2))
    assert result.frame == "anchors" and max(errors(result, truth)) < 2.5


@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("links", [[], ["ab"], ["ab", "bc"], ["ab", "bc", "ac"], ["ab", "cd"]])
@pytest.mark.parametrize("range_m", [-0.2, 1.0])
def test_tiny_and_degenerate_sites_get_an_answer(method, links, range_m):
    site = Site(list("abcde"), [Link(a, b, range_m) for a, b in links], {"a": (0, 0, 0)})
    result = solve(site, Options(method=method))
    assert result.node("e").status == "unlocalizable"
    assert all(np.isfinite(node.position).all() for node in result.nodes if node.position)


def test_a_huge_site_is_refused_at_once():
    with pytest.raises(InputError, match="up to 2000 nodes"):
        solve(Site(list(map(str, range(2001))), []), Options())
