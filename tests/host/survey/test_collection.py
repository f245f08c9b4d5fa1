import math

from barymesh.model.site import Options, Site
from barymesh.survey.collection import assemble


def assembled(**outcome):
    outcome = {"status": "located", "position": [0, 0, 0], "reason": None, "notes": {}, **outcome}
    reply = {"outcome": {"neighbours": 32, **outcome}, "clashes": []}
    return assemble(Site(["a"], []), Options("paper"), {"a": 1}, {"a": reply}, {1: "a"}, "sim")


def test_too_many_neighbours_are_reported():
    assert any(
        "at most 32 neighbours" in text for text in assembled(notes={"crowded": 40}).warnings
    )


def test_a_position_that_is_not_finite_is_never_shown():
    node = assembled(position=[math.nan, 0, 0]).node("a")
    assert (node.status, node.position) == ("unlocalizable", None)


def test_only_a_real_board_is_to_be_flashed():
    def reason(source):
        return assemble(Site(["a"], []), Options(), {}, {}, {}, source).node("a").reason

    assert "flashed" in reason("boards")
    assert "flash" not in reason("sim") + reason("micropython") + reason("qemu")
