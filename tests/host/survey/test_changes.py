from barymesh import Bounds, NodeResult, Result
from barymesh.survey.changes import Changes


def result_of(positions):
    bounds = Bounds(horizontal=0.1, vertical=0.3)
    nodes = [
        NodeResult(id=id, status="located", position=tuple(position), error95=bounds)
        for id, position in positions.items()
    ]
    return Result(method="auto", frame="anchors", nodes=nodes)


def test_a_watch_ignores_jitter_but_not_drift_or_loss():
    changes = Changes()

    def changed(**positions):
        update = changes.since_last(result_of(positions), [])
        return [(node.id, node.status) for node in update.changed]

    assert changed(a=(0, 0, 0)) == [("a", "located")]
    assert changed(a=(0.1, 0, 0.3)) == []
    assert changed(a=(0.2, 0, 0)) == [("a", "located")]
    assert changed() == [("a", "unreachable")]
    assert changed() == []


def test_a_board_that_is_renamed_during_a_watch_is_not_gone():
    changes = Changes()
    changes.since_last(result_of({"n1": (0, 0, 0)}), [], {1: "n1"})
    update = changes.since_last(result_of({"door": (0, 0, 0)}), [], {1: "door"})
    assert [(node.id, node.status) for node in update.changed] == [("door", "located")]
    assert update.warnings == ["'n1' is now called 'door'."]
