"""The nodes, links and bounds that the charts share, as Plotly traces in three dimensions."""

import html
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from barymesh.model.result import NodeResult, Result
from barymesh.model.site import Point
from barymesh.model.text import printable
from barymesh.report import styles
from barymesh.report.verdict import has_weak_height, kind_of, length
from barymesh.survey.explain.network import suspects

Trace = dict[str, Any]

_MOST_LABELS = 80  # past these counts a chart turns to ink, so the layer starts switched off
_MOST_LINKS = 600
_MOST_LINK_LABELS = 12


def placed_nodes(result: Result) -> list[tuple[NodeResult, Point]]:
    return [(node, node.position) for node in result.nodes if node.position]


def vertical_bound(node: NodeResult) -> float:
    return node.error95.vertical if node.error95 else 0.0


def plain(text: str) -> str:
    """Plotly reads tags in its labels, links included."""
    return html.escape(printable(text), quote=False)


def label(id: str) -> str:
    return plain(id if len(id) <= 20 else f"{id[:9]}…{id[-10:]}")


def _coordinates(points: Sequence[Point | None]) -> Trace:
    return {
        axis: [None if point is None else round(point[k], 4) for point in points]
        for k, axis in enumerate("xyz")
    }


def lines(name: str, paths: Iterable[Sequence[Point]], colour: str, width: float) -> Trace:
    """Any number of paths as one trace, which is what keeps a large site quick."""
    return _coordinates([point for path in paths for point in (*path, None)]) | {
        "name": name,
        "mode": "lines",
        "line": {"color": colour, "width": width},
        "hoverinfo": "skip",
    }


def markers(style: styles.Style, points: Sequence[Point], size: float) -> Trace:
    marker = {"color": style.colour, "symbol": style.symbol, "size": size, "opacity": 1}
    if style.symbol.endswith("-open"):
        marker["line"] = {"width": 2.5}
    return _coordinates(points) | {
        "name": style.label,
        "mode": "markers",
        "marker": marker,
        "hoverinfo": "text",
    }


def links(result: Result) -> Iterator[Trace]:
    at = {node.id: point for node, point in placed_nodes(result)}
    drawn = [link for link in result.links if link.a in at and link.b in at]
    for style, suspect, width in ((styles.LINK, False, 0.8), (styles.SUSPECT, True, 2.5)):
        paths = [(at[link.a], at[link.b]) for link in drawn if link.suspect == suspect]
        if len(paths) > _MOST_LINKS / 10:
            width = min(width, 1.0)
        shown = True if len(paths) <= _MOST_LINKS else "legendonly"
        yield lines(style.label, paths, style.colour, width) | {"visible": shown}


def height_bars(placed: list[tuple[NodeResult, Point]]) -> Iterator[Trace]:
    for weak, name in ((False, "95% height bound"), (True, "weak height bound")):
        bars = [
            ((x, y, z - vertical_bound(node)), (x, y, z + vertical_bound(node)))
            for node, (x, y, z) in placed
            if node.status == "located" and node.error95 and has_weak_height(node) == weak
        ]
        yield lines(name, bars, styles.NODES["weak" if weak else "located"].colour, 2.5)


def truth_marks(result: Result, size: float) -> Iterator[Trace]:
    truth = result.score.truth if result.score else {}
    free = [node for node in result.nodes if node.id in truth and node.status != "anchor"]
    layer = {"legendgroup": "truth", "visible": True if len(free) <= _MOST_LABELS else "legendonly"}
    errors = [(node.position, truth[node.id]) for node in free if node.position]
    yield lines("error", errors, styles.TRUTH.colour, 1) | layer | {"showlegend": False}
    surveyed = {"hovertext": [f"<b>{plain(node.id)}</b> as surveyed" for node in free]}
    yield markers(styles.TRUTH, [truth[node.id] for node in free], size) | layer | surveyed


def nodes(result: Result, size: float) -> Iterator[Trace]:
    placed = placed_nodes(result)
    few = len(placed) <= _MOST_LABELS
    truth = result.score.truth if result.score else {}
    for kind, style in styles.NODES.items():
        shown = [(node, point) for node, point in placed if kind_of(node) == kind]
        crowd = not few and len(shown) > _MOST_LABELS
        yield markers(style, [point for _, point in shown], size / 2 if crowd else size) | {
            "mode": "markers" if crowd else "markers+text",
            "text": [label(node.id) for node, _ in shown],
            "textposition": "top center",
            "textfont": {"size": 11},
            "hovertext": [hover(node, truth) for node, _ in shown],
            "customdata": [printable(node.id) for node, _ in shown],
        }


def hover(node: NodeResult, truth: dict[str, Point]) -> str:
    parts = [f"<b>{plain(node.id)}</b> {styles.NODES[kind_of(node)].label}"]
    if node.position:
        parts.append(", ".join(f"{value:.3f}" for value in node.position))
    if node.geodetic:
        parts.append("{:.7f}°, {:.7f}°, {:.2f} m".format(*node.geodetic))
    if node.error95:
        bounds = node.error95
        parts.append(plain(f"± {length(bounds.horizontal)}; height ± {length(bounds.vertical)}"))
    if node.position and node.id in truth:
        parts.append(plain(f"{length(math.dist(node.position, truth[node.id]))} from the truth"))
    return "<br>".join(parts)


def link_labels(result: Result) -> Iterator[dict[str, Any]]:
    """By how much each of the worst links misreads, where the floor plan has most room for it."""
    at = {node.id: point[:2] for node, point in placed_nodes(result)}
    taken = list(at.values())
    for link in suspects(result.links)[: _MOST_LINK_LABELS if len(at) <= _MOST_LABELS else 0]:
        if not link.residual or link.a not in at or link.b not in at:
            continue
        (ax, ay), (bx, by) = at[link.a], at[link.b]
        spots = [(ax + (bx - ax) * k / 10, ay + (by - ay) * k / 10) for k in range(2, 9)]
        x, y = max(spots, key=lambda spot: min(math.dist(spot, other) for other in taken))
        taken.append((x, y))
        yield {
            "x": x,
            "y": y,
            "text": plain(("+" if link.residual > 0 else "-") + length(link.residual)),
            "showarrow": False,
            "bgcolor": "rgba(255,255,255,0.85)",
            "font": {"color": styles.SUSPECT.colour, "size": 11},
        }
