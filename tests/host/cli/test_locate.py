import io
import json
import os
import socket
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
import serial

from barymesh import files, reference
from barymesh.api import Session
from barymesh.cli import barymesh, main
from barymesh.cli.locate import command
from checkout import ROOT
from small_networks import TRUTH, site_of, write_site

LOCATE = "locate ranges.csv --anchors anchors.csv "


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds a small site: (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    write_site(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code or 0, *capsys.readouterr()

    return run


def document(run, line):
    status, out, _ = run(line + " --json")
    assert status == 0
    return json.loads(out)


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
def test_json_has_every_node_and_says_where_it_ran(run, flags, source, radio):
    result = document(run, LOCATE + "--check --truth truth.csv " + flags)
    assert (result["format"], result["source"], result["radio"]) == (1, source, radio)
    assert {node["id"]: node["position"] for node in result["nodes"]} == {
        name: pytest.approx(point, abs=0.01) for name, point in TRUTH.items()
    }
    assert result["check"]["passed"] and result["score"]["max_error"] < 0.01


def test_the_table_gives_reasons_and_the_seed_and_files_are_written(run):
    status, out, _ = run(LOCATE + "--fail g@3 --seed 7 -o map.csv -o map.json --report map.html")
    assert status == 0
    assert ["e", "located", "6.000", "6.000", "2.500"] in [
        row.split()[:5] for row in out.split("\n")
    ]
    assert "g: It went silent" in out and "2 of 3 free nodes located" in out and "seed 7" in out
    assert files.read_points("map.csv")["f"] == pytest.approx(TRUTH["f"], abs=0.01)
    assert json.loads(Path("map.json").read_text())["nodes"][6]["status"] == "unreachable"
    assert Path("map.html").stat().st_size > 10_000


def test_nothing_located_exits_1_and_still_prints(run):
    Path("ranges.csv").write_text("a,b,range\na,x,3\n")
    status, out, _ = run(LOCATE + "--json")
    statuses = {node["id"]: node["status"] for node in json.loads(out)["nodes"]}
    assert (status, statuses["x"], len(statuses)) == (1, "unlocalizable", 5)


def test_a_failed_check_exits_1(run, monkeypatch):
    def against_another_site(result, site, options, compare=reference.compare):
        return compare(result, site_of({**TRUTH, "e": (7, 6, 2.5)}), options)

    monkeypatch.setattr(reference, "compare", against_another_site)
    status, out, _ = run(LOCATE + "--check")
    assert status == 1 and "FAILED" in out


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("locate", 2, "no ranges"),
        ("locate absent.csv", 2, "absent.csv"),
        ("locate - --anchors -", 2, "only once"),
        (LOCATE + "-o ranges.csv", 2, "ranges.csv"),
        (LOCATE + "-o map.csv --report ./map.csv", 2, "same file"),
        (LOCATE + "-o - --json", 2, "standard output"),
        (LOCATE + "--loss nan", 2, "not a number"),
        (LOCATE + "--fail nobody@3", 2, "nobody"),
        (LOCATE + "--fail e", 2, "@"),
        (LOCATE + "--radio ideal --loss 0.1", 2, "ideal"),
        (LOCATE + "--heap 96k", 2, "--heap only applies"),
        (LOCATE + "--save-ranges r.csv", 2, "--save-ranges only applies"),
        (LOCATE + "-p absent --loss 0.1", 2, "--loss only applies"),
        (LOCATE + "-p absent --project absent.toml", 2, "no project file"),
        (LOCATE + "-p absent", 3, "cannot open absent: there is no such port"),
        (LOCATE + "--report truth.csv", 2, "Use .html"),
        (LOCATE + "-o map.html", 2, "--report writes"),
        (LOCATE + "-o map.png", 2, "cannot be written as .png"),
        ("locate --truth truth.csv --ranging rssi --save-ranges r.json", 2, "Use .csv"),
        ("locate ranges.csv anchors.csv", 2, "--anchors 'anchors.csv'"),
        ("demo --report ranges.csv", 2, "Use .html"),
        ("plan truth.csv --radius 9 -o - --json", 2, "standard output"),
        ("plan truth.csv --radius 9 -o best.json", 2, "Use .csv"),
        ("plan truth.csv --radius 9 --anchor-count 7", 2, "leaves none"),
        ("emulate 2 --loss nan", 2, "not a number"),
        ("generate -o .", 2, "--force"),
        ("generate --radius 0.001", 2, "--radius"),
        ("generate --nodes 10000", 2, "links"),
    ],
)
def test_mistakes_get_a_message_and_change_nothing(run, line, status, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = run(line)
    assert (code, out) == (status, "")
    assert words in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_ids_stay_text_in_the_terminal(run):
    write_site(Path(), {name.replace("e", "[red]\x1b[2J"): point for name, point in TRUTH.items()})
    _, out, err = run(LOCATE)
    assert "[red]" in out + err and "\x1b" not in out + err


def test_csv_on_a_terminal_holds_no_escape_codes(run, monkeypatch):
    write_site(Path(), {name.replace("e", "\x1b[2J"): point for name, point in TRUTH.items()})
    assert "\x1b" in run(LOCATE + "-o -")[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = run(LOCATE + "-o -")[1]
    assert "[2J" in out and "\x1b" not in out


def test_a_long_id_widens_its_own_row_only(run):
    write_site(Path(), {name.replace("e", "e" * 200): point for name, point in TRUTH.items()})
    assert sum(len(row) > 100 for row in run(LOCATE)[1].splitlines()) == 1


@pytest.mark.parametrize("on", ["sim", "reference"])
def test_a_suspect_link_is_named_once_wherever_it_is_shown(run, on):
    truth = {**TRUTH, "h": (7.0, 2.0, 4.0), "i": (3.0, 6.0, 0.5)}
    links = [
        replace(link, range_m=link.range_m + 2) if (link.a, link.b) == ("e", "f") else link
        for link in site_of(truth).links
    ]
    files.write_ranges(links, "ranges.csv")
    _, out, err = run(LOCATE + f"--on {on} -o map.json --report map.html")
    assert (out + err).count("suspect") == 1 and "e - f" in err
    assert "e - f" in json.loads(Path("map.json").read_text())["warnings"][0]
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert verdict.count("<li") == 1 and "reads 2.0 m too long" in verdict


def test_the_page_says_once_why_a_map_is_relative(run):
    run("locate ranges.csv --report map.html")
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert verdict.count("<li") == 1 and "no anchor is in use" in verdict


def test_swapped_anchors_reach_the_pages_headline(run):
    files.write_points({**site_of().anchors, "a": TRUTH["d"], "d": TRUTH["a"]}, "anchors.csv")
    run(LOCATE + "--report map.html")
    verdict = Path("map.html").read_text(encoding="utf-8").partition("</header>")[0]
    assert "but the anchors contradict the ranges" in verdict.partition("<h1>")[2]
    assert verdict.count("Check the anchors") == verdict.count("run again") == 1


def test_a_mistyped_height_is_not_blamed_on_a_lack_of_neighbours(run):
    write_site(Path(), {**TRUTH, "h": (7.0, 2.0, 4.0), "i": (3.0, 6.0, 0.5)})
    with Path("anchors.csv").open("a") as anchors:
        anchors.write("e,,,25\n")
    assert "any height given" in document(run, LOCATE)["nodes"][4]["reason"]


def test_a_piece_that_is_off_the_map_is_explained_once(run):
    apart = site_of({f"far-{name}": TRUTH[name] for name in "abcde"}, anchors="")
    files.write_ranges(site_of().links + apart.links, "ranges.csv")
    result = document(run, LOCATE)
    assert "group of 5" in result["nodes"][-1]["reason"]
    assert (result["frame"], result["warnings"]) == ("anchors", [])


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("locate ranges.csv --anchors truth.csv", 1, "Every node is an anchor"),
        (LOCATE + "--fail e@9999", 0, "e did not fail"),
        (LOCATE + "--on reference --check", 0, "with itself"),
    ],
)
def test_a_run_that_shows_nothing_says_so(run, line, status, words):
    code, out, err = run(line)
    assert code == status and words in out + err


def test_the_papers_method_warns_before_a_long_run(run, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Session, "locate", interrupt)
    assert "hours" not in run(LOCATE + "--method paper")[2]
    run("generate --nodes 120 --radius 3 -o big")
    status, _, err = run("locate big/ranges.csv --method paper")
    assert status == 130 and "hours on 120 nodes" in err
    assert "hours" not in run("locate big/ranges.csv --method paper --on reference")[2]


@pytest.mark.skipif(os.name != "posix", reason="needs a pty")
def test_a_port_that_is_in_use_says_so(run):
    far, near = os.openpty()
    with open(far), open(near), serial.Serial(os.ttyname(near), exclusive=True) as taken:
        status, _, err = run(LOCATE + f"-p {taken.port}")
    assert status == 3 and "another program has it" in err


def test_progress_shows_on_a_terminal_only(run, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    assert run(LOCATE)[2] == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert json.loads(run(LOCATE + "--json")[1])["nodes"]
    assert "collecting the results" in terminal.getvalue()


def test_a_second_run_from_stored_state_is_shorter(run):
    cold, warm, fresh = (
        document(run, LOCATE + "--state flash " + flag)["stats"]["rounds"]
        for flag in ("", "", "--fresh")
    )
    assert warm < cold == fresh


def test_measured_ranges_can_be_replayed(run):
    flags = "--truth truth.csv --ranging dw1000 --save-ranges measured.csv"
    measured = document(run, "locate --anchors anchors.csv " + flags)
    replayed = document(run, "locate measured.csv --anchors anchors.csv")
    assert len(measured["links"]) == 21
    assert {node["id"]: node["position"] for node in replayed["nodes"]} == {
        node["id"]: pytest.approx(node["position"], abs=0.01) for node in measured["nodes"]
    }


def test_a_watch_prints_each_change_and_outlives_a_bad_file(run, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    events = [
        lambda: None,
        lambda: Path("ranges.csv").write_text(""),
        lambda: write_site(Path(), {**TRUTH, "e": (7.0, 6.0, 2.5)}),
        interrupt,
    ]
    monkeypatch.setattr(time, "sleep", lambda seconds: events.pop(0)())
    status, out, err = run(LOCATE + "--watch -o map.csv")
    lines = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert [line["id"] for line in lines] == [*TRUTH, "e"]
    assert lines[-1]["position"] == pytest.approx([7, 6, 2.5], abs=0.01)
    assert files.read_points("map.csv")["e"] == pytest.approx((7, 6, 2.5), abs=0.01)
    assert "last good input" in err and "stopped watching" in err


def test_generated_files_locate(run):
    assert run("generate --nodes 9 --box 8 8 5 --radius 20 -o shed")[0] == 0
    result = document(
        run, "locate shed/ranges.csv --anchors shed/anchors.csv --truth shed/truth.csv"
    )
    assert len(result["links"]) == 36 and result["score"]["max_error"] < 0.01


def test_the_demo_locates_its_room_and_writes_a_map(run):
    status, out, _ = run("demo")
    assert status == 0 and "Against the truth" in out
    assert Path("barymesh-demo.html").exists()


def test_help_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-c", "from barymesh.cli import main; main(['-h'])"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "click" in imported and not imported & {"numpy", "rich", "serial", "barynode"}


def test_no_commands_summary_is_cut_short(run):
    assert "..." not in run("--help")[1].partition("Commands:")[2]


@pytest.mark.parametrize("name", barymesh.list_commands(None))
def test_every_commands_help_has_an_example(run, name):
    status, out, _ = run(f"{name} --help")
    assert status == 0 and f"barymesh {name}" in out.partition("Example")[2]


def test_the_manual_lists_every_option():
    page = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    options = [parameter.opts for parameter in command.params[1:]]
    assert [names for names in options if not any(f"`{name}" in page for name in names)] == []


def test_a_broker_is_tried_before_the_survey(run):
    pytest.importorskip("paho.mqtt")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        status, out, err = run(LOCATE + f"--mqtt mqtt://127.0.0.1:{unanswered.getsockname()[1]}")
    assert (status, out) == (3, "") and "127.0.0.1" in err
