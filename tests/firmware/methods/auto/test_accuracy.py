import math
import struct
from dataclasses import replace

import numpy as np
import pytest

from auto_runs import anchored, box, errors_m, lengthened, misses, noted, survey
from barymesh import reference
from barymesh.model.scenes import Box, generate
from barymesh.model.site import Options
from barymesh.simulator.float32 import single_precision
from paper_runs import run, scene_of, views_of


def test_exact_ranges_give_millimetres_in_float32():
    scene = generate(Box(26, (100, 100, 100), 65), 41, anchors="random")
    with single_precision():
        done = survey(scene.site)
    assert len(done.named(status="located")) >= 20
    assert done.worst_error_m(scene.truth) < 0.005


@pytest.mark.parametrize("kind, blocked", [("case1", 0), ("room", 0), ("room", 0.1)])
def test_noisy_sites_end_as_well_as_the_central_solver(kind, blocked):
    scene = generate(kind, 42, noise_m=0.1, blocked=blocked)
    done = survey(scene.site)
    central = reference.solve(scene.site, Options())
    theirs = [math.dist(n.position, scene.truth[n.id]) for n in central.nodes if n.error95]
    assert np.median(errors_m(done, scene.truth)) < 1.3 * np.median(theirs)
    assert done.rounds < (400 if blocked else 200)


def test_bounds_hold_and_are_not_padded():
    scenes = [generate("room", seed, noise_m=0.05) for seed in range(40, 46)]
    ratios = np.concatenate([misses(survey(scene.site), scene.truth) for scene in scenes])
    assert len(ratios) > 80
    assert np.mean(ratios <= 1) > 0.85
    assert ratios.max() < 3
    assert np.median(ratios) > 0.25


@pytest.mark.parametrize("noise_m", [0.01, 0.2])
def test_the_noise_is_estimated(noise_m):
    done = survey(anchored(box(20, (10, 10, 6)), noise_m=noise_m).site)
    assert done.results["n1"]["fit"]["noise"] == pytest.approx(noise_m, rel=0.25)


def test_wild_links_are_named_and_do_no_harm():
    scene = anchored(box(16, (10, 10, 6)), noise_m=0.02)
    wild = [5, 40, 77]
    done = survey(lengthened(scene.site, 8.0, wild))
    named = {
        frozenset((name, f"n{peer}"))
        for name, got in done.results.items()
        for peer in got["suspects"]
    }
    assert named == {frozenset((scene.site.links[k].a, scene.site.links[k].b)) for k in wild}
    assert done.worst_error_m(scene.truth) < 0.1


def test_a_negative_range_between_close_boards_is_harmless():
    points = box(12, (8, 8, 5))
    points[7] = points[6] + (0.05, 0, 0)
    scene = anchored(points, noise_m=0.05)
    close = [k for k, link in enumerate(scene.site.links) if (link.a, link.b) == ("n7", "n8")]
    done = survey(lengthened(scene.site, -0.2, close))
    assert len(done.named(status="located")) == 8
    assert done.worst_error_m(scene.truth) < 0.25


@pytest.mark.parametrize("height_m", [0, 4])
@pytest.mark.parametrize("offset_m", [-0.3, 1.0])
def test_a_common_offset_is_estimated(offset_m, height_m):
    scene = anchored(box(16, (14, 10, height_m)), noise_m=0.03)
    done = survey(lengthened(scene.site, offset_m))
    assert done.results["n1"]["fit"]["offset"] == pytest.approx(offset_m, abs=0.04)
    assert np.median(errors_m(done, scene.truth, axes=2)) < 0.05


def test_an_offset_that_cannot_be_observed_is_left_alone():
    done = survey(scene_of(box(5, (6, 6, 6)), anchors=(), noise_m=0.05).site)
    assert done.results["n1"]["fit"]["offset"] == pytest.approx(0, abs=0.02)


def test_stated_errors_weigh_the_links():
    scene = anchored(box(14, (10, 10, 6)), noise_m=0.005)
    rough = range(0, len(scene.site.links), 2)
    views = views_of(lengthened(scene.site, 0.3, rough), "auto")
    for k, link in enumerate(scene.site.links):
        for own, other in ((link.a, link.b), (link.b, link.a)):
            ranges, peer = views[own].own_ranges, views[other].address
            ranges[peer] = ranges[peer][0], 0.5 if k in rough else 0.005
    assert np.median(errors_m(run(views), scene.truth)) < 0.03


def test_nan_from_a_neighbour_does_not_spread(monkeypatch):
    from barynode.methods.auto.refine.candidate import Candidate

    honest = Candidate.say

    def say(candidate):
        said = honest(candidate)
        broken = candidate.component.view.address == 6 and candidate.component.view.round > 12
        return struct.pack("<4f", math.nan, math.inf, 0, math.nan) if broken else said

    monkeypatch.setattr(Candidate, "say", say)
    scene = anchored(box(12, (8, 8, 5)))
    done = survey(scene.site)
    assert len(done.named(status="located") - {"n6"}) >= 7
    assert done.worst_error_m(scene.truth) < 0.01


def test_each_boards_own_offset_is_estimated():
    scene = anchored(box(14, (9, 7, 4), 2), noise_m=0.03)
    own_m = dict(zip(scene.site.ids, np.random.default_rng(1).uniform(-0.3, 0.5, 14), strict=True))
    scene.site.links = [
        replace(link, range_m=link.range_m + own_m[link.a] + own_m[link.b])
        for link in scene.site.links
    ]
    done = survey(scene.site)
    assert np.median(errors_m(done, scene.truth)) < 0.15
    assert np.median([abs(got["offset"] - own_m[n]) for n, got in done.results.items()]) < 0.06
    assert not noted(done, "anchor")


def test_calibrated_boards_are_given_no_offsets():
    done = survey(generate("room", 43, noise_m=0.1).site)
    assert max(abs(got["offset"]) for got in done.results.values()) < 0.03
