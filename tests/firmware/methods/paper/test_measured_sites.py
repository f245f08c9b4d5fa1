import math
import random
from statistics import median

import numpy as np
import pytest

from barymesh import files
from barymesh.model.frames import spread_out
from barymesh.survey.explain import paper as explain
from paper_runs import run, views_of


def measured(folder, anchors=None):
    site = files.read_site(folder / "ranges.csv", None)
    truth = files.read_points(folder / "nodes.csv")
    anchors = anchors or [list(truth)[k] for k in spread_out(np.array(list(truth.values())))]
    site.anchors = {name: truth[name] for name in anchors}
    return site, truth


@pytest.mark.parametrize("seed", range(3))
def test_a_site_with_some_depth_is_located_however_its_nodes_are_numbered(public_data, seed):
    corners = ["DW4848", "DW47FC", "DW4806", "DW1632"]
    site, truth = measured(public_data / "sites" / "dwm1001-3d", corners)
    random.Random(seed).shuffle(site.ids)
    results = run(views_of(site)).results
    free = set(site.ids) - set(corners)
    assert median(math.dist(results[name]["position"], truth[name]) for name in free) <= 0.7


@pytest.mark.parametrize(
    "name", ["cloves-hall", "dwm1001-parking", "dwm1001-sport", "michigan-nlos", "trento-plant"]
)
def test_a_flat_site_gets_a_warning_and_no_confident_position(public_data, name):
    done = run(views_of(measured(public_data / "sites" / name)[0]))
    assert not done.named(status="located")
    assert any(
        "set aside" in line or "poor" in line for line in explain.warnings(done.results, str)
    )
