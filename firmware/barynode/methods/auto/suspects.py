"""Which anchors' stated positions contradict the shape that the ranges give, and how."""

from struct import pack

from ...geometry.vectors import distance, scaled
from .suspicion import KINDS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector


def suspect(
    addresses: list[int], stated: "list[Vector]", found: "list[Vector]", tolerance_m: float
) -> tuple[bytes, list[int]]:
    """The simplest explanation of any mismatch, and the indices of the anchors to fit to."""
    everyone = list(range(len(stated)))

    def mismatch_m(points: "list[Vector]", among: list[int]) -> float:
        pairs = [(i, j) for i in among for j in among if i <= j]
        return max(
            [abs(distance(points[i], points[j]) - distance(found[i], found[j])) for i, j in pairs]
        )

    def finding(kind: str, amount: float, blamed: list[int]) -> bytes:
        names = [addresses[i] for i in blamed]
        return pack("<BBf%dH" % len(names), KINDS.index(kind), gross, amount, *names)

    worst_m = mismatch_m(stated, everyone)
    gross = worst_m > 1.7 * tolerance_m
    if worst_m < tolerance_m:
        return b"", everyone
    # An explanation must account for nearly all of a gross mismatch, but need not be perfect.
    tolerance_m = max(tolerance_m, 0.02 * min(worst_m, distance(found[0], found[-1])))

    if len(stated) > 2:
        spans_m = [sum([distance(a, b) for a in p for b in p]) + 1e-9 for p in (stated, found)]
        ratio = spans_m[0] / spans_m[1]
        rescaled = [scaled(point, 1 / ratio) for point in stated]
        if abs(ratio - 1) > 0.3 and mismatch_m(rescaled, everyone) < 2 * tolerance_m:
            return finding("scaled", ratio, []), everyone

        swaps = []
        for i in everyone:
            for j in range(i):
                points = list(stated)
                points[i], points[j] = points[j], points[i]
                swaps.append((mismatch_m(points, everyone), [j, i]))
        if min(swaps)[0] < tolerance_m:
            return finding("swapped", worst_m, min(swaps)[1]), everyone

    good = everyone
    while len(good) > max(2, len(everyone) // 2 + 1):
        fewer = [[i for i in good if i != out] for out in good]
        left_m, good = min([(mismatch_m(stated, among), among) for among in fewer])
        if left_m < tolerance_m:
            return finding("misplaced", worst_m, [i for i in everyone if i not in good]), good
    return finding("inconsistent", worst_m, []), everyone
