"""The stages. The heap cannot hold all, so each is loaded as it starts and freed as it ends."""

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


def _release() -> None:
    release("methods.discovery", "methods.auto.initial.paths", "methods.auto.initial.seed")
    release("methods.auto.initial.stored", "methods.auto.initial.guesses", "geometry.cfc")
    release("methods.auto.initial.tags", "methods.auto.initial.restarts", "geometry.procrustes")
    release("methods.auto.anchors.alignment", "methods.auto.anchors.faults")


def discover(view: "View") -> "Talk[None]":
    from ..discovery import discover

    _release()
    return discover(view)


def explore(view: "View") -> "Talk[tuple[Tree, Vector | None, Vector]]":
    """A tree on the best-connected node, this node's place in the seed, and its landmark paths."""
    from .initial.paths import Paths
    from .initial.seed import choose_seed

    _release()
    paths = Paths(view)
    tree = yield from alongside(span(view.address, len(view.peers)), [paths])
    return tree, (yield from choose_seed(view, tree.depth == 0)), paths.lengths_m(tree.size)


def recall(view: "View", tree: "Tree") -> "Talk[tuple[Component, float, Search | None]]":
    from .initial.stored import recall

    _release()
    return recall(view, tree)


def first_guesses(
    component: "Component", seed: "Vector | None", paths_m: "Vector"
) -> "Talk[list[Candidate]]":
    from .initial.guesses import first_guesses

    _release()
    return first_guesses(component, seed, paths_m)


def align(guesses: "list[Candidate]") -> "Talk[list[Candidate]]":
    from .anchors.alignment import align

    _release()
    return align(guesses)


def restarts(best: "Candidate", paths_m: "Vector", generation: int) -> "Talk[list[Candidate]]":
    from .initial.restarts import restarts

    _release()
    return restarts(best, paths_m, generation)


def blame(search: "Search", solve: "Callable[[Vector | None], Talk[Search]]") -> "Talk[Search]":
    from .anchors.faults import blame

    _release()
    return blame(search, solve)


def certify(search: "Search", in_seed: bool) -> "Talk[Json]":
    """The last of the refinement, with Monte Carlo samples and the hunt for flips alongside."""
    from .uncertainty.flips import find_flips
    from .uncertainty.samples import Samples

    samples = Samples(search.best)
    flips = yield from find_flips(search.best, in_seed, samples)
    while not samples.settled:
        yield from samples.refine([], [])
    from .uncertainty.verdict import verdict

    release("methods.auto.uncertainty")
    return verdict(search, samples, flips)


def remember(view: "View", outcome: "Json", veterans: float) -> "Json":
    from .initial.stored import remember

    return remember(view, outcome, veterans)
