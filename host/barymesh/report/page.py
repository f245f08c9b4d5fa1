"""Puts the verdict, the charts and the tables on one page that needs nothing from outside."""

import html
from importlib import metadata
from string import Template

from barymesh.files import write_atomically
from barymesh.files.writers.atomic import Inputs
from barymesh.model.result import Result
from barymesh.model.text import AnyPath, counted, printable
from barymesh.report import styles, verdict
from barymesh.report.charts import charts
from barymesh.report.embedding import embedded_json, permit, resource
from barymesh.report.floor_plan import Backdrop, FloorPlan
from barymesh.report.tables import tables

_MOST_NAMES = 10
_MOST_WARNINGS = 4  # shown before the charts; the rest fold away
_SOURCES = {
    "sim": "simulated nodes",
    "micropython": "emulated boards",
    "qemu": "emulated chips",
    "boards": "boards",
    "reference": "the NumPy reference",
}
_CAPTIONS = {
    "space": ("3-D view", "Drag to turn. Bars span each height's bound; a flat site is stretched."),
    "plan": (
        "Floor plan",
        "Scroll or + zooms. Circles are 95% bounds; a red link misreads by the amount shown.",
    ),
    "heights": ("Heights", "The least certain first. Each bar is a 95% bound."),
    "stages": (
        "Convergence by stage",
        "The misfit is how far the ranges were from the map by then.",
    ),
}


def write_report(
    result: Result, path: AnyPath, inputs: Inputs = (), floor_plan: FloorPlan | None = None
) -> list[str]:
    """Returns what the user should know about the floor plan. The page says that too."""
    backdrop = Backdrop(None, [])
    if floor_plan:
        backdrop, inputs = floor_plan.under(result), [*inputs, floor_plan.path]
    write_atomically(path, render(result, backdrop).encode(errors="backslashreplace"), inputs)
    return backdrop.remarks


def render(result: Result, backdrop: Backdrop) -> str:
    from plotly.offline import get_plotlyjs

    drawn = charts(result, backdrop.image)
    library, script = get_plotlyjs(), resource("page.js")
    return Template(resource("page.html")).substitute(
        headline=_text(verdict.headline(result)),
        provenance=_text(_provenance(result)),
        tiles="".join(map(_tile, verdict.tiles(result))),
        findings="".join(map(_finding, verdict.findings(result)))
        + _warnings(backdrop.remarks + verdict.other_warnings(result)),
        charts="".join(map(_figure, drawn)),
        style=resource("page.css") + _marks(),
        data=embedded_json({"charts": drawn, "tables": tables(result)}),
        library=library,
        script=script,
        script_hashes=" ".join(map(permit, (library, script))),
        version=metadata.version("barymesh"),
    )


def _text(text: str) -> str:
    return html.escape(printable(text))


def _marks() -> str:
    return "".join(
        f'.{kind} {{ --colour: {style.colour}; --glyph: "{style.glyph}"; }}\n'
        for kind, style in styles.BY_KIND.items()
    )


def _provenance(result: Result) -> str:
    anchors = sum(node.status == "anchor" for node in result.nodes)
    sentence = (
        f"From {counted(anchors, 'anchor')} and {counted(len(result.links), 'link')}, by the "
        f"method '{result.method}' on {_SOURCES.get(result.source, result.source)}"
    )
    stats = result.stats
    if stats.rounds:
        sentence += f", in {counted(stats.rounds, 'round')}"
    if stats.seconds and result.source != "sim":  # which may only be solving a file
        sentence += f" and {counted(stats.frames, 'frame')} ({stats.seconds:.1f} s of network time)"
    return sentence + "."


def _tile(tile: verdict.Tile) -> str:
    return (
        f'<div class="tile{" worrying" if tile.worrying else ""}"><span>{_text(tile.label)}</span>'
        f"<b>{_text(tile.value)}</b><span>{_text(tile.note)}</span></div>"
    )


def _finding(finding: verdict.Finding) -> str:
    names = "".join(f"<bdi>{_text(name)}</bdi> " for name in finding.names[:_MOST_NAMES])
    if len(finding.names) > _MOST_NAMES:
        names += f"and {len(finding.names) - _MOST_NAMES:,} more"
    return (
        f'<li class="{finding.kind}"><b>{_text(finding.title)}.</b> {_text(finding.advice)}'
        f'<div class="names">{names}</div></li>'
    )


def _warnings(warnings: list[str]) -> str:
    items = [f'<li class="note">{_text(warning)}</li>' for warning in warnings]
    if rest := items[_MOST_WARNINGS:]:
        items[_MOST_WARNINGS:] = [
            f"<details><summary>{counted(len(rest), 'more warning')}</summary>"
            f"<ul>{''.join(rest)}</ul></details>"
        ]
    return "".join(items)


def _figure(name: str) -> str:
    title, caption = _CAPTIONS[name]
    return f'<figure><h2>{title}</h2><p>{caption}</p><div id="{name}" class="chart"></div></figure>'
