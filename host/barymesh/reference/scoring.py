"""Compares a finished result with surveyed truth, for display alone."""

from collections.abc import Mapping

import numpy as np

from barymesh.model.result import Result, Score
from barymesh.model.site import Point

_SLACK_M = 1e-4  # results are rounded, so a bound of zero cannot be held to the letter


def score(result: Result, truth: Mapping[str, Point]) -> Score:
    """Errors of the located nodes. For a relative map, the truth is first turned to fit it."""
    known = {node.id: truth[node.id] for node in result.nodes if node.id in truth}
    if result.frame == "relative":
        known = _fitted(known, result)
    located = [n for n in result.nodes if n.status == "located" and n.id in known]
    if not located:
        return Score(median_error=None, max_error=None, inside_bounds=None, truth=known)
    off = np.array([n.position for n in located]) - np.array([known[n.id] for n in located])
    errors = np.linalg.norm(off, axis=1)
    inside = [
        np.hypot(x, y) <= node.error95.horizontal + _SLACK_M
        and abs(z) <= node.error95.vertical + _SLACK_M
        for node, (x, y, z) in zip(located, off, strict=True)
        if node.error95
    ]
    return Score(
        median_error=float(np.median(errors)),
        max_error=float(errors.max()),
        inside_bounds=float(np.mean(inside)) if inside else None,
        truth=known,
    )


def _fitted(truth: dict[str, Point], result: Result) -> dict[str, Point]:
    placed = [n for n in result.nodes if n.status in ("anchor", "located") and n.id in truth]
    if not placed:
        return {}
    ours = np.array([node.position for node in placed])
    theirs = np.array([truth[node.id] for node in placed])
    left, _, right = np.linalg.svd((theirs - theirs.mean(0)).T @ (ours - ours.mean(0)))
    moved = (np.array(list(truth.values())) - theirs.mean(0)) @ left @ right + ours.mean(0)
    return {name: (x, y, z) for name, (x, y, z) in zip(truth, moved.tolist(), strict=True)}
