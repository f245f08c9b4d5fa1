"""The central counterpart of `--method auto`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from barymesh.reference import doubt
from barymesh.reference.anchors import contradicted, released
from barymesh.reference.answer import Answer, Verdict
from barymesh.reference.frames import apart_m, carry, extents_m
from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Floats, Mask, Mesh
from barymesh.reference.rigidity import rigidity
from barymesh.reference.search import Model, search
from barymesh.result import Fit
from barymesh.site import Options

_OFFSET_SIGMAS = 2.5
_COVERED = 3.0  # a rival within this many bounds widens them; a farther one is a second answer
_CLEAR_CUT = 100.0  # chi-square by which every rival loses before any solver must agree
_CAUTIOUS_NOISE = 1e-3  # of the median range: the least that a cautious solver might assume
_NEARLY_FLAT = 0.05  # RMS thickness over the median range
_VAGUE = 0.25  # bound over the median range, past which a position is of little use

_UNRANGED = "it has no ranges; move it nearer to the others"
_ADRIFT = "its part of the network has too few anchors; add anchors there or link it to the rest"
_FEW = "too few of its neighbours are located; add ranges to located nodes"
_MIRROR = "a mirror image fits as well; add a range to a node off its neighbours' plane"
_SIDE = "the anchors share a plane; give --side, or add an anchor off that plane"


def solve_auto(mesh: Mesh, options: Options, ids: list[str], hint: Floats | None = None) -> Answer:
    """`ids` name the nodes in warnings; `hint` is one more start for the search."""

    def solve_piece(piece: Mask) -> Answer:
        names = [ids[node] for node in np.flatnonzero(piece)]
        return _solve_piece(
            mesh.within(piece), options, names, None if hint is None else hint[piece]
        )

    return piecewise(mesh, solve_piece)


def piecewise(mesh: Mesh, solve_piece: Callable[[Mask], Answer]) -> Answer:
    """One map from every piece that has a frame or, if none has, from the largest."""
    answer = Answer.blank(mesh, _UNRANGED)
    pieces = [piece for piece in mesh.pieces() if piece.sum() > 1]
    framed = [Model(mesh.within(piece), flat=False).anchored for piece in pieces]
    answer.anchored = any(framed) or not pieces
    if not answer.anchored:
        answer.warnings.append("too few anchors fix the frame, so the map may be moved or mirrored")
    # Smallest first, so that the fit reported is that of the largest.
    for piece, has_frame in reversed(list(zip(pieces, framed, strict=True))):
        nodes = np.flatnonzero(piece)
        if not has_frame and (answer.anchored or piece is not pieces[0]):
            for node in np.flatnonzero(piece & ~mesh.anchors):
                answer.verdicts[node] = Verdict("unlocalizable", _ADRIFT)
            continue
        part = solve_piece(piece)
        for node, verdict in zip(nodes, part.verdicts, strict=True):
            answer.verdicts[node] = verdict
        answer.points[piece], answer.bounds_m[piece] = part.points, part.bounds_m
        answer.suspect[piece[mesh.pairs[:, 0]]] = part.suspect
        answer.afloat += [np.isin(np.arange(len(mesh)), nodes[group]) for group in part.afloat]
        answer.warnings += part.warnings
        answer.fit = part.fit
    return answer


def _solve_piece(mesh: Mesh, options: Options, ids: list[str], hint: Floats | None) -> Answer:
    model, layouts = search(mesh, options.dims, hint)
    wrong = contradicted(layouts[0], options.dims) if model.anchored else np.zeros(len(mesh), bool)
    if not wrong.any():
        return judge(model, [_without_idle_offset(layouts[0]), *layouts[1:]], options)
    model, layouts = search(released(mesh, wrong), options.dims, hint)
    answer = judge(model, layouts, options)
    if not model.anchored:
        # Too few good anchors remain: lay the shape on them all, and own up to the misfit.
        stated = mesh.known[mesh.anchors]
        placed = carry(layouts[0].points, layouts[0].points[mesh.anchors], stated)
        answer.points = np.where(np.isfinite(answer.points), placed, np.nan)
        answer.bounds_m += np.linalg.norm(placed[mesh.anchors] - stated, axis=1).max()
    for verdict in answer.verdicts:
        verdict.admits |= {"ambiguous"}
    answer.afloat = [np.ones(len(mesh), bool)]
    names = ", ".join(ids[node] for node in np.flatnonzero(wrong))
    answer.warnings.append(
        f"the stated positions of anchors {names} contradict the ranges; "
        "check for swapped ids, typing errors and the unit"
    )
    return answer


def _without_idle_offset(layout: Layout) -> Layout:
    """Zero an offset that the ranges do not show. The bounds still allow for one."""
    if not layout.offset_free or abs(layout.offset_m) > _OFFSET_SIGMAS * layout.covariance()[1]:
        return layout
    return replace(replace(layout, offset_m=0.0, offset_free=False).refined(), offset_free=True)


def judge(model: Model, layouts: list[Layout], options: Options) -> Answer:
    """Statuses and bounds for the first of `layouts`; the others are its rivals."""
    mesh = model.mesh
    best, unsettled = _choose_side(layouts[0], model, options)
    structure = rigidity(mesh.with_links(~best.suspect), model.dims, model.anchored)
    bounds = doubt.bounds_m(best, model, structure.unique)
    typical_m = float(np.median(mesh.range_m))

    def rivals(layout: Layout) -> list[doubt.Rival]:
        others = [_choose_side(other, model, options)[0] for other in layouts[1:]]
        found = doubt.lone_mirrors(layout)
        if options.side:
            found = [_off_anchor_mirror(rival, layout, model) for rival in found]
        return found + doubt.other_minima(layout, others, model, structure.unique)

    reach = doubt.reach_m(best.points, rivals(best), doubt.FITS_AS_WELL)
    flipped = np.where(unsettled[:, None], model.plane.mirror(best.points), best.points)
    reach = np.maximum(reach, apart_m(flipped, best.points))
    horizontally, vertically = (reach > _COVERED * bounds + best.noise_m).T
    # On a nearly flat site, a doubt about the side is one of height alone, which the bound covers.
    twofold = horizontally | (vertically & (extents_m(best.points)[2] > _NEARLY_FLAT * typical_m))

    cautious = replace(best, noise_m=max(best.noise_m, _CAUTIOUS_NOISE * typical_m))
    near_miss = doubt.reach_m(best.points, rivals(cautious), _CLEAR_CUT) > bounds + cautious.noise_m
    vague = bounds.max(axis=1) * cautious.noise_m / best.noise_m > _VAGUE * typical_m
    firm = structure.evident & ~near_miss.any(axis=1) & ~vague & ~unsettled
    # The most that any solver could claim: trusting every link, and a plane if there may be one.
    lenient = rigidity(mesh, model.dims, model.anchored) if best.suspect.any() else structure
    support = mesh.linked[:, firm | mesh.anchors].sum(axis=1) + (mesh.has_height & (model.dims > 2))

    answer = Answer.blank(mesh, _FEW)
    for node, verdict in enumerate(answer.verdicts):
        if mesh.anchors[node] and model.anchored:
            continue
        if structure.unique[node] and not twofold[node]:
            verdict.status, verdict.reason = "located", None
        elif structure.rigid[node]:
            verdict.status, verdict.reason = "ambiguous", _SIDE if unsettled[node] else _MIRROR
        else:
            verdict.status, verdict.reason = "unlocalizable", _FEW
        if lenient.unique[node]:
            verdict.admits.add("located")
        if not firm[node] and lenient.rigid[node]:
            verdict.admits.add("ambiguous")
        if not firm[node] and (support[node] < model.dims or vague[node]):
            verdict.admits.add("unlocalizable")

    answer.points = np.where(structure.rigid[:, None], best.points, np.nan)
    answer.bounds_m = np.where(
        (structure.rigid & (best.ranks > 0))[:, None], bounds + reach, np.nan
    )
    answer.suspect = best.suspect
    answer.fit = Fit(noise=best.noise_m, offset=best.offset_m, flat=model.flat)
    answer.anchored = model.anchored
    answer.afloat = [] if model.anchored else [np.ones(len(mesh), bool)]
    return answer


def _choose_side(layout: Layout, model: Model, options: Options) -> tuple[Layout, Mask]:
    """Apply `--side` where the anchors leave a mirror open. Returns the nodes still in doubt."""
    unsettled = np.zeros(len(layout.mesh), bool)
    points, cost = layout.points.copy(), layout.cost(layout.noise_m)
    for group, mirrored in doubt.anchor_mirrors(layout, model):
        heights = [model.plane.height_m(side.points[group]).mean() for side in (layout, mirrored)]
        if mirrored.cost(layout.noise_m) > cost + doubt.FITS_AS_WELL or np.prod(heights) > 0:
            continue
        if options.side is None:
            unsettled |= group
        elif (heights[0] > 0) != (options.side == "above"):
            points[group] = mirrored.points[group]
    return replace(layout, points=points), unsettled


def _off_anchor_mirror(rival: doubt.Rival, layout: Layout, model: Model) -> doubt.Rival:
    """Rule out the images of nodes that range to anchors alone, which `--side` has settled."""
    mesh = layout.mesh
    crossed = model.plane.height_m(rival.points) * model.plane.height_m(layout.points) < 0
    settled = crossed & ~mesh.linked[:, ~mesh.anchors].any(axis=1)
    return replace(rival, handicap=np.where(settled, np.inf, rival.handicap))
