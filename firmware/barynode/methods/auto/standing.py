"""How well a candidate map fits. Every node works this out alike from sums along the tree."""

from math import sqrt

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Vector
    from .piece import Piece

TIE = 12.0  # chi-squared within which two fits are equally good
TALLY_LENGTH = 17
CLIP_SIGMAS = 2.0
TAIL_SIGMAS = 8.0

_SIGMA_PER_CLIPPED_MEAN = 1.33  # for a Gaussian clipped at CLIP_SIGMAS, with a little to spare
_OFFSET_PRIOR_M = 0.5
_MAX_OFFSET_M = 1.5
_OFFSET_SIGMAS = 1.5  # an offset below this, or lost in the noise, is left alone


class Standing:
    complete = False  # every node is placed
    blocks = 0  # since then
    misfit = 0.0  # chi-squared
    spare = 0.0  # links beyond those that the coordinates use up
    unrest = 0.0  # chi-squared still in motion
    strained = 0.0  # nodes that fit few of their links
    strained_pins = 0.0
    gaining = False  # the noise estimate is falling fast
    tails = 0.0  # how much heavier than Gaussian the residuals' tails are, from 0 to 1
    offset_m = 0.0
    offset_sigma_m = _OFFSET_PRIOR_M
    centre: "Vector" = (0.0, 0.0, 0.0)
    height_variance_m2 = 0.0
    variance_m2 = 1.0  # of the points about their centroid: a fold makes it smaller

    pins = 0  # anchors held at their stated positions
    framed = False  # they are not all on one line
    mirror = False  # this is the worse-fitting of two mirror images
    seconded = False  # another start came to the same map
    tied = True  # it fits as well as the best of its kind
    relaxed = False  # a flat site's plane attracts the nodes instead of holding them
    lift_m = 0.0  # room above and below the plane, lent for folds to open in

    def __init__(self, piece: "Piece", flat: bool, noise_m: float) -> None:
        self.piece = piece
        self.flat = flat
        self.noise_m = noise_m
        # Precise ranges must still pull while a map has seams to close, as around a loop.
        self.give_m = piece.first_noise_m
        self.plane: Vector = (0.0, 0.0, 1.0, piece.height_m)  # normal and level, if flat

    def is_dense(self) -> bool:
        """With two spare links for each node and no hinge, a shape seldom folds unnoticed."""
        return self.spare > 2 * self.piece.size and not self.piece.hinged[self.flat]

    def is_exact(self) -> bool:
        return self.noise_m < 2 * self.piece.least_noise_m and self.misfit < TIE

    def noise_for_bounds_m(self) -> float:
        """The fitted noise, allowing for how few links it rests on."""
        if self.spare < 1:
            return self.piece.first_noise_m
        return max(self.noise_m * (1 + 2 / self.spare), self.piece.stated_noise_m)

    def most_noise_m(self) -> float:
        """The largest noise that could have left these residuals, when few links are spare."""
        spare = max(self.spare, 0.5)
        return max(self.noise_m * (1 + 4 / spare), 0.01 * self.piece.range_m / spare)

    def update(self, totals: "Vector") -> None:
        """Take in the sums of every node's `Shape.tally`."""
        placed, unknowns, links, clipped_m, tail_m, evidence, information = totals[:7]
        self.misfit, self.unrest, self.strained, self.strained_pins = totals[7:11]
        if totals[11]:
            self.piece.hinged[self.flat] = True
        x_m, y_m, z_m, z_m2, norm_m2 = [total / max(placed, 1) for total in totals[12:]]
        self.centre = x_m, y_m, self.piece.height_m + z_m
        self.height_variance_m2 = z_m2 - z_m * z_m
        self.variance_m2 = max(norm_m2 - x_m * x_m - y_m * y_m - z_m * z_m, 1e-6)
        self.complete = placed >= self.piece.size and not self.lift_m
        self.blocks += self.complete
        if self.complete:
            self.give_m *= 0.5 if self.strained else 0.1
            self.unrest += self.strained * (self.give_m > self.noise_m)
        open_motions = (3, 1, 0, 0) if self.flat else (6, 3, 1, 0)
        self.spare = links - unknowns + open_motions[min(self.pins, 3)]
        if links and self.spare >= (1 if self.complete else 8):
            self._update_noise(links, clipped_m, tail_m)
        if self.complete and self.spare >= 4:
            self._update_offset(evidence, information)

    def _update_noise(self, links: float, clipped_m: float, tail_m: float) -> None:
        # The mean residual is scaled up by the share of the errors that the fit has absorbed.
        noise_m = _SIGMA_PER_CLIPPED_MEAN * clipped_m / sqrt(links * self.spare)
        noise_m = max(noise_m, self.piece.least_noise_m)
        # A few links cannot show that the tails are light.
        self.tails = min(1.0, 4 * (tail_m - clipped_m) / (clipped_m + 1e-12) + 8 / links)
        # While the estimate still falls, wild links are still letting go.
        self.unrest += 20 * max(0.0, 0.98 - noise_m / self.noise_m)
        self.gaining, self.noise_m = noise_m < 0.95 * self.noise_m, noise_m

    def _update_offset(self, evidence: float, information: float) -> None:
        prior = (self.noise_m / _OFFSET_PRIOR_M) ** 2
        best_m = (self.offset_m * information + evidence) / (information + prior)
        self.offset_sigma_m = self.noise_m / sqrt(information + prior)
        least_m = max(_OFFSET_SIGMAS * self.offset_sigma_m, 0.25 * self.noise_m)
        doubt = min(1.0, least_m / (abs(best_m) + 1e-9))
        offset_m = max(-_MAX_OFFSET_M, min(_MAX_OFFSET_M, best_m * (1 - doubt**4))) + 0.0
        self.unrest += information * ((offset_m - self.offset_m) / self.noise_m) ** 2
        self.offset_m = offset_m
