"""Each layout of a table of ranges, in its spellings, and the choice between layouts."""

import itertools
import json
import math
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from barymesh.errors import InputError
from barymesh.files import read_site
from barymesh.files.readers import limits
from barymesh.files.readers.ranges import open_log
from barymesh.files.readers.source import open_source

POINTS = [(0, 0, 0), (4.1, 0, 1), (3, 5.2, 0), (0, 4, 2.3), (2, 2.4, 1)]
SQUARE = [[round(math.dist(p, q), 3) for q in POINTS] for p in POINTS]
PAIRS = list(itertools.combinations(range(len(POINTS)), 2))


def ranges_of(site):
    return {frozenset((link.a, link.b)): link.range_m for link in site.links}


def mesh(ids):
    return pytest.approx({frozenset((ids[i], ids[j])): SQUARE[i][j] for i, j in PAIRS})


def text_of(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def listed(header, row, ids):
    """`row` may use the row's number k, the ends a and b, and the range in m or mm."""
    rows = [
        row.format(k=k, a=ids[i], b=ids[j], m=SQUARE[i][j], mm=round(1000 * SQUARE[i][j]))
        for k, (i, j) in enumerate(PAIRS)
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


LETTERS, NUMBERS, NAMES = "ABCDE", "12345", ("A1", "A2", "B7", "door", "tag")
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
    "cell",
    [
        *("12' 6 1/2\"", "12'-6 1/2\"", "12'6-1/2\"", "12' 6.5\"", "12'6.5", "12' 6 1/2''"),
        *("12\u2032 6\xbd\u2033", "12\u2019 6 \xbd\u201d", '150.5"', "150 1/2 in", '"12\'-6.5"""'),
        *("12ft 6.5in", "12 ft. 6 1/2 in.", "12 feet 6.5 inches", "3 m 82.27 cm", "12.541667'"),
    ],
)
@pytest.mark.parametrize("header", ["", "a,b,range\n", "a,b,Distance (ft-in)\n"])
def test_feet_and_inches_in_one_cell(saved, header, cell):
    site = read_site(saved(f"{header}p,q,{cell}\nq,r,{cell}\n"))
    assert [link.range_m for link in site.links] == pytest.approx([3.8227] * 2)
    assert site.warnings == []


@pytest.mark.parametrize(
    "content",
    [
        "From,To,Distance (ft),Inches\np,q,12,6.5\nq,r,3,\nr,p,,9\n",
        "From,To,Feet,Inches\np,q,12,6 1/2\nq,r,3,0\nr,p,0,9\n",
        "From,To,Distance,in\np,q,12,6.5\nq,r,3,0\nr,p,0,9\n",
        "From,To,dist_ft,dist_in\np,q,12,6.5\nq,r,3,0\nr,p,0,9\n",
        "From,To,dist_ft,note,extra_in\np,q,12,,6.5\nq,r,3,,0\nr,p,0,door,9\n",
        "From,To,Inches,Feet\np,q,6.5,12\nq,r,0,3\nr,p,9,0\n",
        "From,To,ft,in,16ths\np,q,12,6,8\nq,r,3,0,0\nr,p,0,9,\n",
        "From,To,ft,in,Fraction\np,q,12,6,1/2\nq,r,3,0,\nr,p,0,9,\n",
        "From,To,Distance,\n,,ft,in\np,q,12,6.5\nq,r,3,0\nr,p,0,9\n",
        "From,To,m,cm\np,q,3,82.27\nq,r,0,91.44\nr,p,0,22.86\n",
        "p q 12' 6 1/2\"\nq r 3'\nr p 9\"\n",
        "p q 12 ft 6 1/2 in\nq r 3 ft 0 in\nr p 0 ft 9 in\n",
        "From,To,Distance (ft),Distance (in)\np,q,12.541667,150.5\nq,r,3,36\nr,p,0.75,9\n",
    ],
)
def test_feet_and_inches_in_several(saved, content):
    ranges = ranges_of(read_site(saved(content)))
    pairs = map(frozenset, ("pq", "qr", "rp"))
    assert ranges == pytest.approx(dict(zip(pairs, (3.8227, 0.9144, 0.2286), strict=True)))


def test_inches_that_are_unknown_are_not_nought(saved):
    site = read_site(saved("a,b,ft,in\np,q,10,-\nq,r,10,#REF!\n"))
    assert ranges_of(site) == {frozenset("pq"): 3.048}


@pytest.mark.parametrize(
    "content", ["to,range\nq,1\n", "t,b,range\n1,q,1\n2,r,1\n", "a,peer,d\n,q,1\n"]
)
def test_a_list_that_has_lost_its_near_ends_is_refused(saved, content):
    with pytest.raises(InputError):
        read_site(saved(content))


@pytest.mark.parametrize("cell", ["1/2", "6 1/2", "12' 345", "6\" 12'", "3 m 20", "12-6"])
def test_lengths_that_could_mean_two_things_are_refused(saved, cell):
    with pytest.raises(InputError, match=r"line 3: .* is not a number"):
        read_site(saved(f"a,b,range\np,q,1\nq,r,{cell}\n"))


SWEEPS = [(3.11, 4.21, ""), (3.12, 4.22, 5.32), (3.13, "NaN", 5.32), (3.12, 4.23, 5.32)]


def samples_of(path):
    with open_source(path) as source:
        return list(open_log(source, None, {}))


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


RECORDS = [{"from": NAMES[i], "to": NAMES[j], "distance": SQUARE[i][j]} for i, j in PAIRS]
ROWS = [list(record.values()) for record in RECORDS]
BY_ID = {a: {b: d for first, b, d in ROWS if first == a} for a in NAMES[:-1]}
DOCUMENTS = {
    "list": RECORDS,
    "wrapped": {"site": "hall", "nodes": [{"id": id} for id in NAMES], "links": RECORDS},
    "with a unit": {
        "unit": "cm",
        "ranges": [{"src": a, "dst": b, "d": 100 * d} for a, b, d in ROWS],
    },
    "wrapped twice": {"ok": True, "data": {"ranges": RECORDS}},
    "numbers as text": [{"a": a, "b": b, "range_mm": f"{1000 * d:.0f}"} for a, b, d in ROWS],
    "nested": [{"ends": [a, b], "range": {"value": d, "unit": "m"}} for a, b, d in ROWS],
    "rows": ROWS,
    "columns": {key: [record[key] for record in RECORDS] for key in RECORDS[0]},
    "pandas' columns": {key: dict(enumerate(r[key] for r in RECORDS)) for key in RECORDS[0]},
    "pandas' split": {"columns": ["b", "a", "range"], "index": [*range(10)], "data": ROWS},
    "matrix": {"ids": NAMES, "unit": "mm", "matrix": [[1000 * d for d in r] for r in SQUARE]},
    "by id": BY_ID,
    "by id, wrapped": {"distances": BY_ID},
    "by pair": {f"{a}-{b}": d for a, b, d in ROWS},
    "by pair, wrapped": {"ranges": {f"{a}-{b}": d for a, b, d in ROWS}},
    "sweeps": [{"time": 1, "tag": a, "ranges": heard} for a, heard in BY_ID.items()],
    "sweeps as lists": [
        {"tag": a, "links": [{"anchor": b, "dist": d} for b, d in heard.items()]}
        for a, heard in BY_ID.items()
    ],
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("form", DOCUMENTS)
def test_json(saved, form, indent):
    site = read_site(saved(json.dumps(DOCUMENTS[form], indent=indent), "no-extension"))
    assert (set(site.ids), ranges_of(site)) == (set(NAMES), mesh(NAMES))


@pytest.mark.parametrize("form", ["list", "rows", "sweeps"])
def test_json_lines(saved, form):
    text = "".join(json.dumps(record) + "\r\n" for record in DOCUMENTS[form])
    site = read_site(saved(text, "no-extension"))
    assert (ranges_of(site), site.warnings) == (mesh(NAMES), [])


def test_json_lines_as_captured(saved):
    lines = [f"10:00:0{k}.500 -> {json.dumps(record)}" for k, record in enumerate(RECORDS)]
    path = saved("\n".join(['ce": 3.1}', *lines, '{"from": "A1", "to": "A2", "distance": 4']))
    site = read_site(path)
    assert ranges_of(site) == mesh(NAMES)
    assert "skipped 2 broken lines (first on line 1)" in site.warnings[0]
    assert samples_of(path)[1].time_s == 36001.5


def test_a_json_list_is_read_an_item_at_a_time(saved, monkeypatch):
    monkeypatch.setattr(limits, "JSON_CHARACTERS", 100_000)
    text = json.dumps(RECORDS * 300, indent=1)
    assert {link.samples for link in read_site(saved(text)).links} == {300}
    with pytest.raises(InputError, match="line 15002: not valid JSON"):
        read_site(saved(text[:-4] + "\n oops}]"))
    with pytest.raises(InputError, match="over the limit of 100,000 characters"):
        read_site(saved(f'{{"ranges": {text}}}'))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS)[:-1], "the list is not closed"),
        ("[" * 5000, "nested too deeply"),
        (json.dumps([*RECORDS, {"from": "p", "to": "q", "distance": "far"}]), "record 11: 'far'"),
        (json.dumps([*RECORDS, ROWS[0]]), "record 11: a list among objects"),
        ('{"id": 0, "range": [310, 420, 0, 0]}', "cannot tell"),
        (json.dumps([{k: 1} for k in range(11_000)]), "too many different keys"),
    ],
    ids=lambda value: value[:20],
)
def test_json_that_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_site(saved(content, "ranges.json"))


TWO_RANGES = "Seq,Src,Peer,Raw_mm,Smoothed (cm)\n1,7,8,1500,160\n2,8,9,2500,260\n3,7,9,3500,360\n"


@pytest.mark.parametrize(
    ("content", "first", "second"),
    [
        (TWO_RANGES, "range='Raw_mm'", "range='Smoothed (cm)'"),
        ("a,b,dist_raw,dist_kf\np,q,1.5,1.6\n", "range='dist_raw'", "range='dist_kf'"),
        ("from,to,Tape,Laser\np,q,1.5,1.6\n", "range='Tape'", "range='Laser'"),
        ("a,b,Tape_ft,Laser_m\np,q,10,3.06\n", "range='Tape_ft'", "range='Laser_m'"),
        ("hall,near,far,range\nH,p,q,1.5\n", "a='hall', b='near'", "a='hall', b='far'"),
        ("time,near,far,wert\n0,7,8,15\n1,7,9,25\n", "range=*", "range='wert'"),
    ],
)
def test_two_plausible_readings_are_both_named_and_either_can_be_chosen(
    saved, content, first, second
):
    with pytest.raises(InputError, match=r"line 1: .* --columns") as refusal:
        read_site(saved(content))
    readings = re.search(r"read as (.*) or as (.*)\. Say", str(refusal.value)).groups()
    assert (first in readings[0], second in readings[1]) == (True, True)
    one, other = (read_site(saved(content), columns=k.partition(" (a col")[0]) for k in readings)
    assert one.links != other.links


@pytest.mark.parametrize(
    "columns",
    ["a=Src,b=Peer,range=Smoothed (cm)", "range=smoothed", "a=2,b=3,range=5", {"range": 5}],
)
def test_chosen_columns(saved, columns):
    site = read_site(saved("Survey of May\n" + TWO_RANGES), columns=columns)
    assert ranges_of(site) == {frozenset("78"): 1.6, frozenset("89"): 2.6, frozenset("79"): 3.6}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("range=Tape", "'Tape' as range, but no column has that name. The columns are 'Seq'"),
        ("a=Src,b=Src", "one column twice"),
        ("colour=Src", "cannot take 'colour=Src'"),
        ("Src,Peer", "cannot take 'Src,Peer'"),
        ("pair=Src,a=Peer", "either pair"),
        ("x=Src", "needs a file of anchors"),
    ],
)
def test_a_choice_that_cannot_be_followed(saved, columns, message):
    with pytest.raises(InputError, match=message):
        read_site(saved(TWO_RANGES), columns=columns)


@given(st.permutations(["from", "to", "dist_mm", "time", "rssi", "", "note"]), st.integers(0, 2))
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_the_order_of_named_columns_does_not_matter(saved, titles, spelling):
    ids = (NAMES, NUMBERS, LETTERS)[spelling]
    cells = {"from": "{a}", "to": "{b}", "dist_mm": "{mm}", "rssi": "-80", "note": "ok"}
    text = listed(",".join(titles), ",".join(cells.get(title, "{k}") for title in titles), ids)
    assert ranges_of(read_site(saved(text))) == mesh(ids)
