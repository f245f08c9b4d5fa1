"""The flags of `barymesh locate` taken together: which go with which, and what they select."""

from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace as Flags

from barymesh import files
from barymesh.api import Session, Venue, VenueName, choose_ranging
from barymesh.emulator.venues import Chips, Emulated
from barymesh.errors import InputError
from barymesh.files.writers.globe import needs_degrees
from barymesh.files.writers.suffixes import GLOBE, suffix_of
from barymesh.fleet.venue import Boards
from barymesh.model.site import Options
from barymesh.simulator import Failure, Faults
from barymesh.simulator.venue import Simulator

STDIO = Path("-")

_OF_NETWORKS = {
    *("on", "port", "ranging", "seed", "loss", "fail", "faults", "radio", "state", "float32")
}


def session_for(flags: Flags, typed: dict[str, str]) -> Session:
    """`typed` maps each option that the user gave to its spelling."""
    ranging = choose_ranging(flags.ranging, flags.ranges is not None, flags.port is not None)
    _refuse_idle_options(flags, typed, ranging)
    _check_outputs(flags)
    options = Options(flags.method, flags.k, flags.verify, flags.dims, flags.side, flags.fresh)
    session = Session(
        flags.ranges,
        {} if flags.no_anchors else flags.anchors,
        options,
        _venue(flags),
        ranging,
        flags.radius,
        flags.unit,
        flags.truth,
        flags.check,
        flags.save_ranges,
        flags.columns,
        flags.store_offsets,
    )
    for path in flags.output:
        if suffix_of(path) in GLOBE and not session.site.globe_origin:
            raise needs_degrees(path)
    return session


def about_network(typed: dict[str, str]) -> bool:
    """Whether the user has boards in mind, rather than only a file of distances to solve."""
    return not _OF_NETWORKS.isdisjoint(typed)


def _refuse_idle_options(flags: Flags, typed: dict[str, str], ranging: str | None) -> None:
    """An option that would be ignored is a misunderstanding, and is better said than hidden."""
    on = "boards" if flags.port is not None else flags.on
    rules = [
        ("on", on != "boards", "without -p"),
        ("project_path dtr rts", on == "boards", "with -p"),
        ("no_anchors", on == "boards" and not flags.anchors, "with -p, and without --anchors"),
        ("fail faults radio state float32", on == "sim", "in the simulator"),
        ("loss", on in ("sim", "micropython", "qemu"), "in the simulator or the emulator"),
        ("qemu image chips", on == "qemu", "with --on qemu"),
        ("micropython heap", on == "micropython", "with --on micropython"),
        ("k verify", flags.method == "paper", "with --method paper"),
        ("interval count", flags.watch, "with --watch"),
        ("floor_plan", flags.report is not None, "with --report"),
        ("floor_points", flags.floor_plan is not None, "with --floor-plan"),
        ("save_ranges", ranging is not None, "when the nodes measure their own ranges"),
        ("radius", ranging is not None and on != "boards", "with modelled ranging"),
    ]
    for names, applies, when in rules:
        for name in names.split():
            if name in typed and not applies:
                raise InputError(f"{typed[name]} only applies {when}.")


def inputs(flags: Flags) -> list[Path]:
    return [path for path in (flags.ranges, flags.anchors, flags.truth, flags.floor_plan) if path]


def outputs(flags: Flags) -> list[Path]:
    return [path for path in (*flags.output, flags.report, flags.save_ranges) if path]


def _check_outputs(flags: Flags) -> None:
    paths = outputs(flags)
    if STDIO in paths and (flags.as_json or flags.watch):
        raise InputError("--json and --watch need standard output to themselves. Name a file.")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("two outputs name the same file. Give each its own.")
    for path in paths:
        files.check_writable(path, inputs(flags))
    for path in flags.output:
        files.check_extension(path, "result")
    for path, content in ((flags.report, "report"), (flags.save_ranges, "ranges")):
        if path:
            files.check_extension(path, content)
    if inputs(flags).count(STDIO) > (0 if flags.watch else 1):
        raise InputError("standard input can be read only once. Put that data in a file.")


def _venue(flags: Flags) -> Venue | VenueName:
    if flags.port is not None:
        return Boards(flags.port, flags.project_path, flags.dtr, flags.rts)
    if flags.on == "reference":
        return "reference"
    if flags.on == "micropython":
        return Emulated(flags.seed, flags.loss or 0.0, flags.micropython, flags.heap)
    if flags.on == "qemu":
        return Chips(flags.seed, flags.loss or 0.0, flags.qemu, flags.image, flags.chips)
    faults = Faults.parse(flags.faults) if flags.faults else Faults()
    failures = (*faults.failures, *map(Failure.parse, flags.fail))
    loss = faults.loss if flags.loss is None else flags.loss
    faults = replace(faults, loss=loss, failures=failures)
    return Simulator(flags.seed, faults, flags.radio, flags.state, flags.float32)
