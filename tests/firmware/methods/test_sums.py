import math

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from barymesh.reference.barycentric import cfc, dependence
from paper_runs import cloud, run, scene_of, views_of


def test_each_piece_sums_its_own_offers_padded_to_the_longest():
    points = [(x, 0, 0) for x in (0, 1, 2, 3, 10, 11, 20)]
    views = views_of(scene_of(points, radius_m=1.5).site, "sum", k=2)
    offers = [[1, 2], [0.5], [], [math.nan, 7], [4], [-6], [9]]
    for view, offered in zip(views.values(), offers, strict=True):
        view.offered = offered
    found = [(got["total"], got["size"]) for got in run(views).results.values()]
    assert found == [([1.5, 2], 4)] * 4 + [([-2], 2)] * 2 + [([9], 1)]


def test_local_sum_equals_the_product_with_rows_rebuilt_by_the_reference():
    points, x = cloud(9), cloud(9, seed=1)[:, :2]
    views = views_of(scene_of(points, cut=[(0, 1), (2, 5)]).site, "local_sum")
    for view, offered in zip(views.values(), x.tolist(), strict=True):
        view.offered = offered
    outcomes = list(run(views).results.values())

    expected = np.zeros_like(x)
    for owner, outcome in enumerate(outcomes):
        for others in outcome["cliques"]:
            members = [owner, *(address - 1 for address in others)]
            squared_m2 = pdist(points[members], "sqeuclidean")
            thickness = np.sqrt(cfc(squareform(squared_m2))[1][2] / squared_m2.mean())
            row = thickness * dependence(points[members][None])[0]
            expected[members] += np.outer(row, row @ x[members])
    assert abs(expected).min() > 0.01
    assert np.array([outcome["total"] for outcome in outcomes]) == pytest.approx(expected, abs=1e-3)
