"""The tables of nodes and links, as rows that the page's script filters and sorts."""

import math
from typing import Any

from barymesh.model.result import NodeResult, Result
from barymesh.model.text import printable
from barymesh.report import styles
from barymesh.report.verdict import kind_of

_WORST_FIRST = ("unreachable", "unlocalizable", "ambiguous", "weak", "located", "anchor")


def tables(result: Result) -> dict[str, dict[str, Any]]:
    """Each has `columns`, and `rows` of [kind, cell, ...] with whatever needs attention first."""
    return {"nodes": _nodes(result), "links": _links(result)}


def _nodes(result: Result) -> dict[str, Any]:
    truth = result.score.truth if result.score else {}

    def row(node: NodeResult) -> list[Any]:
        bounds, true = node.error95, truth.get(node.id)
        return [
            kind_of(node),
            printable(node.id),
            styles.NODES[kind_of(node)].label,
            *(node.position or [None] * 3),
            *((bounds.horizontal, bounds.vertical) if bounds else [None] * 2),
            *([node.position and true and math.dist(node.position, true)] if truth else []),
            printable(node.reason or ""),
        ]

    errors = ["off truth"] if truth else []
    ordered = sorted(result.nodes, key=lambda node: _WORST_FIRST.index(kind_of(node)))
    return {
        "columns": ["node", "status", "x", "y", "z", "± plan", "± height", *errors, "advice"],
        "rows": [row(node) for node in ordered],
    }


def _links(result: Result) -> dict[str, Any]:
    ordered = sorted(result.links, key=lambda link: (not link.suspect, -abs(link.residual or 0)))
    return {
        "columns": ["from", "to", "range", "too long by", "verdict"],
        "rows": [
            [
                "suspect" if link.suspect else "",
                printable(link.a),
                printable(link.b),
                round(link.range, 4),
                link.residual,
                "suspect" if link.suspect else "",
            ]
            for link in ordered
        ],
    }
