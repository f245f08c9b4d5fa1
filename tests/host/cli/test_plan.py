import json

import pytest

from barymesh import files
from barymesh.model import scenes


@pytest.fixture(autouse=True)
def site(cli):
    files.write_points(scenes.generate(scenes.Box(12, (10, 10, 8), 12), 0).truth, "site.csv")


def test_plan_writes_anchors_that_it_reads_back(cli):
    code, table, _ = cli("plan site.csv --radius 12 -o anchors.csv")
    assert code == 0 and "8 of 8 located" in table and "One more node helps most at" in table
    plan = json.loads(cli("plan site.csv --radius 12 --anchors anchors.csv --json")[1])
    assert plan["anchors"] == plan["best_anchors"] == list(files.read_points("anchors.csv"))


def test_plan_fails_where_nothing_can_be_located(cli):
    assert cli("plan site.csv --radius 2")[0] == 1


@pytest.mark.parametrize("rest", ["site.csv -o site.csv", "absent.csv", "site.csv --noise nan"])
def test_plan_refuses_bad_input(cli, rest):
    code, out, err = cli(f"plan --radius 12 {rest}")
    assert (code, out) == (2, "") and err
    assert len(files.read_points("site.csv")) == 12
