"""The central counterpart of `--method auto`."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from barymesh.model.result import Fit, Status
from barymesh.model.site import Options
from barymesh.reference import doubt
from barymesh.reference.anchors import anchor_faults, exchanged, released
from barymesh.reference.answer import Answer, Leeway, Verdict
from barymesh.reference.frames import extents_m
from barymesh.reference.least_squares import Layout
from barymesh.reference.mesh import Floats, Mask, Mesh
from barymesh.reference.rigidity import Rigidity, rigidity
from barymesh.reference.search import Model, search

_OFFSET_SIGMAS = 2.5
_COVERED = 3.0  # a rival within this many bounds widens them; a farther one is a second answer
_TOSS_UP = 1.0  # chi-square within which no solver could tell two positions apart
_CLEAR_CUT = 100.0  # chi-square by which every rival loses before any solver must agree
_SOUND_SIGMAS = 3.0  # a link that fits worse than this, another solver might distrust
_CAUTIOUS_NOISE = 1e-3  # of the median range: the least that a cautious solver might assume
_USUAL_NOISE_M = 0.1  # which a cautious solver presumes until spare links show less
_BOLD_OFF_PLANE = 1 / 3  # of the room off a flat site's plane, for one that expects little relief
_LEVELLER = 6.0  # deviance by which one mirror image's heights scatter clearly less
_NEARLY_FLAT = 0.05  # RMS thickness over the median range
_VAGUE = 0.25  # bound over the median range, past which a position is of little use

_UNRANGED = "it has no ranges; move it nearer to the others"
_ADRIFT = "its part of the network has too few anchors; add anchors there or link it to the rest"
_FEW = "too few of its neighbours are located; add ranges to located nodes"
_MIRROR = "a mirror image fits as well; add a range to a node off its neighbours' plane"
_SIDE = "the anchors share a plane; give --side, or add an anchor off that plane"


def solve_auto(mesh: Mesh, options: Options, ids: list[str]) -> Answer:
    """`ids` name the nodes in warnings."""

    def solve_piece(piece: Mask) -> Answer:
        part = mesh.within(piece)
        names = [ids[node] for node in np.flatnonzero(piece)]
        return _solve_piece(part.levelled() if options.dims == 2 else part, options, names)

    return piecewise(mesh, solve_piece)


def piecewise(mesh: Mesh, solve_piece: Callable[[Mask], Answer]) -> Answer:
    """One map from every piece that has a frame or, if none has, from the largest."""
    answer = Answer.blank(mesh, _UNRANGED)
    pieces = [piece for piece in mesh.pieces() if piece.sum() > 1]
    for node in np.flatnonzero(~mesh.anchors & (mesh.degree > 0)):
        answer.verdicts[node].reason = _ADRIFT
    parts = {
        rank: solve_piece(piece)
        for rank, piece in enumerate(pieces)
        if Model(mesh.within(piece), flat=False).anchored
    }
    shown = {rank: part for rank, part in parts.items() if part.anchored}
    if pieces and not shown:
        shown, answer.anchored = {0: parts.get(0) or solve_piece(pieces[0])}, False
        answer.warnings.append("the anchors fix no frame, so the map may be moved or mirrored")
    # Smallest first, so that the fit reported is that of the largest.
    for rank, part in reversed(shown.items()):
        piece = pieces[rank]
        for node, verdict in zip(np.flatnonzero(piece), part.verdicts, strict=True):
            answer.verdicts[node] = verdict
        answer.points[piece], answer.bounds_m[piece] = part.points, part.bounds_m
        answer.suspect[piece[mesh.pairs[:, 0]]] = part.suspect
        answer.warnings += part.warnings
        answer.fit, answer.frame_in_doubt = part.fit, part.frame_in_doubt
    return answer


def _solve_piece(mesh: Mesh, options: Options, ids: list[str]) -> Answer:
    model, layouts = search(mesh, options.dims)
    swapped = wrong = np.zeros(len(mesh), bool)
    if model.anchored:
        swapped, wrong = anchor_faults(model, layouts[0], options.dims)
    if swapped.any():
        model, layouts = search(exchanged(mesh, swapped), options.dims)
    if wrong.any():
        # Three anchors cannot vouch for each other, so they go with the wrong ones.
        doubted = wrong if (mesh.anchors & ~wrong).sum() > 3 else mesh.anchors
        model, layouts = search(released(mesh, doubted), options.dims)
    layouts[0] = _without_idle_offset(layouts[0])
    answer = judge(model, layouts, options)
    if swapped.any():
        names = " and ".join(ids[node] for node in np.flatnonzero(swapped))
        answer.warnings.append(
            f"anchors {names} look swapped, so their positions were exchanged for this map"
        )
    if wrong.any():
        answer.frame_in_doubt = True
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
    best, unsettled, leaning = _choose_side(layouts[0], model, options)
    structure = rigidity(mesh.with_links(~best.suspect), model.dims, model.anchored)
    in_model = doubt.bounds_m(best, model, structure.unique)
    off_plane = doubt.off_plane_m(best, model) * model.flat
    bounds = np.hypot(in_model, off_plane)
    typical_m = float(np.median(mesh.range_m))
    # On a nearly flat site, a doubt about the side is one of height alone, which a bound can cover.
    thick = extents_m(best.points)[2] > _NEARLY_FLAT * typical_m
    others = [_choose_side(other, model, options)[0] for other in layouts[1:]]

    def rivals(layout: Layout) -> list[doubt.Rival]:
        found = doubt.lone_mirrors(layout)
        if not structure.unique.all():
            # A neighbour that is in doubt itself might follow: a doubt, but no proof of a twin.
            for rival in doubt.lone_mirrors(replace(layout, mesh=mesh.among(structure.unique))):
                found.append(replace(rival, handicap=np.maximum(rival.handicap, _TOSS_UP)))
        if options.side:
            found = [_off_anchor_mirror(rival, layout, model) for rival in found]
        handicap = np.where(unsettled, _TOSS_UP * leaning, np.inf)
        found.append(doubt.Rival(model.plane.mirror(best.points), handicap))
        return found + doubt.other_minima(layout, others, model, structure.unique)

    found = rivals(best)
    reach = doubt.reach_m(best.points, found, doubt.FITS_AS_WELL)
    twins = doubt.reach_m(best.points, found, _TOSS_UP)
    horizontally, vertically = (reach > _COVERED * bounds + best.noise_m).T
    twofold = horizontally | (vertically & thick)

    cautious = replace(best, noise_m=max(best.noise_m, _CAUTIOUS_NOISE * typical_m))
    near_miss = doubt.reach_m(best.points, rivals(cautious), _CLEAR_CUT) > bounds + cautious.noise_m
    vague = bounds.max(axis=1) * cautious.noise_m / best.noise_m > _VAGUE * typical_m
    sound = mesh.with_links(abs(best.residuals_m) < _SOUND_SIGMAS * best.noise_m)
    braced = sound.degree + (mesh.has_height & (model.dims == 3)) > model.dims
    firm = structure.evident & braced & ~near_miss.any(axis=1) & ~vague

    sway = doubt.sway_m(best)
    least = np.hypot(in_model, _BOLD_OFF_PLANE * off_plane)
    most = _cautious_bounds_m(best, model, in_model, model.flat or not thick) + reach

    answer = Answer.blank(mesh, _FEW)
    for node, admits in enumerate(_close_calls(model, best, structure, firm)):
        if mesh.anchors[node] and model.anchored:
            verdict = Verdict("anchor")
        elif structure.unique[node] and not twofold[node]:
            verdict = Verdict("located")
        elif structure.rigid[node]:
            verdict = Verdict("ambiguous", _SIDE if unsettled[node] else _MIRROR)
        else:
            verdict = Verdict("unlocalizable", _FEW)
        if verdict.status != "anchor":
            verdict.admits = admits | {"unlocalizable"} if vague[node] else admits
        if structure.rigid[node] and best.ranks[node]:
            verdict.leeway = Leeway(
                best.noise_m, bounds[node], sway[node], least[node], most[node], twins[node]
            )
        if structure.rigid[node]:
            verdict.offset_m = float(best.board_offsets_m[node])
        answer.verdicts[node] = verdict
    answer.points = np.where(structure.rigid[:, None], best.points, np.nan)
    estimated = structure.rigid & (best.ranks > 0)
    answer.bounds_m = np.where(estimated[:, None], bounds + reach, np.nan)
    answer.suspect, answer.anchored = best.suspect, model.anchored
    answer.fit = Fit(
        noise=best.noise_m,
        offset=2 * float(best.board_offsets_m.mean()),
        offset_spread=best.scatter.spread_m if best.scatter else 0.0,
        flat=model.flat,
    )
    return answer


def _cautious_bounds_m(layout: Layout, model: Model, bounds_m: Floats, thin: bool) -> Floats:
    """For a solver that allows for few spare links fitting well by luck."""
    presumed_m = _USUAL_NOISE_M / np.sqrt(1 + max(layout.redundancy, 0) / 2)
    wary = replace(layout, noise_m=float(np.hypot(layout.noise_m, presumed_m)))
    scaled_m = bounds_m * wary.noise_m / layout.noise_m
    return np.asarray(np.hypot(scaled_m, doubt.off_plane_m(wary, model) * thin))


def _close_calls(
    model: Model, layout: Layout, structure: Rigidity, firm: Mask
) -> Iterator[set[Status]]:
    """The statuses that another honest solver might give each node. Firm nodes leave no choice."""
    mesh, dims = model.mesh, model.dims
    # The most that could be claimed comes from trusting every link.
    trusting = (
        rigidity(mesh, dims, model.anchored, structure.unique)
        if layout.suspect.any()
        else structure
    )
    height = mesh.has_height & (dims == 3)
    support = mesh.linked[:, firm | mesh.anchors].sum(axis=1) + height
    options: dict[Status, Mask] = {
        "located": trusting.unique,
        "ambiguous": ~firm & (mesh.degree + height >= dims),
        "unlocalizable": ~firm & (support < dims),
    }
    for node in range(len(mesh)):
        yield {status for status, where in options.items() if where[node]}


def _choose_side(layout: Layout, model: Model, options: Options) -> tuple[Layout, Mask, Mask]:
    """Apply `--side` where the anchors leave a mirror open.

    Returns the nodes still in doubt, and those of them that lean to the side they are now on: sites
    tend to be level, and the image in a tilted plane is not.
    """
    unsettled, leaning = np.zeros((2, len(layout.mesh)), bool)
    points, cost = layout.points.copy(), layout.cost(layout.noise_m)
    for group, mirrored in doubt.anchor_mirrors(layout, model):
        heights = [model.plane.height_m(side.points[group]).mean() for side in (layout, mirrored)]
        if mirrored.cost(layout.noise_m) > cost + doubt.FITS_AS_WELL or np.prod(heights) > 0:
            continue
        if options.side:
            turn = (heights[0] > 0) != (options.side == "above")
        else:
            members = group | layout.mesh.anchors
            here, there = (
                side.points[members, 2].var() + layout.noise_m**2 for side in (layout, mirrored)
            )
            gain = group.sum() * np.log(here / there)
            unsettled[group], leaning[group], turn = True, abs(gain) > _LEVELLER, gain > _LEVELLER
        if turn:
            points[group] = mirrored.points[group]
    return replace(layout, points=points), unsettled, leaning


def _off_anchor_mirror(rival: doubt.Rival, layout: Layout, model: Model) -> doubt.Rival:
    """Rule out the images of nodes that range to anchors alone, which `--side` has settled."""
    mesh = layout.mesh
    crossed = model.plane.height_m(rival.points) * model.plane.height_m(layout.points) < 0
    settled = crossed & ~mesh.linked[:, ~mesh.anchors].any(axis=1)
    return replace(rival, handicap=np.where(settled, np.inf, rival.handicap))
