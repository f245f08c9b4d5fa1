"""Symmetric positive definite 4x4 systems, by the factors L D L'. Unrolled for speed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Vector

_LEAST_PIVOT = 1e-6  # as a share of its diagonal entry: below that, float32 holds only rounding


def factorise(lower: "Vector") -> "Vector":
    """From the lower triangle by rows: the four pivots of D, then L's six entries by rows."""
    a, ba, b, ca, cb, c, da, db, dc, d = lower
    l_ba, l_ca, l_da = ba / a, ca / a, da / a
    b = max(b - l_ba * ba, _LEAST_PIVOT * b)
    cb, db = cb - l_ba * ca, db - l_ba * da
    l_cb, l_db = cb / b, db / b
    c = max(c - l_ca * ca - l_cb * cb, _LEAST_PIVOT * c)
    dc -= l_ca * da + l_cb * db
    l_dc = dc / c
    d = max(d - l_da * da - l_db * db - l_dc * dc, _LEAST_PIVOT * d)
    return a, b, c, d, l_ba, l_ca, l_cb, l_da, l_db, l_dc


def solve(factors: "Vector", right: "Vector") -> "Vector":
    a, b, c, d, l_ba, l_ca, l_cb, l_da, l_db, l_dc = factors
    x, y, z, w = right
    y -= l_ba * x
    z -= l_ca * x + l_cb * y
    w = (w - l_da * x - l_db * y - l_dc * z) / d
    z = z / c - l_dc * w
    y = y / b - l_cb * z - l_db * w
    return x / a - l_ba * y - l_ca * z - l_da * w, y, z, w


def inverse_diagonal(factors: "Vector") -> list[float]:
    return [solve(factors, [i == j for j in range(4)])[i] for i in range(4)]
