"""The firmware's numerics in the board's own floats, against the reference."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from barymesh.fleet.build import bundle, layout
from barymesh.reference.barycentric import cfc


@pytest.mark.parametrize("seed", range(3))
def test_cfc_rebuilds_a_clique(repl, seed):
    points = np.random.default_rng(seed).uniform(0, 30, (5, 3))
    squared_m2 = squareform(pdist(points)) ** 2
    unit = layout.unit_of("geometry.cfc")
    short = {name: short for short, name in bundle.units()[unit].real_names.items()}["cfc"]
    repl.run(f"from barynode.{unit} import {short} as cfc")
    repl.run(f"points, values = cfc({squared_m2.tolist()})")

    rebuilt = repl.evaluate("[list(point) for point in points]")
    assert pdist(rebuilt) == pytest.approx(pdist(points), abs=1e-3)
    assert repl.evaluate("list(values)") == pytest.approx(list(cfc(squared_m2)[1]), abs=0.01)
