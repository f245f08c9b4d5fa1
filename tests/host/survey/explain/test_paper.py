import pytest

from barymesh.survey.explain import paper


def outcome(reason, usable=50, flat=0, piece=1):
    cliques = {"flat": flat, "impossible": 0, "coincident": 0, "usable": usable}
    return {"reason": reason, "piece": piece, "notes": {"cliques": cliques}}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (outcome("scarcely_connected"), "scarcely connected"),
        (outcome("few_anchors"), "fewer than four anchors"),
        (outcome("few_anchors", flat=60), "flat or inconsistent"),
        (outcome("not_pinned"), "Theorem 1"),
        (outcome("from_newer_firmware"), "from_newer_firmware"),
    ],
)
def test_a_reason_names_the_root_cause(given, words):
    assert words in paper.reason(given, str)


def test_a_located_node_has_no_reason():
    assert paper.reason(outcome(None), str) is None


def test_each_piece_is_warned_of_once():
    flat = outcome("flat_cliques", usable=0, flat=30)
    (warning,) = paper.warnings({"a": flat, "b": flat, "c": outcome(None, piece=2)}, str)
    assert warning.startswith("Of 30 5-cliques examined, 30 are flat")
