"""The page's charts, as the plain data that plotly.js draws."""

import math
from itertools import accumulate
from typing import Any

from barymesh.model.result import Result, Stage
from barymesh.model.text import counted
from barymesh.report import layers, styles
from barymesh.report.layers import Trace
from barymesh.report.verdict import kind_of, length

Chart = dict[str, Any]
Image = dict[str, Any]  # one of Plotly's layout images

_MOST_HEIGHTS = 40
_CIRCLE = [(math.cos(k * math.tau / 24), math.sin(k * math.tau / 24)) for k in range(25)]
_FAR_M = 10_000
_SURROUNDINGS = 0.25  # of the site's size: how much of a floor plan is in view around it at first
_PURPOSES = {
    "discover": "find neighbours",
    "span": "build a tree",
    "resume": "reuse the last map",
    "grow": "first map",
    "align": "fit to the anchors",
    "polish": "refine",
    "regrow": "try another map",
    "realign": "doubt the anchors",
    "certify": "bounds",
    "census": "count the nodes",
    "cliques": "barycentric rows",
    "verify": "localizability",
    "solve": "conjugate gradient",
    "judge": "test the fit",
}


def charts(result: Result, image: Image | None = None) -> dict[str, Chart]:
    """Each chart that this result has something to show on. `image` goes under the plan."""
    drawn = {}
    if layers.placed_nodes(result):
        drawn = {"space": space(result), "plan": plan(result, image)}
    if any(node.error95 for node, _ in layers.placed_nodes(result) if node.status != "anchor"):
        drawn["heights"] = heights(result)
    if result.stages:
        drawn["stages"] = stages(result)
    return drawn


def plan(result: Result, image: Image | None) -> Chart:
    circles = [
        [(x + bounds.horizontal * c, y + bounds.horizontal * s, z) for c, s in _CIRCLE]
        for node, (x, y, z) in layers.placed_nodes(result)
        if (bounds := node.error95) and node.status != "anchor"
    ]
    bounds_trace = layers.lines("95% bound", circles, "rgba(0,114,178,0.45)", 1) | {
        "fill": "toself",
        "fillcolor": "rgba(0,114,178,0.10)",
    }
    traces = [
        bounds_trace,
        *layers.links(result),
        *layers.truth_marks(result, size=6),
        *layers.nodes(result, size=10),
        *([_surroundings(result, image)] if image else []),
    ]
    for trace in traces:
        del trace["z"]
    return _chart(
        traces,
        xaxis=_axis("x (m)") | {"showgrid": not image},
        yaxis=_axis("y (m)") | {"showgrid": not image, "scaleanchor": "x"},
        images=[image] if image else [],
        annotations=list(layers.link_labels(result)),
        dragmode="pan",
    )


def _surroundings(result: Result, image: Image) -> Trace:
    """Unseen corners that widen the view to the image, as far as leaves the nodes legible."""
    xs, ys, _ = zip(*(point for _, point in layers.placed_nodes(result)), strict=True)
    reach = _SURROUNDINGS * max(max(xs) - min(xs), max(ys) - min(ys)) or math.inf

    def near(edges: tuple[float, float], values: tuple[float, ...]) -> list[float]:
        return [min(max(edge, min(values) - reach), max(values) + reach) for edge in edges]

    return layers.lines("", [], "", 0) | {
        "x": near((image["x"], image["x"] + image["sizex"]), xs),
        "y": near((image["y"] - image["sizey"], image["y"]), ys),
        "showlegend": False,
    }


def space(result: Result) -> Chart:
    placed = layers.placed_nodes(result)
    traces = [
        *layers.links(result),
        *layers.height_bars(placed),
        *layers.truth_marks(result, size=4),
        *layers.nodes(result, size=4),
    ]
    scene: dict[str, Any] = {"annotations": []}
    spans = []
    for axis, values in zip("xyz", zip(*(point for _, point in placed), strict=True), strict=True):
        # WebGL has single precision, which would round map coordinates to half a metre.
        origin = math.floor(min(values)) if max(map(abs, values)) > _FAR_M else 0
        for trace in traces:
            trace[axis] = [None if v is None else round(v - origin, 4) for v in trace[axis]]
        title = f"{axis} {-origin:+d} (m)" if origin else f"{axis} (m)"
        scene[f"{axis}axis"] = _axis(title) | {"nticks": 4 if axis == "z" else 6}
        drawn = [v for trace in traces for v in trace[axis] if v is not None]
        spans.append(max(drawn) - min(drawn))
    # A flat site is drawn taller than it is, or its heights could not be seen at all.
    shape = [max(span / (max(spans) or 1), 0.3) for span in spans]
    scene["aspectratio"] = dict(zip("xyz", shape, strict=True))
    away = 1.15 * math.hypot(*shape)
    towards = (1.0, -0.55) if shape[1] > shape[0] else (0.55, -1.0)
    scene["camera"] = {
        "eye": {"x": away * towards[0], "y": away * towards[1], "z": away * 0.7},
        "center": {"x": 0, "y": 0, "z": -0.15},
    }
    for trace in traces:
        trace["type"] = "scatter3d"
        if "line" in trace:
            trace["line"]["width"] *= 1.6
        elif trace["mode"] == "markers+text":
            # Text in WebGL is slow to build and hides behind links; annotations do neither.
            trace["mode"] = "markers"
            scene["annotations"] += [
                {"x": x, "y": y, "z": z, "text": text, "showarrow": False, "yshift": 13}
                for x, y, z, text in zip(*(trace[key] for key in (*"xyz", "text")), strict=True)
            ]
    return _chart(traces, scene=scene, margin={"l": 0, "r": 0, "t": 0, "b": 0})


def heights(result: Result) -> Chart:
    """Each height with its bound, the least certain first."""
    ranked = sorted(layers.placed_nodes(result), key=lambda pair: -layers.vertical_bound(pair[0]))[
        :_MOST_HEIGHTS
    ]
    truth = result.score.truth if result.score else {}
    traces = []
    for kind, style in styles.NODES.items():
        shown = [
            (k, node, z) for k, (node, (_, _, z)) in enumerate(ranked) if kind_of(node) == kind
        ]
        trace = layers.markers(style, [(k, z, 0) for k, _, z in shown], 8)
        trace["hovertext"] = [layers.hover(node, truth) for _, node, _ in shown]
        trace["error_y"] = {
            "array": [layers.vertical_bound(n) for _, n, _ in shown],
            "color": style.colour,
        }
        traces.append(trace)
    true = [
        (k, truth[node.id][2], 0)
        for k, (node, _) in enumerate(ranked)
        if node.id in truth and node.status != "anchor"
    ]
    traces.append(layers.markers(styles.TRUTH, true, 7) | {"hoverinfo": "y+name"})
    for trace in traces:
        del trace["z"]
    ticks = {
        "tickvals": list(range(len(ranked))),
        "ticktext": [layers.label(n.id) for n, _ in ranked],
    }
    xaxis = _axis("") | ticks | {"showgrid": False}
    return _chart(traces, xaxis=xaxis, yaxis=_axis("z (m)"), dragmode="pan")


def stages(result: Result) -> Chart:
    """A row for each stage, with a bar for every time that it ran and the misfit that it left."""
    ends = list(accumulate(stage.rounds for stage in result.stages))
    names = list(dict.fromkeys(stage.name for stage in result.stages))
    bars = {
        "type": "bar",
        "orientation": "h",
        "base": [end - stage.rounds for end, stage in zip(ends, result.stages, strict=True)],
        "x": [stage.rounds for stage in result.stages],
        "y": [names.index(stage.name) for stage in result.stages],
        "width": 0.35,
        "offset": 0,
        "hovertext": [_effort([stage]) for stage in result.stages],
        "hoverinfo": "text",
        "marker": {"color": styles.NODES["located"].colour},
    }
    # Above its bars rather than beside them, which would leave a phone no room for the bars.
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    labels = [
        place | {"y": row, "text": _stage_label(name, result.stages)}
        for row, name in enumerate(names)
    ]
    return _chart(
        [bars],
        xaxis=_axis("round") | {"range": [0, ends[-1]]},
        yaxis={"visible": False, "range": [len(names) - 0.5, -0.7]},
        annotations=labels,
        margin={"l": 10, "r": 10, "t": 0, "b": 45},
        showlegend=False,
    )


def _stage_label(name: str, stages: list[Stage]) -> str:
    title = layers.plain(f"{name}: {_PURPOSES[name]}" if name in _PURPOSES else name)
    return f"{title} ({_effort([stage for stage in stages if stage.name == name])})"


def _effort(runs: list[Stage]) -> str:
    rounds, left = counted(sum(stage.rounds for stage in runs), "round"), runs[-1].residual
    return rounds if left is None else layers.plain(f"{rounds}, misfit {length(left)}")


def _chart(traces: list[Trace], **layout: Any) -> Chart:
    common = {
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2330"},
        "margin": {"l": 30, "r": 5, "t": 10, "b": 45},
        "legend": {"orientation": "h", "yanchor": "bottom", "y": 1, "x": 0},
        "modebar": {"orientation": "v"},
        "hovermode": "closest",
    }
    return {"data": [trace for trace in traces if trace["x"]], "layout": common | layout}


def _axis(title: str) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 4},
        "zeroline": False,
        "gridcolor": "#EBEEF2",
        "exponentformat": "none",
        "automargin": True,
    }
