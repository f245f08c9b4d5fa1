"""Drop the nodes that Theorem 1 rejects, with their cliques, until none is left to drop."""

from .cliques import choose_rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...consensus.ls import Rows
    from ...hints import Talk, Total
    from ..view import View
    from .cliques import Tally

# Algorithm 2 keeps and sums a matrix of this many rows and columns on every node.
MAX_EIGEN_UNKNOWNS = 24
# A node whose four partners always share a plane has only rounding errors for coefficients.
_NO_WEIGHT = 1e-11


class System:
    """One node's part of the equations among fixed and localizable nodes."""

    def __init__(self, rows: "Rows", tally: "Tally") -> None:
        self.rows = rows
        self.tally = tally  # of the cliques before any pruning
        self.diagonal = 0.0  # of M'M; 0 if this node is in no row
        self.unknowns = 0  # localizable nodes in the piece
        self.reason: str | None = None  # why this node, if free, is not one of them


def prune(view: "View", fixed: bool, total: "Total") -> "Talk[System]":
    """The system in which every free node is localizable. Pruned nodes go on relaying."""
    view.begin("cliques")
    system = System(*(yield from choose_rows(view)))
    while True:
        diagonal = yield from system.rows.diagonal()
        system.diagonal = diagonal if diagonal > _NO_WEIGHT else 0.0
        free = system.diagonal > 0 and not fixed
        if not (fixed or free or system.reason):
            system.reason = _why_in_no_row(system.tally)
        counts = yield from total((float(free), float(fixed and system.diagonal > 0)))
        unknowns = int(counts[0])
        if counts[1] < 4:
            if free:
                system.reason = "few_anchors"
            return system
        view.begin("verify")
        pinned = yield from _verify(view, system.rows, free, unknowns, total)
        if not pinned:
            system.reason = "not_pinned"
        if not (yield from total((float(not pinned),)))[0]:
            system.unknowns = unknowns
            return system
        # Losing those cliques can set other nodes loose, so the rest choose and verify again.
        view.begin("cliques")
        system.rows, _ = yield from choose_rows(view, not system.reason)


def _verify(view: "View", rows: "Rows", free: bool, unknowns: int, total: "Total") -> "Talk[bool]":
    if view.job.verify == "eigen":
        if unknowns <= MAX_EIGEN_UNKNOWNS:
            from .eigen import eigen

            return eigen(view, rows, free, unknowns, total)
        view.notes["eigen_limit"] = MAX_EIGEN_UNKNOWNS
    from .probe import probe

    return probe(view, rows, free, unknowns, total)


def _why_in_no_row(tally: "Tally") -> str:
    if tally.usable:
        return "not_pinned"
    if not tally.set_aside:
        return "scarcely_connected"
    return max([(count, cause) for cause, count in tally.set_aside.items()])[1] + "_cliques"
