"""Turns the nodes' own answers into a `Result`. No position is computed here."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from itertools import pairwise

from barymesh.model.frames import Origin, origin_of
from barymesh.model.result import Bounds, Fit, LinkResult, NodeResult, Result, Stage, Stats
from barymesh.model.site import Link, Options, Point, Site
from barymesh.survey.explain import auto, paper
from barymesh.survey.explain import network as wording
from barymesh.survey.network import Json, Network, Unreachable

_EXPLAIN = {"auto": auto, "paper": paper}
_DECIMALS = 5
_SAME_PLACE_M = 1e-3


def assemble(
    site: Site,
    options: Options,
    found: Mapping[str, int],
    replies: Mapping[str, Json],
    names: Mapping[int, str],
    source: str,
) -> Result:
    """`found` has every node that was discovered, and `replies` those that saw the run out.

    `names` and `source` are the network's.
    """
    origin = origin_of(site)

    def name_of(address: int) -> str:
        return names.get(address, f"the node at address {address}")

    outcomes = _outcomes(replies)
    main = _main_piece(replies)
    lead = outcomes[min(main)] if main else {}
    relative = _is_relative(lead)
    # Anchored pieces share one frame, whereas every relative piece has its own.
    framed = main if relative else {n for n, o in outcomes.items() if not _is_relative(o)}

    nodes = []
    for name in site.ids:
        if name not in replies:
            reason = wording.silent(name in found, source)
            nodes.append(NodeResult(id=name, status="unreachable", reason=reason))
        elif name not in outcomes:
            reason = wording.failed(replies[name], source)
            nodes.append(NodeResult(id=name, status="unlocalizable", reason=reason))
        elif name not in framed and outcomes[name]["position"]:
            nodes.append(_outside_frame(name, outcomes[name], site, relative))
        else:
            nodes.append(_node(name, outcomes[name], site, origin, options.method, name_of))

    positions = {node.id: node.position for node in nodes if node.position}
    return Result(
        method=options.method,
        frame="relative" if relative else "anchors",
        nodes=nodes,
        warnings=[
            *site.warnings,
            *wording.warnings(site, found, replies, name_of),
            *_EXPLAIN[options.method].warnings(_as_shown(outcomes, framed), name_of),
        ],
        source=source,
        fit=_fit(lead),
        links=[_link(link, positions, outcomes, found) for link in site.links],
    )


def run_stats(network: Network, replies: list[Json]) -> Stats:
    # The simulator also counts what nodes sent before they died, which nobody else can know.
    if hasattr(network, "stats"):
        counted: Stats = network.stats()
        return counted
    heaps = [reply["peak_heap_bytes"] for reply in replies if reply.get("peak_heap_bytes")]
    return Stats(
        rounds=max((reply["rounds"] for reply in replies), default=0),
        frames=sum(reply["frames"] for reply in replies),
        bytes=sum(reply["bytes"] for reply in replies),
        seconds=max((reply["elapsed_ms"] for reply in replies), default=0) / 1000,
        peak_heap_bytes=max(heaps, default=None),
    )


def stages(
    network: Network, addresses: Mapping[str, int], replies: Mapping[str, Json]
) -> list[Stage]:
    """Those of the main piece, from one of its nodes."""
    members = _main_piece(replies)
    if not members:
        return []
    try:
        command = {"do": "result", "stages": True, "brief": True}
        reply = network.call(addresses[min(members)], command)
    except Unreachable:
        return []
    # A node notes each stage as it begins, with the residual that the one before it left.
    marks = reply.get("stages", [])
    return [
        Stage(name=name, rounds=end - start, residual=residual_m)
        for (name, start, _), (_, end, residual_m) in pairwise(marks)
    ]


def _main_piece(replies: Mapping[str, Json]) -> set[str]:
    """The nodes whose frame is the result's: the best anchored piece, or else the largest."""
    outcomes = _outcomes(replies)
    pieces: dict[object, set[str]] = defaultdict(set)
    for name, outcome in sorted(outcomes.items()):
        pieces[outcome.get("piece"), _is_relative(outcome)].add(name)

    def merit(members: set[str]) -> tuple[bool, int, int]:
        placed = sum(outcomes[name]["status"] in ("located", "ambiguous") for name in members)
        anchored = not _is_relative(outcomes[min(members)])
        return anchored and placed > 0, placed, len(members)

    return max(pieces.values(), key=merit, default=set())


def _outcomes(replies: Mapping[str, Json]) -> dict[str, Json]:
    return {name: reply["outcome"] for name, reply in replies.items() if reply.get("outcome")}


def _as_shown(outcomes: Mapping[str, Json], framed: set[str]) -> dict[str, Json]:
    """A piece that is left off the map has nothing to say about a map of its own."""
    shown = dict(outcomes)
    for name in outcomes.keys() - framed:
        notes = outcomes[name].get("notes", {})
        kept = {code: notes[code] for code in notes.keys() - {"open", "unchecked", "poor_fit"}}
        shown[name] = {**outcomes[name], "notes": kept}
    return shown


def _is_relative(outcome: Json) -> bool:
    return bool(outcome.get("frame") == "relative")


def _outside_frame(name: str, outcome: Json, site: Site, relative: bool) -> NodeResult:
    if name in site.anchors and not relative:
        return NodeResult(id=name, status="anchor", position=site.anchors[name])
    return NodeResult(id=name, status="unlocalizable", reason=wording.cut_off(outcome))


def _node(
    name: str,
    outcome: Json,
    site: Site,
    origin: Origin,
    method: str,
    name_of: Callable[[int], str],
) -> NodeResult:
    node = NodeResult(id=name, status=outcome["status"])
    node.reason = _EXPLAIN[method].reason(outcome, name_of)
    local, bounds = outcome["position"], outcome.get("error95")
    if not all(map(math.isfinite, [*(local or ()), *(bounds or ())])):
        return NodeResult(id=name, status="unlocalizable", reason=wording.NOT_FINITE)
    if local:
        x, y, z = (round(o + p, _DECIMALS) for o, p in zip(origin, local, strict=True))
        node.position = x, y, z
        stated = site.anchors.get(name)
        if node.status == "anchor" and stated and math.dist(stated, (x, y, z)) < _SAME_PLACE_M:
            node.position = stated  # the user's own digits, not their float32 neighbours
    if local and math.isfinite(offset_m := outcome.get("offset", math.nan)):
        node.offset = round(offset_m, _DECIMALS)
    if bounds:
        horizontal, vertical = (round(bound, _DECIMALS) for bound in bounds)
        node.error95 = Bounds(horizontal=horizontal, vertical=vertical)
    return node


def _fit(outcome: Json) -> Fit:
    fit = outcome.get("fit") or {}
    return Fit(
        noise=fit.get("noise"),
        offset=fit.get("offset") or 0.0,
        offset_spread=fit.get("offset_spread") or 0.0,
        flat=bool(fit.get("flat")),
    )


def _offset_m(outcome: Json) -> float:
    """Firmware of the first release knows only the offset that all links share."""
    return float(outcome.get("offset", _fit(outcome).offset / 2))


def _link(
    link: Link,
    positions: Mapping[str, Point],
    outcomes: Mapping[str, Json],
    addresses: Mapping[str, int],
) -> LinkResult:
    shown = LinkResult(a=link.a, b=link.b, range=link.range_m)
    if link.a in positions and link.b in positions:
        on_map_m = math.dist(positions[link.a], positions[link.b])
        offsets_m = _offset_m(outcomes[link.a]) + _offset_m(outcomes[link.b])
        shown.residual = round(link.range_m - offsets_m - on_map_m, _DECIMALS)
    shown.suspect = any(
        addresses.get(other) in outcomes.get(end, {}).get("suspects", ())
        for end, other in ((link.a, link.b), (link.b, link.a))
    )
    return shown
