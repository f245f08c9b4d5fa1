import math
import re
import time

import numpy as np
import pytest

import barymesh
from barymesh import InputError, Simulator, files
from checkout import ROOT
from ranging_rig import TRIANGLE
from small_networks import TRUTH, site_of, worst_error_m, write_site

IDEAL = Simulator(radio="ideal")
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
    result = barymesh.locate(matrix, anchors, truth=POINTS, on=IDEAL)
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


def test_measured_ranges_are_saved_but_never_over_an_input(tmp_path):
    five = dict(list(TRUTH.items())[:5])
    write_site(tmp_path, five)
    anchors, saved = tmp_path / "anchors.csv", tmp_path / "measured.csv"
    measuring = {"anchors": anchors, "ranging": "dw1000", "truth": five, "on": IDEAL}
    result = barymesh.locate(**measuring, save_ranges=str(saved))
    assert len(result.links) == 10
    assert {(link.a, link.b): link.range_m for link in files.read_site(saved).links} == {
        (link.a, link.b): pytest.approx(link.range) for link in result.links
    }
    before = anchors.read_bytes()
    with pytest.raises(InputError, match="is an input"):
        barymesh.locate(**measuring, save_ranges=anchors)
    assert anchors.read_bytes() == before


def test_a_watch_reads_its_files_anew_and_tells_each_change_once(tmp_path, monkeypatch):
    pauses_s, said = [], []
    monkeypatch.setattr(time, "sleep", pauses_s.append)
    write_site(tmp_path)
    ranges, anchors = tmp_path / "ranges.csv", tmp_path / "anchors.csv"
    updates = barymesh.watch(ranges, anchors, interval=7, count=4, on=IDEAL, progress=said.append)

    first = next(updates)
    assert first.changed == first.result.nodes and worst_error_m(first.result) < 0.01
    ranges.write_text("")
    second, third = next(updates), next(updates)
    assert second.changed == third.changed == third.warnings == []
    assert "last good input" in second.warnings[0]
    assert second.result.stats.rounds < first.result.stats.rounds
    write_site(tmp_path, {**TRUTH, "e": (7.0, 6.0, 2.5)})
    (last,) = updates
    assert [(node.id, node.position) for node in last.changed] == [
        ("e", pytest.approx((7, 6, 2.5), abs=0.01))
    ]
    assert pauses_s == [7, 7, 7] and said.count("collecting the results") == 4


def test_a_watch_takes_the_arguments_of_locate():
    arguments = {"method": "paper", "k": 3, "on": "reference", "truth": TRUTH}
    (update,) = barymesh.watch(site_of(), count=1, **arguments)
    assert update.result == barymesh.locate(site_of(), **arguments)
    assert update.result.method == "paper"
    with pytest.raises(InputError, match="method is 'sum'"):
        next(barymesh.watch(site_of(), method="sum"))


def test_a_rehearsed_calibration_brings_every_link_within_three_centimetres():
    found = barymesh.calibrate(positions=TRIANGLE, on=Simulator())
    assert found.passed and (found.kind, found.unit) == ("dw1000", "m")
    assert found.known_m == pytest.approx({("a", "b"): 5, ("a", "c"): 20**0.5, ("b", "c"): 5})
    assert min(found.before.values()) > 0.6 and max(map(abs, found.after.values())) <= 0.03
    assert [name for name in found.boards if "antenna_delay" in found.boards[name]] == list("abc")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "spacing once"),
        ({"distances": [("a", "b", 5)], "positions": TRIANGLE}, "spacing once"),
        ({"distances": [("a", "b", 5)]}, "rehearsal needs"),
        ({"positions": {str(k): (k, k * k, 0) for k in range(33)}}, "at most 32"),
        ({"positions": TRIANGLE, "ranging": "sonar"}, "sonar"),
    ],
)
def test_a_calibration_that_cannot_work_says_why(arguments, words):
    with pytest.raises(InputError, match=words):
        barymesh.calibrate(**arguments, on=Simulator())
