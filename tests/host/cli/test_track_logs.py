"""`barymesh track` and `barymesh.track` on recorded logs."""

import csv
import json
import math
import random
from dataclasses import replace
from pathlib import Path

import pytest

import barymesh
from barymesh.model.frames import to_geodetic
from barymesh.reference.track_check import TrackComparison
from barynode.methods.tracking import tracker
from chips import needs_chip

FIXED = {"00A1": (0, 0, 2.8), "00B2": (9, 0, 0.4), "00C3": (9, 7, 2.6), "00D4": (0, 7, 0.6)}
LINE = "track walk.csv --anchors fixed.csv"


def truth(time_s):
    return 2 + time_s, 3 + 0.3 * time_s, 1.0


def rows(seconds=3.0, tag="cart", late_s=0.0):
    rng = random.Random(0)
    return [
        (n / 10 + late_s, tag, id, round(math.dist(at, truth(n / 10)) + rng.gauss(0, 0.03), 2))
        for n in range(round(10 * seconds))
        for id, at in FIXED.items()
    ]


def write(name, header, lines):
    text = "\n".join([header, *(",".join(map(str, line)) for line in lines)])
    Path(name).write_text(text + "\n", encoding="utf-8")


@pytest.fixture(autouse=True)
def files(cli):
    write("walk.csv", "time,a,b,range", rows())
    write("fixed.csv", "id,x,y,z", [(id, *at) for id, at in FIXED.items()])


def fixes(cli, line=LINE):
    status, out, err = cli(line + " --json")
    assert status == 0, err
    return [json.loads(text) for text in out.splitlines()], err


def error_m(fix, zero_s=0.0):
    return math.dist(fix["position"][:2], truth(fix["time"] - zero_s)[:2])


def test_json_is_a_line_for_each_fix(cli):
    found, err = fixes(cli)
    assert not err and [fix["time"] for fix in found] == [n / 10 for n in range(30)]
    last = found[-1]
    assert list(last) == ["format", "time", "id", "status", "position", "velocity", "error95"]
    assert (last["format"], last["id"], last["status"]) == (1, "cart", "located")
    assert error_m(last) < 0.1 < last["error95"]["horizontal"] < 0.5
    assert last["velocity"] == pytest.approx([1, 0.3, 0], abs=0.3)
    assert found == json.loads(json.dumps([f.to_json() for f in barymesh.track(rows(), FIXED)]))


def test_the_table_has_a_row_a_second(cli):
    lines = cli(LINE)[1].splitlines()
    assert [line.split()[0] for line in lines] == ["time", "0.00", "1.00", "2.00", "Fixes"]


def test_no_fix_uses_a_later_range():
    assert list(barymesh.track(rows(), FIXED))[:15] == list(barymesh.track(rows()[:60], FIXED))


def test_the_order_of_rows_and_of_ends_does_not_matter():
    by_link = sorted([(t, b, a, m) for t, a, b, m in rows()], key=lambda row: row[1])
    assert list(barymesh.track(by_link, FIXED)) == list(barymesh.track(rows(), FIXED))


def test_each_node_has_its_own_filter_and_a_silent_one_is_given_up():
    found = list(barymesh.track(rows(1, "brief", 0.05) + rows(7), FIXED))
    assert [fix.time for fix in found] == sorted(fix.time for fix in found)
    assert [fix for fix in found if fix.id == "cart"] == list(barymesh.track(rows(7), FIXED))
    *coasting, last = [fix for fix in found if fix.id == "brief" and fix.time > 1]
    bounds = [fix.error95.horizontal for fix in coasting]
    assert len(bounds) > 5 and bounds == sorted(bounds)
    assert (last.status, last.position, last.error95) == ("unlocalizable", None, None)


def test_map_coordinates_and_unix_times_lose_nothing_in_single_precision():
    far = {id: (x + 500_000, y + 5_000_000, z) for id, (x, y, z) in FIXED.items()}
    *_, near = barymesh.track(rows(1), FIXED)
    *_, fix = barymesh.track(rows(1, late_s=1.8e9), far, on=barymesh.Simulator(float32=True))
    x, y, z = fix.position
    assert (x - 500_000, y - 5_000_000, z) == pytest.approx(near.position, abs=1e-3)


def test_a_height_is_used():
    known = {**FIXED, "cart": (math.nan, math.nan, 1.0)}
    assert {(f.position[2], f.error95.vertical) for f in barymesh.track(rows(), known)} == {(1, 0)}


def test_a_surveys_result_brings_its_bounds_and_offsets(cli):
    write("walk.csv", "time,a,b,range", [(*row[:3], row[3] + 0.8) for row in rows()])
    doubts = {"status": "located", "error95": {"horizontal": 0.9, "vertical": 1}, "offset": 0.4}
    nodes = [{"id": id, "position": at, **doubts} for id, at in FIXED.items()]
    Path("map.json").write_text(json.dumps({"format": 1, "nodes": nodes}))
    found, err = fixes(cli, "track walk.csv --anchors map.json")
    assert not err and max(map(error_m, found[5:])) < 0.15
    assert min(fix["error95"]["horizontal"] for fix in found) > 0.8


@pytest.mark.parametrize("stamped", [False, True])
def test_a_device_log_brings_its_anchors(cli, stamped):
    parts = ["{}[{:.2f},{:.2f},{:.2f}]={:.2f}".format(id, *FIXED[id], m) for *_, id, m in rows()]
    stamps = [f"[10:00:{n / 10:06.3f}] " * stamped for n in range(30)]
    Path("tag.log").write_text(
        "".join(f"{s}{' '.join(parts[4 * n : 4 * n + 4])}\n" for n, s in enumerate(stamps))
    )
    found, err = fixes(cli, "track tag.log")
    assert len(found) == 30 and error_m(found[-1], 36_000 * stamped) < 0.1
    assert ("--rate" in err) != stamped
    assert fixes(cli, "track tag.log --rate 5")[0][-1]["time"] == 5.8


def test_a_wide_table_in_other_units(cli):
    ranges_mm = [round(1000 * row[3]) for row in rows()]
    lines = [(100 * n, *ranges_mm[4 * n : 4 * n + 4]) for n in range(30)]
    write("wide.csv", ",".join(["time_ms", *FIXED]), lines)
    assert error_m(fixes(cli, "track wide.csv --anchors fixed.csv --unit mm")[0][-1]) < 0.1


def test_degrees_in_give_degrees_out(cli):
    write(
        "fixed.csv",
        "id,lat,lon,height",
        [(id, *to_geodetic((48.1, 11.6), at)) for id, at in FIXED.items()],
    )
    last = fixes(cli, LINE + " -o track.csv")[0][-1]
    assert last["geodetic"][:2] == pytest.approx(
        to_geodetic((48.1, 11.6), truth(2.9))[:2], abs=2e-6
    )
    assert Path("track.csv").read_text().startswith("time,id,latitude,longitude,height,status")


def test_files_hold_every_fix_and_ids_stay_text(cli):
    write("walk.csv", "time,a,b,range", rows(tag="=1+1"))
    found, _ = fixes(cli, LINE + " -o a.csv -o a.json -o a.jsonl")
    assert json.loads(Path("a.json").read_text()) == found
    assert [*map(json.loads, Path("a.jsonl").read_text().splitlines())] == found
    table = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["x"]) for row in table] == [fix["position"][0] for fix in found]
    assert table[0]["id"] == "'=1+1" and cli(LINE + " -o -")[1] == Path("a.csv").read_text()


def test_a_table_with_accents_is_marked_as_utf_8(cli):
    write("walk.csv", "time,a,b,range", rows(1, "Zoë"))
    fixes(cli, LINE + " -o a.csv")
    assert Path("a.csv").read_bytes().startswith("\ufefftime,".encode())
    assert cli(LINE + " -o -")[1].encode() == Path("a.csv").read_bytes()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("track walk.csv", "Give --anchors"),
        ("track walk.csv --anchors anchors.csv", "same ids"),
        ("track ranges.csv --anchors truth.csv", "none is left to track"),
        (LINE + " -o walk.csv", "an input"),
        (LINE + " -o track.dxf", ".jsonl"),
        (LINE + " -o - --json", "standard output"),
        (LINE + " --on reference --float32", "only applies"),
        (LINE + " --image x.bin", "only applies with --on qemu"),
    ],
)
def test_mistakes_are_named(cli, line, said):
    status, out, err = cli(line)
    assert (status, out) == (2, "") and said in err


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda t, a, b, m: (1000 * t, a, b, m), "time_ms"),
        (lambda t, a, b, m: (t % 2, a, b, m), "go backwards"),
        (lambda t, a, b, m: (int(t), a, b, m), "too coarse"),
        (lambda t, a, b, m: (math.nan if b == "00B2" else t, a, b, m), "no time"),
        (lambda t, a, b, m: (t, a, "other" if b == "00B2" else b, m), "Left out 'other'"),
    ],
)
def test_doubtful_logs_are_warned_of(change, said):
    warnings = []
    barymesh.track([change(*row) for row in rows()], FIXED, warn=warnings.append)
    assert len(warnings) == 1 and said in warnings[0]


@pytest.mark.parametrize("bad", [[], [("a", "b", 1.0)], [("soon", "cart", "00A1", 1.0)], 5])
def test_bad_rows_raise_before_any_fix_is_asked_for(bad):
    with pytest.raises(barymesh.InputError):
        barymesh.track(bad, FIXED)


def test_a_node_that_was_surveyed_and_then_moved_is_tracked():
    warnings = []
    found = barymesh.track(rows(), {**FIXED, "cart": truth(0)}, warn=warnings.append)
    assert list(found) == list(barymesh.track(rows(), FIXED)) and "'cart' moves" in warnings[0]


def test_a_node_that_is_never_located_exits_1(cli):
    write("walk.csv", "time,a,b,range", [row for row in rows() if row[2] < "00C"])
    status, out, err = cli(LINE + " --json")
    assert status == 1 and json.loads(out)["status"] == "unlocalizable" and "three fixed" in err


def test_the_reference_tracks_too(cli):
    last = fixes(cli, LINE + " --on reference")[0][-1]
    assert error_m(last) < 0.1 and last != fixes(cli)[0][-1]


def test_the_check_passes_and_a_faulty_filter_fails_it(cli, monkeypatch):
    assert "passed" in fixes(cli, LINE + " --check")[1]
    update = tracker.Tracker.update
    monkeypatch.setattr(
        tracker.Tracker,
        "update",
        lambda self, ms, k, m: update(self, ms, k, m + 0.3 * (k in (0, 3)) - 0.3 * (k in (1, 2))),
    )
    status, out, err = cli(LINE + " --check --json")
    assert status == 1 and "FAILED" in err and len(out.splitlines()) == 30


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda fix: replace(fix, position=None), "only one"),
        (lambda fix: replace(fix, position=(*fix.position[:2], 20)), "bounds up"),
        (lambda fix: replace(fix, error95=barymesh.Bounds(horizontal=9, vertical=9)), "times"),
        (lambda fix: replace(fix, error95=barymesh.Bounds(horizontal=0.01, vertical=0)), "times"),
    ],
)
def test_each_kind_of_fault_is_found(spoil, said):
    comparison = TrackComparison()
    for fix in barymesh.track(rows(), FIXED):
        comparison.add(spoil(fix), fix)
    check = comparison.check()
    assert not check.passed and said in check.disagreements[0]


@pytest.mark.parametrize("on", ["micropython", pytest.param("qemu", marks=needs_chip)])
def test_micropython_gives_the_same_track(on):
    log = rows(2, late_s=1.8e9)
    for there, here in zip(
        barymesh.track(log, FIXED, on=on), barymesh.track(log, FIXED), strict=True
    ):
        assert there.status == here.status
        assert there.position == pytest.approx(here.position, abs=2e-3)
