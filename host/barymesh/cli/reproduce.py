"""barymesh reproduce"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from collections.abc import Iterator

    from barymesh.reference.case_study import CaseStudy


@click.command(short_help="Repeat one of the paper's case studies.")
@click.argument("case", type=click.Choice(["case1", "case2"]), default="case1")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The folder for the plots and their table.  [default: the current one]",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For another network.")
@click.option("--k", type=click.IntRange(1, 16), default=5, show_default=True, help="FKMS's K.")
@click.option(
    "--firmware/--no-firmware",
    default=True,
    help="Whether to run case1 on the firmware too, in the simulator.  [default: yes]",
)
def command(case: str, folder: Path, seed: int, k: int, firmware: bool) -> None:
    """Repeat one of the paper's case studies: its plots, and our step counts beside its own.

    case1 has 50 nodes and case2 has 1,000. The paper gives no coordinates, so the network is a
    new random one of the same kind.

    \b
    Example:
      barymesh reproduce case1 -o plots
    """
    from barymesh import files
    from barymesh.reference.case_study import case_study
    from barymesh.report.paper_plots import FILES

    files.make_folder(folder)
    paths = {folder / f"{case}-{name}": render for name, render in FILES.items()}
    for path in paths:
        files.check_writable(path)
    study = case_study(case, seed, k)
    for path, render in paths.items():
        files.write_atomically(path, render(study))
    for line in _reference_counts(study, seed, k):
        click.echo(line)
    if case == "case1" and firmware:
        click.echo(_firmware_counts(study, k))
    click.echo(f"\nWrote {', '.join(map(str, paths))}.")


def _reference_counts(study: CaseStudy, seed: int, k: int) -> Iterator[str]:
    from barymesh.reference.case_study import CONVERGED_RATIO, PAPER_STEPS

    free, located = (~study.pruned.mesh.anchors).sum(), study.pruned.free.sum()
    yield f"Seed {seed}: {located} of {free} free nodes localizable, diameter {study.diameter}.\n"
    yield f"To an error ratio of {CONVERGED_RATIO:g} in the float64 reference. Rounds are computed:"
    yield f"two for each LS, and Lemma 1's bound with K = {k} for each of CG's two sums.\n"
    yield f"{'solver':8}{'rows':9}{'iterations':>18}{'rounds':>18}"
    for curve in study.curves:
        rounds = curve.rounds_needed or int(curve.rounds[-1])
        over = "" if curve.rounds_needed else "over "
        shape = "," if curve.solver == "CG" else ".1e"  # the baselines' curves are sampled
        counts = (f"{over}{n:{shape}}" for n in (rounds // curve.rounds_per_iteration, rounds))
        yield f"{curve.solver:8}{curve.rows:9}" + "".join(f"{count:>18}" for count in counts)
    if study.name == "case1":
        yield f"\nThe paper reports {PAPER_STEPS:,} steps for CG on its own network."


def _firmware_counts(study: CaseStudy, k: int) -> str:
    import math

    import barymesh
    from barymesh.cli import terminal

    with terminal.progress() as progress:
        result = barymesh.locate(study.site, method="paper", k=k, progress=progress)
    errors = [
        math.dist(node.position, truth)
        for node, truth in zip(result.nodes, study.truth, strict=True)
        if node.position and node.status == "located"
    ]
    stages = ", ".join(f"{stage.name} {stage.rounds:,}" for stage in result.stages)
    worst = f", the worst {max(errors):.4f} m off" if errors else ""
    return (
        f"The firmware, simulated, locates {len(errors)} nodes{worst}, "
        f"in {result.stats.rounds:,} counted rounds:\n{stages}."
    )
