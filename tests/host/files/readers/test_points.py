import json
import re

import pytest

from barymesh.errors import InputError
from barymesh.files import read_points, read_site, read_truth

CLEAN = "id,x,y,z\n0,1.5,-2.25,3\n1,4,5,0.5\n"
EXPECTED = {"0": (1.5, -2.25, 3), "1": (4, 5, 0.5)}
RANGES = "a,b,range\nn1,n2,5\nn1,007,4\nn2,door,3\nn1,24:0a:c4:00:00:01,2\n"


def result_of(*nodes, **rest):
    return json.dumps({"format": 1, "nodes": nodes, **rest})


SAME = {
    "clean": CLEAN,
    "no header": CLEAN.partition("\n")[2],
    "survey": "Cave\nObject,X,Y,Z\n0,1.5,\u22122.25,3\n1,4,5,0.5\n",
    "any order": "height;northing;easting;Name\n3;-2,25;1,5;0\n0,5;5;4;1\n",
    "units": "anchor_id pos_x_mm pos_y_mm pos_z_cm\n0 1500 -2250 300\n1 4000 5000 50\n",
    "index column": ",x,y,z\n0,1.5,-2.25,3\n1,4,5,0.5\n",
    "total station": "Point,N,E,Z\n0,-2.25,1.5,3\n1,5,4,0.5\n",
    "reduced level": "Pt,Northing (m),Easting (m),R.L.\n0,-2.25,1.5,3\n1,5,4,0.5\n",
    "level": "Station;Grid East;Grid North;Level (m AOD)\n0;1,5;-2,25;3\n1;4;5;0,5\n",
    "x is north": "No,X (North),Y (East),Elev.\n0,-2.25,1.5,3\n1,5,4,0.5\n",
    "unit column": "id,x,y,z,unit\n0,150,-225,300,cm\n1,4,5,0.5,m\n",
    "json records": '[{"id": 0, "x": 1.5, "y": -2.25, "z": 3},{"id": 1, "x": 4, "y": 5, "z": 0.5}]',
    "json positions": '{"anchors": [{"name": "0", "position": [1.5, -2.25, 3]},'
    '{"name": "1", "position": [4, 5, 0.5]}]}',
    "own status column": "id,x,y,z,status\n0,1.5,-2.25,3,mounted\n1,4,5,0.5,\n",
    "client yaml": "0:\n  x: 1.5\n  y: -2.25\n  z: 3\n1: {z: 5e-1, x: 4, y: '5'}\n",
    "utf-16 yaml": "---\n0: {x: 1.5, y: -2.25, z: 3}\n1: {x: 4, y: 5, z: .5}\n".encode("utf-16"),
    "ros yaml": "n_anchors: 2\nanchor0_pos: [1.5, -2.25, 3]\nanchor1_pos: [ 4, 5, 0.5]\n",
    "result": result_of(
        {"id": "0", "status": "anchor", "position": [1.5, -2.25, 3]},
        {"id": "1", "status": "located", "position": [4, 5, 0.5], "error95": None},
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_of_one_file(saved, form):
    site = read_site(None, saved(SAME[form], "no-extension"))
    assert site.anchors == {id: pytest.approx(point) for id, point in EXPECTED.items()}
    assert (site.ids, site.warnings) == (["0", "1"], [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n\n", "empty"),
        ("id,x,y,z\n", "no positions"),
        (CLEAN + "0,1,2,3\n", "line 4: '0' already has another position on line 2"),
        (CLEAN + "2,1,2,\n", "line 4: '2' has no z"),
        (CLEAN + "2,1,,3\n", "line 4: '2' has no y"),
        (CLEAN + ",1,2,3\n", "line 4: an id is missing"),
        (CLEAN + "2,1,2,inf\n", "line 4: '2' is impossibly far"),
        (CLEAN + "2,1,5,2,5,3,5\n", "line 4: 7 cells"),
        ("p,1,5,2,5,3,5\n", "no header"),
        ("1,2,3\n4,5,6\n", "found no ids with x, y and z"),
        ("x,y,z\n1,2,3\n", "no column holds the ids"),
        ("id,x,z\np,1,2\n", "no column is named y"),
        ("id,x,y,Höhe\np,1,2,3\n", "no column is named z"),
        ("id,x,y,z_mm\np,1,2,3\n", "only some coordinates state a unit"),
        ("Point,Nord,Ost,Z\np,1.5,2.5,3\n", "'Nord' and 'Ost' could be them"),
        ("id,x,y,Elevation,Height\np,1,2,3,4\n", "z='Elevation' or as z='Height'"),
        ("id,lat,lon,alt\np,145.1,7.6,240\n", "line 2: '145.1' is not a latitude"),
        ("id,lat,lon,alt\np,45.1 E,7.6 N,240\n", "line 2: '45.1 E' is not a latitude"),
        ("id,lat,lon,alt\np,45.1,,240\n", "line 2: 'p' has no longitude"),
        ("id,X,Y,Z\np,7.6001,45.1,2\nq,7.6,45.1002,2\nr,7.6,45.1,5\n", "look like degrees"),
        (RANGES, "ranges, not positions"),
        ("0: {x: 1, y: 2, z: 3}\n0: {x: 1, y: 2, z: 4}\n", "line 2: '0' already has"),
        ("0:\n  x: 1\n\ty: 2\n", "line 3: not valid YAML"),
        ("0: {x: 1, y: [2], z: 3}\n", "line 1: '0' has no x, y and z"),
        ("0: {x: 1, y: " + "[" * 2000, "nested too deeply"),
        ('{"format": 1,\n"nodes": [', "line 2: not valid JSON"),
        (result_of(format=2), "format '2'.*Upgrade"),
        (result_of({"id": "p", "status": "located", "position": None}), "node 1 needs"),
        (result_of({"id": "p", "status": "ambiguous", "position": [1, 2, 3]}), "was located"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_unclear_is_refused_with_its_place(saved, content, message):
    with pytest.raises(InputError, match=f"input.csv.*{message}"):
        read_points(saved(content))


@pytest.mark.parametrize(
    ("header", "rows", "left_out"),
    [
        (",station,x,y,z", "0,n1,0,0,0 1,n2,3,4,0", "column 1"),
        ("Unnamed: 0,Marke,x,y,z", "7,n1,0,0,0 3,n2,3,4,0", "'Unnamed: 0'"),
        (",x,y,z,Marke", "0,0,0,0,n1 1,3,4,0,n2", "column 1"),
        (",0,1,2,3", "0,n1,0,0,0 1,n2,3,4,0", "column 1"),
        ("Point,N,E,Z,Description", "101,0,0,0,n1 102,4,3,0,n2", "'Point'"),
        ("Point,N,E,Z,Code", "n1,0,0,0,CP n2,4,3,0,CP", "'Code'"),
        ("No,x,y,z,room", "n1,0,0,0,hall n2,3,4,0,hall", "'room'"),
        ("id,x,y,z,Level", "n1,0,0,0,2 n2,3,4,0,2", "'Level'"),
        ("id,x,y,z,lat,lon", "n1,0,0,0,45,7 n2,3,4,0,45,7", "'lat', 'lon'"),
    ],
)
def test_columns_that_are_left_out_are_named(saved, header, rows, left_out):
    site = read_site(saved(RANGES), saved("\n".join([header, *rows.split()]), "anchors.csv"))
    assert site.anchors == {"n1": (0, 0, 0), "n2": (3, 4, 0)}
    (warning,) = site.warnings
    assert f"without {left_out}." in warning


def test_row_numbers_are_no_ids_though_the_ranges_have_such_ids(saved):
    anchors = saved(",Marke,x,y,z\n0,2,0,0,0\n1,3,3,4,0\n", "anchors.csv")
    assert list(read_site(saved("0,2,1.5\n1,3,1.5\n"), anchors).anchors) == ["2", "3"]


def test_the_user_names_the_columns(saved):
    anchors = saved("Marke,Hoch,Rechts,Kote (m)\np,2,1,3\n")
    site = read_site(None, anchors, columns="id=Marke,x=Rechts,y=Hoch,z=Kote")
    assert (site.anchors, site.warnings) == ({"p": (1, 2, 3)}, [])


@pytest.mark.parametrize(
    "content",
    [
        'id,x,y,z\np,10\' 6",-2\'-3",9"\n',
        "id,x_ft,x_in,y_ft,y_in,z_ft,z_in\np,10,6,-2,3,0,9\n",
    ],
)
def test_feet_and_inches(saved, content):
    assert read_points(saved(content))["p"] == pytest.approx((3.2004, -0.6858, 0.2286))


def test_a_row_with_only_z_is_a_known_height(saved):
    site = read_site(None, saved(CLEAN + "2,,,1.25\n"))
    assert (site.anchors, site.heights) == (EXPECTED, {"2": 1.25})
    assert read_site(None, saved("id,z\np,2\n")).heights == {"p": 2}


def test_map_coordinates_keep_their_millimetres(saved):
    assert read_points(saved("p,500000.001,4649776.002,1\n"))["p"] == (500000.001, 4649776.002, 1)


def test_yaml_ids_stay_text(saved):
    assert list(read_points(saved("007: {x: 1, y: 2, z: 3}\nno: [4, 5, 6]\n"))) == ["007", "no"]


@pytest.mark.parametrize(
    ("rows", "anchors", "remark"),
    [
        ("N2,3,4,0", ["n2"], "matched 'N2' to 'n2'"),
        ("7,3,4,0", ["007"], "matched '7' to '007'"),
        ("240AC4000001,3,4,0", ["24:0a:c4:00:00:01"], "matched"),
        ("dorr,3,4,0", ["dorr"], "line 3: 'dorr' has no ranges.* Did you mean 'door'?"),
        ("N1,3,4,0", ["N1"], "'N1' has no ranges"),
        ("n1,0,0,0", [], "1 duplicate position"),
        ("n2,0,0,0", ["n2"], "line 3: the anchors 'n1', 'n2' have the same position"),
        ("n2,,,", [], "left out 'n2'"),
        ("Total,9,9,9", [], "skipped 1 total"),
    ],
)
def test_anchors_against_ranges(saved, rows, anchors, remark):
    site = read_site(saved(RANGES), saved(f"id,x,y,z\nn1,0,0,0\n{rows}\n", "anchors.csv"))
    assert list(site.anchors) == ["n1", *anchors]
    assert set(site.anchors) <= set(site.ids)
    (warning,) = site.warnings
    assert re.search(remark, warning)


def test_anchors_of_another_site_are_refused(saved):
    with pytest.raises(InputError, match="none of its ids"):
        read_site(saved(RANGES), saved(CLEAN, "anchors.csv"))


def test_a_plan_without_heights_lies_on_the_floor(saved):
    site = read_site(None, saved("id,x,y\np,1,2\n"))
    assert site.anchors == {"p": (1, 2, 0)}
    assert "no z column" in site.warnings[0]


@pytest.mark.parametrize("ranges", ["p,q,5000\n", "p,t,3000\nq,t,4000\n"])
@pytest.mark.parametrize(("far", "remarks"), [("3000,4000", 0), ("3,4", 1)])
def test_the_unit_option_applies_to_anchors_only_where_it_fits(saved, ranges, far, remarks):
    site = read_site(saved(ranges), saved(f"p,0,0,0\nq,{far},0\n", "anchors.csv"), "mm")
    assert site.anchors["q"] == pytest.approx((3, 4, 0))
    assert len(site.warnings) == remarks


def test_truth_is_spelled_as_the_site(saved):
    site = read_site(saved(RANGES))
    assert read_truth(saved("N1,1,2,3\n", "truth.csv"), site) == {"n1": (1, 2, 3)}
    assert "matched 'N1'" in site.warnings[0]


def test_public_samples(public_data):
    formats = public_data / "formats"
    assert read_points(formats / "bitcraze/anchor_pos.yaml.sample")["4"] == (1.3, 1, 1.85)
    client = read_points(formats / "bitcraze/anchor_positions.yaml")
    assert client["7"] == pytest.approx((3.09, 3.56, 3.05))
    survey = read_points(formats / "distance-matrix/Cave_w_channel_numbers.csv")
    assert (len(survey), survey["M4"]) == (20, (3.738, -0.192, 1.499))
