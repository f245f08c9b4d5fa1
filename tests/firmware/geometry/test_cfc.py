import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import pdist, squareform

from barymesh.simulator.float32 import single_precision
from barynode.geometry.cfc import cfc


@given(arrays(float, (5, 3), elements=st.integers(-50_000, 50_000).map(lambda mm: mm / 1000)))
@example(np.outer(range(5), (1.0, 2.0, 0.0)))
def test_cfc_reproduces_its_distances_in_float32(points):
    squared_m2 = pdist(points, "sqeuclidean")
    with single_precision():
        from barynode.geometry.cfc import cfc

        rebuilt, _ = cfc(squareform(squared_m2).tolist())
    assert pdist(rebuilt, "sqeuclidean") == pytest.approx(squared_m2, abs=1e-5 * squared_m2.max())


def test_impossible_distances_give_a_negative_eigenvalue_and_finite_points():
    squared_m2 = 1 - np.eye(5)
    squared_m2[0, 1] = squared_m2[1, 0] = 25
    points, values = cfc(squared_m2.tolist())
    assert values[-1] < -1
    assert np.isfinite(points).all()
