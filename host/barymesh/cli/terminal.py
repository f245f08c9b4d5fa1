"""What `locate` and `demo` print: the table on stdout, progress and warnings on stderr."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple

import click
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from barymesh.model.result import DOUBTFUL, Check, NodeResult, Result
from barymesh.model.text import counted, printable
from barymesh.model.units import UNITS
from barymesh.survey.network import Progress

_COLOURS = {"anchor": "cyan", "ambiguous": "yellow", "unlocalizable": "red", "unreachable": "red"}
_DECIMALS = {"m": 3, "cm": 1, "mm": 0, "ft": 3, "in": 2}  # to a millimetre or finer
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


def show(result: Result, seed: int | None, unit: str = "m", about_network: bool = True) -> None:
    """Radio traffic is shown only to a user who has asked `about_network`."""
    show_nodes(result.nodes, unit)
    for line in (_count(result), *_effort(result, seed, about_network), *_tests(result, unit)):
        say(printable(line))


def show_nodes(nodes: list[NodeResult], unit: str = "m") -> None:
    """One row per node, never cut to the terminal's width, and then the reasons."""
    axes = [f"{axis} ({unit})" for axis in "xyz"]
    if any(node.geodetic for node in nodes):
        axes = ["latitude", "longitude", f"height ({unit})"]
    headings = ("id", "status", *axes, "95% across", "95% up")
    rows = [headings, *(_cells(node, unit) for node in nodes)]
    widths = [min(_WIDEST, max(map(cell_len, column))) for column in zip(*rows, strict=True)]
    for row in rows:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = [
            cell + gap if column < _TEXT_COLUMNS else gap + cell
            for column, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        say(click.style("  ".join(cells).rstrip(), fg=_COLOURS.get(row[1]), bold=row is headings))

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


def _digits(length_m: float, unit: str) -> str:
    return f"{length_m / UNITS[unit]:z.{_DECIMALS[unit]}f}"


def _cells(node: NodeResult, unit: str) -> tuple[str, ...]:
    position = [_digits(axis, unit) for axis in node.position] if node.position else ["-"] * 3
    if node.geodetic:
        *degrees, height_m = node.geodetic
        position = [*(f"{angle:z.8f}" for angle in degrees), _digits(height_m, unit)]
    spread = [_digits(m, unit) for m in astuple(node.error95)] if node.error95 else ["-"] * 2
    return printable(node.id), node.status, *position, *spread


def _count(result: Result) -> str:
    counts = Counter(node.status for node in result.nodes)
    free = len(result.nodes) - counts["anchor"]
    rest = "".join(f", {n} {status}" for status, n in sorted(counts.items()) if status in DOUBTFUL)
    frame = "relative to each other" if result.frame == "relative" else "in the anchors' frame"
    if free:
        return f"{counts['located']} of {free} free nodes located {frame}{rest}."
    return "Every node is an anchor, so there was nothing to locate. List fewer as anchors."


def _effort(result: Result, seed: int | None, about_network: bool) -> Iterator[str]:
    stats = result.stats
    if result.source == "sim" and not about_network:
        yield f"Solved by simulated nodes in {counted(stats.rounds, 'round')}."
    elif result.source in _SOURCES:
        how = [f"{result.radio} radio"] if result.radio else []
        how += [] if seed is None else [f"seed {seed}"]
        heap = f", {stats.peak_heap_bytes:,} bytes of heap" if stats.peak_heap_bytes else ""
        yield (
            f"{_SOURCES[result.source]}{' (' + ', '.join(how) + ')' if how else ''}: "
            f"{stats.rounds:,} rounds, {stats.frames:,} frames, {stats.seconds:.1f} s{heap}."
            f" The whole job took {stats.job.seconds:.1f} s."
        )


def _tests(result: Result, unit: str) -> Iterator[str]:
    def length(metres: float) -> str:
        return f"{_digits(metres, unit)} {unit}"

    if (score := result.score) and score.median_error is not None and score.max_error is not None:
        share = score.inside_bounds
        inside = "" if share is None else f", {share:.0%} inside their bounds"
        yield (
            f"Against the truth: median error {length(score.median_error)}, "
            f"worst {length(score.max_error)}{inside}."
        )
    if result.check:
        yield from check_lines(result.check, unit)


def check_lines(check: Check, unit: str = "m") -> Iterator[str]:
    apart_m = check.max_distance
    gap = "" if apart_m is None else f", at most {_digits(apart_m, unit)} {unit} apart"
    yield (
        f"Check against the reference {'passed' if check.passed else 'FAILED'}: "
        f"{check.verdicts_equal} of {check.nodes} verdicts equal{gap}."
    )
    yield from (f"  {disagreement}" for disagreement in check.disagreements)
