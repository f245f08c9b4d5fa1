import math
import re

import numpy as np
import pytest

import barymesh
from barymesh import Bounds, InputError, NodeResult, Result, Simulator
from barymesh.reference.scoring import score
from barymesh.survey.changes import Changes
from checkout import ROOT
from small_networks import TRUTH, site_of, worst_error_m

POINTS = np.array(list(TRUTH.values()))


def test_the_manuals_example_prints_what_it_says(capsys):
    page = (ROOT / "docs" / "python-api.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    exec(code, {})
    assert capsys.readouterr().out == code.rpartition("# ")[2]


def test_every_public_name_exists():
    assert [getattr(barymesh, name).__name__ for name in barymesh.__all__] == barymesh.__all__


def test_a_matrix_and_an_array_of_anchors():
    matrix = np.linalg.norm(POINTS[:, None] - POINTS, axis=2)
    matrix[np.tril_indices(7)] = np.nan
    anchors = POINTS.copy()
    anchors[4:, :2] = anchors[5:] = np.nan
    result = barymesh.locate(matrix, anchors, truth=POINTS)
    assert result.node("4").position == pytest.approx(TRUTH["e"], abs=0.01)
    assert result.score.max_error < 0.01


def test_an_array_of_rows_has_whole_ids_and_takes_the_median():
    rows = np.array([[1, 2, 5.0], [2, 1, 5.2], [1, 2, 40.0], [1, 2, np.nan]])
    result = barymesh.locate(rows, on="reference")
    assert [(link.a, link.b, link.range) for link in result.links] == [("1", "2", 5.2)]
    assert "Skipped 1" in result.warnings[0]


def test_the_order_of_the_rows_changes_nothing():
    site = site_of()
    rows = [(link.a, link.b, link.range_m) for link in site.links]
    first = barymesh.locate(rows, site.anchors)
    second = barymesh.locate([(b, a, r) for a, b, r in rows[::-1]], site.anchors)
    assert all(second.node(node.id) == node for node in first.nodes)
    assert first.stats == second.stats


def test_map_coordinates_in_the_millions_keep_millimetres_in_float32():
    truth = {name: (x + 4_512_345.678, y + 612_345.6, z) for name, (x, y, z) in TRUTH.items()}
    result = barymesh.locate(site_of(truth), on=Simulator(float32=True, radio="ideal"))
    assert worst_error_m(result, truth) < 0.002
    assert result.node("a").position == truth["a"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"ranges": [("a", "b")]},
        {"ranges": 5},
        {"ranges": []},
        {"ranges": None},
        {"anchors": {"a": (1, 2)}},
        {"anchors": {"a": (1, math.nan, 2)}},
        {"anchors": {"a": (1, math.inf, 2)}},
        {"method": "sum"},
        {"k": 0},
        {"method": "paper", "dims": 2},
        {"on": "boards"},
        {"ranging": "rssi"},
        {"ranges": None, "ranging": "rssi"},
        {"ranges": None, "ranging": "sonar", "truth": TRUTH},
    ],
)
def test_bad_arguments_are_input_errors(arguments):
    with pytest.raises(InputError):
        barymesh.locate(**{"ranges": site_of(), **arguments})


def result_of(positions, frame="anchors"):
    bounds = Bounds(horizontal=0.1, vertical=0.3)
    nodes = [
        NodeResult(id=id, status="located", position=tuple(position), error95=bounds)
        for id, position in positions.items()
    ]
    return Result(method="auto", frame=frame, nodes=nodes)


def test_only_a_relative_map_may_be_mirrored_and_moved_for_its_score():
    mirrored = {name: (y + 3, x, z) for name, (x, y, z) in TRUTH.items()}
    assert score(result_of(mirrored, "relative"), TRUTH).max_error < 1e-9
    assert score(result_of(mirrored), TRUTH).inside_bounds < 0.2


def test_a_watch_ignores_jitter_but_not_drift_or_loss():
    changes = Changes()

    def changed(**positions):
        return [(node.id, node.status) for node in changes.since_last(result_of(positions))]

    assert changed(a=(0, 0, 0)) == [("a", "located")]
    assert changed(a=(0.1, 0, 0.3)) == []
    assert changed(a=(0.2, 0, 0)) == [("a", "located")]
    assert changed() == [("a", "unreachable")]
    assert changed() == []
