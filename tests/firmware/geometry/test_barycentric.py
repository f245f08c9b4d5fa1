import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import pdist, squareform

from barymesh.simulator.float32 import single_precision
from barynode.geometry.barycentric import Unusable, row, signed_volumes

CLIQUE = np.array([(1, 2, 1), (0, 0, 0), (8, 0, 0), (0, 8, 0), (0, 0, 4)], float)


def ranges_of(points):
    return squareform(pdist(points)).tolist()


@given(st.lists(st.tuples(*[st.integers(-(2**24), 2**24)] * 3), min_size=5, max_size=5))
def test_signed_volumes_cancel_integer_points_exactly(points):
    volumes = signed_volumes(points)
    assert sum(volumes) == 0
    assert list(np.array(volumes, object) @ np.array(points, object)) == [0, 0, 0]


@pytest.mark.parametrize("scale", [1e-2, 1, 1e5])
def test_a_row_holds_the_barycentric_coordinates_at_any_scale_in_float32(scale):
    with single_precision():
        from barynode.geometry.barycentric import row

        weights, _ = row(ranges_of(scale * CLIQUE))
    assert np.divide(weights[1:], -weights[0]) == pytest.approx(
        [3 / 8, 1 / 8, 1 / 4, 1 / 4], abs=1e-5
    )


def test_a_thin_clique_weighs_in_proportion():
    thin, thinner = (row(ranges_of(CLIQUE * (1, 1, height)))[0] for height in (0.1, 0.05))
    assert np.abs(thin) == pytest.approx(2 * np.abs(thinner), rel=0.01)


def test_the_spare_range_measures_the_noise():
    rng = np.random.default_rng(0)
    noisy = [squareform(pdist(CLIQUE) + rng.normal(0, 0.01, 10)).tolist() for _ in range(200)]
    assert np.sqrt(np.mean([row(r)[1] ** 2 for r in noisy])) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize(
    ("ranges_m", "cause"),
    [
        (ranges_of(CLIQUE @ [(1, 0), (0, 1), (1, 1)]), "flat"),
        (ranges_of(np.outer(range(5), (1, 2, 3))), "flat"),
        (ranges_of(CLIQUE[[0, 1, 2, 3, 3]]), "coincident"),
        (squareform([1.0] * 9 + [2.5]).tolist(), "impossible"),
    ],
)
def test_cliques_without_an_equation_are_refused_by_cause(ranges_m, cause):
    with pytest.raises(Unusable, match=cause):
        row(ranges_m)


@given(arrays(float, 10, elements=st.floats(1, 2.2)), st.sampled_from([1e-3, 1, 4e5]))
def test_no_ranges_give_nan(ranges_m, scale):
    with single_precision():
        from barynode.geometry.barycentric import Unusable, row

        try:
            weights, noise_m = row(squareform(scale * ranges_m).tolist())
        except Unusable:
            return
    assert np.isfinite([*weights, noise_m]).all()
    assert sum(weights) == pytest.approx(0, abs=1e-5)
