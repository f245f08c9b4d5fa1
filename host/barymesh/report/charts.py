"""The page's charts, as the plain data that plotly.js draws."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import Any

from barymesh.files import printable
from barymesh.report import styles
from barymesh.report.verdict import has_weak_height, kind_of, length, misreading, suspects
from barymesh.result import NodeResult, Result
from barymesh.site import Point

Chart = dict[str, Any]
Trace = dict[str, Any]

_MOST_LABELS = 80  # past these counts a chart turns to ink, so the layer starts switched off
_MOST_LINKS = 600
_MOST_LINK_LABELS = 12
_MOST_HEIGHTS = 60
_CIRCLE = [(math.cos(k * math.tau / 24), math.sin(k * math.tau / 24)) for k in range(25)]
_FAR_M = 10_000


def charts(result: Result) -> dict[str, Chart]:
    """Each chart that this result has something to show on."""
    drawn = {"space": space(result), "plan": plan(result)} if _placed(result) else {}
    if any(node.error95 for node, _ in _placed(result) if node.status != "anchor"):
        drawn["heights"] = heights(result)
    if result.stages:
        drawn["stages"] = stages(result)
    return drawn


def plan(result: Result) -> Chart:
    circles = [
        [(x + bounds.horizontal * c, y + bounds.horizontal * s, z) for c, s in _CIRCLE]
        for node, (x, y, z) in _placed(result)
        if (bounds := node.error95) and node.status != "anchor"
    ]
    bounds_trace = _lines("95% bound", circles, "rgba(0,114,178,0.45)", 1) | {
        "fill": "toself",
        "fillcolor": "rgba(0,114,178,0.10)",
    }
    traces = [bounds_trace, *_links(result), *_truth(result), *_nodes(result, size=10)]
    at = {node.id: point for node, point in _placed(result)}
    labels = [
        {
            "x": (at[link.a][0] + at[link.b][0]) / 2,
            "y": (at[link.a][1] + at[link.b][1]) / 2,
            "text": _text(misreading(link)),
            "showarrow": False,
            "bgcolor": "rgba(255,255,255,0.85)",
            "font": {"color": styles.SUSPECT.colour, "size": 11},
        }
        for link in suspects(result)[:_MOST_LINK_LABELS]
        if link.a in at and link.b in at and len(at) <= _MOST_LABELS
    ]
    for trace in traces:
        del trace["z"]
    return _chart(
        traces,
        xaxis=_axis("x (m)"),
        yaxis=_axis("y (m)") | {"scaleanchor": "x"},
        annotations=labels,
        dragmode="pan",
    )


def space(result: Result) -> Chart:
    placed = _placed(result)
    traces = [*_links(result), *_height_bars(placed), *_truth(result), *_nodes(result, size=6)]
    scene: dict[str, Any] = {}
    spans = []
    for axis, values in zip("xyz", zip(*(point for _, point in placed), strict=True), strict=True):
        # WebGL has single precision, which would round map coordinates to half a metre.
        origin = math.floor(min(values)) if max(map(abs, values)) > _FAR_M else 0
        for trace in traces:
            trace[axis] = [None if v is None else round(v - origin, 4) for v in trace[axis]]
        scene[f"{axis}axis"] = _axis(f"{axis} {-origin:+d} (m)" if origin else f"{axis} (m)")
        drawn = [v for trace in traces for v in trace[axis] if v is not None]
        spans.append(max(drawn) - min(drawn))
    # A flat site is drawn taller than it is, or its heights could not be seen at all.
    shape = [max(span / (max(spans) or 1), 0.3) for span in spans]
    scene["aspectratio"] = dict(zip("xyz", shape, strict=True))
    away = 1.1 * math.hypot(*shape)
    towards = (1.0, -0.55) if shape[1] > shape[0] else (0.55, -1.0)
    scene["camera"] = {"eye": {"x": away * towards[0], "y": away * towards[1], "z": away * 0.8}}
    for trace in traces:
        trace["type"] = "scatter3d"
        if "line" in trace:
            trace["line"]["width"] *= 1.6
        elif trace["marker"]["symbol"] not in ("circle", "circle-open"):
            trace["marker"]["size"] *= 0.7  # Plotly draws the other shapes larger in 3-D
    return _chart(traces, scene=scene, margin={"l": 0, "r": 0, "t": 0, "b": 0})


def heights(result: Result) -> Chart:
    """Each height with its bound, the least certain first."""
    ranked = sorted(_placed(result), key=lambda pair: -_vertical(pair[0]))[:_MOST_HEIGHTS]
    truth = result.score.truth if result.score else {}
    traces = []
    for kind, style in styles.NODES.items():
        shown = [
            (k, node, z) for k, (node, (_, _, z)) in enumerate(ranked) if kind_of(node) == kind
        ]
        trace = _markers(style, [(k, z, 0) for k, _, z in shown], 8)
        trace["hovertext"] = [_hover(node, truth) for _, node, _ in shown]
        trace["error_y"] = {"array": [_vertical(n) for _, n, _ in shown], "color": style.colour}
        traces.append(trace)
    true = [
        (k, truth[node.id][2], 0)
        for k, (node, _) in enumerate(ranked)
        if node.id in truth and node.status != "anchor"
    ]
    traces.append(_markers(styles.TRUTH, true, 7) | {"hoverinfo": "y+name"})
    for trace in traces:
        del trace["z"]
    ticks = {"tickvals": list(range(len(ranked))), "ticktext": [_label(n.id) for n, _ in ranked]}
    return _chart(traces, xaxis=_axis("") | ticks | {"showgrid": False}, yaxis=_axis("z (m)"))


def stages(result: Result) -> Chart:
    """A band for each stage, as wide as its rounds, and the misfit at its end."""
    ends = list(accumulate(stage.rounds for stage in result.stages))
    bands = {
        "type": "bar",
        "x": [end - stage.rounds / 2 for end, stage in zip(ends, result.stages, strict=True)],
        "y": [1] * len(ends),
        "width": [stage.rounds for stage in result.stages],
        "text": [_text(stage.name) for stage in result.stages],
        "hovertext": [f"{_text(stage.name)}: {stage.rounds:,} rounds" for stage in result.stages],
        "hoverinfo": "text",
        "textposition": "inside",
        "insidetextanchor": "start",
        "textangle": -90,
        "marker": {"color": [("#E8EDF3", "#F5F7FA")[k % 2] for k in range(len(ends))]},
    }
    known = [(end, s.residual) for end, s in zip(ends, result.stages, strict=True) if s.residual]
    misfit = {
        "x": [end for end, _ in known],
        "y": [residual for _, residual in known],
        "yaxis": "y2",
        "mode": "lines+markers",
        "line": {"color": styles.NODES["located"].colour},
        "hovertemplate": "%{y:.3~g} m after round %{x}<extra></extra>",
        "cliponaxis": False,
    }
    residuals = [residual for _, residual in known]
    wide = bool(known) and max(residuals) > 30 * min(residuals)
    scale = {"type": "log"} if wide else {"rangemode": "tozero"}
    return _chart(
        [bands, misfit],
        xaxis=_axis("round") | {"range": [0, ends[-1]], "showgrid": False},
        yaxis={"visible": False, "range": [0, 1]},
        yaxis2=_axis("misfit (m)") | scale | {"overlaying": "y", "showgrid": False},
        showlegend=False,
    )


def _chart(traces: list[Trace], **layout: Any) -> Chart:
    common = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2330"},
        "margin": {"l": 55, "r": 10, "t": 10, "b": 45},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1, "x": 0},
        "hovermode": "closest",
    }
    return {"data": [trace for trace in traces if trace["x"]], "layout": common | layout}


def _axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title},
        "zeroline": False,
        "gridcolor": "#EBEEF2",
        "exponentformat": "none",
        "automargin": True,
    }


def _placed(result: Result) -> list[tuple[NodeResult, Point]]:
    return [(node, node.position) for node in result.nodes if node.position]


def _vertical(node: NodeResult) -> float:
    return node.error95.vertical if node.error95 else 0.0


def _text(text: str) -> str:
    """Plotly reads tags in its labels, links included."""
    return html.escape(printable(text), quote=False)


def _label(id: str) -> str:
    return _text(id if len(id) <= 20 else f"{id[:9]}…{id[-10:]}")


def _coordinates(points: Sequence[Point | None]) -> Trace:
    return {
        axis: [None if point is None else round(point[k], 4) for point in points]
        for k, axis in enumerate("xyz")
    }


def _lines(name: str, paths: Iterable[Sequence[Point]], colour: str, width: float) -> Trace:
    """Any number of paths as one trace, which is what keeps a large site quick."""
    return _coordinates([point for path in paths for point in (*path, None)]) | {
        "name": name,
        "mode": "lines",
        "line": {"color": colour, "width": width},
        "hoverinfo": "skip",
    }


def _markers(style: styles.Style, points: Sequence[Point], size: float) -> Trace:
    marker = {"color": style.colour, "symbol": style.symbol, "size": size, "opacity": 1}
    if style.symbol.endswith("-open"):
        marker["line"] = {"width": 2.5}
    return _coordinates(points) | {
        "name": style.label,
        "mode": "markers",
        "marker": marker,
        "hoverinfo": "text",
    }


def _links(result: Result) -> Iterator[Trace]:
    at = {node.id: point for node, point in _placed(result)}
    drawn = [link for link in result.links if link.a in at and link.b in at]
    for style, suspect, width in ((styles.LINK, False, 0.8), (styles.SUSPECT, True, 2.5)):
        paths = [(at[link.a], at[link.b]) for link in drawn if link.suspect == suspect]
        if len(paths) > _MOST_LINKS / 10:
            width = min(width, 1.0)
        shown = True if len(paths) <= _MOST_LINKS else "legendonly"
        yield _lines(style.label, paths, style.colour, width) | {"visible": shown}


def _height_bars(placed: list[tuple[NodeResult, Point]]) -> Iterator[Trace]:
    for weak, name in ((False, "95% height bound"), (True, "weak height bound")):
        bars = [
            ((x, y, z - _vertical(node)), (x, y, z + _vertical(node)))
            for node, (x, y, z) in placed
            if node.status == "located" and node.error95 and has_weak_height(node) == weak
        ]
        yield _lines(name, bars, styles.NODES["weak" if weak else "located"].colour, 2.5)


def _truth(result: Result) -> Iterator[Trace]:
    truth = result.score.truth if result.score else {}
    free = [node for node in result.nodes if node.id in truth and node.status != "anchor"]
    layer = {"legendgroup": "truth", "visible": True if len(free) <= _MOST_LABELS else "legendonly"}
    errors = [(node.position, truth[node.id]) for node in free if node.position]
    yield _lines("error", errors, styles.TRUTH.colour, 1) | layer | {"showlegend": False}
    hover = {"hovertext": [f"<b>{_text(node.id)}</b> as surveyed" for node in free]}
    yield _markers(styles.TRUTH, [truth[node.id] for node in free], 6) | layer | hover


def _nodes(result: Result, size: float) -> Iterator[Trace]:
    placed = _placed(result)
    few = len(placed) <= _MOST_LABELS
    truth = result.score.truth if result.score else {}
    for kind, style in styles.NODES.items():
        shown = [(node, point) for node, point in placed if kind_of(node) == kind]
        crowd = not few and len(shown) > _MOST_LABELS
        yield _markers(style, [point for _, point in shown], size / 2 if crowd else size) | {
            "mode": "markers" if crowd else "markers+text",
            "text": [_label(node.id) for node, _ in shown],
            "textposition": "top center",
            "textfont": {"size": 11},
            "hovertext": [_hover(node, truth) for node, _ in shown],
            "customdata": [printable(node.id) for node, _ in shown],
        }


def _hover(node: NodeResult, truth: dict[str, Point]) -> str:
    lines = [f"<b>{_text(node.id)}</b> {styles.NODES[kind_of(node)].label}"]
    if node.position:
        lines.append(", ".join(f"{value:.3f}" for value in node.position))
    if node.error95:
        bounds = node.error95
        lines.append(_text(f"± {length(bounds.horizontal)}; height ± {length(bounds.vertical)}"))
    if node.position and node.id in truth:
        lines.append(_text(f"{length(math.dist(node.position, truth[node.id]))} from the truth"))
    return "<br>".join(lines)
