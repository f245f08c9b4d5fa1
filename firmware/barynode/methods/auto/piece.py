"""What every node of a connected piece knows about it, from one sum along the tree."""

from array import array

from .riders import carry, idle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...consensus.tree import Tree
    from ...hints import Talk, Vector
    from ..view import View
    from .copies import Copies
    from .riders import Rider

_MIN_BLOCK_ROUNDS = 6


def known_height_m(view: "View") -> float | None:
    return view.anchor[2] if view.anchor else view.height_m


class Piece:
    def __init__(self, view: "View", tree: "Tree", totals: "Vector", detours: bytes) -> None:
        ends, range_m, stated, per_sigma, anchors, anchor_z_m, heights, height_m = totals[:8]
        self.view = view
        self.tree = tree
        self.offer = b""  # this node's own best clique, should it be drawn as the seed
        self.seed: Vector | None = None  # its place in the root's, if it is a member
        self.seed_size = 0
        self.short_of_heap = False  # on any node
        self.hinged = [False, False]  # growth had to guess a side: solid, flat
        self.copies: Copies | None = None
        self.anchors_hold = True  # they agree with the ranges
        self.crowded = False  # some node has nearly all the neighbours that it may
        self.paths_m: dict[tuple[int, int], float] = {}  # to the landmarks
        self.veterans = 0.0  # nodes that remember an earlier run
        self.size = tree.size
        self.anchors = int(anchors)
        self.anchor_height_m = anchor_z_m / max(anchors, 1)
        self.height_m = height_m / max(heights, 1)
        # With nearly all heights known, the site is a 2-D problem however tall it is.
        self.levelled = view.job.dims == 2 or heights - anchors > 0.75 * (tree.size - anchors)

        self.range_m = range_m / ends
        self.least_noise_m = max(1e-3, 3e-5 * self.range_m)  # float32 resolves no better
        self.stated_noise_m = stated / per_sigma if stated else 0.0
        self.first_noise_m = max(self.stated_noise_m, 0.01 * self.range_m, self.least_noise_m)
        self._detours = detours
        self.rough = totals[8] > 0.1 * ends  # so many impossible triangles are not a few bad links
        self.tails = 0.5  # how much heavier than Gaussian the errors' tails are, from 0 to 1
        self.trust = array("f", view.range_m)
        self.weigh_links(0.0, wary=not self.stated_noise_m)

    def weigh_links(self, noise_m: float, wary: bool = False) -> None:
        """Set the trust in each link. Both its ends come to the same value.

        If `wary`, a link much longer than a detour through a third node hardly counts: before
        there is a map to judge it by, it would fold the first guess.
        """
        view = self.view
        # Errors of several percent are not a receiver's noise: they grow with the range.
        power = max(0.0, min(0.75, 15 * (noise_m / self.range_m - 0.03)))
        for slot, range_m in enumerate(view.range_m):
            if view.sigma_m[slot]:
                trust = self.stated_noise_m / view.sigma_m[slot]
            else:
                trust = (self.range_m / max(range_m, noise_m)) ** power
            if wary and self._detours[slot] and not self.rough:
                trust *= 0.05
            self.trust[slot] = trust

    def lead_in(self, riders: "Sequence[Rider]") -> "Talk[None]":
        """The rounds of work before a sum. With the sum's own, they make a block."""
        return carry(idle(max(1, _MIN_BLOCK_ROUNDS - 2 * self.tree.height)), riders)

    def is_thin(self, variance_m2: float) -> bool:
        """Whether points that scatter so much about a plane make a flat site."""
        return variance_m2 < (0.1 * self.range_m) ** 2

    def wrong_side(self, height_m: float) -> bool:
        """Whether this height is on the side of the anchors that the user has ruled out."""
        side = self.view.job.side
        return bool(side and self.anchors) and (height_m > self.anchor_height_m) != (
            side == "above"
        )
