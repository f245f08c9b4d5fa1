"""The stages that are overlays: the heap cannot hold them all beside a run's data."""

from ...consensus.iteration import alongside
from ...consensus.tree import span
from ...overlay import release

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...consensus.tree import Tree
    from ...hints import Json, Talk, Vector
    from ..view import View
    from .component import Component
    from .refine.candidate import Candidate
    from .refine.selection import Search


def explore(view: "View") -> "Talk[tuple[Tree, Vector | None, Vector]]":
    """A tree on the best-connected node, this node's place in the seed, and its landmark paths."""
    from .initial.paths import Paths
    from .initial.seed import choose_seed

    paths = Paths(view)
    tree = yield from alongside(span(view.address, len(view.peers)), [paths])
    return tree, (yield from choose_seed(view, tree.depth == 0)), paths.lengths_m(tree.size)


def first_guesses(
    component: "Component", seed: "Vector | None", paths_m: "Vector"
) -> "Talk[list[Candidate]]":
    from .initial.guesses import first_guesses

    return first_guesses(component, seed, paths_m)


def align(guesses: "list[Candidate]") -> "Talk[list[Candidate]]":
    from .anchors.alignment import align

    _release_guessing()
    return align(guesses)


def restarts(best: "Candidate", paths_m: "Vector", generation: int) -> "Talk[list[Candidate]]":
    from .initial.restarts import restarts

    return restarts(best, paths_m, generation)


def blame(search: "Search", solve: "Callable[[Vector | None], Talk[Search]]") -> "Talk[Search]":
    from .anchors.faults import blame

    release("methods.auto.anchors.faults")
    return blame(search, solve)


def certify(search: "Search", in_seed: bool) -> "Talk[Json]":
    """The last of the refinement, with Monte Carlo samples and the hunt for flips alongside."""
    _release_guessing()
    release("methods.auto.initial.restarts")
    from .uncertainty.flips import find_flips
    from .uncertainty.samples import Samples
    from .uncertainty.verdict import verdict

    samples = Samples(search.best)
    flips = yield from find_flips(search.best, in_seed, samples)
    yield from samples.settle()
    return verdict(search, samples, flips)


def _release_guessing() -> None:
    release("methods.auto.initial.guesses", "methods.auto.initial.landmarks")
    release("methods.auto.initial.paths", "methods.auto.initial.seed", "methods.auto.initial.tags")
    release("methods.auto.anchors.alignment", "geometry.procrustes")
