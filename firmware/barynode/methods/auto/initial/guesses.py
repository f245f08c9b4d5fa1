"""The first generation of candidates, most of them in frames of their own."""

from ....consensus.iteration import alongside
from ....geometry.scramble import uniform
from ....geometry.vectors import ORIGIN
from ....overlay import release
from ..refine.candidate import Candidate
from ..refine.scales import expected_relief_m, first_scales
from ..refine.selection import refine
from .growth import GROWTH_NOISE, Growth

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....hints import Talk, Vector
    from ..component import Component

_LANDMARK_NOISE = 0.1  # how far off scaling puts a node, as a share of the mean range
_LIFT = 0.02  # exactly in a plane, nothing would ever push a node out of it
_MAX_BLOCKS = 40


def first_guesses(
    component: "Component", seed: "Vector | None", paths_m: "Vector"
) -> "Talk[list[Candidate]]":
    """Growth from the seed and scaling on landmarks, each solid and flat, and the tags' fits."""
    tree, range_m, level_m = component.tree, component.range_m, component.level_m
    reliefs_m = [] if component.levelled else [0.0]
    if component.levelled or component.is_thin(component.height_variance_m2**0.5):
        reliefs_m.append(expected_relief_m(component))

    guesses = []
    for relief_m in reliefs_m:
        point = (seed[0], seed[1], level_m) if seed and relief_m else seed
        scales = first_scales(component, GROWTH_NOISE * range_m, relief_m)
        guesses.append(Candidate(component, scales, False, point))
        guesses[-1].join = Growth(ORIGIN)
    if component.framed and component.anchors > min(4, tree.size / 2):
        from .tags import guess_tags

        guesses.append((yield from guess_tags(component)))

    from .landmarks import embed

    release("methods.auto.initial.landmarks", "methods.auto.initial.tags", "geometry.cfc")
    x, y, z = yield from alongside(embed(tree, paths_m), guesses)
    del embed  # or its code would stay on the heap
    z += _LIFT * range_m * uniform(component.view.address, 0)
    for relief_m in reversed(reliefs_m):
        scales = first_scales(component, _LANDMARK_NOISE * range_m, relief_m)
        guesses.append(Candidate(component, scales, False, (x, y, level_m if relief_m else z)))
    del guesses[component.population :]

    for _ in range(_MAX_BLOCKS):
        yield from refine(guesses)
        if not any([guess.counts.unplaced for guess in guesses]):
            break
    return guesses
