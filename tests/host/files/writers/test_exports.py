"""Each export is opened by a reader other than its writer: GDAL's, where that is installed."""

import json
import struct
from xml.etree import ElementTree

import pytest

from barymesh import files
from barymesh.errors import InputError
from barymesh.model.result import Bounds, NodeResult, Result
from barymesh.model.text import printable

HOSTILE = [
    *("007", "=1+1", "<b>&amp;</name>", "]]>", "\"q'", "Küche 北 €", "$[name]", "0", "EOF"),
    *("%%d", "%%%c", r"\P{\H9x;}", r"\U+0041", "a^Jb", "a^", "%<\\AcVar Date>%", "a\n0\nEOF\x1b"),
]


def result_of(ids=("gate", "cart", "twin")):
    bounds = Bounds(horizontal=0.3048, vertical=0.6096)
    nodes = [
        NodeResult(
            id=id,
            status=("anchor", "located", "ambiguous")[k % 3],
            position=(500000.001 + k, 2.0, 3.048),
            geodetic=(-33.5 + k / 1e5, 1e-6, 20.0 + k),
            error95=bounds if k % 3 == 1 else None,
        )
        for k, id in enumerate(ids)
    ]
    lost = NodeResult(id="lost", status="unlocalizable", reason="Add <ranges>.")
    return Result(method="auto", frame="anchors", nodes=[*nodes, lost])


def features(path):
    """Each one's fields, with its place under "xyz" if it is a point."""
    raw = pytest.importorskip("pyogrio.raw")
    about, _, shapes, columns = raw.read(path, layer=0)
    for shape, *values in zip(shapes, *columns, strict=True):
        xyz = struct.unpack("<5x3d", shape) if shape and len(shape) == 29 else None
        yield {"xyz": xyz, **dict(zip(map(str.lower, about["fields"]), values, strict=True))}


@pytest.mark.parametrize("suffix", [".geojson", ".kml", ".gpx"])
def test_each_node_is_at_its_place_under_its_own_name(tmp_path, suffix):
    result, path = result_of(HOSTILE), tmp_path / f"map{suffix}"
    remarks = files.write_result(result, path)
    found = list(features(path))
    if suffix == ".geojson":
        assert (found.pop()["reason"], remarks) == ("Add <ranges>.", [])
    else:
        assert "left out 'lost'" in remarks[0]
    assert [printable(mark["name"]) for mark in found] == list(map(printable, HOSTILE))
    assert [mark.get("status") or mark["type"] for mark in found[:3]] == [
        "anchor",
        "located",
        "ambiguous",
    ]
    if suffix == ".gpx":
        tree = ElementTree.parse(path).iterfind("{*}wpt")
        places = [(mark.get("lon"), mark.get("lat"), mark.findtext("{*}ele")) for mark in tree]
        assert "e" not in "".join(places[0])
    else:
        places = [mark["xyz"] for mark in found]
    for (lon, lat, height), node in zip(places, result.nodes[:-1], strict=True):
        assert (float(lat), float(lon), float(height)) == pytest.approx(node.geodetic, abs=1e-9)


def test_a_kml_balloon_shows_no_markup_of_the_users(tmp_path):
    files.write_result(result_of(["<img src=x>\uffff"]), tmp_path / "map.kml")
    tree = ElementTree.parse(tmp_path / "map.kml")
    assert tree.findtext(".//{*}BalloonStyle/{*}text") == "$[description]"
    assert tree.findtext(".//{*}description").startswith("&lt;img src=x&gt;")


def test_geojson_stays_in_metres(tmp_path):
    files.write_result(result_of(), tmp_path / "map.geojson", unit="ft")
    cart = json.loads((tmp_path / "map.geojson").read_text())["features"][1]
    assert cart["properties"]["error95_horizontal"] == 0.3048


@pytest.mark.parametrize("suffix", [".geojson", ".kml", ".gpx"])
def test_a_map_that_is_not_on_the_globe_is_refused(tmp_path, suffix):
    result = result_of()
    for node in result.nodes:
        node.geodetic = None
    for result.frame, words in (("anchors", "id,lat,lon"), ("relative", "map is relative")):
        with pytest.raises(InputError, match=words):
            files.write_result(result, tmp_path / f"map{suffix}")
    assert not list(tmp_path.iterdir())


def test_dxf_labels_are_the_ids(tmp_path):
    files.write_result(result_of([*HOSTILE, "😀"]), tmp_path / "map.dxf")
    labels = [item["text"] for item in features(tmp_path / "map.dxf") if item["layer"] == "LABELS"]
    assert labels == [*map(printable, HOSTILE), r"\U0001f600"]


def test_dxf_has_points_and_bounds_on_layers_in_the_unit_that_it_states(tmp_path):
    result = result_of()
    result.frame = "relative"
    (remark,) = files.write_result(result, tmp_path / "map.dxf", unit="ft")
    assert "left out 'lost'" in remark
    words = (tmp_path / "map.dxf").read_text("ascii").split()
    assert words[words.index("$INSUNITS") + 2] == "2"
    assert float(words[words.index("AcDbCircle") + 8]) == pytest.approx(1)
    found = list(features(tmp_path / "map.dxf"))
    points = {item["layer"]: item["xyz"] for item in found if "Point" in item["subclasses"]}
    assert list(points) == ["ANCHOR", "LOCATED", "AMBIGUOUS"]
    assert points["LOCATED"] == pytest.approx((500001.001 / 0.3048, 2 / 0.3048, 10), abs=1e-6)
    assert [item["layer"] for item in found].count("BOUNDS") == 2
    assert found[-1]["text"].startswith("Relative map")
