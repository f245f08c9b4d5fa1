"""The first seeds of the soak benchmark, and those with rare sites."""

import importlib.util
import sys

import pytest

from barymesh.model.result import Bounds, NodeResult
from checkout import ROOT

_spec = importlib.util.spec_from_file_location("soak", ROOT / "benchmarks/soak.py")
soak = sys.modules["soak"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(soak)


# Seed 15 is the first to cut the power under the paper's method.
@pytest.mark.parametrize("seed", [*range(11), 15, 91, 623, 739, 986, 1838, 5274, 7128])
def test_mixed_faults_end_in_a_right_map(seed):
    trial = soak.trial(seed)
    assert not trial.problems, str(trial)


def test_a_wrong_map_fails_and_says_how_to_replay_it(monkeypatch):
    def skewed(*arguments):
        result = survey(*arguments)
        next(node for node in result.nodes if node.status == "located").position = (99, 0, 0)
        return result

    survey = soak.survey
    monkeypatch.setattr(soak, "survey", skewed)
    trial = soak.trial(2)
    assert " m off" in str(trial)
    assert str(trial).endswith("benchmarks/soak.py 2")


@pytest.mark.parametrize(
    ("anchors", "vertical_m", "error_m"), [(3, 1.0, 0.0), (3, 0.3, 0.4), (4, 1.0, 0.4)]
)
def test_the_other_side_is_right_only_of_three_anchors_and_within_the_bounds(
    anchors, vertical_m, error_m
):
    corners = [(0, 0, 1), (5, 0, 1), (0, 5, 1), (5, 5, 3)][:anchors]
    bounds = Bounds(horizontal=0.1, vertical=vertical_m)
    node = NodeResult(id="a", status="located", position=(2, 2, 0.8), error95=bounds)
    assert soak.error_m(node, (2, 2, 1.2), corners) == pytest.approx(error_m)
