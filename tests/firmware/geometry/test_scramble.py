import numpy as np
import pytest

from barynode.geometry.scramble import uniform


@pytest.mark.parametrize("counted", range(3))
def test_consecutive_keys_give_even_and_unrelated_draws(counted):
    draws = np.array([uniform(*np.roll([key, 7, 1], counted).tolist()) for key in range(4000)])
    assert np.histogram(draws, 8, (-1, 1))[0] == pytest.approx([500] * 8, abs=80)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.06
