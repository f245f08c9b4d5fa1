"""The end of a run: certify the winning shape, give the verdict, and keep a memory of it."""

from .certainty import certify
from .contest import handicap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk
    from .copies import Copies
    from .shape import Shape


def close_run(shapes: "list[Shape]", copies: "Copies", anchors_hold: bool) -> "Talk[Json]":
    shape = shapes[0]
    shape.piece.view.begin("certify", shape.noise_m)
    rivals = [s for s in shapes[1:] if s.flat == shape.flat and handicap(s, shapes) < 1]
    certainty = yield from certify(shape)

    # Loaded only now that no more messages will come.
    from .memory import note_changes, remember
    from .verdict import verdict

    outcome = verdict(shape, rivals, copies, certainty)
    note_changes(shape.piece, outcome)
    outcome["memory"] = remember(shape, copies, anchors_hold and not rivals)
    return outcome
