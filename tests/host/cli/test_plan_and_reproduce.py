import json
import re

import pytest

from barymesh import files
from barymesh.cli import main
from barymesh.model import scenes


@pytest.fixture
def barymesh(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files.write_points(scenes.generate(scenes.Box(12, (10, 10, 8), 12), 0).truth, "site.csv")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code or 0, *capsys.readouterr()

    return run


def test_plan_writes_anchors_that_it_reads_back(barymesh):
    code, table, _ = barymesh("plan site.csv --radius 12 -o anchors.csv")
    assert code == 0 and "8 of 8 located" in table and "One more node helps most at" in table
    plan = json.loads(barymesh("plan site.csv --radius 12 --anchors anchors.csv --json")[1])
    assert plan["anchors"] == plan["best_anchors"] == list(files.read_points("anchors.csv"))


def test_plan_fails_where_nothing_can_be_located(barymesh):
    assert barymesh("plan site.csv --radius 2")[0] == 1


@pytest.mark.parametrize("rest", ["site.csv -o site.csv", "absent.csv", "site.csv --noise nan"])
def test_plan_refuses_bad_input(barymesh, rest):
    code, out, err = barymesh(f"plan --radius 12 {rest}")
    assert (code, out) == (2, "") and err
    assert len(files.read_points("site.csv")) == 12


def test_reproduce_plots_and_shows_cg_ahead_of_the_baselines(barymesh, tmp_path):
    code, out, _ = barymesh("reproduce case1 --no-firmware -o plots")
    rounds = {
        solver: float(count.replace(",", ""))
        for solver, count in re.findall(r"(\w+) +scaled +\S+ +(\S+)", out)
    }
    assert code == 0 and "5,369" in out
    assert rounds["CG"] < 5369 < min(rounds["JU"], rounds["RI"])
    assert [path.read_bytes()[1:4] for path in (tmp_path / "plots").iterdir()] == [b"PNG"] * 3
