import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from barynode.geometry.cholesky import factorise, inverse_diagonal, solve
from barynode.geometry.multilateration import multilaterate
from barynode.geometry.procrustes import carried, procrustes

seeds = st.integers(0, 10_000)


@given(seeds, st.booleans())
def test_procrustes_recovers_a_motion(seed, mirror):
    rng = np.random.default_rng(seed)
    source = rng.normal(0, 5, (5, 3))
    target = Rotation.random(random_state=seed).apply(source * (-1 if mirror else 1)) + 7
    motion = procrustes(source.tolist(), target.tolist(), mirror)
    assert np.array([carried(motion, p) for p in source]) == pytest.approx(target, abs=0.005)


@given(seeds, st.sampled_from([0, 1e14]))
def test_a_block_is_solved_even_with_a_coordinate_held(seed, held):
    rng = np.random.default_rng(seed)
    root, right = rng.normal(size=(9, 4)), rng.normal(size=4)
    block = root.T @ root + np.diag([0, 0, held, 0])
    factors = factorise(block[np.tril_indices(4)])
    assert solve(factors, right) == pytest.approx(np.linalg.solve(block, right))
    assert inverse_diagonal(factors) == pytest.approx(np.diag(np.linalg.inv(block)))


@pytest.mark.parametrize("height_m, heights_m", [(None, [-1, 3]), (3.0, [3, 3])])
def test_multilateration_gives_both_images(height_m, heights_m):
    point = np.array((2, 1, 3.0))
    points = np.array([(0, 0, 1), (5, 0, 1), (9, 0, 1)] + [(6, 5, 1)] * (height_m is None), float)
    images = multilaterate(points, np.linalg.norm(points - point, axis=1), height_m)
    assert sorted(image[2] for image in images) == pytest.approx(heights_m, abs=0.01)
    assert min(np.linalg.norm(image - point) for image in np.array(images)) < 0.01
