"""The localization methods and their stages, as generators over one node's `View`.

Imports `consensus` and `geometry`, and knows nothing of the radio.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Talk
    from .view import View


def talk_for(view: "View") -> "Talk[Json]":
    """The generator for the view's job. Only the method in use is loaded, to spare the heap."""
    method = view.job.method
    if method == "auto":
        from .auto.pipeline import locate

        return locate(view)
    if method == "paper":
        from . import paper

        return paper.locate(view)
    from . import sums

    return sums.total(view) if method == "sum" else sums.local_total(view)
