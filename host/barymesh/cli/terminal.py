"""What `locate` and `demo` print: the table on stdout, progress and warnings on stderr."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import click
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from barymesh.model.result import DOUBTFUL, NodeResult, Result
from barymesh.model.text import printable
from barymesh.survey.network import Progress

_COLOURS = {"anchor": "cyan", "ambiguous": "yellow", "unlocalizable": "red", "unreachable": "red"}
_HEADINGS = ("id", "status", "x (m)", "y (m)", "z (m)", "95% across", "95% up")
_TEXT_COLUMNS = 2
_WIDEST = 40  # a longer id pushes its own row aside, and no other
_SOURCES = {
    "sim": "Simulated",
    "micropython": "Emulated",
    "qemu": "On emulated chips",
    "boards": "On boards",
}


@contextmanager
def progress() -> Iterator[Progress | None]:
    """A line that is rewritten as the work goes on and then erased, on a terminal only."""
    if not sys.stderr.isatty():
        yield None
        return
    with Console(stderr=True).status("starting", spinner="line") as status:
        yield lambda text: status.update(Text(printable(text)))


def exit_status(result: Result) -> int:
    located = any(node.status == "located" for node in result.nodes)
    return 0 if located and (result.check is None or result.check.passed) else 1


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        click.echo(f"warning: {printable(sentence)}", err=True)


def show(result: Result, seed: int | None = None) -> None:
    show_nodes(result.nodes)
    for line in _totals(result, seed):
        say(printable(line))


def show_nodes(nodes: list[NodeResult]) -> None:
    """One row per node, never cut to the terminal's width, and then the reasons."""
    rows = [_HEADINGS, *map(_cells, nodes)]
    widths = [min(_WIDEST, max(map(cell_len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [
            cell + gap if column < _TEXT_COLUMNS else gap + cell
            for column, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        say(click.style("  ".join(cells).rstrip(), fg=_COLOURS.get(row[1]), bold=row is _HEADINGS))

    by_reason: dict[str, list[str]] = defaultdict(list)
    for node in nodes:
        if node.reason:
            by_reason[node.reason].append(node.id)
    for reason, ids in by_reason.items():
        say("\n" + printable(f"{', '.join(ids)}: {reason}"))
    say("")


def say(text: str) -> None:
    # An id may hold letters that a Windows code page lacks.
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _cells(node: NodeResult) -> tuple[str, ...]:
    position = [f"{axis:z.3f}" for axis in node.position] if node.position else ["-"] * 3
    bounds = node.error95
    spread = [f"{bounds.horizontal:.3f}", f"{bounds.vertical:.3f}"] if bounds else ["-"] * 2
    return printable(node.id), node.status, *position, *spread


def _totals(result: Result, seed: int | None) -> Iterator[str]:
    counts = Counter(node.status for node in result.nodes)
    free = len(result.nodes) - counts["anchor"]
    rest = "".join(f", {n} {status}" for status, n in sorted(counts.items()) if status in DOUBTFUL)
    frame = "relative to each other" if result.frame == "relative" else "in the anchors' frame"
    if free:
        yield f"{counts['located']} of {free} free nodes located {frame}{rest}."
    else:
        yield "Every node is an anchor, so there was nothing to locate. List fewer as anchors."

    if result.source in _SOURCES:
        stats = result.stats
        how = [f"{result.radio} radio"] if result.radio else []
        how += [] if seed is None else [f"seed {seed}"]
        heap = f", {stats.peak_heap_bytes:,} bytes of heap" if stats.peak_heap_bytes else ""
        yield (
            f"{_SOURCES[result.source]}{' (' + ', '.join(how) + ')' if how else ''}: "
            f"{stats.rounds:,} rounds, {stats.frames:,} frames, {stats.seconds:.1f} s{heap}."
            f" The whole job took {stats.job.seconds:.1f} s."
        )
    if (score := result.score) and score.median_error is not None:
        share = score.inside_bounds
        inside = "" if share is None else f", {share:.0%} inside their bounds"
        yield (
            f"Against the truth: median error {score.median_error:.3f} m, "
            f"worst {score.max_error:.3f} m{inside}."
        )
    if check := result.check:
        gap = "" if check.max_distance is None else f", at most {check.max_distance:.3f} m apart"
        yield (
            f"Check against the reference {'passed' if check.passed else 'FAILED'}: "
            f"{check.verdicts_equal} of {check.nodes} verdicts equal{gap}."
        )
        yield from (f"  {disagreement}" for disagreement in check.disagreements)
