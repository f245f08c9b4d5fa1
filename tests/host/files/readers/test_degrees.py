import itertools
import json
import math

import pytest

import barymesh
from barymesh import files
from barymesh.errors import InputError

# On the equator a thousandth of a degree is 111.3195 m of longitude and 110.5743 m of latitude.
PLACES = {"p": (0, 179.9995, 10), "q": (0, -179.9995, 10), "r": (0.001, 179.9995, 30)}


def earth_centred(latitude, longitude, height_m):
    lat, lon, squared = math.radians(latitude), math.radians(longitude), 0.00669437999014
    normal_m = 6378137 / math.sqrt(1 - squared * math.sin(lat) ** 2)
    across_m = (normal_m + height_m) * math.cos(lat)
    up_m = (normal_m * (1 - squared) + height_m) * math.sin(lat)
    return across_m * math.cos(lon), across_m * math.sin(lon), up_m


def table_of(places):
    return "id,lat,lon,alt\n" + "".join(f"{k},{a},{b},{c}\n" for k, (a, b, c) in places.items())


def test_x_is_east_of_the_first_anchor_and_y_north_across_the_date_line(saved):
    site = files.read_site(None, saved(table_of(PLACES) + "s,,,12\n"))
    assert site.anchors == {
        "p": pytest.approx((0, 0, 10), abs=1e-4),
        "q": pytest.approx((111.3195, 0, 10), abs=2e-3),
        "r": pytest.approx((0, 110.5743, 30), abs=2e-3),
    }
    assert site.heights == {"s": 12}
    assert "good to only a metre" in site.warnings[0]


@pytest.mark.parametrize(
    "content",
    [
        "id,lat,lon,alt\np,-33.856785,-70.648275,500\n",
        "Name;Longitude (°);Latitude (°);Height (m)\np;-70,648275;-33,856785;500\n",
        "Point,Lat,Long,Elevation (ft)\np,33.856785 S,W 70.648275,1640.41995\n",
        "id,latitude,longitude,h\np,33°51'24.426\"S,70°38\u203253.79\u2033W,500\n",
        "name,lat,lon,Altitude MSL [m]\np,-33.856785,-70.648275,500\n",
        "id,lat_deg,lng_deg,altitude\np,S33 51.4071,-70:38:53.79,500\n",
        "id,lat,lon,alt\np,33°51'24.426\"S,-70.648275,500\n".encode("cp1252"),
        '[{"id": "p", "lat": -33.856785, "lon": -70.648275, "alt": 500}]',
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"name":'
        '"p"}, "geometry": {"type": "Point", "coordinates": [-70.648275, -33.856785, 500]}}]}',
    ],
)
def test_spellings(saved, content):
    site = files.read_site(None, saved(content), "mm")
    assert site.globe_origin == pytest.approx((-33.856785, -70.648275), abs=1e-10)
    assert site.anchors["p"] == pytest.approx((0, 0, 500), abs=1e-4)


FIELD = {
    "tag": (52.2001, -0.12015, 41.5),
    "a": (52.2000001, -0.12, 40),
    "b": (52.2003, -0.12, 52),
    "c": (52.2003, -0.1205, 40),
    "d": (52.2, -0.1205, 55),
}


@pytest.fixture
def ranges():
    points = {id: earth_centred(*place) for id, place in FIELD.items()}
    return [(a, b, math.dist(points[a], points[b])) for a, b in itertools.combinations(points, 2)]


@pytest.mark.parametrize("suffix", ["json", "geojson"])
def test_results_gain_degrees_and_keep_them_as_anchors(saved, ranges, tmp_path, suffix):
    anchors = saved(table_of({id: FIELD[id] for id in "dabc"}))
    truth = saved(table_of(FIELD), "truth.csv")
    result = barymesh.locate(ranges, anchors, on="reference", truth=truth)
    for node in json.loads(json.dumps(result.to_json()))["nodes"]:
        assert math.dist(earth_centred(*node["geodetic"]), earth_centred(*FIELD[node["id"]])) < 1e-3
    assert result.score.max_error < 1e-3

    files.write_result(result, tmp_path / f"map.{suffix}")
    again = barymesh.locate(ranges, tmp_path / f"map.{suffix}", on="reference").node("tag")
    assert again.geodetic == pytest.approx(result.node("tag").geodetic, abs=1e-8)
    if suffix == "json":
        assert again.position == pytest.approx(result.node("tag").position, abs=1e-3)


def test_a_relative_map_has_no_degrees(saved, ranges):
    result = barymesh.locate(ranges, saved(table_of({"a": FIELD["a"]})), on="reference")
    assert "geodetic" not in json.dumps(result.to_json())


def test_truth_in_degrees_needs_anchors_in_degrees(saved, ranges):
    with pytest.raises(InputError, match="and the anchors are not"):
        barymesh.locate(ranges, {"a": (0, 0, 0)}, truth=saved(table_of(FIELD)))
