import json
import re
from pathlib import Path

import pytest
from PIL import Image

LOCATE = "locate ranges.csv --anchors anchors.csv --on reference --report map.html "
PLAN = "--floor-plan plan.png --floor-point 100,900=a "


@pytest.fixture(autouse=True)
def image(cli):
    Image.new("RGB", (1000, 1000), "white").save("plan.png")


@pytest.mark.parametrize("point", ["900,850=b", "900,900=8,0", "100,290.4=0,20ft"])
def test_a_point_is_a_node_or_a_spot(cli, point):
    status, _, err = cli(LOCATE + PLAN + f"--floor-point {point}")
    data = re.search('application/json">(.*)</script>', Path("map.html").read_text("utf-8"))[1]
    (shown,) = json.loads(data)["charts"]["plan"]["layout"]["images"]
    assert (status, err) == (0, "")
    assert (shown["x"], shown["y"], shown["sizex"]) == pytest.approx((-1, 9, 10))


def test_anchors_in_degrees_leave_no_coordinates_to_go_by(cli):
    Path("anchors.csv").write_text("id,lat,lon,alt\na,50,8,0\nb,50,8.0001,0\n")
    status, _, err = cli(LOCATE + PLAN + "--floor-point 5,5=50.0001,8")
    assert status == 2 and "takes a node's id" in err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (PLAN, "twice"),
        (PLAN + "--floor-point 5=b", "not understood"),
        (PLAN + "--floor-point 5,5=nobody", "'nobody' is neither"),
        (PLAN + "--floor-point 5,5=a", "two different points"),
        (PLAN + "--floor-point 100,900=b", "two different points"),
        (PLAN + "--floor-point 5,1200=b", "1000 by 1000"),
        (PLAN.replace("plan.png", "absent.png") + "--floor-point 5,5=b", "cannot read absent.png"),
        (PLAN + "--floor-point 5,5=3,4 --output-units ft", "a unit"),
        ("--floor-point 5,5=b", "only applies with --floor-plan"),
    ],
)
def test_a_mistake_is_refused_before_the_run(cli, flags, words):
    status, out, err = cli(LOCATE + flags)
    assert (status, out) == (2, "") and words in err
