"""The end of a run: certify the winning shape, give the verdict, and keep a memory of it."""

from ...overlay import release
from .certainty import certify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk
    from .shape import Shape


def close_run(shapes: "list[Shape]") -> "Talk[Json]":
    shape, rivals = shapes[0], shapes[1:]
    shape.piece.view.begin("certify", shape.noise_m)
    certainty = yield from certify(shape)

    # Each is loaded only now, and the second when the first has gone.
    from .verdict import verdict

    release("methods.auto.verdict", "methods.auto.bounds")
    outcome = verdict(shape, rivals, certainty)
    del verdict, certainty
    shape.inbox.clear()

    from .memory import note_changes, remember

    release("methods.auto.memory")
    note_changes(shape.piece, outcome)
    outcome["memory"] = remember(shape, shape.piece.anchors_hold and not rivals)
    return outcome
