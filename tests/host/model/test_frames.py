from barymesh.model.frames import origin_of
from small_networks import site_of


def test_one_mistyped_anchor_does_not_drag_the_origin_away():
    site = site_of()
    site.anchors["d"] = (3e6, 3.5, 5.0)
    assert max(map(abs, origin_of(site))) < 10
