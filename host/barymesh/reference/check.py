"""`--check`: a result against the reference, node by node."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from barymesh.model.result import Check, NodeResult, Result
from barymesh.model.site import Options, Site
from barymesh.reference.answer import Answer
from barymesh.reference.auto import solve_auto
from barymesh.reference.barycentric import MIN_THICKNESS, Cliques
from barymesh.reference.frames import apart_m, carry
from barymesh.reference.mesh import Floats, Mesh
from barymesh.reference.paper import Pruned, solve_paper

_EXACT_M = 0.01
_CLAIM_CAP = 3.0  # a result's own bound counts up to this many of the reference's
_PAPER_SPREADS = 4.0
_CLEARLY_THICK = 0.03


def compare(result: Result, site: Site, options: Options) -> Check:
    """Whether the nodes' verdicts and positions are what a central float64 solver finds.

    Unreachable nodes are left out of both. docs/method.md gives the tolerances.
    """
    reported = {node.id: node for node in result.nodes}
    problems = [f"{id}: missing from the result" for id in site.ids if id not in reported]
    alive = [id for id in site.ids if id in reported and reported[id].status != "unreachable"]
    nodes, present = [reported[id] for id in alive], set(alive)
    links = [link for link in site.links if link.a in present and link.b in present]
    if not nodes:
        problems.append("no node answered, so nothing could be compared")
        return Check(
            passed=False, verdicts_equal=0, nodes=0, max_distance=None, disagreements=problems
        )
    mesh = Mesh.of(replace(site, ids=alive, links=links))
    points = np.array([node.position or (np.nan,) * 3 for node in nodes], float)

    if options.method == "paper":
        answer, tolerance_m = _expect_paper(mesh, options)
    else:
        # The result is offered as one more start. It wins only by fitting the ranges better.
        sure = np.array([node.status in ("anchor", "located") for node in nodes])
        answer = solve_auto(mesh, options, alive, hint=np.where(sure[:, None], points, np.nan))
        tolerance_m = _auto_tolerance_m(answer, nodes, result.fit.flat)
    same_frame = result.frame == "anchors" and answer.anchored and not answer.frame_in_doubt
    equal, wrong_verdicts = _compare_verdicts(nodes, answer, mesh, same_frame)
    farthest_m, wrong_places = _compare_positions(nodes, points, answer, tolerance_m, same_frame)
    problems += (
        _compare_frames(result, answer, int(mesh.anchors.sum())) + wrong_verdicts + wrong_places
    )
    if same_frame or not answer.anchored:
        problems += _overlooked_twins(nodes, answer)
    return Check(
        passed=not problems,
        verdicts_equal=equal,
        nodes=len(nodes),
        max_distance=farthest_m,
        disagreements=problems,
    )


def _expect_paper(mesh: Mesh, options: Options) -> tuple[Answer, Floats]:
    """The paper's answer, and how much it depends on which cliques are used."""
    cliques = Cliques.of(mesh)
    answer = solve_paper(mesh, replace(options, verify="probe"), cliques)
    solid = cliques.solid()
    strict = Pruned.of(mesh, cliques.solid(_CLEARLY_THICK, margin=3).best())
    lenient = Pruned.of(mesh, cliques.solid(MIN_THICKNESS / 10, margin=0))
    # Under noise the method is biased, differently for each choice of cliques. Its own error on
    # these ranges, seen against least squares, sets the tolerance; on exact ranges that is nil.
    spread_m = np.zeros(len(mesh))
    if (solved := np.isfinite(answer.points[:, 0]) & ~mesh.anchors).any():
        optimum = solve_auto(mesh, Options(), [""] * len(mesh), hint=answer.points).points
        for variant in (answer.points, Pruned.of(mesh, solid.best()).points()):
            spread_m = np.fmax(spread_m, np.linalg.norm(variant - optimum, axis=1))
        spread_m = np.maximum(spread_m, np.sqrt(np.mean(spread_m[solved] ** 2)))
    for node in np.flatnonzero(lenient.free & ~strict.free):
        answer.verdicts[node].admits = {"located", "unlocalizable"}
    # Nodes answer "ambiguous" where Theorem 1 accepts them but the ranges then fit poorly: under
    # noise, or where members of their cliques share a plane.
    in_clique = np.isin(np.arange(len(mesh)), cliques.members) & ~mesh.anchors
    for node in np.flatnonzero(in_clique & (~strict.free | (spread_m > _EXACT_M))):
        answer.verdicts[node].admits.add("ambiguous")
    return answer, _EXACT_M + _PAPER_SPREADS * np.column_stack([spread_m, spread_m])


def _auto_tolerance_m(answer: Answer, nodes: list[NodeResult], claims_flat: bool) -> Floats:
    claimed = np.array(
        [(n.error95.horizontal, n.error95.vertical) if n.error95 else (0, 0) for n in nodes], float
    )
    expected = np.nan_to_num(answer.bounds_m)
    allowed = np.minimum(claimed, _CLAIM_CAP * expected)
    if claims_flat or answer.fit.flat:
        allowed[:, 1] = claimed[:, 1]
    return np.asarray(_EXACT_M + expected + allowed)


def _compare_frames(result: Result, answer: Answer, anchors: int) -> list[str]:
    # Three anchors fix a flat site but not a solid one, and flatness can be a close call.
    if answer.frame_in_doubt or (result.fit.flat and not answer.fit.flat and not answer.anchored):
        return []
    if result.frame == "anchors" and not answer.anchored:
        if any(node.status == "located" for node in result.nodes):
            return ["the map claims the anchors' frame, but the anchors do not fix one"]
    elif result.frame == "relative" and answer.anchored:
        located = [verdict for verdict in answer.verdicts if verdict.status == "located"]
        if any(anchors > 3 or "ambiguous" not in verdict.admits for verdict in located):
            return ["the map is relative, but the anchors fix a frame"]
    return []


def _compare_verdicts(
    nodes: list[NodeResult], answer: Answer, mesh: Mesh, same_frame: bool
) -> tuple[int, list[str]]:
    equal, problems = 0, []
    for node, verdict, anchor in zip(nodes, answer.verdicts, mesh.anchors, strict=True):
        if node.status == verdict.status or (anchor and node.status == "anchor"):
            equal += 1
        elif node.status not in verdict.admits and (same_frame or not anchor):
            problems.append(f"{node.id}: {node.status}, but the reference says {verdict.status}")
    return equal, problems


def _overlooked_twins(nodes: list[NodeResult], answer: Answer) -> Iterator[str]:
    for node, verdict in zip(nodes, answer.verdicts, strict=True):
        if node.status == "located" and verdict.status == "ambiguous" and node.error95:
            claimed_m = np.hypot(node.error95.horizontal, node.error95.vertical)
            if (twin_m := np.hypot(*verdict.twin_m)) > _EXACT_M + _CLAIM_CAP * claimed_m:
                yield (
                    f"{node.id}: located to {claimed_m:.3f} m, "
                    f"but a position {twin_m:.3f} m away fits as well"
                )


def _compare_positions(
    nodes: list[NodeResult], points: Floats, answer: Answer, tolerance_m: Floats, same_frame: bool
) -> tuple[float | None, list[str]]:
    located = np.array([node.status == "located" for node in nodes])
    claimed = located | [same_frame and node.status == "anchor" for node in nodes]
    problems = [
        f"{nodes[k].id}: {nodes[k].status}, but without a position"
        for k in np.flatnonzero(claimed & ~np.isfinite(points).all(axis=1))
    ]
    judged = claimed & np.isfinite(points + answer.points).all(axis=1)
    if not same_frame and judged.any():
        # Aligning spreads each node's error over all, and need not keep the same way up.
        tolerance_m = np.maximum(tolerance_m, np.median(tolerance_m[judged], axis=0))
        overall_m = _EXACT_M + np.linalg.norm(tolerance_m - _EXACT_M, axis=1)
        points = carry(points, points[judged], answer.points[judged], overall_m[judged] ** -2)
        if not answer.fit.flat:
            tolerance_m = np.column_stack([overall_m, overall_m])
    apart = apart_m(points, answer.points)
    for k in np.flatnonzero(judged & (apart > tolerance_m).any(axis=1)):
        axis = int(np.argmax(apart[k] / tolerance_m[k]))
        problems.append(
            f"{nodes[k].id}: {apart[k, axis]:.3f} m from the reference "
            f"{('horizontally', 'vertically')[axis]}, where {tolerance_m[k, axis]:.3f} m is allowed"
        )
    distances = np.linalg.norm(apart[judged & located], axis=1)
    return float(distances.max()) if len(distances) else None, problems
