"""The paper's three figures for a case study, as images, and its curves as a table."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from barymesh.reference.case_study import CONVERGED_RATIO, PAPER_STEPS, CaseStudy
from barymesh.reference.mesh import Floats

# The paper's red, blue and green, in shades that colour-blind readers can tell apart.
_RED, _BLUE, _GREEN, _ORANGE = "#D55E00", "#0072B2", "#009E73", "#E69F00"
_SOLVERS = {"CG": (_RED, "-"), "JU": (_BLUE, "--"), "RI": (_GREEN, "-.")}
_MARK_EVERY = 5  # iterations, as in the paper
_MANY_NODES = 200


def _topology(study: CaseStudy, figure: Figure) -> None:
    mesh, free = study.pruned.mesh, study.pruned.free
    axes = _space(figure, f"{len(mesh)} nodes, {len(mesh.pairs):,} links")
    gaps = np.full((len(mesh.pairs), 1, 3), np.nan)
    links = np.concatenate([study.truth[mesh.pairs], gaps], axis=1).reshape(-1, 3)
    many = len(mesh) > _MANY_NODES
    axes.plot(*links.T, color="0.75", linewidth=0.1 if many else 0.4)
    for label, members, colour, marker, size in (
        ("localizable", free, _BLUE, "o", 2 if many else 5),
        ("unlocalizable", ~free & ~mesh.anchors, _RED, "X", 8),
        ("anchors", mesh.anchors, _GREEN, "^", 9),
    ):
        _mark(axes, study.truth[members], f"{label} ({members.sum()})", colour, marker, ms=size)
    axes.legend(loc="upper left")


def _trajectory(study: CaseStudy, figure: Figure) -> None:
    axes = _space(figure, "Conjugate gradient, scaled rows")
    size = 3 if len(study.truth) > _MANY_NODES else 7
    _mark(axes, study.truth[study.pruned.free], "true", _BLUE, "o", ms=size, fillstyle="none")
    _mark(axes, study.estimate, "estimated", _RED, "*", ms=size * 0.7)
    label = f"one node, every {_MARK_EVERY} iterations"
    axes.plot(*study.trajectory.T, "^-", color=_ORANGE, markevery=_MARK_EVERY, label=label)
    _mark(axes, study.trajectory[:1], "its first estimate", "0.4", "s", ms=8)
    axes.legend(loc="upper left")


def _error_ratio(study: CaseStudy, figure: Figure) -> None:
    figure.set_size_inches(11, 4.5)
    literal, scaled = figure.subplots(1, 2, sharex=True, sharey=True)
    for curve in study.curves:
        colour, dashes = _SOLVERS[curve.solver]
        axes = literal if curve.rows == "literal" else scaled
        axes.loglog(curve.rounds, curve.ratio, dashes, color=colour, label=curve.solver)
    for axes, title in ((literal, "Literal rows"), (scaled, "Scaled rows, CG preconditioned")):
        axes.axhline(CONVERGED_RATIO, color="0.8", linewidth=0.8)
        if study.name == "case1":
            axes.axvline(PAPER_STEPS, color="0.4", linestyle=":", label="the paper's CG")
        axes.set(title=title, xlabel="rounds (float64 reference; sums by Lemma 1)", ylim=(1e-8, 3))
        axes.legend(loc="lower left")
    literal.set_ylabel("error over the first estimate's error")


def _space(figure: Figure, title: str) -> Any:
    axes: Any = figure.add_subplot(projection="3d", computed_zorder=False)
    axes.set(title=title, xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
    axes.set_box_aspect((1, 1, 1), zoom=0.9)
    return axes


def _mark(axes: Any, points: Floats, label: str, colour: str, marker: str, **style: Any) -> None:
    axes.plot(*points.T, linestyle="", marker=marker, color=colour, label=label, **style)


_PLOTS: dict[str, Callable[[CaseStudy, Figure], None]] = {
    "topology": _topology,
    "trajectory": _trajectory,
    "error-ratio": _error_ratio,
}


def _image(study: CaseStudy, plot: str, format: str) -> bytes:
    figure, image = Figure(figsize=(7, 6.5), layout="constrained"), BytesIO()
    _PLOTS[plot](study, figure)
    # Labels stay text that can be edited, and the same seed gives the same file.
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": plot}):
        figure.savefig(image, format=format, dpi=130, metadata={"Date": None})
    return image.getvalue()


def _curves(study: CaseStudy) -> bytes:
    lines = ["solver,rows,iterations,rounds,error_ratio\n"]
    lines += [
        f"{curve.solver},{curve.rows},{rounds / curve.rounds_per_iteration:.0f},{rounds:.0f},"
        f"{ratio:.6e}\n"
        for curve in study.curves
        for rounds, ratio in zip(curve.rounds, curve.ratio, strict=True)
    ]
    return "".join(lines).encode()


FILES: dict[str, Callable[[CaseStudy], bytes]] = {
    **{
        f"{plot}.{format}": partial(_image, plot=plot, format=format)
        for plot in _PLOTS
        for format in ("png", "svg")
    },
    "error-ratio.csv": _curves,
}
