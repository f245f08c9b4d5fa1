import io
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from barymesh.errors import InputError
from barymesh.files import read_site
from barymesh.files.readers import limits
from barymesh.model.site import Link

CLEAN = "a,b,range\nn1,Küche,1.5\nn1,007,2.25\nKüche,007,3.125\n"
ROWS = CLEAN.partition("\n")[2]
EXPECTED = {("Küche", "n1"): 1.5, ("007", "n1"): 2.25, ("007", "Küche"): 3.125}

SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308", 1),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": ROWS.replace(",", "  ").replace(".", ","),
    "aligning tabs": CLEAN.replace("n1,", "n1\t\t").replace(",", "\t"),
    "quoted decimal commas": 'a,b,range\nn1,Küche,"1,5"\nn1,007,"2,25"\nKüche,007,"3,125"\n',
    "stray spaces": CLEAN.replace(",", " , "),
    "title": "Hall 3, east wing\nMeasured 12 May\n\n" + CLEAN,
    "dated title": "Exported,2024\nDistance from A to B\n" + CLEAN,
    "title over spaces": "Distance from A to B in hall 3\n" + CLEAN.replace(",", " "),
    "comments": "# it's \"new\n" + CLEAN + "#n1,007,9\n\n,,\n// end\n",
    "remark after a value": CLEAN.replace("1.5", "1.5  # through the door"),
    "commented header": "# range b a\n1.5 n1 Küche\n2.25 n1 007\n3.125 Küche 007\n",
    "excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "markdown": "|a|b|range|\n|-|-|-|\n"
    + "".join(f"|{r}|\n" for r in ROWS.split()).replace(",", "|"),
    "no header": ROWS,
    "title and no header": "Hall\n" + ROWS,
    "joined logs": CLEAN + "\ufeff" + CLEAN,
    "joined logs with stray spaces": (CLEAN + CLEAN).replace("\n", " \n"),
    "total": CLEAN + "Total,,6.875\n",
    "colour codes": CLEAN.replace("n1", "\x1b[32mn1\x1b[0m"),
    "any order": "t,Distance,TO,From\n1,1.5,n1,Küche\n2,2.25,n1,007\n3,3.125,Küche,007\n",
    "numbered ends": "Node 1,Node 2,mean range\n" + ROWS,
    "unknown ends": "von,nach,distance\n" + ROWS,
    "unit in the name": "src,dst,dist_mm\nn1,Küche,1500\nn1,007,2250\nKüche,007,3125\n",
    "unit after a space": "a b range (cm)\nn1 Küche 150\nn1 007 225\nKüche 007 312.5\n",
    "row of units": "a,b,range\n,,[cm]\nn1,Küche,150\nn1,007,225\nKüche,007,312.5\n",
    "unit in a comment": "# unit: cm\nn1,Küche,150\nn1,007,225\nKüche,007,312.5\n",
    "unit in the cells": "a,b,range\nn1,Küche,1.5 m\nn1,007,225cm\nKüche,007,3125 mm\n",
    "thousands": "a;b;range_mm\nn1;Küche;1.500\nn1;007;2 250\nKüche;007;3.125,0\n",
    "matrix": ",n1,Küche,007\nn1,0,1.5,2.25\nKüche,1.5,0,3.125\n007,2.25,3.125,0\n",
    "matrix in capitals": "Hall,2024\n,N1,KÜCHE,007\nn1,0,1.5,2.25\nKüche,,0,3.125\n007,,,0\n",
    "matrix from the right": "007,Küche,n1,\n2.25,1.5,0,n1\n3.125,0,,Küche\n0,,,007\n",
    "upper half": "Hall\nid;n1;Küche;007\nn1;-;1,5;2,25\nKüche;;-;3,125\n007;;;-\n",
    "lower half": "cm,n1,Küche,007\nn1\nKüche,150\n007,225,312.5\n",
    "upper half in spaces": "n1 Küche 007\nn1 0 1.5 2.25\nKüche 0 3.125\n007 0\n",
    "lower half in spaces": "n1 Küche 007\nn1 0\nKüche 1.5 0\n007 2.25 3.125 0\n",
}


def ranges_of(site):
    return {tuple(sorted((link.a, link.b))): link.range_m for link in site.links}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_file(saved, form):
    site = read_site(saved(SAME[form]))
    assert ranges_of(site) == pytest.approx(EXPECTED)
    assert sorted(site.ids) == ["007", "Küche", "n1"]
    assert site.warnings == []


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        (CLEAN.encode("cp1252"), "line 2: not UTF-8"),
        ("von,nach,Entfernung\n" + ROWS, "a='von', b='nach', range='Entfernung'."),
        (ROWS.replace("\n", ",-80\n"), "range=3, without column 4"),
        (CLEAN + "n1", "1 incomplete row (on line 5)"),
        (CLEAN + "n1,n1,4\n", "1 self-range"),
        (CLEAN + "n1,007,-4500\nn1,007,1e30\n", "2 impossible ranges (first on line 5)"),
        (CLEAN + "".join(f"n1,007,{x}\n" for x in ("-1", "0", "NaN", "", "#N/A")), "5 missed"),
    ],
)
def test_what_is_assumed_or_skipped_is_said(saved, content, remark):
    site = read_site(saved(content))
    assert ranges_of(site) == EXPECTED
    (warning,) = site.warnings
    assert remark in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b,range\n", "no rows of data"),
        ("a,b,range\np,q,-1\n", "every reading is missed"),
        (CLEAN + "n1,007,about 2\n", "line 5: 'about 2' is not a number"),
        ("p,q,about 2\n" + ROWS, "line 1: 'about 2' is not a number"),
        (CLEAN + "n1,007,1_5\n", "line 5: '1_5' is not a number"),
        (CLEAN + "n1,,2\n", "line 5: an id is missing"),
        ("a,b,range\np,q,1,5\n", "line 2: 4 cells where 3"),
        ("p,q,1,5\nq,r,2,25\n", "line 1: 4 columns and no header"),
        ("1,2,3500,80.5\n1,3,4500,70.5\n2,3,2500,60.5\n", "no header"),
        ("a;b;range\np;q;2,5\np;r;1.234\n", "line 3: '1.234' could be 1234 or 1.2340"),
        ("a\tb\trange_mm\np\tq\t1,234\n", "line 2: '1,234' could be"),
        ('a,b,range,note\np,q,1,"door\np,r,2,\nq,r,3,\n', "line 2: a quotation mark"),
        ("a,b,rssi\np,q,60\n", "line 1: cannot tell"),
        ("a,b,range_ns\np,q,60\n", "line 1: cannot tell"),
        ("a,b,range,range\np,q,1,2\n", "range=3 or as .*range=4"),
        ("id,x,y,z\np,1,2,3\n", "positions, not ranges"),
        (",x,y,z\n0,1,2,3\n1,4,5,6\n", "positions, not ranges"),
        ("0: {x: 1, y: 2, z: 3}\n", "Give ranges as a table"),
        (",p,p\np,0,1\np,1,0\n", "two columns are 'p'"),
        ("p q r s\np 0 1 2 3\nq 1 0 2\nr 2 1 0 1\n", "line 3: spaces do not show"),
        (b"a,b,range\n" + "Щит".encode("cp1251") + b",q,1\n", "line 2: .* Save the file as UTF-8"),
        (bytes(range(256)) * 4, "not a text file"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
    ],
)
def test_what_is_unclear_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=f"input.csv.*{message}"):
        read_site(saved(content))


def test_a_link_is_the_median_of_both_directions(saved):
    site = read_site(saved("a,b,range,std\np,q,2,9\nq,p,2.2,9\np,q,40,9\nq,p,2.1,9\np,r,-0.2,9\n"))
    assert site.links == [Link("p", "q", pytest.approx(2.15), 0, 4), Link("p", "r", -0.2)]


def test_a_node_whose_readings_were_all_missed_still_appears(saved):
    assert read_site(saved("p,q,1\nr,p,-1\n")).ids == ["p", "q", "r"]


@pytest.mark.parametrize(
    "ids",
    [
        ("1", "2", "3"),
        ("#1", "#2", "#3"),
        ("Desk 1", "Desk 2", "Desk 3"),
        ("24:0A:C4:00:00:01", "1E10", "0x0A"),
        ("NA", "null", "=1+1"),
        ("a", "b", "c"),
    ],
)
@pytest.mark.parametrize("header", ["", "a,b,range\n"])
def test_ids_stay_as_typed(saved, header, ids):
    p, q, r = ids
    site = read_site(saved(f"{header}{p},{q},2\n{q},{r},3\n{r},{p},4\n"))
    assert site.links == [Link(p, q, 2), Link(p, r, 4), Link(q, r, 3)]


@given(st.lists(st.tuples(st.permutations("1234d"), st.integers(1, 4)), min_size=1, max_size=6))
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_a_headerless_list_of_small_numbers_is_not_taken_for_a_matrix(saved, rows):
    text = "".join(f"{a},{b},{range_m}\n" for (a, b, *_), range_m in rows)
    assert read_site(saved(text)) == read_site(saved("a,b,range\n" + text))


def test_lookalike_ids_are_kept_apart_and_named(saved):
    site = read_site(saved("n1,n2,1\nN1,n2,2\n"))
    assert len(site.links) == 2
    assert "'n1', 'N1'" in site.warnings[0]


def test_the_header_outranks_the_unit_option(saved):
    assert read_site(saved("p,q,1500\n"), unit="mm").links[0].range_m == 1.5
    assert read_site(saved("a,b,range_cm\np,q,150\n"), unit="mm").links[0].range_m == 1.5
    assert "--unit" in read_site(saved("p,q,1500\n")).warnings[0]
    with pytest.raises(InputError, match="not a unit"):
        read_site(saved("p,q,1\n"), unit="cubit")


def test_row_numbers_do_not_make_a_list_a_matrix(saved):
    assert read_site(saved(",von,nach,distance\n0,7,8,1.5\n")).links == [Link("7", "8", 1.5)]


def test_a_matrix_of_tags_against_anchors(saved):
    site = read_site(saved(",1,2\nt,3.5,NA\nu,4.5,5.5\n"))
    assert ranges_of(site) == {("1", "t"): 3.5, ("1", "u"): 4.5, ("2", "u"): 5.5}


def test_one_workbook_holds_a_site(saved):
    sheets = {
        "Notes": [["Surveyed in May"]],
        "Anchors": [["id", "x", "y", "z"], [7, 1, 2, "3,5"]],
        "Ranges": [[], [None, "From", "To", "Range"], [None, 7.0, 'the "door"', 1.234]],
    }
    path = saved(sheets, "site.xlsx")
    site = read_site(path, path)
    assert site.links == [Link("7", 'the "door"', 1.234)]
    assert (site.anchors, site.warnings) == ({"7": (1, 2, 3.5)}, [])


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    assert ranges_of(read_site("-")) == EXPECTED
    with pytest.raises(InputError, match="only one"):
        read_site("-", "-")


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        read_site(tmp_path / "absent")
    with pytest.raises(InputError, match="a folder"):
        read_site(tmp_path)


@pytest.mark.parametrize(
    ("limit", "value"),
    [("FILE_BYTES", 20), ("LINES", 3), ("NODES", 2), ("LINKS", 2), ("SAMPLES", 2), ("COLUMNS", 2)],
)
def test_limits(saved, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=f"limit of {value} "):
        read_site(saved(CLEAN))


def test_an_endless_line_and_a_swollen_workbook(saved, monkeypatch):
    with pytest.raises(InputError, match="line 1: longer than"):
        read_site(saved("1," * limits.LINE_CHARACTERS))
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    with pytest.raises(InputError, match="unpacks to more"):
        read_site(saved({"Ranges": [["p", "q", 1]]}, "big.xlsx"))


@pytest.mark.parametrize("filler", [" ", "-", "="])
def test_a_very_long_cell_is_refused(saved, filler):
    with pytest.raises(InputError, match="line 2"):
        read_site(saved(f"pair;range\n{filler * 100_000}x;1\np-q;1\nq-r;1\n"))


def test_public_samples(public_data):
    plant = read_site(public_data / "sites/trento-plant/ranges.csv")
    assert (len(plant.ids), len(plant.links)) == (28, 105)
    assert sum(link.samples for link in plant.links) == 1185
    cave = read_site(public_data / "formats/distance-matrix/mic2mic_RAW_2018-07-25.csv")
    assert (len(cave.ids), ranges_of(cave)["channel10", "channel11"]) == (11, 0.613)
