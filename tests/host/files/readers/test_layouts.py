"""Each layout of a table of ranges, in its spellings."""

import re

import pytest

from barymesh.errors import InputError
from barymesh.files import read_site
from range_tables import LETTERS, NAMES, NUMBERS, SQUARE, listed, mesh, ranges_of, samples_of


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


LABELLED = [[id, *row] for id, row in zip(LETTERS, SQUARE, strict=True)]
MATRICES = {
    "empty corner": ([["", *LETTERS], *LABELLED], LETTERS),
    "named corner": ([["from/to", *LETTERS], *LABELLED], LETTERS),
    "row numbers": ([["", "id", *LETTERS], *([k, *r] for k, r in enumerate(LABELLED))], LETTERS),
    "ids on top": ([[*LETTERS], *SQUARE], LETTERS),
    "ids at the side": (LABELLED, LETTERS),
    "ids on top and row numbers": (
        [["", *LETTERS], *([k, *row] for k, row in enumerate(SQUARE))],
        LETTERS,
    ),
    "pandas' numbers": ([["", *range(5)], *([k, *r] for k, r in enumerate(SQUARE))], "01234"),
    "numbers on top": ([[*range(5)], *SQUARE], "01234"),
    "bare": (SQUARE, NUMBERS),
    "bare under a title": ([["Distances"], *SQUARE], NUMBERS),
    "as numpy saves it": ([[f"{d:.18e}" for d in row] for row in SQUARE], NUMBERS),
    "blank diagonal": ([[d or "" for d in row] for row in SQUARE], NUMBERS),
    "nan diagonal": ([[d or "nan" for d in row] for row in SQUARE], NUMBERS),
    "first cell blank": ([["", *SQUARE[0][1:]], *SQUARE[1:]], NUMBERS),
    "separator at the end": ([[*row, ""] for row in SQUARE], NUMBERS),
    "upper half": ([[""] * k + row[k:] for k, row in enumerate(SQUARE)], NUMBERS),
    "upper half alone": ([[""] * (k + 1) + r[k + 1 :] for k, r in enumerate(SQUARE)], NUMBERS),
    "lower half": ([row[: k + 1] for k, row in enumerate(SQUARE)], NUMBERS),
    "lower half alone": ([row[:k] for k, row in enumerate(SQUARE)], NUMBERS),
    "lower half padded": ([row[:k] + [""] * (5 - k) for k, row in enumerate(SQUARE)], NUMBERS),
}


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("form", MATRICES)
def test_matrices(saved, form, separator):
    rows, ids = MATRICES[form]
    text = text_of(rows, separator)
    site = read_site(saved(text.replace(".", ",") if separator == ";" else text))
    assert (site.ids, ranges_of(site)) == (list(ids), mesh(ids))
    assert len(site.warnings) == ("corner" not in form and form != "pandas' numbers")


@pytest.mark.parametrize("form", ["bare", "as numpy saves it", "upper half", "lower half"])
def test_bare_matrices_in_spaces(saved, form):
    site = read_site(saved(text_of(MATRICES[form][0], " ")))
    assert ranges_of(site) == mesh(NUMBERS)
    assert "a matrix of the nodes 1 to 5" in site.warnings[0]


@pytest.mark.parametrize("half", [False, True])
def test_a_bare_matrix_longer_than_the_rows_that_are_judged(saved, half):
    rows = [[abs(i - j) / 4 for j in range(i + 1 if half else 210)] for i in range(210)]
    site = read_site(saved(text_of(rows)))
    assert (len(site.ids), ranges_of(site)[frozenset(("2", "210"))]) == (210, 52)
    if not half:
        with pytest.raises(InputError, match="line 205: the matrix is not square"):
            read_site(saved(text_of(rows[:204] + rows[205:])))


@pytest.mark.parametrize("ids", [NAMES, NUMBERS, LETTERS], ids=["names", "numbers", "letters"])
@pytest.mark.parametrize(
    ("header", "row", "left_out"),
    [
        (",a,b,range", "{k},{a},{b},{m}", "column 1"),
        (",near,far,distance", "{k},{a},{b},{m}", "column 1"),
        (",von,nach,Wert", "{k},{a},{b},{m}", "column 1"),
        ("Unnamed: 0,near,far,distance", "{k},{a},{b},{m}", "'Unnamed: 0'"),
        (",Unnamed: 0,near,far,dist", "{k},{k},{a},{b},{m}", "column 1, 'Unnamed: 0'"),
        ("Shot,near,far,distance", "{k},{a},{b},{m}", "'Shot'"),
        ("#,near,far,distance", "{k},{a},{b},{m}", "'#'"),
        (",0,1,2", "{k},{a},{b},{m}", "column 1"),
        ('"","V1","V2","V3"', '"{k}",{a},{b},{m}', "column 1"),
        ("near far distance", "{k} {a} {b} {m}", "column 1"),
        ("", "{a}-{b}: {m}", None),
        ("", "{a}-{b} = {m} m", "column 2"),
        ("V1,V2,V3", "{a},{b},{m}", None),
        ("", "{k},{a},{b},{m}", "column 1"),
        ("", "{k}.5,{a},{b},{m}", None),
        ("", "2025-03-01 10:00:0{k},{a},{b},{m}", None),
        ("", "{a} -> {b} {m}", "column 2"),
        ("a,b,range,rssi,note", "{a},{b},{m},-80,ok", "'rssi', 'note'"),
        ("a,b,range,distance", "{a},{b},{m},9", "'distance'"),
        ("a,b,dist_m,dist_mm", "{a},{b},{m},{mm}", "'dist_mm'"),
        ("Seq,Src,Peer,Raw_mm", "{k},{a},{b},{mm}", "'Seq'"),
        ("Seq,a,b,range", "#N/A,{a},{b},{m}", "'Seq'"),
        ("from,to,metres", "{a},{b},{m}", None),
        ("from,to,distance,unit", "{a},{b},{mm},mm", None),
        ("", "{a} {b} {mm} mm", None),
        ("pair,distance", "{a}-{b},{m}", None),
        ("Link;Range (mm)", "{a} -> {b};{mm}", None),
        ("pair\tdistance", "{a} - {b}\t{m}", None),
        ("time,edge,d", "{k},{a}_{b},{m}", None),
        ("Messung,Strecke,Wert", "{k},{a}-{b},{m}", "'Messung'"),
        ("Strecke,Wert", "{a}/{b},{m}", None),
        (",pair,distance", "{k},\"('{a}', '{b}')\",{m}", "column 1"),
        ("", "{a}-{b},{m}", None),
        ("", "{a}-{b} {m}", None),
        ("", "{a}\u2013{b};{m}", None),
        ("", "{a} to {b}\t{m}", None),
        ("", "{k},{a}-{b},{m}", "column 1"),
    ],
)
def test_lists(saved, header, row, left_out, ids):
    site = read_site(saved(listed(header, row, ids)))
    assert (set(site.ids), ranges_of(site)) == (set(ids), mesh(ids))
    assert re.findall(r"without (.*)\. If", "\n".join(site.warnings)) == [left_out] * bool(left_out)


@pytest.mark.parametrize("header", ["", "i,j,r", "near,far,distance", "source,target,weight"])
def test_ids_that_look_like_lengths(saved, header):
    ids = ("1.1", "1.2", "2.1", "2.2", "3.1")
    assert ranges_of(read_site(saved(listed(header, "{a},{b},{m}", ids)))) == mesh(ids)
    rows = [["", *ids], *([id, *row] for id, row in zip(ids, SQUARE, strict=True))]
    assert ranges_of(read_site(saved(text_of(rows)))) == mesh(ids)


def test_pandas_numbers_for_the_columns_are_no_link(saved):
    assert ranges_of(read_site(saved(listed("0,1,2", "{a},{b},{m}", NAMES)))) == mesh(NAMES)
    assert len(read_site(saved("0,1,2\n1,2,3\n")).links) == 2


@pytest.mark.parametrize("row", ["{a}-{b},{m}", "{a} - {b},{m}", "{a}>{b},{m}", "{a},{b},{m}"])
def test_ids_that_hold_hyphens(saved, row):
    ids = [f"uwb-{k}" for k in range(5)]
    assert ranges_of(read_site(saved(listed("", row, ids)))) == mesh(ids)


def test_a_pair_that_splits_in_two_ways_is_refused(saved):
    with pytest.raises(InputError, match="line 4: cannot tell the two ids in 'p-q-r' apart"):
        read_site(saved("pair,range\np-q,1\nq-r,2\np-q-r,3\n"))


@pytest.mark.parametrize(
    "content", ["to,range\nq,1\n", "t,b,range\n1,q,1\n2,r,1\n", "a,peer,d\n,q,1\n"]
)
def test_a_list_that_has_lost_its_near_ends_is_refused(saved, content):
    with pytest.raises(InputError):
        read_site(saved(content))


SWEEPS = [(3.11, 4.21, ""), (3.12, 4.22, 5.32), (3.13, "NaN", 5.32), (3.12, 4.23, 5.32)]


@pytest.mark.parametrize(
    ("header", "lead", "ids"),
    [
        ("time,A1,A2,A3", "{k}.5,", "A1 A2 A3"),
        ("t,A,B,D", "{k}.5,", "A B D"),
        ("Timestamp,door,north,east", "2025-03-01T10:00:0{k}Z,", "door north east"),
        ("time_ms,1,2,3", "{k}00,", "1 2 3"),
        ("time,12DB,S1,0x1F", "{k},", "12DB S1 0x1F"),
        ("time,dist_A1,dist_A2,dist_A3", "{k},", "A1 A2 A3"),
        ("time,Range to A1 (m),A2 range [m],range_A3_m", "{k},", "A1 A2 A3"),
        ("time,anchor1,anchor2,anchor3", "{k},", "anchor1 anchor2 anchor3"),
        ("time,tag,A1,A2,A3", "{k},tag,", "A1 A2 A3"),
        ("time,x,y,rssi_A1,A1,A2,A3", "{k},1.5,2.5,-80,", "A1 A2 A3"),
        (",time,A1,A2,A3", "{k},{k}.5,", "A1 A2 A3"),
        (",A1,A2,A3", "{k},", "A1 A2 A3"),
        (",A1,A2,A3", "{k}.5,", "A1 A2 A3"),
        ("Zeit,A1,A2,A3", "{k}.5,", "A1 A2 A3"),
        ("seq,A1,A2,A3", "{k},", "A1 A2 A3"),
        ("# time,A1,A2,A3", "{k},", "A1 A2 A3"),
        ("A1,A2,A3", "", "A1 A2 A3"),
    ],
)
def test_wide_logs(saved, header, lead, ids):
    rows = [lead.format(k=k) + ",".join(map(str, row)) for k, row in enumerate(SWEEPS)]
    site = read_site(saved("\n".join([header, *rows])))
    ends = [frozenset(("tag", id)) for id in ids.split()]
    assert ranges_of(site) == dict(zip(ends, (3.12, 4.22, 5.32), strict=True))
    assert "range=*" in site.warnings[0]


def test_a_wide_log_in_millimetres_of_two_tags(saved):
    log = "time,tag_id,A (mm),B (mm),C (mm),D (mm)\n0,7,1000,2000,3000,4000\n0,8,5000,-1,0,\n"
    assert [sample[1:4] for sample in samples_of(saved(log))] == [
        *(("7", id, k + 1) for k, id in enumerate("ABCD")),
        ("8", "A", 5),
    ]


def test_tags_against_anchors_as_pandas_prints_them(saved):
    samples = samples_of(saved("     A1   A2\nT1  1.5  2.5\nT2  3.5  NaN\n"))
    assert [k[1:4] for k in samples] == [("T1", "A1", 1.5), ("T1", "A2", 2.5), ("T2", "A1", 3.5)]


def test_a_column_for_each_pair(saved):
    site = read_site(saved("time,p-q,p-r,q-r\n0,1.5,2.5,3.5\n"))
    assert ranges_of(site) == {frozenset("pq"): 1.5, frozenset("pr"): 2.5, frozenset("qr"): 3.5}


@pytest.mark.parametrize("header", ["time,anchor,distance\n", ""])
def test_a_list_of_one_nodes_ranges(saved, header):
    samples = samples_of(saved(header + "0.1,A1,3.5\n0.2,A2,4.5\n"))
    assert [sample[:4] for sample in samples] == [(0.1, "tag", "A1", 3.5), (0.2, "tag", "A2", 4.5)]


@pytest.mark.parametrize(
    ("title", "cells", "first_s"),
    [
        ("time", "10 11,5", 10),
        ("t (ms)", "10000 11500", 10),
        ("millis", "10000 11500", 10),
        ("timestamp", "1700000000000 1700000001500", 1.7e9),
        ("%time", "1700000000000000000 1700000001500000000", 1.7e9),
        ("time", "2023-11-14T22:13:20Z 2023-11-14T23:13:21.5+01:00", 1.7e9),
        ("time", "23:59:59 00:00:00.5", 86399),
        ("time", "01/02/2024_12:59:59_PM 01/02/2024_1:00:00.5_PM", 46799),
    ],
)
def test_each_sample_keeps_its_time(saved, title, cells, first_s):
    rows = [f"{cell.replace('_', ' ')};p;q;2" for cell in cells.split()]
    samples = samples_of(saved("\n".join([f"{title};a;b;range", *rows])))
    assert [k.time_s for k in samples] == pytest.approx([first_s, first_s + 1.5], abs=1e-5)
