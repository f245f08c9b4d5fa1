"""`--check`: a result against the reference, node by node."""

from dataclasses import replace

import numpy as np

from barymesh.model.result import Check, NodeResult, Result
from barymesh.model.site import Options, Site
from barymesh.reference.answer import Answer
from barymesh.reference.auto import solve_auto
from barymesh.reference.barycentric import MIN_THICKNESS, Cliques
from barymesh.reference.claims import EXACT_M, Claims
from barymesh.reference.frames import apart_m, carry
from barymesh.reference.mesh import Floats, Mesh
from barymesh.reference.paper import Pruned, solve_paper

_PAPER_SPREADS = 4.0
_CLEARLY_THICK = 0.03


def compare(result: Result, site: Site, options: Options) -> Check:
    """Whether the nodes' verdicts and positions are what a central float64 solver finds.

    The solver is given nothing of `result` but who was unreachable, as those are left out of both.
    docs/method.md gives the tolerances.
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
        answer = solve_auto(mesh, options, alive)
    same_frame = result.frame == "anchors" and answer.anchored
    wrong_claims = []
    if options.method == "auto":
        claims = Claims(nodes, answer, same_frame)
        tolerance_m, wrong_claims = claims.tolerance_m(), claims.problems(mesh, points)
    equal, wrong_verdicts = _compare_verdicts(nodes, answer, mesh, same_frame)
    farthest_m, wrong_places = _compare_positions(nodes, points, answer, tolerance_m, same_frame)
    problems += _compare_frames(result, answer) + wrong_verdicts + wrong_places + wrong_claims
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
        optimum = solve_auto(mesh, Options(), [""] * len(mesh)).points
        for variant in (answer.points, Pruned.of(mesh, solid.best()).points()):
            spread_m = np.fmax(spread_m, np.linalg.norm(variant - optimum, axis=1))
        spread_m = np.maximum(spread_m, np.sqrt(np.mean(spread_m[solved] ** 2)))
    for node in np.flatnonzero(lenient.free & ~strict.free):
        answer.verdicts[node].admits = {"located", "unlocalizable"}
    # Nodes answer "ambiguous" where Theorem 1 accepts them but the ranges then fit poorly: under
    # noise, or where members of their cliques share a plane.
    in_clique = np.isin(np.arange(len(mesh)), cliques.members) & ~mesh.anchors
    for node in np.flatnonzero(in_clique & (~strict.free | (spread_m > EXACT_M))):
        answer.verdicts[node].admits.add("ambiguous")
    return answer, EXACT_M + _PAPER_SPREADS * np.column_stack([spread_m, spread_m])


def _compare_frames(result: Result, answer: Answer) -> list[str]:
    if answer.frame_in_doubt:
        return []
    located = any(node.status == "located" for node in result.nodes)
    if result.frame == "anchors" and not answer.anchored and located:
        return ["the map claims the anchors' frame, but the anchors do not fix one"]
    placed = any(verdict.status in ("located", "ambiguous") for verdict in answer.verdicts)
    if result.frame == "relative" and answer.anchored and placed:
        return ["the map is relative, but the anchors fix a frame"]
    return []


def _compare_verdicts(
    nodes: list[NodeResult], answer: Answer, mesh: Mesh, same_frame: bool
) -> tuple[int, list[str]]:
    equal, problems = 0, []
    for node, verdict, anchor in zip(nodes, answer.verdicts, mesh.anchors, strict=True):
        if node.status == verdict.status or (anchor and node.status == "anchor"):
            equal += 1
        elif answer.frame_in_doubt and (anchor or (node.status == "ambiguous" and not same_frame)):
            continue  # other anchors were blamed, and those left may leave a side open
        elif node.status not in verdict.admits and (same_frame or not anchor):
            problems.append(f"{node.id}: {node.status}, but the reference says {verdict.status}")
    return equal, problems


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
        overall_m = EXACT_M + np.linalg.norm(tolerance_m - EXACT_M, axis=1)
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
