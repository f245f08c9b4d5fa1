from barymesh.survey.explain import auto


def test_a_search_that_was_cut_short_for_memory_is_told_once():
    outcomes = {name: {"notes": {"short_of_heap": True}} for name in "ab"}
    (warning,) = auto.warnings(outcomes, str)
    assert "short of memory" in warning
    assert auto.warnings({"a": {"notes": {}}}, str) == []
