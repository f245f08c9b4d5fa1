"""What a moving node knows of one fixed node, and of the link to it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector

# How far a link's offset is from the common one: antenna delay and pattern, and reflections.
_OWN_M = 0.06
_OWN_PER_NOISE = 0.3  # a coarser radio has larger ones
_ACROSS_SIGMAS, _UP_SIGMAS = 2.45, 1.96  # in a 95% bound


class Fixed:
    def __init__(self, placed: "tuple[Vector, float, float, float]", common_m: float) -> None:
        self.placed = placed
        self.position, horizontal95_m, vertical95_m, self.stated_offset_m = placed
        self.across_m2 = (horizontal95_m / _ACROSS_SIGMAS) ** 2  # along each level axis
        self.up_m2 = (vertical95_m / _UP_SIGMAS) ** 2
        self.survey_m2 = self.across_m2  # along the link
        self.direction: Vector = ()  # towards the moving node, when offsets were last learnt
        self.own_m = 0.0  # the learnt offset, beyond the stated and the common one
        self.heard_ms = self.heard = 0  # when last, and how often
        self.range_m = self.residual_m = 0.0  # the latest
        self.blocked = 0.0  # the chance that the latest was
        self.clear_sums(common_m)

    def clear_sums(self, common_m: float) -> None:
        """Begin the sums over the ranges until the next review."""
        self.offset_m = self.stated_offset_m + common_m + self.own_m
        self.count = 0
        self.clear: float = 0  # whole numbers, which a board need not allocate, while they can be
        self.weight: float = 0
        self.weighted_m = 0.0

    def add(self, residual_m: float, clear: float, weight: float) -> None:
        self.residual_m, self.blocked = residual_m, 1 - clear if residual_m > 0 else 0.0
        self.count += 1
        self.clear += clear
        self.weight += weight
        self.weighted_m += weight * residual_m

    def add_clear(self, residual_m: float) -> None:
        self.residual_m, self.blocked = residual_m, 0.0
        self.count += 1
        self.clear += 1
        self.weight += 1
        self.weighted_m += residual_m

    def face(self, direction: "Vector") -> None:
        self.direction = direction
        self.survey_m2 = self.across_m2 + (self.up_m2 - self.across_m2) * direction[2] ** 2

    def own_m2(self, noise_m2: float) -> float:
        """The variance of `own_m` before any is learnt. An error in its place looks the same."""
        return _OWN_M * _OWN_M + _OWN_PER_NOISE * _OWN_PER_NOISE * noise_m2 + self.survey_m2

    def fits(self) -> bool:
        """Whether a fair share of the ranges since the last review did."""
        return 4 * self.clear > self.count

    def misfit_m(self) -> float:
        """By how much the range exceeds the distance, the common and stated offsets aside."""
        return self.own_m + (self.weighted_m / self.weight if self.fits() else self.residual_m)
