import math

import pytest

from barymesh.errors import InputError
from barymesh.files import read_points, read_site, site_from
from range_tables import samples_of

ANCHORS = {"0A1F": (0, 0, 2.25), "1E10": (5, -0.5, 2.25), "C3D2": (5, 8, 0.4)}
RANGES = {"0A1F": 3.18, "1E10": 6.51, "C3D2": 12.07}
LES = (
    "0A1F[0.00,0.00,2.25]=3.18 1E10[5.00,-0.50,2.25]=6.51 C3D2[5.00,8.00,0.40]=12.07"
    " le_us=2576 est[2.57,1.98,1.68,90]"
)
LEC = (
    "DIST,3,AN0,0A1F,0.00,0.00,2.25,3.18,AN1,1E10,5.00,-0.50,2.25,6.51,"
    "AN2,C3D2,5.00,8.00,0.40,12.07,POS,2.57,1.98,1.68,90"
)
BANNER = "DWM1001 TWR Real Time Location System\r\n\r\n Help      :  ? or help\r\n\r\ndwm> "
OLD = "AT+RANGE=tid:3,mask:05,seq:9,range:(318,0,1207,0,0,0,0,0),rssi:(-77.9,0,-80.1,0,0,0,0,0)"
NEW = "AT+RANGE=tid:3,mask:81,seq:9,range:(1207,0,0,0,0,0,0,318),ancid:(2,-1,-1,-1,-1,-1,-1,0)"


@pytest.mark.parametrize("line", [LES, LEC])
def test_a_dwm1001_session_is_a_whole_site(saved, line):
    path = saved(f"{BANNER}les\r\ndwm> {line}\r\n\x1b[0m{line}\r\nl{line}\r\ndwm> ", "session.log")
    site = read_site(path, unit="mm")
    assert {(k.a, k.b, k.range_m, k.samples) for k in site.links} == {
        ("tag", id, range_m, 3) for id, range_m in RANGES.items()
    }
    assert site.anchors == read_points(path) == ANCHORS
    (warning,) = site.warnings
    assert "positions from the log" in warning


@pytest.mark.parametrize(
    ("line", "expected"),
    [(LES, RANGES), (LEC, RANGES), (OLD, {"0": 3.18, "2": 12.07}), (NEW, {"0": 3.18, "2": 12.07})],
)
def test_a_line_cut_anywhere_gives_no_wrong_range(saved, line, expected):
    cuts = range(1, len(line))
    damaged = [line[:k] for k in cuts] + [line[k:] for k in cuts] + [line[:k] + line for k in cuts]
    # One cut cannot be seen: just before ancid, which older firmware does not write.
    damaged = [text for text in damaged if "318)" not in text.replace("318),", "")]
    path = saved("\n".join([line, *damaged]))
    assert {(sample.b, sample.range_m) for sample in samples_of(path)} == set(expected.items())
    assert "broken reports" in read_site(path).warnings[-1]


def test_a_part_that_runs_into_another_is_dropped(saved):
    line = "DIST,2,AN0,0A1F,0.00,0.00,2.25,3.18,AN1,1E10,5.00,-0,AN1,1E10,5.00,-0.50,2.25,0.00"
    assert [sample.b for sample in samples_of(saved(line))] == ["0A1F"]


@pytest.mark.parametrize("line", [LES, LEC, NEW])
@pytest.mark.parametrize(
    ("stamp", "time_s"),
    [
        ("10:00:01.250 -> ", 36001.25),
        ("[2023-11-14 22:13:20.500] ", 1700000000.5),
        ("1700000000.5,", 1700000000.5),
        ("[000044.980] ", 44.98),
        ("", math.nan),
    ],
)
def test_a_terminals_time_stamps_are_kept(saved, line, stamp, time_s):
    samples = samples_of(saved(stamp + line))
    assert len(samples) == (2 if line == NEW else 3)
    assert samples[0].time_s == pytest.approx(time_s, abs=1e-5, nan_ok=True)


def test_anchors_that_are_given_replace_the_logs(saved):
    log = saved(LES, "session.log")
    site = read_site(log, saved("id,x,y,z\nDW0A1F,1,1,1\n0x1e10,2,2,2\n"))
    assert site.anchors == {"0A1F": (1, 1, 1), "1E10": (2, 2, 2)}
    assert site_from(log, {"0A1F": (1, 1, 1)}, None).anchors == {"0A1F": (1, 1, 1)}


def test_anchors_that_were_never_set_are_not_taken(saved):
    site = read_site(saved("0A1F[0.00,0.00,0.00]=3.18 1E10[0.00,0.00,0.00]=6.51\n"))
    assert (len(site.links), site.anchors) == (2, {})
    assert "never set" in site.warnings[0]


def test_the_commonest_position_is_taken(saved):
    site = read_site(saved("\n".join([LES.replace("8.00", "0.00"), LES, LES])))
    assert site.anchors == ANCHORS
    assert "several positions for 'C3D2'" in site.warnings[1]


def test_mauwb(saved):
    stale = OLD.replace("mask:05", "mask:01").replace("1207", "999")
    both = OLD.replace("tid:3", "tid:4") + ",ancid:(11,-1,0,-1,-1,-1,-1,-1)"
    log = saved("\r\n".join(["AT+SETRPT=1", "OK", OLD, stale, both]))
    site = read_site(log, saved("A0,1,1,1\n", "anchors.csv"))
    assert {(link.a, link.b): link.range_m for link in site.links} == {
        ("T3", "0"): 3.18,
        ("T3", "2"): 12.07,
        ("T4", "11"): 3.18,
        ("0", "T4"): 12.07,
    }
    assert list(site.anchors) == ["0"]
    with pytest.raises(InputError, match="a MaUWB log has no columns"):
        read_site(log, columns="range=4")


def test_a_report_quoted_in_a_comment_does_not_make_a_log(saved):
    assert read_site(saved(f"# from {LES}\np,q,2\n")).ids == ["p", "q"]
