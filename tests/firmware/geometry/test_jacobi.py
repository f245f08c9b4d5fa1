import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from barymesh.simulator.float32 import single_precision

ENTRIES = st.floats(-1e4, 1e4).map(lambda value: round(value, 6))


@given(st.integers(1, 6).flatmap(lambda size: arrays(float, (size, size), elements=ENTRIES)))
@example(np.zeros((3, 3)))
@example(np.ones((5, 5)))
def test_eigenpairs_equal_those_of_eigh_in_float32(square):
    matrix = square + square.T
    with single_precision():
        from barynode.geometry.jacobi import eigen

        values, vectors = map(np.array, eigen(matrix.tolist()))

    tolerance = 1e-5 * abs(matrix).max()
    assert values == pytest.approx(np.linalg.eigvalsh(matrix)[::-1], abs=tolerance)
    assert vectors @ vectors.T == pytest.approx(np.eye(len(matrix)), abs=1e-5)
    assert vectors.T * values @ vectors == pytest.approx(matrix, abs=tolerance)
