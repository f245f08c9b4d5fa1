"""What a result amounts to, in plain words: how many, how well, and what to do about the rest."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

from barymesh.model.result import LinkResult, NodeResult, Result
from barymesh.model.text import counted
from barymesh.survey.explain.network import CORRECT_ANCHORS, RELATIVE, suspect_warnings, suspects

_WEAK_HEIGHT_M = 0.5
_WEAK_HEIGHT_RATIO = 2.0
_LOOSE_SHARE = 0.15  # of the typical link's length
_MOST_REASONS = 4  # for each status; the table of nodes has them all
_WHY_RELATIVE = ": it may be shifted, turned or mirrored. Four anchors off one plane fix it."


@dataclass(frozen=True)
class Finding:
    kind: str  # the status or style whose mark it carries
    title: str
    advice: str
    names: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str
    worrying: bool = False


def length(metres: float) -> str:
    size = abs(metres)
    if size < 0.0095:
        return f"{size * 1000:.0f} mm" if size >= 0.001 else "<1 mm"
    return f"{size * 100:.0f} cm" if size < 0.995 else f"{size:.1f} m"


def has_weak_height(node: NodeResult) -> bool:
    bounds = node.error95
    return (
        node.status == "located"
        and bounds is not None
        and bounds.vertical > max(_WEAK_HEIGHT_M, _WEAK_HEIGHT_RATIO * bounds.horizontal)
    )


def kind_of(node: NodeResult) -> str:
    return "weak" if has_weak_height(node) else node.status


def misreading(link: LinkResult) -> str:
    if link.residual is None:
        return "is distrusted"
    return f"reads {length(link.residual)} too {'long' if link.residual > 0 else 'short'}"


def headline(result: Result) -> str:
    free = [node for node in result.nodes if node.status != "anchor"]
    located = sum(node.status == "located" for node in free)
    if not free:
        return "Every node is an anchor, so there was nothing to locate."
    if not located:
        return "No node could be located."
    if len(free) == 1:
        count = "The one free node is located"
    elif located == len(free):
        count = f"All {located:,} nodes are located"
    else:
        count = f"{located:,} of {len(free):,} nodes {'is' if located == 1 else 'are'} located"
    if result.frame == "relative":
        count += " relative to each other"
    caveats = ["the anchors contradict the ranges"] if _anchor_faults(result) else []
    if result.check and not result.check.passed:
        caveats.append("the reference disagrees")
    if loose := _loose(result):
        caveats.append(f"{_are(len(loose), 'position')} rough")
    if weak := sum(map(has_weak_height, free)):
        caveats.append(f"{_are(weak, 'height')} weak")
    if links := suspects(result.links):
        caveats.append(f"{_are(len(links), 'link')} suspect")
    if len(caveats) > 2:
        caveats[:-1] = [", ".join(caveats[:-1])]
    return f"{count}, but {' and '.join(caveats)}." if caveats else f"{count}."


def _are(count: int, noun: str) -> str:
    return f"{counted(count, noun)} {'is' if count == 1 else 'are'}"


def _anchor_faults(result: Result) -> list[str]:
    return [text for text in result.warnings if text.endswith(CORRECT_ANCHORS)]


def _loose(result: Result) -> list[NodeResult]:
    located = [node for node in result.nodes if node.status == "located"]
    limit_m = _LOOSE_SHARE * median([abs(link.range) for link in result.links] or [math.inf])
    return [node for node in located if node.error95 and node.error95.horizontal > limit_m]


def tiles(result: Result) -> Iterator[Tile]:
    located = [node for node in result.nodes if node.status == "located"]
    if bounds := [node.error95 for node in located if node.error95]:
        for label, values, worrying in (
            ("On the floor plan", [b.horizontal for b in bounds], bool(_loose(result))),
            ("In height", [b.vertical for b in bounds], any(map(has_weak_height, located))),
        ):
            note = f"typical 95% bound; worst {length(max(values))}"
            yield Tile(label, f"± {length(median(values))}", note, worrying)
    elif located:
        yield Tile("Accuracy", "unknown", f"the method '{result.method}' gives no bounds")
    if result.fit.noise is not None:
        offset = result.fit.offset
        note = f"besides a common offset of {offset:+.2f} m" if offset else "estimated"
        yield Tile("Range noise", length(result.fit.noise), note)
    score = result.score
    if score and score.median_error is not None and score.max_error is not None:
        note = f"median; worst {length(score.max_error)}"
        if score.inside_bounds is not None:
            note += f"; {score.inside_bounds:.0%} within bounds"
        yield Tile("Off the truth by", length(score.median_error), note)
    if check := result.check:
        note = f"{check.verdicts_equal:,} of {check.nodes:,} verdicts equal"
        yield Tile("Reference", "agrees" if check.passed else "differs", note, not check.passed)


def findings(result: Result) -> Iterator[Finding]:
    """What needs the user's attention, the gravest first."""
    for fault in _anchor_faults(result):
        yield Finding("note", "Check the anchors", fault)
    if result.check and not result.check.passed:
        advice = "Do not rely on these nodes. Run it again, and report it if it persists."
        yield Finding("note", "The reference disagrees", advice, result.check.disagreements)
    if result.frame == "relative":
        said = [text for text in result.warnings if text.startswith(RELATIVE)]
        why = said[0].removeprefix(RELATIVE) if said else _WHY_RELATIVE
        yield Finding(
            "note", "This is a relative map", f"Distances hold, but its place is open{why}"
        )
    for status in ("unreachable", "unlocalizable", "ambiguous"):
        yield from _by_reason([node for node in result.nodes if node.status == status], status)
    if loose := _loose(result):
        yield Finding(
            "note",
            f"{_are(len(loose), 'position')} rough",
            "On the floor plan they may be off by much of the way to a neighbour. Add an anchor "
            "or more ranges near them, or measure more precisely.",
            _worst_first(loose, "horizontal"),
        )
    if weak := list(filter(has_weak_height, result.nodes)):
        cause = "The site is nearly flat" if result.fit.flat else "Their links are nearly level"
        yield Finding(
            "weak",
            f"{_are(len(weak), 'height')} weak",
            f"{cause}, so ranges say little about height. Measure these heights and add them to "
            "the anchors file as id,,,z, or add a few nodes well above or below the rest.",
            _worst_first(weak, "vertical"),
        )
    if links := suspects(result.links):
        yield Finding(
            "suspect",
            f"{_are(len(links), 'link')} suspect",
            "These ranges disagree with the rest, and counted for less. Measure them again. One "
            "that reads long usually had something in the way.",
            [f"{link.a} \u2194 {link.b} {misreading(link)}" for link in links],
        )


def other_warnings(result: Result) -> list[str]:
    """The result's warnings, but for those that `findings` covers."""
    covered = suspect_warnings(result.links) + _anchor_faults(result)
    if result.frame == "relative":
        covered += [text for text in result.warnings if text.startswith(RELATIVE)]
    return [text for text in result.warnings if text not in covered]


def _worst_first(nodes: list[NodeResult], direction: str) -> list[str]:
    bounds = [(getattr(node.error95, direction), node.id) for node in nodes]
    return [f"{id}: ± {length(bound)}" for bound, id in sorted(bounds, reverse=True)]


def _by_reason(nodes: list[NodeResult], status: str) -> Iterator[Finding]:
    groups = defaultdict(list)
    for node in nodes:
        groups[node.reason or ""].append(node.id)
    ordered = sorted(groups.items(), key=lambda group: -len(group[1]))
    if len(ordered) > _MOST_REASONS:
        rest = [id for _, ids in ordered[_MOST_REASONS - 1 :] for id in ids]
        ordered[_MOST_REASONS - 1 :] = [("The table of nodes says what would help each.", rest)]
    for reason, ids in ordered:
        yield Finding(status, f"{_are(len(ids), 'node')} {status}", reason, ids)
