"""The Distributed Localization Algorithm: conjugate gradient on M'M p = M'B p_a."""

from array import array

from ...geometry.vectors import ORIGIN, dot, moved, scaled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Talk, Total, Vector
    from .prune import System

# Squared ratios at which the residual of the normal equations counts as zero: to its first value
# on exact ranges, and to the residual of the rows themselves on noisy ones.
_OF_START = 1e-16
_OF_ROWS = 1e-12
# Exact arithmetic would need one step per unknown; float32 takes two, or more on a weak network.
_STEPS_PER_UNKNOWN = 10
_SPARE_STEPS = 50


def conjugate_gradient(
    system: "System", start: "Vector", fixed: bool, total: "Total"
) -> "Talk[tuple[Vector, bool]]":
    """This node's position, and whether the iteration converged. A fixed node stays at `start`.

    Every node decides from the same sums, so all stop in the same round.
    """
    rows = system.rows
    # Preconditioning by the diagonal; a factor of 0 holds a node still.
    gain = 1 / system.diagonal if system.diagonal and not fixed else 0.0
    p = start
    # The rows' own residual is what gets updated. Updating r instead would leave the rounding
    # of its first, large values in the answer, magnified by the condition of M'M.
    misfit = yield from rows.apply(p)
    v: Vector = ORIGIN
    beta = first_rr = 0.0
    for _ in range(_SPARE_STEPS + _STEPS_PER_UNKNOWN * system.unknowns):
        r = scaled((yield from rows.gather(misfit, 3)), -1.0)
        v = moved(scaled(r, gain), v, beta)
        change = yield from rows.apply(v)
        q = yield from rows.gather(change, 3)
        share = gain * dot(r, r), dot(v, q), gain * dot(r, q), gain * dot(q, q)
        rr, vq, rq, qq, rows_rr = yield from total(share + (sum([m * m for m in misfit]),))
        first_rr = first_rr or rr
        if rr <= _OF_START * first_rr or rr <= _OF_ROWS * rows_rr:
            return p, True
        if not vq > 0:
            break
        alpha = rr / vq
        # The next r.r, expanded in terms of this step's sums, saves the paper's second FKMS.
        beta = max(0.0, 1 + alpha * (alpha * qq - 2 * rq) / rr)
        p = moved(p, v, alpha)
        misfit = array("f", [m + alpha * c for m, c in zip(misfit, change)])
    return p, False
