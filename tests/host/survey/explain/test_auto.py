from barymesh.survey.explain import auto


def test_anchors_that_share_a_fault_are_told_of_once():
    outcomes = {name: {"notes": {"anchor": {"kind": "swapped", "amount": 2.0}}} for name in "ab"}
    (warning,) = auto.warnings(outcomes, str)
    assert "Anchors a, b look swapped" in warning
    assert auto.warnings({"a": {"notes": {}}}, str) == []
