import math

import numpy as np
import pytest

from barymesh.model.scenes import generate
from barymesh.model.site import Options, Site
from barymesh.reference.scoring import score
from barymesh.simulator.ranging.model import Conditions
from barymesh.survey.injection import inject
from barymesh.survey.job import survey
from barymesh.survey.measuring import measure
from barynode.ranging.rssi import PathLoss
from ranging_rig import Room


def test_enough_links_overrule_the_usual_values():
    distances = np.geomspace(1, 40, 200).tolist()
    model = PathLoss([(d, -55 - 19 * math.log10(d)) for d in distances])
    assert (model.dbm_at_1_m, model.exponent) == pytest.approx((-55, 1.9), abs=0.05)
    assert model.range(-74)[0] == pytest.approx(10, rel=0.01)


def test_sigma_grows_with_distance_and_with_ignorance():
    fitted, guessed = PathLoss([(d, -43 - 27 * math.log10(d)) for d in (3, 8, 12)]), PathLoss([])
    sigmas = [fitted.range(level)[1] for level in (-50, -60, -70, -80)]
    assert sigmas == sorted(sigmas)
    assert guessed.range(-70)[1] > 1.2 * fitted.range(-70)[1]


def test_a_signal_that_grows_with_distance_still_gives_finite_ranges():
    model = PathLoss([(1, -90), (30, -30)] * 50)
    assert all(0 < value < 1e9 for level in (-127, 20) for value in model.range(level))


def test_boards_far_from_the_anchors_fit_the_same_line():
    truth = {f"n{k}": (3.0 * k, k % 2, 0.0) for k in range(10)}
    room = Room("rssi", truth, 7, conditions=Conditions(shadowing_db=0, board_db=0), loss=0.1)
    anchors = {name: truth[name] for name in ("n0", "n1", "n2")}
    inject(room.network, Site(list(truth), [], anchors), room.addresses)
    measurement = room.take()
    (model,) = {tuple(report["counts"]["model"]) for report in measurement.reports.values()}
    assert model[3] == 3
    links = measurement.links()
    assert len(links) == len(room.model.pairs())
    assert np.median(np.abs(room.errors_m(links))) < 0.7


def test_without_anchor_links_the_user_is_told():
    room = Room("rssi", {"a": (0, 0, 0), "b": (3, 0, 0)})
    site = measure(room.network, Site([], []), "rssi")
    assert site.ids == ["a", "b"]
    assert "no link between two anchors" in site.warnings[0]


@pytest.mark.parametrize(
    ("shadowing_db", "seeds"), [(4, [20]), (8, [20, 21, 22]), (8, [200, 201, 202])]
)
def test_most_nodes_fall_inside_their_bounds(shadowing_db, seeds):
    inside = []
    for seed in seeds:
        scene = generate("room", seed)
        room = Room("rssi", scene.truth, 9, seed, Conditions(shadowing_db=shadowing_db))
        site = measure(room.network, scene.site, "rssi")
        inside.append(score(survey(room.network, site, Options()), scene.truth).inside_bounds)
    assert np.mean(inside) >= 0.8
