"""What `locate` shows and explains. How the frames travel makes no difference to that."""

import io
import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from barymesh import files
from barymesh.model.frames import to_geodetic
from barymesh.model.site import Link
from small_networks import TRUTH, site_of, write_site

LOCATE = "locate ranges.csv --anchors anchors.csv "
QUICKLY = LOCATE + "--radio ideal "


def test_ids_stay_text_in_the_terminal(cli):
    write_site(Path(), {name.replace("e", "[red]\x1b[2J"): point for name, point in TRUTH.items()})
    _, out, err = cli(QUICKLY)
    assert "[red]" in out + err and "\x1b" not in out + err


def test_csv_on_a_terminal_holds_no_escape_codes(cli, monkeypatch):
    write_site(Path(), {name.replace("e", "\x1b[2J"): point for name, point in TRUTH.items()})
    assert "\x1b" in cli(QUICKLY + "-o -")[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = cli(QUICKLY + "-o -")[1]
    assert "[2J" in out and "\x1b" not in out


def test_a_long_id_widens_its_own_row_only(cli):
    write_site(Path(), {name.replace("e", "e" * 200): point for name, point in TRUTH.items()})
    assert sum(len(row) > 100 for row in cli(QUICKLY)[1].splitlines()) == 1


@pytest.mark.parametrize("on", ["--radio ideal", "--on reference"])
def test_a_suspect_link_is_named_once_wherever_it_is_shown(cli, on):
    truth = {**TRUTH, "h": (7.0, 2.0, 4.0), "i": (3.0, 6.0, 0.5)}
    links = [
        replace(link, range_m=link.range_m + 2) if (link.a, link.b) == ("e", "f") else link
        for link in site_of(truth).links
    ]
    files.write_ranges(links, "ranges.csv")
    _, out, err = cli(LOCATE + f"{on} -o map.json --report map.html")
    assert (out + err).count("suspect") == 1 and "e - f" in err
    assert "e - f" in json.loads(Path("map.json").read_text())["warnings"][0]
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert verdict.count("<li") == 1 and "reads 2.0 m too long" in verdict


def test_the_page_says_once_why_a_map_is_relative(cli):
    cli("locate ranges.csv --radio ideal --report map.html")
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert verdict.count("<li") == 1 and "no anchor is in use" in verdict


def test_swapped_anchors_reach_the_pages_headline(cli):
    files.write_points({**site_of().anchors, "a": TRUTH["d"], "d": TRUTH["a"]}, "anchors.csv")
    cli(QUICKLY + "--report map.html")
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "but the anchors contradict the ranges" in verdict.partition("<h1>")[2]
    assert verdict.count("Check the anchors") == verdict.count("run again") == 1


def test_a_mistyped_height_is_not_blamed_on_a_lack_of_neighbours(cli):
    write_site(Path(), {**TRUTH, "h": (7.0, 2.0, 4.0), "i": (3.0, 6.0, 0.5)})
    with Path("anchors.csv").open("a") as anchors:
        anchors.write("e,,,25\n")
    assert "any height given" in cli.json(QUICKLY)["nodes"][4]["reason"]


def test_a_piece_that_is_off_the_map_is_explained_once(cli):
    apart = site_of({f"far-{name}": TRUTH[name] for name in "abcde"}, anchors="")
    files.write_ranges(site_of().links + apart.links, "ranges.csv")
    result = cli.json(QUICKLY)
    assert "group of 5" in result["nodes"][-1]["reason"]
    assert (result["frame"], result["warnings"]) == ("anchors", [])


def test_progress_shows_on_a_terminal_only(cli, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    assert cli(QUICKLY)[2] == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert json.loads(cli(QUICKLY + "--json")[1])["nodes"]
    assert "collecting the results" in terminal.getvalue()


def test_output_units_reach_the_tables_and_leave_json_in_metres(cli):
    _, out, err = cli(QUICKLY + "--output-units mm -o map.csv -o map.json")
    assert "x (mm)" in out and out.splitlines()[2].split()[2:5] == ["8000", "500", "400"]
    header, _, b = Path("map.csv").read_text().splitlines()[:3]
    assert header.startswith("id,x_mm,y_mm,z_mm,") and b.startswith("b,8000.0,500.0,400.0,")
    assert json.loads(Path("map.json").read_text())["nodes"][1]["position"] == [8, 0.5, 0.4]
    assert "does not apply to map.json" in err


@pytest.mark.parametrize("name", ["map.shp", "map.DWG", "map.kml", "map.geojson", "map.gpx"])
def test_what_cannot_be_written_is_refused_before_any_work(cli, monkeypatch, name):
    monkeypatch.delattr("barymesh.api.Session.locate")
    status, _, err = cli(LOCATE + f"-o {name}")
    assert status == 2 and ".csv" in err and not Path(name).exists()


def test_anchors_in_degrees_give_tables_in_degrees_which_read_back(cli):
    places = {name: to_geodetic((-33.9, 151.2), point) for name, point in TRUTH.items()}
    rows = [",".join(map(str, (name, *places[name]))) for name in "abcd"]
    Path("anchors.csv").write_text("\n".join(["id,lat,lon,alt", *rows]))
    header, *table = cli(QUICKLY + "--output-units ft -o map.csv")[1].splitlines()
    assert header.split()[2:6] == ["latitude", "longitude", "height", "(ft)"]
    *degrees, height_ft = map(float, table[4].split()[2:5])
    assert degrees == pytest.approx(places["e"][:2], abs=1e-7)
    assert height_ft == pytest.approx(2.5 / 0.3048, abs=0.03)
    site = files.read_site(None, "map.csv")
    *degrees, height_m = to_geodetic(site.globe_origin, site.anchors["e"])
    assert degrees == pytest.approx(places["e"][:2], abs=1e-7)
    assert (height_m, site.warnings) == (pytest.approx(2.5, abs=0.01), [])


def test_one_output_that_fails_does_not_cost_the_others(cli, monkeypatch):
    monkeypatch.setattr(files, "check_writable", lambda *_: None)  # as if the folder went later
    status, out, err = cli(QUICKLY + "-o gone/map.csv -o map.json")
    assert status == 2 and "gone/map.csv" in err
    assert "located" in out and Path("map.json").exists()


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_someone_with_a_tape_measure_hears_nothing_of_boards(cli, method):
    apart = site_of({f"far-{name}": TRUTH[name] for name in "ab"}, anchors="")
    files.write_ranges([*site_of().links, *apart.links, Link("a", "post", 3)], "ranges.csv")
    _, out, err = cli(LOCATE + f"--method {method} --report map.html")
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    said = out + err + verdict.partition("<header>")[2]
    assert "post: " in out
    assert re.findall(r"radio|flash|board|firmware|frames|power|address", said) == []


def test_a_node_that_has_gone_is_called_by_its_name(cli):
    cli(QUICKLY + "--state flash")
    write_site(Path(), {name: point for name, point in TRUTH.items() if name != "f"})
    assert "Gone since the last run: f." in cli(QUICKLY + "--state flash")[2]
