import re
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest

from barymesh.cli import main, track_outputs
from barymesh.tracking import Recorded
from made_up_fixes import fix, write_walk


@pytest.fixture
def track(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    words = write_walk(0.5)

    def track(line):
        with pytest.raises(SystemExit) as stop:
            main([*words, *line.split()])
        return stop.value.code, capsys.readouterr().err

    return track


def test_the_map_is_on_loopback_and_the_replay_is_written(track):
    code, said = track("--serve 0 --report walk.html")
    assert code == 0
    assert re.fullmatch(r"The live map is at http://127\.0\.0\.1:\d+/\n", said)
    assert '"statuses":{"located":5}' in Path("walk.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(("fixes", "kept"), [(0, "yesterday"), (2, '"statuses":{"located":2}')])
def test_a_track_that_is_stopped_keeps_what_there_is(track, monkeypatch, fixes, kept):
    def interrupted(_):
        yield from map(fix, range(fixes))
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Recorded, "fixes", interrupted)
    Path("walk.html").write_text("yesterday")
    track("--report walk.html")
    assert kept in Path("walk.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--serve more.csv", "Put files before --serve"),
        ("--serve 70000", "is not PORT or HOST:PORT"),
        ("--report walk.csv", "walk.csv"),
        ("--report -", "a file's name"),
        ("--floor-plan plan.png", "only applies with --serve or --report"),
        ("--report r.html --floor-point 1,1=a", "only applies with --floor-plan"),
        ("--report r.html --floor-plan plan.png", "--floor-point twice"),
        ("--serve 0 --floor-plan p.png --floor-point 1,1=a --floor-point 9,9=e", "'e' is neither"),
        ("--mqtt http://127.0.0.1", "should look like"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(track, line, message):
    code, said = track(f"-o track.csv {line}")
    assert (code, message in said) == (2, True)
    assert sorted(path.name for path in Path().iterdir()) == ["anchors.csv", "walk.csv"]


def test_a_log_plays_at_its_own_pace_but_for_long_gaps(monkeypatch):
    clock = SimpleNamespace(now_s=100.0, monotonic=lambda: clock.now_s)
    clock.sleep = lambda seconds: setattr(clock, "now_s", clock.now_s + seconds)
    monkeypatch.setattr(track_outputs, "time", clock)
    shown_s = []
    for _ in track_outputs.in_real_time(map(fix, [7, 7, 8, 10, 9000, 9001])):
        shown_s.append(clock.now_s)
        clock.sleep(0.25)  # the work on each, which must not add up
    assert shown_s == [100, 100.25, 101, 103, 108, 109]
