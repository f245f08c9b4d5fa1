import json
import time
from pathlib import Path

import pytest

from barymesh import files, reference
from barymesh.api import Session
from small_networks import TRUTH, site_of, write_site

LOCATE = "locate ranges.csv --anchors anchors.csv "


@pytest.mark.parametrize(
    ("flags", "source", "radio"),
    [
        ("", "sim", "modelled"),
        ("--method paper --k 3 --verify eigen", "sim", "ideal"),
        ("--method paper --loss 0.1", "sim", "modelled"),
        ("--faults delay_ms=20,duplicates=0.2 --fail e@5+2 --seed 4", "sim", "modelled"),
        ("--on reference", "reference", None),
    ],
)
def test_json_has_every_node_and_says_where_it_ran(cli, flags, source, radio):
    result = cli.json(LOCATE + "--check --truth truth.csv " + flags)
    assert (result["format"], result["source"], result["radio"]) == (1, source, radio)
    assert {node["id"]: node["position"] for node in result["nodes"]} == {
        name: pytest.approx(point, abs=0.01) for name, point in TRUTH.items()
    }
    assert result["check"]["passed"] and result["score"]["max_error"] < 0.01


def test_the_table_gives_reasons_and_the_seed_and_files_are_written(cli):
    status, out, _ = cli(LOCATE + "--fail g@3 --seed 7 -o map.csv -o map.json --report map.html")
    assert status == 0
    assert ["e", "located", "6.000", "6.000", "2.500"] in [
        row.split()[:5] for row in out.split("\n")
    ]
    assert "g: It went silent" in out and "2 of 3 free nodes located" in out and "seed 7" in out
    assert files.read_points("map.csv")["f"] == pytest.approx(TRUTH["f"], abs=0.01)
    assert json.loads(Path("map.json").read_text())["nodes"][6]["status"] == "unreachable"
    assert Path("map.html").stat().st_size > 10_000


def test_nothing_located_exits_1_and_still_prints(cli):
    Path("ranges.csv").write_text("a,b,range\na,x,3\n")
    status, out, _ = cli(LOCATE + "--json")
    statuses = {node["id"]: node["status"] for node in json.loads(out)["nodes"]}
    assert (status, statuses["x"], len(statuses)) == (1, "unlocalizable", 5)


def test_a_failed_check_exits_1(cli, monkeypatch):
    def against_another_site(result, site, options, compare=reference.compare):
        return compare(result, site_of({**TRUTH, "e": (7, 6, 2.5)}), options)

    monkeypatch.setattr(reference, "compare", against_another_site)
    status, out, _ = cli(LOCATE + "--check --radio ideal")
    assert status == 1 and "FAILED" in out


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("locate ranges.csv --anchors truth.csv --radio ideal", 1, "Every node is an anchor"),
        (LOCATE + "--fail e@9999", 0, "e did not fail"),
        (LOCATE + "--on reference --check", 0, "with itself"),
    ],
)
def test_a_run_that_shows_nothing_says_so(cli, line, status, words):
    code, out, err = cli(line)
    assert code == status and words in out + err


def test_the_papers_method_warns_before_a_long_run(cli, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Session, "locate", interrupt)
    assert "hours" not in cli(LOCATE + "--method paper")[2]
    cli("generate --nodes 120 --radius 3 -o big")
    status, _, err = cli("locate big/ranges.csv --method paper")
    assert status == 130 and "hours on 120 nodes" in err
    assert "hours" not in cli("locate big/ranges.csv --method paper --on reference")[2]


def test_a_second_run_from_stored_state_is_shorter(cli):
    cold, warm, fresh = (
        cli.json(LOCATE + "--state flash " + flag)["stats"]["rounds"]
        for flag in ("", "", "--fresh")
    )
    assert warm < cold == fresh


def test_measured_ranges_can_be_replayed(cli):
    flags = "--truth truth.csv --ranging dw1000 --save-ranges measured.csv"
    measured = cli.json("locate --anchors anchors.csv " + flags)
    replayed = cli.json("locate measured.csv --anchors anchors.csv --radio ideal")
    assert len(measured["links"]) == 21
    assert {node["id"]: node["position"] for node in replayed["nodes"]} == {
        node["id"]: pytest.approx(node["position"], abs=0.005) for node in measured["nodes"]
    }


def test_a_watch_prints_each_change_and_outlives_a_bad_file(cli, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    events = [
        lambda: None,
        lambda: Path("ranges.csv").write_text(""),
        lambda: write_site(Path(), {**TRUTH, "e": (7.0, 6.0, 2.5)}),
        interrupt,
    ]
    monkeypatch.setattr(time, "sleep", lambda seconds: events.pop(0)())
    status, out, err = cli(LOCATE + "--watch -o map.csv")
    lines = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert [line["id"] for line in lines] == [*TRUTH, "e"]
    assert lines[-1]["position"] == pytest.approx([7, 6, 2.5], abs=0.01)
    assert files.read_points("map.csv")["e"] == pytest.approx((7, 6, 2.5), abs=0.01)
    assert "last good input" in err and "stopped watching" in err


def test_generated_files_locate(cli):
    assert cli("generate --nodes 9 --box 8 8 5 --radius 20 -o shed")[0] == 0
    result = cli.json(
        "locate shed/ranges.csv --anchors shed/anchors.csv --truth shed/truth.csv --radio ideal"
    )
    assert len(result["links"]) == 36 and result["score"]["max_error"] < 0.01


def test_the_demo_locates_its_room_and_writes_a_map(cli):
    status, out, _ = cli("demo")
    assert status == 0 and "Against the truth" in out
    assert Path("barymesh-demo.html").exists()
