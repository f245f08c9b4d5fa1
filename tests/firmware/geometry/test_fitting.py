import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from barynode.geometry.motion import carried
from barynode.geometry.multilateration import Loss, images
from barynode.geometry.procrustes import procrustes
from barynode.geometry.symmetric import inverse, times

seeds = st.integers(0, 10_000)


def spheres_around(point, centres):
    return [(*c, float(np.linalg.norm(point - c)), 1.0, k) for k, c in enumerate(centres)]


@given(seeds, st.booleans())
def test_procrustes_recovers_a_motion(seed, mirror):
    rng = np.random.default_rng(seed)
    source = rng.normal(0, 5, (5, 3))
    target = Rotation.random(random_state=seed).apply(source * (-1 if mirror else 1)) + 7
    motion = procrustes(source.tolist(), target.tolist(), mirror)
    assert np.array([carried(motion, p) for p in source]) == pytest.approx(target, abs=0.005)


@given(seeds)
def test_a_held_inverse_solves_within_the_plane(seed):
    rng = np.random.default_rng(seed)
    root, pull, held = rng.normal(size=(9, 3)), rng.normal(size=3), rng.normal(size=3)
    m, held = root.T @ root, held / np.linalg.norm(held)
    step = times(inverse([*np.diag(m), m[0, 1], m[0, 2], m[1, 2]], list(held)), pull)
    assert np.dot(step, held) == pytest.approx(0, abs=1e-6)
    assert np.cross(m @ step - pull, held) == pytest.approx([0, 0, 0], abs=0.005)


@given(seeds)
def test_the_better_image_is_the_point(seed):
    rng = np.random.default_rng(seed)
    point, centres = rng.normal(0, 5, 3), rng.normal(0, 5, (7, 3))
    best = images(spheres_around(point, centres), Loss(0.01, 0.5), None, 0.0)[0]
    assert best[1] == pytest.approx(point, abs=0.005)


def test_coplanar_neighbours_give_both_images():
    centres = np.array([(0, 0, 1), (5, 0, 1), (0, 4, 1), (6, 5, 1)], float)
    found = images(spheres_around(np.array((2, 1, 3.0)), centres), Loss(0.01, 0.5), None, 0.0)
    assert sorted(point[2] for _, point in found) == pytest.approx([-1, 3], abs=0.005)
