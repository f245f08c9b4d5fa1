"""How each kind of node and link looks, on every chart and in the text."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Style:
    label: str
    colour: str  # Okabe and Ito's palette; shapes differ too, so colour is never the only cue
    symbol: str
    glyph: str


NODES = {
    "anchor": Style("anchor", "#000000", "diamond", "◆"),
    "located": Style("located", "#0072B2", "circle", "●"),
    "weak": Style("located, weak height", "#E69F00", "square", "■"),
    "ambiguous": Style("ambiguous", "#CC79A7", "circle-open", "○"),
    "unlocalizable": Style("unlocalizable", "#555555", "x", "\u2715"),
    "unreachable": Style("unreachable", "#555555", "square-open", "□"),
}
TRUTH = Style("truth", "#009E73", "cross", "+")
SUSPECT = Style("suspect link", "#C23B00", "", "━")
LINK = Style("link", "#C9CED6", "", "─")
NOTE = Style("note", "#555555", "", "!")

BY_KIND = {**NODES, "suspect": SUSPECT, "note": NOTE}
