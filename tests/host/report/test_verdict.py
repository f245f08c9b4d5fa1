from dataclasses import replace

from barymesh.model.result import Bounds, Check, NodeResult
from barymesh.report import styles, verdict
from barymesh.report.charts import charts


def test_the_headline_counts_free_nodes_and_names_the_caveats(troubled):
    assert verdict.headline(troubled) == (
        "2 of 5 nodes are located, but 1 height is weak and 1 link is suspect."
    )


def test_a_clean_result_has_no_caveats(thousand):
    assert verdict.headline(thousand) == "All 1,000 nodes are located."
    assert list(verdict.findings(thousand)) == []


def test_each_trouble_comes_with_its_nodes_and_advice(troubled):
    findings = list(verdict.findings(troubled))
    assert [(finding.kind, finding.names) for finding in findings] == [
        ("unreachable", ["dead"]),
        ("unlocalizable", ["far"]),
        ("ambiguous", ["twin"]),
        ("weak", ["low: ± 2.0 m"]),
        ("suspect", ["gate ↔ low reads 1.5 m too long"]),
    ]
    assert findings[0].advice == "Check its power."


def test_wide_bounds_a_relative_frame_and_a_failed_check_reach_the_headline(troubled):
    troubled.nodes[1].error95 = Bounds(horizontal=3, vertical=3)
    troubled.frame = "relative"
    troubled.check = Check(
        passed=False, verdicts_equal=4, nodes=5, max_distance=1, disagreements=["low"]
    )
    assert "to each other, but the reference disagrees, 1 position is rough" in verdict.headline(
        troubled
    )


def test_many_different_reasons_do_not_bury_the_map(troubled):
    troubled.nodes = [NodeResult(id=f"n{k}", status="ambiguous", reason=f"{k}") for k in range(99)]
    troubled.links = []
    findings = list(verdict.findings(troubled))
    assert (len(findings), sum(len(finding.names) for finding in findings)) == (4, 99)
    assert verdict.headline(troubled) == "No node could be located."


def test_statuses_differ_in_shape_as_well_as_colour():
    shown = [*styles.NODES.values(), styles.TRUTH]
    assert len({s.symbol for s in shown}) == len({s.glyph for s in shown}) == len(shown)


def test_the_plan_draws_suspect_links_and_bounds_to_scale(troubled):
    traces = {trace["name"]: trace for trace in charts(troubled)["plan"]["data"]}
    assert (traces["suspect link"]["x"], traces["suspect link"]["y"]) == (
        [0, 4, None],
        [0, 3, None],
    )
    assert max(filter(None, traces["95% bound"]["x"])) == 4.1


def test_map_coordinates_are_shifted_for_webgl(troubled):
    troubled.nodes = [replace(troubled.nodes[0], position=(4649776.125, 2, 3))]
    troubled.score = None
    space = charts(troubled)["space"]
    assert space["data"][-1]["x"] == [0.125]
    assert space["layout"]["scene"]["xaxis"]["title"]["text"] == "x -4649776 (m)"
