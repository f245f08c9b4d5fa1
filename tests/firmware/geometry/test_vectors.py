import math

import numpy as np
import pytest

from barynode.geometry import vectors


def test_operations_equal_numpy():
    a, b = np.random.default_rng(0).normal(size=(2, 3))
    assert vectors.minus(a, b) == pytest.approx(a - b)
    assert vectors.moved(a, b, 3) == pytest.approx(a + 3 * b)
    assert vectors.scaled(a, -2) == pytest.approx(-2 * a)
    assert vectors.dot(a, b) == pytest.approx(a @ b)
    assert vectors.cross(a, b) == pytest.approx(np.cross(a, b))
    assert vectors.distance(a, b) == pytest.approx(math.dist(a, b))
    assert vectors.centroid([a, b]) == pytest.approx((a + b) / 2)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 3e38])
def test_values_that_would_spoil_a_sum_are_not_sane(value):
    assert vectors.is_sane([0.0, -1e9])
    assert not vectors.is_sane([0.0, value])
