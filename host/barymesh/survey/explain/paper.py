"""Sentences for the codes in the outcomes of `--method paper`."""

from collections.abc import Callable

from barymesh.model.text import listed
from barymesh.survey.network import Json

_TRY_AUTO = "try --method auto"
_EXACT_RESIDUAL_M = 0.01
_MAX_NAMES = 8

_REASONS = {
    "scarcely_connected": (
        "scarcely connected: it is in no group of five nodes that all range each other; "
        f"add ranges among it and its neighbours, or {_TRY_AUTO}"
    ),
    "flat_cliques": (
        f"its 5-cliques are flat, so they have no volume; vary the heights, or {_TRY_AUTO}"
    ),
    "impossible_cliques": (
        "the ranges in its 5-cliques break the triangle inequality, as happens on flat sites "
        f"and with wild values; {_TRY_AUTO}"
    ),
    "coincident_cliques": "each of its 5-cliques has two nodes in one spot; move them apart",
    "few_anchors": (
        "fewer than four anchors are in usable 5-cliques in its part of the network; "
        f"make anchors of well-connected nodes, or {_TRY_AUTO}"
    ),
    "flat_anchors": (
        f"the anchors in use lie in one plane; add one at another height, or {_TRY_AUTO}"
    ),
    "not_pinned": (
        "its 5-cliques do not tie it to four anchors (Theorem 1); "
        f"add ranges or nodes between it and the anchors, or {_TRY_AUTO}"
    ),
    "not_converged": f"conjugate gradient did not converge; {_TRY_AUTO}",
    "poor_fit": (
        f"the ranges do not confirm this position; check the anchors' coordinates, or {_TRY_AUTO}"
    ),
}


def reason(outcome: Json, name_of: Callable[[int], str]) -> str | None:
    """Why this node is not located, and what would help."""
    code = outcome.get("reason")
    if code is None:
        return None
    if code in ("few_anchors", "not_pinned") and _mostly_set_aside(outcome):
        return f"too many 5-cliques are flat or inconsistent to tie it to the anchors; {_TRY_AUTO}"
    return _REASONS.get(code, str(code))


def warnings(outcomes: dict[str, Json], name_of: Callable[[int], str]) -> list[str]:
    """What the user should know about the run as a whole."""
    pieces = {outcome.get("piece"): outcome for outcome in outcomes.values()}
    found = [sentence for outcome in pieces.values() for sentence in _about_piece(outcome)]

    if idle := [name for name, outcome in outcomes.items() if "idle_anchor" in outcome["notes"]]:
        found.append(
            "The paper's method cannot use an anchor that is in no usable 5-clique: "
            f"{listed(idle, _MAX_NAMES, str)}."
        )
    if any("hints_unused" in outcome["notes"] for outcome in outcomes.values()):
        found.append("The paper's method makes no use of known heights, --dims or --side.")
    if any(outcome.get("reason") == "not_converged" for outcome in outcomes.values()):
        found.append("Conjugate gradient did not converge, so its positions are withheld.")
    return list(dict.fromkeys(found))


def _about_piece(outcome: Json) -> list[str]:
    notes, found = outcome["notes"], []
    if _mostly_set_aside(outcome) or outcome.get("fit", {}).get("flat"):
        counts = notes["cliques"]
        found.append(
            f"Of {sum(counts.values())} 5-cliques examined, {counts['flat']} are flat, "
            f"{counts['impossible']} break the triangle inequality and {counts['coincident']} "
            "have coincident nodes. They were set aside. The paper's method needs a site with "
            f"depth in all three directions, and exact ranges; {_TRY_AUTO}."
        )
    if notes.get("residual_m", 0.0) > _EXACT_RESIDUAL_M:
        found.append(
            f"The map's residual is poor: it misses the ranges by {notes['residual_m']:.2f} m "
            "(RMS), and positions can be off by several times that. The paper's method "
            f"magnifies range errors; {_TRY_AUTO}."
        )
    if "eigen_limit" in notes:
        found.append(
            f"--verify eigen takes at most {notes['eigen_limit']} free nodes, "
            "so the probe was used instead."
        )
    return found


def _mostly_set_aside(outcome: Json) -> bool:
    counts = outcome["notes"].get("cliques", {})
    return bool(sum(counts.values()) > 2 * counts.get("usable", 0))
