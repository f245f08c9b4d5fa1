"""Sentences for the codes in an outcome of the default method."""

from collections.abc import Callable
from typing import Any

from barymesh.model.text import counted, listed
from barymesh.survey.explain.network import CORRECT_ANCHORS, RELATIVE
from barymesh.survey.network import Json

NameOf = Callable[[int], str]

_UNITS = {100: "centimetres", 1000: "millimetres", 1 / 0.3048: "feet", 1 / 0.0254: "inches"}

_REASONS = {
    "no_links": "It has no range to any other node in use. Add ranges from it to located nodes.",
    "coplanar": "Its neighbours lie nearly in one plane (or line), so its mirror image fits too. "
    "Give its height, or add a neighbour off that plane.",
    "wing": "It is in a group that hangs on too few nodes, or on nodes in one plane, so the whole "
    "group could be mirrored. Add a link or an anchor to the group.",
    "fold": "Two different maps fit the ranges equally well, and they disagree here. Add a node or "
    "an anchor nearby.",
    "side": "The anchors lie in one plane (or line), and the map fits on either side of it. Pass "
    "--side above or --side below, or add an anchor off that plane.",
}
_PLANAR_REASONS = {
    "coplanar": "Its neighbours lie nearly on one line, so its mirror image fits too. Add a "
    "neighbour off that line.",
    "wing": "It is in a group that hangs on too few nodes, or on nodes in one line, so the whole "
    "group could be mirrored. Add a link or an anchor to the group.",
    "side": "The anchors lie nearly on one line, and the map fits either way round it. Add an "
    "anchor off that line.",
}
_LEFT_OPEN = {
    0: "no anchor is in use, so it can be moved, turned and mirrored",
    1: "one anchor is in use, so it can be turned about that anchor and mirrored",
    2: "two anchors are in use, so it can be turned about the line through them and mirrored",
    3: "the anchors lie on one line, so it can be turned about that line and mirrored",
}
_FIXING = {
    True: "Three anchors that are not on one line fix it.",
    False: "Four anchors off one plane fix it, or three on a flat site.",
}


def _is_planar(outcome: Json) -> bool:
    return outcome.get("dims") == 2


def reason(outcome: Json, name_of: NameOf) -> str | None:
    if outcome["reason"] != "few_links":
        return (_REASONS | _PLANAR_REASONS if _is_planar(outcome) else _REASONS).get(
            outcome["reason"]
        )
    good, needed = outcome["good"], outcome["needed"]
    if good >= needed:
        return "Too many of its neighbours are doubtful. Add ranges from them to located nodes."
    if len(outcome["suspects"]) > max(good, 2):
        height = "" if _is_planar(outcome) else "any height given for it, "
        return (
            f"Most of its ranges disagree with the map. Check {height}whether something blocks "
            "it, and whether two nodes share its id."
        )
    text = f"It has {counted(good, 'good neighbour')} and needs {needed}."
    if (dangling := outcome["neighbours"] - good - len(outcome["suspects"])) > 0:
        text += f" {counted(dangling, 'other')} cannot help, for lack of links."
    if outcome["suspects"]:
        peers = [name_of(peer) for peer in outcome["suspects"]]
        text += f" Its range to {listed(peers, show=str)} is not trusted."
    return text + f" Add ranges from it to {counted(needed - good, 'more located node')}."


def warnings(outcomes: dict[str, Json], name_of: NameOf) -> list[str]:
    def noted(code: str) -> dict[str, Any]:
        return {name: o["notes"][code] for name, o in outcomes.items() if code in o["notes"]}

    planar = any(map(_is_planar, outcomes.values()))
    found = _anchor_warnings(noted("anchor"), name_of)
    if doubted := [name for name in noted("anchor_misfit") if name not in noted("anchor")]:
        found.append(
            f"Many ranges of anchor {listed(doubted, show=str)} do not fit its stated position. "
            "Check the position, and measure its ranges again."
        )
    found += [
        f"{RELATIVE}: {_LEFT_OPEN[code]}. {_FIXING[planar]}" for code in noted("open").values()
    ]
    if not planar and (sideless := list(noted("side_open"))):
        found.append(
            f"The ranges put {listed(sideless, show=str)} as well above the anchors as below them, "
            "and the vertical bounds cover both. Pass --side above or --side below."
        )
    found += [
        f"The nodes around {name} have no spare links, so nothing checks their ranges and their "
        "bounds rest on an assumed noise. Add links."
        for name in noted("unchecked")
    ]
    found += [
        f"The ranges fit the map to only about {noise_m:.2f} m. If they should be better, "
        f"check their unit or calibration{'' if planar else ', any heights given,'} and --dims."
        for noise_m in noted("poor_fit").values()
    ]
    found += [
        f"{name} has moved {m:.2f} m since the last run." for name, m in noted("moved").items()
    ]
    if added := list(noted("added")):
        found.append(f"New since the last run: {listed(added, show=str)}.")
    missing = {name_of(peer) for peers in noted("lost").values() for peer in peers}
    if gone := sorted(name for name in missing if not outcomes.get(name, {}).get("neighbours")):
        found.append(f"Gone since the last run: {listed(gone, show=str)}.")
    return found


def _anchor_warnings(notes: dict[str, Json], name_of: NameOf) -> list[str]:
    groups: dict[tuple[str, float], list[str]] = {}
    for name, note in notes.items():
        groups.setdefault((note["kind"], note["amount"]), []).append(name)
    found = []
    for (kind, amount), names in groups.items():
        who = ", ".join(sorted(names))
        if kind == "swapped":
            cause = f"Anchors {who} look swapped: the ranges fit with their positions exchanged."
        elif kind == "scaled":
            cause = f"Anchors {who} are {amount:.4g} times as far apart as the ranges say."
            cause += _unit_hint(amount)
        elif kind == "misplaced":
            cause = f"The stated position of anchor {who} contradicts the ranges by {amount:.2f} m."
        else:
            cause = f"The spacing of anchors {who} contradicts the ranges by {amount:.2f} m."
        stated = "This position" if len(names) == 1 else "These positions"
        use = "were exchanged for this map" if kind == "swapped" else "did not count"
        found.append(f"{cause} {stated} {use}; {CORRECT_ANCHORS}")
    return found


def _unit_hint(ratio: float) -> str:
    for per_metre, unit in _UNITS.items():
        for value, which in ((ratio, "anchors"), (1 / max(ratio, 1e-9), "ranges")):
            if abs(value / per_metre - 1) < 0.1:
                return f" The {which} look like {unit}; name the unit in that file's header."
    return " Check the units of both files."
