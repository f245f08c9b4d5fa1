"""The default method, from first hello to a node's outcome. Every node runs it, in step."""

from . import stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...hints import Json, Talk, Vector
    from ..view import View
    from .component import Component
    from .refine.selection import Search

_MAX_GENERATIONS = 24
_PROGRESS_NATS = 2.0  # less is what further refinement alone would gain


def locate(view: "View") -> "Talk[Json]":
    yield from stages.discover(view)
    if not view.peers:
        status = "anchor" if view.anchor else "unlocalizable"
        return view.outcome(status, view.anchor, None if view.anchor else "no_links")
    view.begin("span")
    tree, seed, paths_m = yield from stages.explore(view)

    def solve_with(anchor: "Vector | None") -> "Talk[Search]":
        from .component import take_census

        other, _ = yield from take_census(view, tree, anchor)
        return (yield from _multistart(other, seed, paths_m))

    # The map is the last run's if that still fits. The anchors are doubted only under strain.
    component, veterans, search = yield from stages.recall(view, tree)
    if not search:
        search = yield from _multistart(component, seed, paths_m)
        if search.strains_anchors():
            view.begin("realign", search.best.scales.noise_m)
            search = yield from stages.blame(search, solve_with)

    view.begin("certify", search.best.scales.noise_m)
    outcome = yield from stages.certify(search, in_seed=seed is not None)
    return stages.remember(view, outcome, veterans)


def _multistart(component: "Component", seed: "Vector | None", paths_m: "Vector") -> "Talk[Search]":
    """Guess, fit to the anchors, refine; then restart from the best until nothing improves it."""
    from .refine.selection import Search

    view = component.view
    view.begin("grow")
    guesses = yield from stages.first_guesses(component, seed, paths_m)
    view.begin("align", guesses[0].scales.noise_m)
    guesses = yield from stages.align(guesses)
    search = Search(guesses.pop(0))
    view.begin("polish", search.best.scales.noise_m)
    yield from search.compete(guesses)

    generation = fruitless = 0
    while fruitless < search.patience() and generation < _MAX_GENERATIONS:
        view.begin("regrow", search.best.scales.noise_m)
        before = search.best.cost
        starts = yield from stages.restarts(search.best, paths_m, generation)
        fruitless += len(starts)
        yield from search.compete(starts)
        if search.best.cost < before - _PROGRESS_NATS:
            fruitless = 0
        generation += 1
    return search
