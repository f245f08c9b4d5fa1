import math

from barymesh.model.site import Options, Site
from barymesh.survey.collection import assemble


def assembled(**outcome):
    outcome = {"status": "located", "position": [0, 0, 0], "reason": None, "notes": {}, **outcome}
    reply = {"outcome": {"neighbours": 32, **outcome}, "clashes": []}
    return assemble(Site(["a"], []), Options("paper"), {"a": 1}, {"a": reply})


def test_too_many_neighbours_are_reported():
    assert any(
        "at most 32 neighbours" in text for text in assembled(notes={"crowded": 40}).warnings
    )


def test_a_position_that_is_not_finite_is_never_shown():
    node = assembled(position=[math.nan, 0, 0]).node("a")
    assert (node.status, node.position) == ("unlocalizable", None)
