import csv
import json

import openpyxl
import pytest
import yaml

from barymesh import files
from barymesh.model.result import Bounds, NodeResult, Result
from barymesh.model.site import Link

AWKWARD = [
    *("=1+1", "+1", "-x", "@SUM(A1)", "'=1", "'); import os", "007", "#3", "// c", "1,5"),
    *("a;b", 'say "hi"', "Küche 北", "x: 1", "no", "id", "<b>"),
]


def result_of(ids=("0", "1", "2", "3"), frame="anchors", bound_m=0.1):
    bounds = Bounds(horizontal=bound_m, vertical=0.2)
    nodes = [
        NodeResult(id=ids[0], status="anchor", position=(500000.001, 0, 1e-5)),
        NodeResult(id=ids[1], status="located", position=(1.234, -2, 3), error95=bounds),
        NodeResult(id=ids[2], status="ambiguous", position=(4, 5, 6), reason="Two fit, sadly."),
        NodeResult(id=ids[3], status="unreachable", reason="Silent."),
    ]
    return Result(method="auto", frame=frame, nodes=nodes)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".json", ".yaml", ".XLSX", "", ".txt", ".2"])
def test_a_result_reads_back_as_its_trusted_positions(tmp_path, suffix):
    path = tmp_path / f"result{suffix}"
    files.write_result(result_of(), path)
    assert files.read_points(path, "mm") == {"0": (500000.001, 0, 1e-5), "1": (1.234, -2, 3)}


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx"])
def test_reading_back_says_what_is_doubtful(tmp_path, suffix):
    path = tmp_path / f"result{suffix}"
    files.write_result(result_of(frame="relative", bound_m=3), path)
    left_out, relative, loose = files.read_site(None, path).warnings
    assert "left out '2', '3'" in left_out
    assert "took '1' as exact" in loose
    assert "relative map" in relative


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("unit", ["cm", "mm", "ft", "in"])
def test_a_table_in_another_unit_reads_back_the_same(tmp_path, suffix, unit):
    path = tmp_path / f"result{suffix}"
    files.write_result(result_of(bound_m=0.4), path, unit=unit)
    site = files.read_site(None, path)
    assert site.anchors["1"] == pytest.approx((1.234, -2, 3), abs=1e-6)
    assert not any("as exact" in warning for warning in site.warnings)


def test_json_is_the_result_document(tmp_path):
    files.write_result(result_of(), tmp_path / "r.json")
    document = json.loads((tmp_path / "r.json").read_text())
    assert document["format"] == 1
    assert document["nodes"][1]["error95"] == {"horizontal": 0.1, "vertical": 0.2}


def test_yaml_is_what_bitcraze_loads(tmp_path):
    (remark,) = files.write_result(result_of(), tmp_path / "a.yaml")
    assert "left out '2', '3'" in remark
    assert yaml.safe_load((tmp_path / "a.yaml").read_text()) == {
        0: {"x": 500000.001, "y": 0.0, "z": 1e-5},
        1: {"x": 1.234, "y": -2.0, "z": 3.0},
    }
    remarks = files.write_result(result_of(("256", "07", "c", "d")), tmp_path / "a.yaml")
    assert "rename '256', '07'" in remarks[1]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".yaml", ".xlsx"])
def test_awkward_ids_come_back_as_they_were(tmp_path, suffix):
    points = {id: (k, 0.5, -1.25) for k, id in enumerate(AWKWARD)}
    files.write_points(points, tmp_path / f"p{suffix}")
    assert files.read_points(tmp_path / f"p{suffix}") == points


def test_no_id_becomes_a_formula(tmp_path):
    points = dict.fromkeys(AWKWARD, (1, 2, 3))
    files.write_points(points, tmp_path / "p.csv")
    with (tmp_path / "p.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file) if row[0][0] in "=+-@"] == []
    files.write_points(points, tmp_path / "p.xlsx")
    column = openpyxl.load_workbook(tmp_path / "p.xlsx").active["A"]
    assert {cell.data_type for cell in column} == {"s"}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_ranges_replay_with_their_weights(tmp_path, suffix):
    links = [Link("hub", id, 1 / 8 + k, k / 100, k + 1) for k, id in enumerate(AWKWARD)]
    files.write_ranges(links, tmp_path / f"r{suffix}")
    assert files.read_site(tmp_path / f"r{suffix}").links == links


def test_plain_ranges_have_three_columns_and_every_digit(tmp_path):
    files.write_ranges([Link("p", "q", 1 / 3)], tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text() == f"a,b,range\np,q,{1 / 3}\n"
