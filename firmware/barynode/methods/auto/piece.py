"""What every node of a connected piece knows about it, from one sum along the tree."""

from array import array

from .riders import carry, idle

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ...consensus.tree import Tree
    from ...hints import Talk, Vector
    from ..view import View
    from .riders import Rider

CENSUS_LENGTH = 8
_MIN_BLOCK_ROUNDS = 6


def known_height_m(view: "View") -> float | None:
    return view.anchor[2] if view.anchor else view.height_m


def census(view: "View") -> list[float]:
    """This node's share of what `Piece` needs."""
    height_m = known_height_m(view)
    return [
        len(view.peers),
        sum(view.range_m),
        sum([sigma_m > 0 for sigma_m in view.sigma_m]),
        sum([1 / sigma_m for sigma_m in view.sigma_m if sigma_m]),
        view.anchor is not None,
        view.anchor[2] if view.anchor else 0.0,
        height_m is not None,
        height_m or 0.0,
    ]


class Piece:
    def __init__(self, view: "View", tree: "Tree", totals: "Vector") -> None:
        ends, range_m, stated, per_sigma, anchors, anchor_z_m, heights, height_m = totals
        self.view = view
        self.tree = tree
        self.size = tree.size
        self.links = ends / 2
        self.anchors = int(anchors)
        self.anchor_height_m = anchor_z_m / max(anchors, 1)
        self.height_m = height_m / max(heights, 1)
        # With nearly all heights known, the site is a 2-D problem however tall it is.
        self.levelled = view.job.dims == 2 or heights - anchors > 0.75 * (tree.size - anchors)

        self.range_m = range_m / ends
        self.least_noise_m = max(1e-3, 3e-5 * self.range_m)  # float32 resolves no better
        self.stated_noise_m = stated / per_sigma if stated else 0.0
        self.first_noise_m = max(self.stated_noise_m, 0.01 * self.range_m, self.least_noise_m)
        self.trust = array("f", [self.stated_noise_m / m if m else 1 for m in view.sigma_m])

        # Long networks have slow modes, which need more momentum.
        self.momentum = min(0.97, max(0.85, 1 - tree.size**-0.5, 1 - 0.35 / tree.height))

    def block(self, riders: "Sequence[Rider]", tally: "Callable[[], Vector]") -> "Talk[Vector]":
        """Let the riders work while everyone's tally, taken early in the block, is summed."""
        yield from carry(idle(max(1, _MIN_BLOCK_ROUNDS - 2 * self.tree.height)), riders)
        return (yield from carry(self.tree.sum(tally()), riders))

    def wrong_side(self, height_m: float) -> bool:
        """Whether this height is on the side of the anchors that the user has ruled out."""
        side = self.view.job.side
        return bool(side and self.anchors) and (height_m > self.anchor_height_m) != (
            side == "above"
        )
