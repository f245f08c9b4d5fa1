from barymesh import Bounds, NodeResult, Result
from barymesh.reference.scoring import score
from small_networks import TRUTH


def result_of(positions, frame="anchors"):
    bounds = Bounds(horizontal=0.1, vertical=0.3)
    nodes = [
        NodeResult(id=id, status="located", position=tuple(position), error95=bounds)
        for id, position in positions.items()
    ]
    return Result(method="auto", frame=frame, nodes=nodes)


def test_only_a_relative_map_may_be_mirrored_and_moved_for_its_score():
    mirrored = {name: (y + 3, x, z) for name, (x, y, z) in TRUTH.items()}
    assert score(result_of(mirrored, "relative"), TRUTH).max_error < 1e-9
    assert score(result_of(mirrored), TRUTH).inside_bounds < 0.2
