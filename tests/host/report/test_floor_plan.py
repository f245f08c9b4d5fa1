import base64
import io
import re
from urllib.parse import unquote

import pytest
from PIL import Image

from barymesh.errors import InputError
from barymesh.report import FloorPlan, write_report
from barymesh.report.placement import Placement

BY_NODES = {(100, 400): "gate", (500, 400): "007"}  # a pixel is a centimetre


@pytest.fixture
def image(tmp_path):
    Image.new("RGB", (600, 500), "white").save(tmp_path / "plan.png")
    return tmp_path / "plan.png"


def embedded(plan, result):
    svg = unquote(plan.under(result).image["source"])
    return base64.b64decode(re.search("base64,([^']*)", svg)[1])


def test_two_points_fix_shift_turn_and_scale_but_no_mirror():
    placement = Placement.through(((10, 10), (110, 10)), ((5, 5), (5, 7)))
    assert (placement.metres_per_pixel, placement.turn_degrees) == pytest.approx((0.02, 90))
    assert placement.on_site((10, 60)) == pytest.approx((6, 5))
    assert placement.on_image((6, 5)) == pytest.approx((10, 60))


def test_the_image_covers_the_site_as_its_points_say(image, troubled):
    backdrop = FloorPlan(image, BY_NODES).under(troubled)
    assert [backdrop.image[key] for key in ("x", "y", "sizex", "sizey")] == pytest.approx(
        [-1, 4, 6, 5]
    )
    assert backdrop.remarks == []


def test_a_wrong_scale_is_noticed(image, troubled):
    (remark,) = FloorPlan(image, {(100, 400): (0, 0), (500, 400): (0.4, 0)}).under(troubled).remarks
    assert "007, low" in remark and "0.6 m wide" in remark


def test_a_relative_map_goes_by_nodes_alone_and_may_be_mirrored(image, troubled):
    troubled.frame = "relative"
    assert "mirror image" in FloorPlan(image, BY_NODES).under(troubled).remarks[0]
    assert FloorPlan(image, {(100, 400): "gate", (500, 400): (4, 0)}).under(troubled).image is None


def test_a_doubtful_node_places_nothing_and_the_page_is_still_written(image, troubled, tmp_path):
    plan = FloorPlan(image, {(100, 400): "gate", (100, 100): "twin"})
    (remark,) = write_report(troubled, tmp_path / "map.html", floor_plan=plan)
    assert "'twin' is not located" in remark
    assert "The floor plan is left out" in (tmp_path / "map.html").read_text(encoding="utf-8")


def test_a_photo_is_set_upright_and_shrunk_and_loses_its_metadata(tmp_path, troubled):
    exif = Image.Exif()
    exif[0x0112], exif[0x013B] = 6, "Private Person"  # orientation and artist
    Image.new("RGB", (4000, 600)).save(tmp_path / "photo.jpg", exif=exif, comment="Private")
    plan = FloorPlan(tmp_path / "photo.jpg", BY_NODES)
    assert Image.open(io.BytesIO(embedded(plan, troubled))).size == (450, 3000)
    assert b"Private" not in embedded(plan, troubled)
    assert plan.under(troubled).image["sizey"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("mode", "level", "name"),
    [
        ("I;16", 128 * 257, "scan.png"),
        ("LA", (128, 255), "a.png"),
        ("CMYK", (0, 0, 0, 127), "b.tif"),
    ],
)
def test_grey_stays_grey(tmp_path, troubled, mode, level, name):
    Image.new(mode, (600, 500), level).save(tmp_path / name)
    shown = Image.open(io.BytesIO(embedded(FloorPlan(tmp_path / name, BY_NODES), troubled)))
    assert shown.getpixel((0, 0))[:3] == pytest.approx((128,) * 3, abs=1)


def test_what_is_no_usable_image_is_refused(image, monkeypatch):
    whole = image.read_bytes()
    for content, words in ((b"%PDF-1.7", "PNG or JPEG"), (whole[:-400], "damaged")):
        image.write_bytes(content)
        with pytest.raises(InputError, match=words):
            FloorPlan(image, BY_NODES)
    image.write_bytes(whole)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 200_000)
    with pytest.raises(InputError, match="too many pixels"):
        FloorPlan(image, BY_NODES)
