"""What every node of a connected component knows about it, from one sum along the tree."""

from collections import namedtuple
from math import sqrt

from ...geometry.planes import MOMENTS, Plane, moments, plane_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...consensus.tree import Tree
    from ...hints import Talk, Vector
    from ..view import View

_TYPICAL_NOISE_M = 0.05  # of UWB in line of sight
_LEAST_NOISE_M = 1e-3
_FLOAT32_RESOLUTION = 3e-5  # of a range, after the rounding of a whole map
_LEVELLED_SHARE = 0.75  # with so many heights known, the problem is 2-D however tall the site
_COLLINEAR = 0.01  # the anchors' width over their length
_SLENDER = 0.2  # the same, below which a map can roll or twist about its length almost unnoticed
_LEANING = 0.1  # of a plane from the vertical, in radians, without which it has no above
_THIN = 0.1  # scatter about a plane, over the mean range, up to which points count as flat
_LINKS_PER_ROUND = 96  # that the busiest node may refine, over all candidates
_POPULATION = 3, 6  # the fewest and most candidates side by side

Census = namedtuple(
    "Census",
    "link_ends range_m unknowns stated precision heights height_m height_m2 root_degree anchors",
)


def take_census(
    view: "View", tree: "Tree", anchor: "Vector | None", extra: "Vector" = ()
) -> "Talk[tuple[Component, Vector]]":
    """`anchor` is where this node is held: where the user put it, unless that is doubted."""
    height_m = anchor[2] if anchor else view.height_m
    own = Census(
        link_ends=len(view.peers),
        range_m=sum(view.range_m),
        unknowns=0 if anchor else min(len(view.peers), view.job.dims if height_m is None else 2),
        stated=sum([sigma_m > 0 for sigma_m in view.sigma_m]),
        precision=sum([1 / sigma_m for sigma_m in view.sigma_m if sigma_m]),
        heights=height_m is not None,
        height_m=height_m or 0.0,
        height_m2=(height_m or 0.0) ** 2,
        root_degree=0 if tree.depth else len(view.peers),
        anchors=anchor is not None,
    )
    totals = list((yield from tree.sum(list(extra) + list(own) + moments(anchor))))
    census = Census(*totals[len(extra) : -MOMENTS])
    return Component(view, tree, anchor, census, plane_of(totals[-MOMENTS:])), totals[: len(extra)]


class Component:
    def __init__(
        self, view: "View", tree: "Tree", anchor: "Vector | None", census: Census, plane: Plane
    ) -> None:
        self.view, self.tree, self.anchor = view, tree, anchor
        self.range_m: float = census.range_m / census.link_ends
        self.degree: float = census.link_ends / tree.size
        self.extent_m = self.range_m * tree.height
        fewest, most = _POPULATION
        self.population = max(fewest, min(most, _LINKS_PER_ROUND // int(census.root_degree)))

        self.least_noise_m = max(_LEAST_NOISE_M, _FLOAT32_RESOLUTION * self.range_m)
        self.stated_noise_m = census.stated / census.precision if census.stated else 0.0
        self.typical_noise_m = max(self.stated_noise_m or _TYPICAL_NOISE_M, self.least_noise_m)

        known = max(census.heights, 1)
        self.level_m = census.height_m / known
        self.height_variance_m2 = max(census.height_m2 / known - self.level_m**2, 0.0)
        self.height_m = anchor[2] if anchor else view.height_m  # this node's, if known
        if view.job.dims == 2 and self.height_m is None:
            self.height_m = self.level_m
        free, given = tree.size - census.anchors, census.heights - census.anchors
        self.levelled = view.job.dims == 2 or given > _LEVELLED_SHARE * free

        # The gauge: how much of the map's position, turn and handedness the anchors fix.
        self.anchors, self.plane = int(census.anchors), plane
        length_m, width_m, thickness_m = map(sqrt, self.plane.variances_m2)
        self.framed = self.anchors > 2 and width_m > _COLLINEAR * length_m + self.least_noise_m
        self.coplanar = self.framed and self.is_thin(thickness_m)
        # The anchors' thickness, if only that can tell the map from its mirror image.
        self.handedness_m = thickness_m if census.heights == self.anchors else self.range_m
        # 1 or -1 if the user has put the nodes above or below the anchors, and that means a side.
        lying = self.coplanar and abs(plane.axes[2][2]) > _LEANING
        self.side = lying * {"above": 1, "below": -1, None: 0}[view.job.side]
        self.slender = self.framed and width_m < _SLENDER * length_m
        self.spare_links = census.link_ends / 2 - census.unknowns + self.open_motions(False)

    def open_motions(self, flat: bool) -> int:
        """In how many ways the whole map can move."""
        ways = (3, 1, 0) if flat or self.levelled else (6, 3, 1)
        pairs = self.tree.size * (self.tree.size - 1) // 2  # two or three nodes have fewer ways
        return 0 if self.framed else min(ways[min(self.anchors, 2)], pairs)

    def is_thin(self, scatter_m: float) -> bool:
        return scatter_m < _THIN * self.range_m

    def is_flat(self, relief_m: float) -> bool:
        return relief_m > 0 and self.is_thin(relief_m)

    def on_wrong_side(self, point: "Vector") -> bool:
        """Whether the user has ruled out this side of the anchors' plane."""
        return not self.anchor and self.plane.height_m(point) * self.side < -self.least_noise_m
